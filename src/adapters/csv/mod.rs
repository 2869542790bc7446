//! A spreadsheet as a read-only provider: each person is a record, and each product theirs a holding.

mod cell;
mod date;
mod decode;
mod file;
mod grid;
mod header;
mod ids;
mod row;
mod settings;
mod sheet;

use std::sync::Arc;

use async_trait::async_trait;
use tokio::sync::Mutex;
use xxhash_rust::xxh3::xxh3_128;

use file::Stamp;
pub use ids::read_ids;
use settings::CsvSettings;
use sheet::{Person, Sheet};

pub use self::settings::{CsvKeys, KIND, capabilities};
use crate::model::{EmailKey, HoldingData, HoldingId, ItemId, ItemSet, RecordId, Write};
use crate::provider::inspect::{FileReport, Inspect, Section};
use crate::provider::{
    Error, Listed, Provider, Reading, Result, Scope, Search, Sink, Subject, Urgency, WritePermit,
};

const PEOPLE_PER_PAGE: usize = 1_000;

pub struct Csv {
    settings: Arc<CsvSettings>,
    last: Mutex<Option<Parse>>,
}

/// What the file gave when it was last read.
struct Parse {
    stamp: Stamp,
    content_hash: u128,
    sheet: std::result::Result<Arc<Sheet>, String>,
}

impl Parse {
    /// Reads the file, and parses it unless its bytes are those of `last`. Blocks.
    fn of(settings: &CsvSettings, last: Option<Self>) -> std::result::Result<Self, String> {
        let (stamp, bytes) = file::read(&settings.keys.path)?;
        let content_hash = xxh3_128(&bytes);
        let sheet = match last.filter(|last| last.content_hash == content_hash) {
            Some(last) => last.sheet,
            None => decode::text(&bytes, settings.keys.encoding)
                .and_then(|text| Sheet::parse(&text, settings))
                .map(Arc::new),
        };
        Ok(Self { stamp, content_hash, sheet })
    }
}

impl Csv {
    pub fn new(settings: CsvSettings) -> Self {
        Self { settings: Arc::new(settings), last: Mutex::new(None) }
    }

    /// Reads the file whatever its timestamps say, since a network share's may lag.
    async fn reread(&self) -> Result<Arc<Sheet>> {
        let mut last = self.last.lock().await;
        let (settings, previous) = (Arc::clone(&self.settings), last.take());
        tokio::task::spawn_blocking(move || Parse::of(&settings, previous))
            .await
            .unwrap_or_else(|error| Err(format!("cannot be read: {error}")))
            .and_then(|parse| last.insert(parse).sheet.clone())
            .map_err(|problem| self.failure(&problem))
    }

    /// Costs one `stat` while the file is unchanged, as the engine reads for each absence.
    async fn current(&self) -> Result<Arc<Sheet>> {
        let stamp =
            tokio::fs::metadata(&self.settings.keys.path).await.ok().as_ref().map(Stamp::of);
        if let Some(last) = &*self.last.lock().await
            && Some(last.stamp) == stamp
        {
            return last.sheet.clone().map_err(|problem| self.failure(&problem));
        }
        self.reread().await
    }

    /// A product column whose header was changed must not read as everyone losing their product.
    fn check_products(&self, sheet: &Sheet, mapped: &ItemSet) -> Result<()> {
        match mapped {
            ItemSet::Only(items) if !items.is_empty() && !sheet.has_products => Err(self.failure(
                "has no product column, but the config maps products from it; name the column \
                 with `columns.product`, or map \"*\"",
            )),
            _ => Ok(()),
        }
    }

    /// `problem` completes a sentence about the file.
    fn failure(&self, problem: &str) -> Error {
        Error::Unavailable(format!("{} {problem}", self.settings.keys.path.display()))
    }
}

#[async_trait]
impl Provider for Csv {
    async fn list(&self, scope: &Scope, sink: &dyn Sink) -> Result<Listed> {
        let asked_at = sink.now();
        let sheet = self.reread().await?;
        self.check_products(&sheet, &scope.items)?;
        let people: Vec<_> = sheet.people().collect();
        sink.expect(people.len() as u64);
        for page in people.chunks(PEOPLE_PER_PAGE) {
            sink.page(asked_at, with_holdings(page)).await?;
        }
        if !sheet.bad_rows.is_empty() {
            let unreadable = sheet.bad_rows.clone();
            sink.page(asked_at, Reading { unreadable, ..Reading::default() }).await?;
        }
        Ok(Listed { full: true, ..Listed::default() })
    }

    async fn read(&self, subject: &Subject, _urgency: Urgency) -> Result<Option<Reading>> {
        let sheet = self.current().await?;
        Ok(match subject {
            Subject::Profile(id) => sheet.confirm(id, &[])?.map(|person| records([person])),
            Subject::Record { id, known, items } => {
                self.check_products(&sheet, items)?;
                sheet.confirm(id, known)?.map(|person| with_holdings(&[person]))
            }
            Subject::Holding(id) => sheet
                .confirm(&row::holder(id), std::slice::from_ref(id))?
                .and_then(|person| person.holding(id))
                .map(|holding| Reading { holdings: vec![holding.clone()], ..Reading::default() }),
        })
    }

    async fn find(&self, search: &Search, _urgency: Urgency) -> Result<Reading> {
        let keys: Vec<_> = search.emails.iter().filter_map(|email| EmailKey::new(email)).collect();
        let sheet = self.current().await?;
        let has_key = |person: &&Person| {
            person.record.profile.email_key().is_some_and(|key| keys.contains(&key))
        };
        let unreadable = keys.iter().filter_map(|key| sheet.bad_row_with(key)).cloned().collect();
        Ok(Reading { unreadable, ..records(sheet.people().filter(has_key)) })
    }

    async fn write(&self, _write: &Write, _permit: &WritePermit) -> Result<Reading> {
        Err(Error::Refused("a spreadsheet is read-only".to_owned()))
    }

    async fn probe(&self) -> Result<()> {
        self.current().await.map(drop)
    }

    fn inspect(&self) -> &dyn Inspect {
        self
    }
}

#[async_trait]
impl Inspect for Csv {
    async fn describe(&self) -> Result<Option<FileReport>> {
        let sheet = self.current().await?;
        let bad_rows = sheet.bad_rows.iter().map(|row| row.reason.clone()).collect();
        let products = sheet.products().into_iter().cloned().collect();
        Ok(Some(FileReport { summary: sheet.summary(), products, bad_rows }))
    }

    async fn live(&self, record: &RecordId, known: &[HoldingId], _keys: bool) -> Vec<Section> {
        let row = |held: &HoldingData| {
            let until = held.until.map(|until| until.format("%F %R UTC").to_string());
            vec![held.items.iter().map(ItemId::as_str).collect(), until.unwrap_or_default()]
        };
        let rows = self.current().await.and_then(|sheet| {
            let person = sheet.confirm(record, known)?;
            Ok(person.into_iter().flat_map(|person| &person.holdings).map(row).collect())
        });
        vec![Section::new("Rows", &["product", "until"], rows)]
    }
}

fn records<'a>(people: impl IntoIterator<Item = &'a Person>) -> Reading {
    let records = people.into_iter().map(|person| person.record.clone()).collect();
    Reading { records, ..Reading::default() }
}

fn with_holdings(people: &[&Person]) -> Reading {
    let holdings = people.iter().flat_map(|person| person.holdings.iter().cloned()).collect();
    Reading { holdings, ..records(people.iter().copied()) }
}
