//! The config keys that belong to each kind of provider, and their defaults.

use std::collections::{BTreeMap, BTreeSet};
use std::num::NonZeroU32;
use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono::NaiveDate;
use chrono_tz::Tz;
use encoding_rs::Encoding;
use secrecy::ExposeSecret;
use strum::VariantNames;
use url::{Host, Url};

use super::{
    BepaidSettings, CsvColumn, CsvSettings, HttpSettings, KeySettings, Kind, Settings, VhxSettings,
};
use crate::config::reader::{DAY, Entry, HOUR, Table};
use crate::config::{ConfigError, nearest};
use crate::model::ItemId;

type Result<T> = std::result::Result<T, ConfigError>;

const HTTP_KEYS: [&str; 5] = ["base_url", "allow_http", "rate", "timeout", "retry_for"];
const USUAL_RATE: NonZeroU32 = NonZeroU32::new(5).unwrap();
const STRIPE_RATE: NonZeroU32 = NonZeroU32::new(20).unwrap();
const MAX_RATE: u32 = 1_000_000;

impl Kind {
    /// The keys that [`Settings::read`] reads.
    pub(crate) fn keys(self) -> Vec<&'static str> {
        let own: &[&str] = match self {
            Self::Vhx => &["api_key", "webhook_secret", "create_rate"],
            Self::Invoiced | Self::Stripe => &["api_key", "webhook_secret"],
            Self::Devmate => &["api_key"],
            Self::Bepaid => &["shop_id", "secret_key", "webhook", "public_key", "fallback_ip"],
            Self::Csv => return vec!["path", "encoding", "columns", "date_format", "timezone"],
        };
        [own, &HTTP_KEYS].concat()
    }

    /// An id as this kind's holdings spell it.
    pub fn item(self, id: &str) -> ItemId {
        match self {
            Self::Csv => super::csv::product(id),
            _ => ItemId::new(id),
        }
    }
}

impl Settings {
    pub(crate) fn read(kind: Kind, table: &Table<'_>) -> Result<Self> {
        Ok(match kind {
            Kind::Vhx => Self::Vhx(VhxSettings {
                account: account(table, "https://api.vhx.tv", USUAL_RATE)?,
                create_rate: table.optional("create_rate", rate)?.unwrap_or(USUAL_RATE),
            }),
            Kind::Invoiced => {
                Self::Invoiced(account(table, "https://api.invoiced.com", USUAL_RATE)?)
            }
            Kind::Devmate => {
                Self::Devmate(account(table, "https://public-api.devmate.com", USUAL_RATE)?)
            }
            Kind::Stripe => Self::Stripe(account(table, "https://api.stripe.com", STRIPE_RATE)?),
            Kind::Bepaid => Self::Bepaid(bepaid(table)?),
            Kind::Csv => Self::Csv(csv(table)?),
        })
    }

    /// A key that `create = "all"` needs and that is not set, with what it should hold.
    pub(crate) fn lacks_to_create_everyone(&self) -> Option<(&'static str, &'static str)> {
        matches!(self, Self::Bepaid(BepaidSettings { fallback_ip: None, .. }))
            .then_some(("fallback_ip", "an IP address to give for customers who have none"))
    }
}

fn account(table: &Table<'_>, host: &str, usual_rate: NonZeroU32) -> Result<KeySettings> {
    Ok(KeySettings {
        http: http(table, host, usual_rate)?,
        api_key: table.require("api_key", r#"add api_key = { env = "NAME" }"#)?.secret()?,
        webhook_secret: table.optional("webhook_secret", Entry::secret)?,
    })
}

fn http(table: &Table<'_>, host: &str, usual_rate: NonZeroU32) -> Result<HttpSettings> {
    let allow_http = table.optional("allow_http", Entry::flag)?.unwrap_or(false);
    let given = table.get("base_url");
    let host = given.as_ref().map_or(Ok(host), Entry::text)?;
    let timeout = |entry: &Entry<'_>| entry.duration(Duration::from_millis(10)..=HOUR);
    let retry_for = |entry: &Entry<'_>| entry.duration(Duration::ZERO..=DAY);
    Ok(HttpSettings {
        base_url: base_url(host, allow_http).map_err(|fix| table.error_at("base_url", fix))?,
        rate: table.optional("rate", rate)?.unwrap_or(usual_rate),
        timeout: table.optional("timeout", timeout)?.unwrap_or(Duration::from_secs(30)),
        retry_for: table.optional("retry_for", retry_for)?.unwrap_or(Duration::from_secs(120)),
    })
}

fn rate(entry: &Entry<'_>) -> Result<NonZeroU32> {
    Ok(NonZeroU32::new(entry.whole_number(1..=MAX_RATE)?).unwrap_or(NonZeroU32::MIN))
}

fn base_url(text: &str, allow_http: bool) -> std::result::Result<Url, &'static str> {
    let url = Url::parse(text)
        .ok()
        .filter(|url| matches!(url.scheme(), "http" | "https"))
        .ok_or(r#"must be a scheme and a host, such as "https://api.example.com""#)?;
    let is_loopback = match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    };
    if !url.username().is_empty() || url.password().is_some() {
        Err("must not hold a user or password; the provider has a key for its secret")
    } else if url.path() != "/" || url.query().is_some() || url.fragment().is_some() {
        Err("must be a scheme and a host only; remove what follows the host")
    } else if url.scheme() == "http" && !is_loopback && !allow_http {
        Err("plain HTTP would send the key unencrypted; use https, or set allow_http = true")
    } else {
        Ok(url)
    }
}

