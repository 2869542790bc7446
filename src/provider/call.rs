//! What the engine gives an adapter: a shared rate budget, an observer, and write permits.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use super::{Error, Result};
use crate::model::{ItemId, Profile};

/// A request's place in its provider's one rate budget.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Urgency {
    /// Webhook reads, new changes and a person's questions. These go first.
    Fresh,
    Backlog,
    Listing,
}

/// A vendor may limit creates more tightly than its other requests.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Lane {
    All,
    Creates,
}

/// The calendar of request slots that every process on one database shares.
#[async_trait]
pub trait SharedBudget: Send + Sync {
    /// Books the first free slot of `length` that starts at least `not_before` from now, and
    /// returns how long until it starts.
    async fn reserve(&self, lane: Lane, not_before: Duration, length: Duration)
    -> Result<Duration>;
}

pub trait Observer: Send + Sync {
    /// One attempt ended, with the vendor's status if it gave one.
    fn request(&self, status: Option<u16>, took: Duration);
    /// Requests waited this long for the rate limit or a `Retry-After`.
    fn throttled(&self, waited: Duration);
}

/// The default is for use without a database.
#[derive(Clone, Default)]
pub struct AdapterDeps {
    pub budget: Option<Arc<dyn SharedBudget>>,
    pub observer: Option<Arc<dyn Observer>>,
    /// Every id that the config names at this provider.
    pub mapped_ids: BTreeSet<ItemId>,
}

/// Permission to send one write. It expires with the lease.
#[derive(Clone)]
pub struct WritePermit {
    pub urgency: Urgency,
    /// New for each attempt, since a vendor may replay even a failure under an old key.
    pub idempotency_key: String,
    /// Left on a created record, where the vendor has a place for it, to know it again.
    pub marker: String,
    /// Asked after pacing, just before sending. `false` fails the write as throttled, unsent.
    pub may_send: Arc<dyn Fn() -> bool + Send + Sync>,
    /// For an update, the record as it was when the update was planned.
    pub stored: Option<Profile>,
}

impl WritePermit {
    /// For an update that sends the whole record. The vendor may cut any field of it, and we can
    /// tell that from an edit only for values that we have seen.
    pub fn allow_resending(&self, current: &Profile) -> Result<()> {
        match &self.stored {
            Some(stored) if stored != current => {
                Err(Error::Stale("the record has changed since it was read".to_owned()))
            }
            _ => Ok(()),
        }
    }
}
