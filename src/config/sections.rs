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

pub fn database(table: Table<'_>) -> Result<Database> {
    let table = table.allow(&["url", "data_dir"])?;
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
    let table = table.allow(&["listen", "admin_token"])?;
    Ok(Server {
        listen: table.optional("listen", address)?.unwrap_or((Ipv4Addr::LOCALHOST, 9464).into()),
        admin_token: table.optional("admin_token", Entry::secret)?,
    })
}

fn address(entry: &Entry<'_>) -> Result<SocketAddr> {
    let text = entry.text().unwrap_or_default().replace("localhost:", "127.0.0.1:");
    text.parse().map_err(|_| {
        entry.error(
            r#"must be an IP address and a port, such as "127.0.0.1:9464" or "0.0.0.0:9464""#,
        )
    })
}

pub fn guard(table: Table<'_>) -> Result<GuardLimits> {
    let table = table.allow(&["count", "percent", "max_creates"])?;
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