fn bepaid(table: &Table<'_>) -> Result<BepaidSettings> {
    let webhook = table.optional("webhook", Entry::flag)?;
    if let (None, Some(key)) = (webhook, table.get("public_key")) {
        return Err(key.error("only checks webhooks, which are off; add webhook = true"));
    }
    let shop_id = |entry: Entry<'_>| match entry.is_table() {
        true => entry.secret().map(|id| id.expose_secret().to_owned()),
        false => entry.id(),
    };
    let ip = |entry: &Entry<'_>| {
        entry
            .text()?
            .parse()
            .map_err(|_| entry.error(r#"must be an IP address, such as "192.0.2.1""#))
    };
    Ok(BepaidSettings {
        http: http(table, "https://api.bepaid.by", USUAL_RATE)?,
        shop_id: shop_id(table.require("shop_id", "add the shop's id from the back office")?)?,
        secret_key: table
            .require("secret_key", r#"add secret_key = { env = "NAME" }"#)?
            .secret()?,
        webhook: webhook.unwrap_or(false),
        public_key: table.optional("public_key", public_key)?,
        fallback_ip: table.optional("fallback_ip", ip)?,
    })
}

/// The back office shows it as base64 without PEM's lines. Either form is taken.
fn public_key(entry: &Entry<'_>) -> Result<Vec<u8>> {
    let text = entry.secret_lines()?;
    let base64: String = text
        .expose_secret()
        .replace("-----BEGIN PUBLIC KEY-----", "")
        .replace("-----END PUBLIC KEY-----", "")
        .split_whitespace()
        .collect();
    BASE64_STANDARD
        .decode(base64)
        .ok()
        .filter(|der| aws_lc_rs::rsa::PublicKey::from_der(der).is_ok())
        .ok_or_else(|| entry.error("must be the shop's RSA public key, as base64 or PEM"))
}

fn csv(table: &Table<'_>) -> Result<CsvSettings> {
    Ok(CsvSettings {
        path: table.require("path", "add the path of the CSV file")?.path()?,
        encoding: table.optional("encoding", encoding)?,
        columns: columns(table.section("columns")?)?,
        mapped: BTreeSet::new(),
        date_format: table.optional("date_format", date_format)?,
        timezone: table.optional("timezone", timezone)?.unwrap_or(Tz::UTC),
    })
}

fn encoding(entry: &Entry<'_>) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(entry.text()?.as_bytes()).ok_or_else(|| {
        entry.error(r#"is not a known encoding; write one such as "windows-1251" or "shift_jis""#)
    })
}

fn columns(table: Table<'_>) -> Result<BTreeMap<CsvColumn, Option<String>>> {
    let mut columns = BTreeMap::new();
    for (name, entry) in table.allow(CsvColumn::VARIANTS)?.entries() {
        let Ok(column) = name.parse() else { continue };
        let is_absent = column != CsvColumn::Email && matches!(entry.flag(), Ok(false));
        columns.insert(column, if is_absent { None } else { Some(entry.text()?.to_owned()) });
    }
    Ok(columns)
}

/// Gives a `strftime` pattern, from one or from a spreadsheet's own `DD/MM/YYYY`.
fn date_format(entry: &Entry<'_>) -> Result<String> {
    let mut format = entry.text()?.to_owned();
    if !format.contains('%') {
        format = format.to_uppercase();
        let marks = [("YYYY", "%1"), ("YY", "%y"), ("MMMM", "%B"), ("MMM", "%b"), ("MM", "%m")];
        for (mark, pattern) in marks.into_iter().chain([("M", "%m"), ("DD", "%d"), ("D", "%d")]) {
            format = format.replace(mark, pattern);
        }
        format = format.replace("%1", "%Y");
    }
    let sample = NaiveDate::from_ymd_opt(2031, 11, 23).unwrap_or_default();
    let mut written = String::new();
    let at_midnight = sample.and_time(chrono::NaiveTime::MIN).and_utc();
    if at_midnight.format(&format).write_to(&mut written).is_ok()
        && NaiveDate::parse_from_str(&written, &format) == Ok(sample)
    {
        return Ok(format);
    }
    Err(entry.error(r#"must give a day, a month and a year, such as "DD/MM/YYYY" or "%m/%d/%Y""#))
}

fn timezone(entry: &Entry<'_>) -> Result<Tz> {
    let name = entry.text()?;
    name.parse().map_err(|_| {
        let zones: Vec<_> = chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name()).collect();
        entry.error(match nearest(name, &zones).filter(|zone| zone.contains('/')) {
            Some(zone) => format!("is not a time zone; did you mean `{zone}`?"),
            None => r#"is not a time zone; write a name such as "Europe/Berlin""#.to_owned(),
        })
    })
}
