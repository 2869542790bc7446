//! Each kind of provider, and what it is configured with.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use secrecy::SecretString;
use url::Url;

use crate::model::{
    Capabilities, Creation, Delivery, Field, HoldingSource, ItemId, Meaning, word_enum,
};

word_enum!(Kind { Vhx, Invoiced, Devmate, Bepaid, Stripe, Csv });

#[derive(Debug, Clone)]
pub enum Settings {
    Vhx(VhxSettings),
    Invoiced(KeySettings),
    Devmate(KeySettings),
    Bepaid(BepaidSettings),
    Stripe(KeySettings),
    Csv(CsvSettings),
}

#[derive(Debug, Clone)]
pub struct HttpSettings {
    /// Scheme, host and port only.
    pub base_url: Url,
    pub rate: NonZeroU32,
    pub timeout: Duration,
    pub retry_for: Duration,
}

#[derive(Debug, Clone)]
pub struct KeySettings {
    pub http: HttpSettings,
    pub api_key: SecretString,
    pub webhook_secret: Option<SecretString>,
}

#[derive(Debug, Clone)]
pub struct VhxSettings {
    pub account: KeySettings,
    pub create_rate: NonZeroU32,
}

#[derive(Debug, Clone)]
pub struct BepaidSettings {
    pub http: HttpSettings,
    pub shop_id: String,
    pub secret_key: SecretString,
    pub webhook: bool,
    /// DER, as `SubjectPublicKeyInfo`.
    pub public_key: Option<Vec<u8>>,
    pub fallback_ip: Option<IpAddr>,
}

#[derive(Debug, Clone)]
pub struct CsvSettings {
    pub path: PathBuf,
    pub encoding: Option<&'static encoding_rs::Encoding>,
    /// The header to read for a column, where the usual spellings do not cover it. `None` says
    /// that the file has no such column.
    pub columns: BTreeMap<CsvColumn, Option<String>>,
    /// The products that the config maps by name, by which a misplaced one is recognised.
    pub mapped: BTreeSet<ItemId>,
    pub date_format: Option<String>,
    pub timezone: chrono_tz::Tz,
}

word_enum!(CsvColumn { Email, Id, Name, FirstName, LastName, Company, Phone, Product, Expires });

impl Settings {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Vhx(_) => Kind::Vhx,
            Self::Invoiced(_) => Kind::Invoiced,
            Self::Devmate(_) => Kind::Devmate,
            Self::Bepaid(_) => Kind::Bepaid,
            Self::Stripe(_) => Kind::Stripe,
            Self::Csv(_) => Kind::Csv,
        }
    }

    /// `None` for a provider that is not reached over HTTP.
    pub fn http(&self) -> Option<&HttpSettings> {
        match self {
            Self::Vhx(VhxSettings { account, .. })
            | Self::Invoiced(account)
            | Self::Devmate(account)
            | Self::Stripe(account) => Some(&account.http),
            Self::Bepaid(settings) => Some(&settings.http),
            Self::Csv(_) => None,
        }
    }
}

impl Kind {
    pub fn capabilities(self) -> &'static Capabilities {
        match self {
            Self::Vhx => &VHX,
            Self::Invoiced => &INVOICED,
            Self::Devmate => &DEVMATE,
            Self::Bepaid => &BEPAID,
            Self::Stripe => &STRIPE,
            Self::Csv => &CSV,
        }
    }
}

use Field::{Address, Company, Email, Name, Phone};
use Meaning::{Active, Barred, Ended, Free};

const VHX: Capabilities = Capabilities {
    fields: &[Name, Email],
    writable: &[Name],
    creation: Creation::NeedsEmailAndItem,
    delivery: Delivery::GrantAndRevoke,
    grant_options: true,
    deduplicates: true,
    searchable: true,
    incremental: false,
    holdings: HoldingSource::PerItem,
    states: &[("enabled", Active), ("free", Free)],
};
const INVOICED: Capabilities = Capabilities {
    fields: &Field::ALL,
    writable: &[Name, Email, Phone, Address],
    creation: Creation::EmailOptional,
    delivery: Delivery::WouldCharge,
    grant_options: false,
    deduplicates: false,
    searchable: true,
    incremental: true,
    holdings: HoldingSource::Listed,
    states: &[
        ("active", Active),
        ("past_due", Active),
        ("not_started", Active),
        ("paused", Ended),
        ("finished", Ended),
        ("canceled", Ended),
    ],
};
const DEVMATE: Capabilities = Capabilities {
    fields: &Field::ALL,
    writable: &Field::ALL,
    creation: Creation::NeedsEmail,
    delivery: Delivery::GrantOnly,
    grant_options: false,
    deduplicates: false,
    searchable: true,
    incremental: false,
    holdings: HoldingSource::Listed,
    states: &[
        ("unused", Active),
        ("activated", Active),
        ("expired", Ended),
        ("blocked", Barred),
        ("refunded", Barred),
    ],
};
const BEPAID: Capabilities = Capabilities {
    fields: &[Name, Email, Phone, Address],
    writable: &[],
    creation: Creation::NeedsEmail,
    delivery: Delivery::WouldCharge,
    grant_options: false,
    deduplicates: false,
    searchable: false,
    incremental: false,
    holdings: HoldingSource::Tracked,
    states: &[
        ("pending", Ended),
        ("tokenizing", Ended),
        ("redirecting", Ended),
        ("active", Active),
        ("trial", Active),
        ("processing", Active),
        ("trial_processing", Active),
        ("notified", Active),
        ("getting_status", Active),
        ("trial_get_status", Active),
        ("failed_attempt", Active),
        ("rescuing", Active),
        ("canceled", Active),
        ("failed", Ended),
        ("error", Ended),
        ("expired", Ended),
    ],
};
const STRIPE: Capabilities = Capabilities {
    fields: &[Name, Email, Phone, Address],
    writable: &[Name, Email, Phone, Address],
    creation: Creation::EmailOptional,
    delivery: Delivery::WouldCharge,
    grant_options: false,
    deduplicates: false,
    searchable: true,
    incremental: true,
    holdings: HoldingSource::Listed,
    states: &[
        ("active", Active),
        ("trialing", Active),
        ("past_due", Active),
        ("incomplete", Ended),
        ("incomplete_expired", Ended),
        ("unpaid", Ended),
        ("paused", Ended),
        ("canceled", Ended),
    ],
};
const CSV: Capabilities = Capabilities {
    fields: &[Name, Email, Company, Phone],
    writable: &[],
    creation: Creation::Unsupported,
    delivery: Delivery::ReadOnly,
    grant_options: false,
    deduplicates: false,
    searchable: true,
    incremental: false,
    holdings: HoldingSource::Listed,
    states: &[("listed", Active)],
};
