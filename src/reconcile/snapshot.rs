//! All that is stored about one customer.

use super::{Basis, FieldMemory, Provenance};
use crate::model::{
    ChangeId, ChangeState, CustomerId, GuardClass, HoldingId, HoldingState, ItemId, Presence,
    Profile, ProviderId, RecordId, Time, Write,
};

#[derive(Debug, Clone, PartialEq)]
pub struct Snapshot {
    pub customer: CustomerId,
    /// Oldest first. Includes those that are gone, and those of providers no longer configured.
    pub records: Vec<Record>,
    pub changes: Vec<OpenChange>,
}

impl Snapshot {
    pub fn live_at(&self, provider: ProviderId) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(move |record| record.provider == provider && record.is_live())
    }

    pub fn holdings(&self) -> impl Iterator<Item = (&Record, &Holding)> {
        self.records
            .iter()
            .flat_map(|record| record.holdings.iter().map(move |holding| (record, holding)))
    }

    pub fn holding(&self, provider: ProviderId, id: &HoldingId) -> Option<(&Record, &Holding)> {
        self.holdings().find(|(record, holding)| record.provider == provider && holding.id == *id)
    }

    pub fn holdings_of<'a>(
        &'a self,
        provider: ProviderId,
        item: &'a ItemId,
    ) -> impl Iterator<Item = (&'a Record, &'a Holding)> {
        self.holdings().filter(move |(record, holding)| {
            record.provider == provider && holding.items.contains(item)
        })
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    pub provider: ProviderId,
    pub id: RecordId,
    pub profile: Profile,
    pub presence: Presence,
    /// When we first saw it with its present email.
    pub email_since: Time,
    /// A person chose its customer, knowing its present email.
    pub pinned: bool,
    pub memory: FieldMemory,
    pub holdings: Vec<Holding>,
}

impl Record {
    pub fn is_live(&self) -> bool {
        self.presence == Presence::Live
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Holding {
    pub id: HoldingId,
    pub items: Vec<ItemId>,
    pub state: HoldingState,
    pub until: Option<Time>,
    pub provenance: Provenance,
}

/// A change that is not done yet.
#[derive(Debug, Clone, PartialEq)]
pub struct OpenChange {
    pub id: ChangeId,
    pub provider: ProviderId,
    pub write: Write,
    pub basis: Basis,
    pub reason: String,
    pub state: ChangeState,
    /// Why it is held, parked or late.
    pub note: Option<String>,
    pub progress: Progress,
    pub class: Option<GuardClass>,
    pub sources: Vec<ProviderId>,
    pub by_hand: bool,
    /// It goes ahead of the backlog.
    pub fresh: bool,
    pub approved: bool,
    /// False once it is kept only to learn whether it landed.
    pub wanted: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Queued,
    /// In flight, or sent with an unclear outcome.
    Sent,
    /// The vendor accepted it, and its reply is in the snapshot.
    Landed,
}
