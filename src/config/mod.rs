//! The config file, read and checked.

use std::collections::BTreeMap;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use secrecy::SecretString;

use crate::model::{Field, FieldRule, GuardLimits, Product, ProviderPolicy};
use crate::provider::Settings;

/// A checked config: every name that a mapping uses is a provider that can do what is asked.
#[derive(Debug, Clone)]
pub struct Config {
    pub path: PathBuf,
    pub database: Database,
    pub server: Server,
    pub guard: GuardLimits,
    /// `history.keep`: how long finished changes are remembered.
    pub keep_history: Duration,
    pub providers: BTreeMap<String, ProviderConfig>,
    pub products: BTreeMap<String, Product<String>>,
    pub fields: BTreeMap<Field, FieldRule<String>>,
}

#[derive(Debug, Clone)]
pub enum Database {
    Url(SecretString),
    /// `data_dir`: a Postgres of our own, kept in this folder.
    Private(PathBuf),
}

#[derive(Debug, Clone)]
pub struct Server {
    pub listen: SocketAddr,
    pub admin_token: Option<SecretString>,
}

#[derive(Debug, Clone)]
pub struct ProviderConfig {
    pub settings: Settings,
    pub policy: ProviderPolicy,
    pub interval: Duration,
    pub full_interval: Duration,
    pub renamed_from: Option<String>,
    /// Confirms that this name now points at another kind or host: the old one, as the refusal gives it.
    pub moved_from: Option<String>,
}
