//! Stores what was read from a provider, whether by a poll, a read by id or a write's reply.

mod holdings;
mod known;
mod records;
mod trail;

use indexmap::IndexMap;

use self::known::Known;
pub use self::known::Seen;
pub use self::trail::Trail;
use crate::engine::{Result, WriteTransaction};
use crate::model::{CustomerId, HoldingData, HoldingId, ProviderId, RecordData, RecordId, Time};
use crate::provider::Reading;
use crate::store;

/// Keeps rows in the order they came, which numbers new customers.
type Map<K, V> = IndexMap<K, V, foldhash::fast::RandomState>;

/// Which kinds of row a batch has. Records lead to overwrites, and holdings to revokes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Kinds {
    pub records: bool,
    pub holdings: bool,
}

impl Kinds {
    pub const NONE: Self = Self { records: false, holdings: false };
    pub const RECORDS: Self = Self { records: true, holdings: false };
    pub const BOTH: Self = Self { records: true, holdings: true };
}

/// How many rows of each kind.
#[derive(Debug, Clone, Copy, Default)]
pub struct Counts {
    pub records: usize,
    pub holdings: usize,
}

impl Counts {
    pub fn kinds(self) -> Kinds {
        Kinds { records: self.records > 0, holdings: self.holdings > 0 }
    }
}

#[derive(Debug, Default)]
pub struct Intake {
    records: Map<RecordId, SeenRecord>,
    holdings: Map<HoldingId, SeenHolding>,
    /// Holdings that a read of their record left out.
    gone: Vec<(HoldingId, Time)>,
}

#[derive(Debug)]
struct SeenRecord {
    data: RecordData,
    json: String,
    hash: i64,
    at: Time,
    /// The customer whose create this record answers.
    made_for: Option<CustomerId>,
}

#[derive(Debug)]
struct SeenHolding {
    data: HoldingData,
    hash: i64,
    at: Time,
}

impl Intake {
    /// With room for that many rows, which are large to move.
    pub fn with_capacity(counts: Counts) -> Self {
        Self {
            records: Map::with_capacity_and_hasher(counts.records, Default::default()),
            holdings: Map::with_capacity_and_hasher(counts.holdings, Default::default()),
            gone: Vec::new(),
        }
    }

    /// `at` is when the reading was asked for, or for a write's reply when it came.
    pub fn add(&mut self, reading: Reading, at: Time) {
        self.add_reply(reading, at, None);
    }

    pub fn add_reply(&mut self, reading: Reading, at: Time, made_for: Option<CustomerId>) {
        for data in reading.records {
            let json = store::json(&data.profile);
            let hash = store::hash(&json);
            self.put_record(SeenRecord { data, json, hash, at, made_for });
        }
        for data in reading.holdings {
            let content = (&data.record, &data.items, &data.state, data.until);
            let mut json = store::json(&content);
            json.extend((!data.payment.is_empty()).then(|| store::json(&data.payment)));
            let hash = store::hash(&json);
            self.put_holding(SeenHolding { data, hash, at });
        }
    }

    pub fn add_gone(&mut self, holding: HoldingId, at: Time) {
        self.gone.push((holding, at));
    }

    pub fn merge(&mut self, other: Self) {
        other.records.into_values().for_each(|record| self.put_record(record));
        other.holdings.into_values().for_each(|holding| self.put_holding(holding));
        self.gone.extend(other.gone);
    }

    fn put_record(&mut self, record: SeenRecord) {
        match self.records.get_mut(&record.data.id) {
            Some(earlier) => {
                let made_for = earlier.made_for.or(record.made_for);
                if earlier.at <= record.at {
                    *earlier = record;
                }
                earlier.made_for = made_for;
            }
            None => drop(self.records.insert(record.data.id.clone(), record)),
        }
    }

    fn put_holding(&mut self, holding: SeenHolding) {
        if self.holdings.get(&holding.data.id).is_none_or(|earlier| earlier.at <= holding.at) {
            self.holdings.insert(holding.data.id.clone(), holding);
        }
    }

    /// Those of its records, and of its holdings.
    pub fn ids(&self) -> (Vec<String>, Vec<String>) {
        let records = self.records.keys().map(|id| id.0.clone()).collect();
        (records, self.holdings.keys().map(|id| id.0.clone()).collect())
    }

    pub fn has_record(&self, id: &RecordId) -> bool {
        self.records.contains_key(id)
    }

    pub fn has_emails_as_ids(&self) -> bool {
        let records = self.records.keys().map(RecordId::as_str);
        records.chain(self.holdings.keys().map(HoldingId::as_str)).any(|id| id.contains('@'))
    }

    pub fn counts(&self) -> Counts {
        Counts { records: self.records.len(), holdings: self.holdings.len() }
    }

    pub fn len(&self) -> usize {
        self.records.len() + self.holdings.len() + self.gone.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }
}

/// What storing an intake did.
#[derive(Debug, Default)]
pub struct Stored {
    /// The customers whose rows changed, in order and without repeats.
    pub changed: Vec<CustomerId>,
    /// Those of them who are new and have been planned with nothing to save, in order.
    pub needing_nothing: Vec<CustomerId>,
    /// Every customer that the intake named, changed or not.
    pub named: Vec<CustomerId>,
    pub new: Counts,
}

impl Stored {
    pub fn to_plan(&self) -> Vec<CustomerId> {
        self.changed
            .iter()
            .copied()
            .filter(|id| self.needing_nothing.binary_search(id).is_err())
            .collect()
    }
}

impl WriteTransaction<'_> {
    /// An older read never overwrites a newer one.
    pub async fn store(&mut self, provider: ProviderId, intake: &Intake) -> Result<Stored> {
        let known =
            intake.look_up(&mut self.tx, provider, &mut Trail::default(), Kinds::NONE).await?;
        self.store_over(provider, intake, &known, &mut Trail::default()).await
    }

    /// Like [`Self::store`], given what is stored. A row that is not `known` is inserted.
    pub(super) async fn store_over(
        &mut self,
        provider: ProviderId,
        intake: &Intake,
        known: &Known,
        holders: &mut Trail,
    ) -> Result<Stored> {
        let mut stored = Stored::default();
        let arrived: Vec<_> = intake.records.values().map(|seen| &seen.data).collect();
        self.note_markers(provider, &arrived).await?;
        records::store(self, provider, intake, known, &mut stored).await?;
        holdings::store(self, provider, intake, known, holders, &mut stored).await?;
        // Whoever got a second record or a holding is among the changed twice.
        stored.changed.sort_unstable();
        let twice = stored.changed.windows(2).filter(|pair| pair[0] == pair[1]);
        let twice = Vec::from_iter(twice.map(|pair| pair[0]));
        stored.needing_nothing.retain(|id| twice.binary_search(id).is_err());
        stored.changed.dedup();
        stored.named.extend(&stored.changed);
        stored.named.sort_unstable();
        stored.named.dedup();
        Ok(stored)
    }

    /// Stores the reply to a write made outside the queue.
    pub async fn store_reply(&mut self, provider: ProviderId, reply: Reading) -> Result<()> {
        let mut intake = Intake::default();
        intake.add(reply, self.engine.store.now());
        self.store(provider, &intake).await.map(drop)
    }
}
