//! All that is stored about one customer.

use super::memory::Echo;
use super::{Basis, Digest, FieldMemory, Provenance, Wanted};
use crate::model::{
    ChangeId, ChangeState, CustomerId, EmailKey, Field, GuardClass, HoldingId, HoldingState,
    ItemId, Override, Payment, Presence, Profile, ProviderId, RecordData, RecordId, Time, Value,
    Write,
};

#[derive(Debug, Clone, PartialEq)]
pub struct Snapshot {
    pub customer: CustomerId,
    /// Oldest first. Includes those that are gone, and those of providers no longer configured.
    pub records: Vec<Record>,
    pub changes: Vec<OpenChange>,
    /// Oldest first. Includes those that have ended.
    pub overrides: Vec<Override>,
}

impl Snapshot {
    pub fn empty(customer: CustomerId) -> Self {
        Self { customer, records: Vec::new(), changes: Vec::new(), overrides: Vec::new() }
    }

    pub fn live_at(&self, provider: ProviderId) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(move |record| record.provider == provider && record.is_live())
    }

    /// The open change that serves the same purpose.
    pub fn change_for(&self, wanted: &Wanted) -> Option<&OpenChange> {
        self.changes
            .iter()
            .find(|open| open.provider == wanted.provider && open.write.same_purpose(&wanted.write))
    }

    pub fn at(&self, place: Place) -> (&Record, &Holding) {
        let record = &self.records[place.record];
        (record, &record.holdings[place.holding])
    }

    pub fn provenance_mut(&mut self, place: Place) -> &mut Provenance {
        &mut self.records[place.record].holdings[place.holding].provenance
    }

    /// The places of the holdings that are `wanted`.
    pub fn places(&self, wanted: impl Fn(&Record, &Holding) -> bool) -> Vec<Place> {
        let all = self.records.iter().enumerate().flat_map(|(record, each)| {
            (0..each.holdings.len()).map(move |holding| Place { record, holding })
        });
        all.filter(|place| {
            let (record, holding) = self.at(*place);
            wanted(record, holding)
        })
        .collect()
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

/// Where a holding is in a snapshot.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Place {
    pub record: usize,
    pub holding: usize,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Record {
    pub provider: ProviderId,
    pub id: RecordId,
    pub profile: Profile,
    pub presence: Presence,
    /// When we first saw it with its present email.
    pub email_since: Time,
    pub former_email: Option<EmailKey>,
    /// A person chose its customer, knowing its present email.
    pub pinned: bool,
    /// A person said that the customer signs in to this account.
    pub chosen: bool,
    /// When it was last read by id, or seen to change or to be gone.
    pub read_at: Time,
    pub memory: FieldMemory,
    pub holdings: Vec<Holding>,
}

impl Record {
    /// As it is stored when it is first read.
    pub fn new(provider: ProviderId, data: &RecordData, read_at: Time) -> Self {
        Self {
            provider,
            id: data.id.clone(),
            profile: data.profile.clone(),
            presence: Presence::Live,
            email_since: read_at,
            former_email: None,
            pinned: false,
            chosen: false,
            read_at,
            memory: FieldMemory::default(),
            holdings: Vec::new(),
        }
    }

    pub fn is_live(&self) -> bool {
        self.presence == Presence::Live
    }

    /// It is no vendor's, and only keeps an email for an override.
    pub fn is_placeholder(&self) -> bool {
        self.provider == ProviderId::NONE
    }

    /// The value that it stands for, which is not the one it shows if our write had that cut.
    pub fn value(&self, field: Field) -> Option<Value> {
        let original = self.echo(field).and_then(|_| self.memory.get(&field)?.original.clone());
        original.or_else(|| self.profile.get(field))
    }

    /// Set while the field shows what the vendor made of our write.
    pub(super) fn echo(&self, field: Field) -> Option<Echo> {
        let echo = self.memory.get(&field)?.echo?;
        (echo.got == Digest::of(self.profile.get(field).as_ref())).then_some(echo)
    }
}

#[derive(Debug, Clone, PartialEq)]
pub struct Holding {
    pub id: HoldingId,
    pub items: Vec<ItemId>,
    pub state: HoldingState,
    pub until: Option<Time>,
    pub payment: Payment,
    /// When it was last read by id, or seen to change.
    pub read_at: Time,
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
    /// The vendor has been read to see whether it is there already.
    pub verified: bool,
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
