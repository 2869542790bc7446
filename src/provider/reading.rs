//! What is asked of an adapter, and what it reports.

use async_trait::async_trait;

use super::Result;
use crate::model::{HoldingData, HoldingId, ItemId, ItemSet, RecordData, RecordId, Time};

/// What one or more replies said. All of it has passed `check_limits`.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Reading {
    pub records: Vec<RecordData>,
    pub holdings: Vec<HoldingData>,
    /// Rows of a listing that were skipped.
    pub unreadable: Vec<Unreadable>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Unreadable {
    /// Says which row (an id, or a line number) and what is wrong with it.
    pub reason: String,
}

#[derive(Debug, Clone, Default)]
pub struct Scope {
    /// The cursor of the last finished poll, to read only what changed. `None` asks for everything.
    pub cursor: Option<String>,
    /// The items that the config maps at this provider, for vendors that list holders by item.
    pub items: ItemSet,
}

/// The end of a finished listing.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Listed {
    /// Whether everything was listed, so that what is missing may be gone.
    pub full: bool,
    /// Where the next poll can start. The adapter adds its own overlap.
    pub cursor: Option<String>,
    /// Items of the scope that the vendor does not know, with its reason.
    pub unknown_items: Vec<(ItemId, String)>,
}

/// Takes a listing's pages, and stores one while the next is fetched.
#[async_trait]
pub trait Sink: Send + Sync {
    /// Call before a request, so that its reply never overwrites one that was asked for later.
    fn now(&self) -> Time;

    async fn page(&self, asked_at: Time, page: Reading) -> Result<()>;

    /// The vendor's count of rows in the list now starting, for the progress bar.
    fn expect(&self, rows: u64);
}

#[derive(Debug, Clone)]
pub enum Subject {
    /// The record alone, in one request.
    Profile(RecordId),
    /// The record and all its holdings.
    ///
    /// A `known` holding that the reading leaves out is taken for gone, so the adapter confirms
    /// each one that the vendor's lists lack. One that moved comes back under its new record.
    Record { id: RecordId, known: Vec<HoldingId>, items: ItemSet },
    /// The holding alone. The reading is empty while it belongs to no customer yet.
    Holding(HoldingId),
}

#[derive(Debug, Clone, Default)]
pub struct Search {
    /// Each spelling we know, since some vendors search case-sensitively.
    pub emails: Vec<String>,
    pub marker: Option<String>,
    /// When the last finished poll began. An exact search misses other spellings, so an adapter
    /// that can also checks the records made since.
    pub polled_at: Option<Time>,
}
