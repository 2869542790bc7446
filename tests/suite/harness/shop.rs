//! A shop: one sandbox for each vendor, a database, and a config file that joins them.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Mutex;

use custsync::sandbox::{BePaid, DevMate, Invoiced, Stripe, Vhx};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection, PgConnection};
use tempfile::TempDir;
use tokio::process::Command;

use super::{Daemon, Process, Ran, TestDatabase, custsync};

/// Invoiced's `gold` earns VHX's product 1.
pub const GOLD_TO_VIDEO: &str =
    "[products.premium]\nfrom = { billing = [\"gold\"] }\nto = { video = 1 }\n";

/// Quick to fail and quick to go on. A test that is about one of these sets its own.
const DEFAULTS: [(&str, &str); 4] =
    [("rate", "1000"), ("timeout", "\"10s\""), ("retry_for", "\"1s\""), ("interval", "\"200ms\"")];

/// Each sandbox has its provider's name.
pub struct Shop {
    pub billing: Invoiced,
    pub cards: BePaid,
    pub video: Vhx,
    pub licences: DevMate,
    pub stripe: Stripe,
    pub database: TestDatabase,
    pub folder: TempDir,
    rules: Mutex<String>,
    /// By table, then by key.
    keys: Mutex<BTreeMap<String, BTreeMap<String, String>>>,
}

impl Shop {
    /// `rules` is TOML, such as products and fields. The config has each provider that it mentions.
    pub async fn new(rules: &str) -> Self {
        Self::on(TestDatabase::new().await, rules).await
    }

    pub async fn on(database: TestDatabase, rules: &str) -> Self {
        let shop = Self {
            billing: Invoiced::start().await,
            cards: BePaid::start().await,
            video: Vhx::start().await,
            licences: DevMate::start().await,
            stripe: Stripe::start().await,
            database,
            folder: tempfile::tempdir().unwrap(),
            rules: Mutex::default(),
            keys: Mutex::default(),
        };
        shop.video.lift_rate_limits();
        shop.stripe.lift_rate_limits();
        shop.configure(rules);
        shop
    }

    pub fn config_path(&self) -> PathBuf {
        self.folder.path().join("custsync.toml")
    }

    /// Replaces the rules.
    pub fn configure(&self, rules: &str) {
        *self.rules.lock().unwrap() = rules.to_owned();
        self.write_config();
    }

    /// Sets `key = value` lines in a provider's table, or in `server`.
    pub fn set(&self, table: &str, lines: &str) {
        self.keys.lock().unwrap().entry(table.to_owned()).or_default().extend(pairs(lines));
        self.write_config();
    }

    fn write_config(&self) {
        let (rules, keys) = (self.rules.lock().unwrap(), self.keys.lock().unwrap());
        let mut config = format!("[database]\nurl = \"{}\"\n", self.database.url());
        for (name, own) in [
            ("server", "listen = \"127.0.0.1:0\"".to_owned()),
            ("billing", self.billing.config_toml()),
            ("cards", self.cards.config_toml()),
            ("video", self.video.config_toml() + "\ncreate_rate = 1000"),
            ("licences", self.licences.config_toml()),
            ("stripe", self.stripe.config_toml()),
        ] {
            let mut table: BTreeMap<_, _> = pairs(&own).collect();
            if name == "server" {
                config += "[server]\n";
            } else if rules.contains(name) {
                config += &format!("[providers.{name}]\n");
                table.extend(DEFAULTS.map(|(key, value)| (key.to_owned(), value.to_owned())));
            } else {
                continue;
            }
            table.extend(keys.get(name).cloned().unwrap_or_default());
            config.extend(table.iter().map(|(key, value)| format!("{key} = {value}\n")));
        }
        std::fs::write(self.config_path(), config + &rules).unwrap();
    }

    /// The binary, run in the shop's folder.
    pub fn command(&self) -> Command {
        let mut command = custsync();
        command.current_dir(self.folder.path());
        command
    }

    pub fn spawn(&self, args: &[&str]) -> Process {
        Process::start(self.command().args(args))
    }

    pub async fn run(&self, args: &[&str]) -> Ran {
        self.spawn(args).wait().await
    }

    pub async fn sync(&self) -> Ran {
        self.run(&["sync"]).await
    }

    pub async fn daemon(&self) -> Daemon {
        Daemon::start(self.command()).await.ready().await
    }

    pub async fn status(&self) -> Value {
        self.run(&["status", "--json"]).await.exits(0).json()
    }

    /// The rows of `changes --json`, `conflicts --json` or `plan --json`.
    pub async fn list(&self, command: &str) -> Vec<Value> {
        let key = if command == "plan" { "changes" } else { command };
        self.run(&[command, "--json"]).await.exits(0).json()[key].as_array().unwrap().clone()
    }

    /// How many writes the vendors have received in all.
    pub fn writes(&self) -> usize {
        let Self { billing, cards, video, licences, stripe, .. } = self;
        [billing.writes(), cards.writes(), video.writes(), licences.writes(), stripe.writes()]
            .concat()
            .len()
    }

    /// Syncs, and asserts that it exits with `code` and writes nothing.
    pub async fn assert_quiet(&self, code: i32) {
        let before = self.writes();
        let ran = self.sync().await.exits(code);
        assert_eq!(self.writes(), before, "{ran:?}");
    }

    /// Adds an Invoiced customer with a `gold` subscription, and returns both ids.
    pub fn subscriber(&self, email: &str) -> (u64, u64) {
        let customer = self.billing.add_customer(email, "Ann Lee");
        (customer, self.billing.subscribe(customer, "gold"))
    }

    pub async fn connect(&self) -> PgConnection {
        PgConnection::connect_with(&self.database.options()).await.unwrap()
    }

    /// `rows` is a table, with any `WHERE`.
    pub async fn count(&self, rows: &str) -> i64 {
        let sql = AssertSqlSafe(format!("SELECT count(*) FROM {rows}"));
        sqlx::query_scalar(sql).fetch_one(&mut self.connect().await).await.unwrap()
    }
}

impl Drop for Shop {
    /// Whatever a test is about, no call that charges or that a vendor withdrew may be made.
    fn drop(&mut self) {
        let Self { billing, cards, video, licences, stripe, .. } = &*self;
        let forbidden = [
            billing.forbidden(),
            cards.forbidden(),
            video.forbidden(),
            licences.forbidden(),
            stripe.forbidden(),
        ];
        assert!(std::thread::panicking() || forbidden.concat().is_empty(), "{forbidden:?}");
    }
}

fn pairs(lines: &str) -> impl Iterator<Item = (String, String)> {
    let pairs = lines.lines().filter_map(|line| line.split_once('='));
    pairs.map(|(key, value)| (key.trim().to_owned(), value.trim().to_owned()))
}
