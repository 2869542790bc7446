//! The spreadsheet adapter, on real files.

mod cells;
mod damage;
mod expiry_columns;
mod exports;
mod holds;
mod saving;
mod status;
mod workbooks;

use std::fs::{self, File};
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use custsync::config::{Config, Environment};
use custsync::model::{HoldingData, ItemSet, Time};
use custsync::provider::{self, Provider, Reading, Scope, Sink, Subject, Urgency};
use tempfile::TempDir;

/// A CSV provider, set up through a config file as a user would.
pub struct List {
    pub csv: std::sync::Arc<dyn Provider>,
    pub path: PathBuf,
    config: Config,
    _folder: TempDir,
}

#[derive(Default)]
struct Pages(Mutex<Reading>);

#[async_trait]
impl Sink for Pages {
    fn now(&self) -> Time {
        chrono::Utc::now()
    }

    async fn page(&self, _asked_at: Time, page: Reading) -> provider::Result<()> {
        let mut all = self.0.lock().unwrap();
        all.records.extend(page.records);
        all.holdings.extend(page.holdings);
        all.unreadable.extend(page.unreadable);
        Ok(())
    }

    fn expect(&self, _rows: u64) {}
}

impl List {
    pub fn new(keys: &str, content: impl AsRef<[u8]>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let config = folder.path().join("c.toml");
        let text = format!(
            "database.data_dir = 'db'\n[providers.p]\nkind = 'csv'\npath = 'list.csv'\n{keys}"
        );
        fs::write(&config, text).unwrap();
        let config = Config::load_with(&config, &Environment::default()).unwrap();
        let deps =
            provider::AdapterDeps { mapped_ids: config.mapped_ids("p"), ..Default::default() };
        let csv = config.providers["p"].settings.connect(deps).unwrap();
        let list = Self { path: folder.path().join("list.csv"), csv, config, _folder: folder };
        list.save(content);
        list
    }

    /// Dated in the past, so that the reader does not wait for the file to settle.
    pub fn save(&self, content: impl AsRef<[u8]>) {
        let draft = self.path.with_extension("new");
        fs::write(&draft, content).unwrap();
        let earlier = SystemTime::now() - Duration::from_secs(60);
        File::options().write(true).open(&draft).unwrap().set_modified(earlier).unwrap();
        fs::rename(draft, &self.path).unwrap();
    }

    pub async fn list_for(&self, items: ItemSet) -> provider::Result<Reading> {
        let pages = Pages::default();
        assert!(self.csv.list(&Scope { cursor: None, items }, &pages).await?.full);
        Ok(pages.0.into_inner().unwrap())
    }

    pub async fn list(&self) -> Reading {
        self.list_for(ItemSet::Any).await.unwrap()
    }

    /// Why the poll fails.
    pub async fn refusal(&self) -> String {
        self.list_for(ItemSet::Any).await.unwrap_err().to_string()
    }

    pub async fn warnings(&self) -> String {
        self.csv.inspect().warnings().await.unwrap().join("\n")
    }

    pub async fn summary(&self) -> String {
        self.csv.inspect().describe().await.unwrap().unwrap().summary
    }

    /// What the config makes of each holding: `+` earns, `-` has ended, and `?` changes nothing.
    /// Each bad row adds a `!`.
    pub async fn standings(&self) -> String {
        let (provider, reading) = (&self.config.providers["p"], self.list().await);
        let signs = reading.holdings.iter().map(|held| {
            let state = held.state.as_str();
            let is_current = held.until.is_none_or(|until| until > chrono::Utc::now());
            match provider.capabilities.meaning(state) {
                _ if provider.policy.active_states.contains(state) && is_current => '+',
                Some(_) => '-',
                None => '?',
            }
        });
        signs.chain(reading.unreadable.iter().map(|_| '!')).collect()
    }
}

/// Each holding as `id state until`.
pub fn holdings(reading: &Reading) -> Vec<String> {
    let until =
        |until: Option<Time>| until.map_or("-".to_owned(), |time| time.format("%F %R").to_string());
    reading
        .holdings
        .iter()
        .map(|held| format!("{} {} {}", held.id, held.state, until(held.until)))
        .collect()
}

pub const CLEAN: &str = "\
email,name,company,product,expires
zoe@example.test,Zoë O’Neil,\"Quay, Ltd\",Press,2031-03-04
zoe@example.test,Zoë O’Neil,,Staff,
Raj@Example.test,Raj Iyer,,Press,2031-12-25
";

/// Config that maps some of the list's products, written as the inside of a TOML list.
pub fn mapping(products: &str) -> String {
    format!(
        "\n[providers.v]\nkind = 'vhx'\napi_key = 'k'\nbase_url = 'http://127.0.0.1:1'\n\
         [products.x]\nfrom = {{ p = [{products}] }}\nto = {{ v = 1 }}"
    )
}

/// A list of `Email` and `headers`, with a person for each of `rows`, in order.
pub fn people(keys: &str, headers: &str, rows: &[&str]) -> List {
    let rows = rows.iter().enumerate().map(|(n, row)| format!("p{n:02}@example.test,{row}\n"));
    List::new(keys, format!("Email,{headers}\n{}", rows.collect::<String>()))
}

/// The read by which the engine confirms that a holding is gone.
pub async fn confirm(list: &List, holding: &HoldingData) -> provider::Result<Option<Reading>> {
    let known = vec![holding.id.clone()];
    let subject = Subject::Record { id: holding.record.clone(), known, items: ItemSet::Any };
    list.csv.read(&subject, Urgency::Listing).await
}
