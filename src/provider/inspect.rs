//! Calls that answer a person's questions and play no part in a sync.

use async_trait::async_trait;
use serde::Serialize;

use super::{Error, Result};
use crate::model::{HoldingId, ItemId, RecordData, RecordId};

/// Each call has a default, so an adapter writes only those its vendor has.
#[async_trait]
pub trait Inspect: Send + Sync {
    /// What can be mapped. `None` where the vendor has no call that lists it.
    async fn catalogue(&self, _detail: CatalogueDetail) -> Result<Option<Vec<CatalogueItem>>> {
        Ok(None)
    }

    /// How many hold an item, from a vendor whose listings cover only the items that are mapped.
    async fn holder_count(&self, _item: &ItemId) -> Result<Option<u64>> {
        Ok(None)
    }

    /// What `check` should say of an account that works, but not as well as it could. Each names a fix.
    async fn warnings(&self) -> Result<Vec<String>> {
        Ok(Vec::new())
    }

    /// What reading an idle account costs. `None` leaves it to a rough guess.
    async fn costs(&self, _size: AccountSize) -> Option<Costs> {
        None
    }

    /// The reads that the vendor allows in a month. `None` if that is at least `needed`.
    async fn allocation_below(&self, _needed: u64) -> Result<Option<u64>> {
        Ok(None)
    }

    /// How a provider that is a file is understood, so that a person can see a misreading.
    async fn describe(&self) -> Result<Option<FileReport>> {
        Ok(None)
    }

    /// What the vendor shows of one record right now. A part that fails is a section with a `gap`.
    async fn live(
        &self,
        _record: &RecordId,
        _known: &[HoldingId],
        _reveal_keys: bool,
    ) -> Vec<Section> {
        Vec::new()
    }

    /// The vendor's own search. An unknown key is refused with the list of those it takes.
    async fn search(&self, _terms: &[(String, String)], _limit: usize) -> Result<Vec<RecordData>> {
        Err(Error::Refused("this kind of provider has no search".to_owned()))
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub struct AccountSize {
    pub records: u64,
    pub holdings: u64,
    pub mapped_ids: u64,
}

impl AccountSize {
    /// The requests for one list of its records and one of its holdings.
    pub fn pages(self, page_size: u64) -> u64 {
        self.records.div_ceil(page_size).max(1) + self.holdings.div_ceil(page_size).max(1)
    }
}

/// In requests.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Costs {
    pub poll: u64,
    pub full_listing: u64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CatalogueDetail {
    /// Enough to check a mapping, in as few requests as can be.
    Ids,
    Prices,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct CatalogueItem {
    pub id: ItemId,
    pub name: Option<String>,
    pub prices: Vec<Price>,
    /// What sets it apart from the usual item, such as `inactive` or `test plan`.
    pub note: Option<&'static str>,
}

impl CatalogueItem {
    pub fn new(id: ItemId, name: Option<String>) -> Self {
        Self { id, name, prices: Vec::new(), note: None }
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Price {
    /// Upper-case ISO 4217.
    pub currency: String,
    /// A decimal in major units, such as `9.50`.
    pub amount: String,
    /// What it buys: `month`, `3 months`, `purchase`, `rental`.
    pub per: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FileReport {
    pub summary: String,
    pub products: Vec<ItemId>,
    pub bad_rows: Vec<String>,
}

/// A titled table of live facts, such as `Balance` or `Licences`.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Section {
    pub title: String,
    pub columns: Vec<&'static str>,
    pub rows: Vec<Vec<String>>,
    /// Why the vendor could not say.
    pub gap: Option<String>,
}
