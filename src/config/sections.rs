//! The sections that concern the whole service: database, server, guard and history.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::error::Result;
use super::reader::{DAY, Entry, HOUR, Table};
use super::{Database, Server};
use crate::model::GuardLimits;

const MAX_COUNT: u32 = 1_000_000_000;
const DATABASE_KEYS: &[&str] = &["url", "data_dir"];
const SERVER_KEYS: &[&str] = &["listen", "admin_token"];
const GUARD_KEYS: &[&str] = &["count", "percent", "max_creates"];

/// The section that has this key. In TOML, a line added at the end joins whichever table is last.
pub fn home_of(key: &str) -> Option<&'static str> {
    let homes = [("database", DATABASE_KEYS), ("server", SERVER_KEYS), ("guard", GUARD_KEYS)];
    homes.into_iter().find(|(_, keys)| keys.contains(&key)).map(|(home, _)| home)
}

pub fn database(table: Table<'_>) -> Result<Database> {
    let table = table.allow(DATABASE_KEYS)?;
    match (table.get("url"), table.get("data_dir")) {
        (Some(url), None) => database_url(&url).map(Database::Url),
        (None, Some(folder)) => folder.path().map(Database::Private),
        (Some(url), Some(_)) => Err(url.error("cannot be set together with `data_dir`; keep one")),
        (None, None) => Err(table.error(
            "needs `url` for a Postgres of yours, or `data_dir` for one that custsync runs",
        )),
    }
}

fn database_url(entry: &Entry<'_>) -> Result<SecretString> {
    let secret = entry.secret()?;
    match Url::parse(secret.expose_secret()) {
        Ok(url) if matches!(url.scheme(), "postgres" | "postgresql") => Ok(secret),
        _ => Err(entry.error(
            "must look like postgres://USER:PASSWORD@HOST/DATABASE, with any of / ? # in the \
             password percent-encoded",
        )),
    }
}

pub fn server(table: Table<'_>) -> Result<Server> {
    let table = table.allow(SERVER_KEYS)?;
    Ok(Server {
        listen: table.optional("listen", address)?.unwrap_or((Ipv4Addr::LOCALHOST, 9464).into()),
        admin_token: table.optional("admin_token", Entry::secret)?,
    })
}

fn address(entry: &Entry<'_>) -> Result<SocketAddr> {
    listen_address(entry.text().unwrap_or_default()).map_err(|problem| entry.error(problem))
}

pub fn listen_address(text: &str) -> std::result::Result<SocketAddr, &'static str> {
    let problem = r#"must be an IP address and a port, such as "127.0.0.1:9464" or "0.0.0.0:9464""#;
    text.replace("localhost:", "127.0.0.1:").parse().map_err(|_| problem)
}

pub fn guard(table: Table<'_>) -> Result<GuardLimits> {
    let table = table.allow(GUARD_KEYS)?;
    let count = |entry: &Entry<'_>| entry.whole_number(0..=MAX_COUNT).map(u64::from);
    Ok(GuardLimits {
        count: table.optional("count", count)?.unwrap_or(10),
        percent: table.optional("percent", Entry::percentage)?.unwrap_or(10.0),
        max_creates: table.optional("max_creates", count)?,
    })
}

pub fn keep_history(table: Table<'_>) -> Result<Duration> {
    // The guard counts the last hour's changes, so that much must be kept.
    let keep = |entry: &Entry<'_>| entry.duration(HOUR..=36_500 * DAY);
    Ok(table.allow(&["keep"])?.optional("keep", keep)?.unwrap_or(90 * DAY))
}
