//! Lets a push wait for a fresh poll, where the vendor cannot be searched for one customer.

use tokio::sync::{Notify, watch};

use crate::model::Time;
use crate::provider::{Error, Result};
use crate::store::providers::ProviderRow;

#[derive(Default)]
pub struct Refresher {
    last: watch::Sender<LastPoll>,
    wanted_from: watch::Sender<Option<Time>>,
    asked: Notify,
}

#[derive(Clone, Default, PartialEq)]
struct LastPoll {
    good_from: Option<Time>,
    tried_from: Option<Time>,
    error: Option<String>,
    listed_whole: bool,
}

impl Refresher {
    /// Returns once a poll that began at or after `since` has succeeded, or a new one has failed.
    pub async fn polled_since(&self, since: Time, now: Time) -> Result<()> {
        if self.polled_from() >= Some(since) {
            return Ok(());
        }
        let from = Some(since.max(now));
        self.wanted_from.send_modify(|wanted| *wanted = from.max(*wanted));
        self.asked.notify_one();
        let mut polls = self.last.subscribe();
        let ended = polls.wait_for(|last| last.good_from >= Some(since) || last.tried_from >= from);
        match ended.await.ok().map(|last| last.clone()).unwrap_or_default() {
            last if last.good_from >= Some(since) => Ok(()),
            last => Err(Error::Unavailable(last.error.unwrap_or_default())),
        }
    }

    /// When the last successful poll began.
    pub fn polled_from(&self) -> Option<Time> {
        self.last.borrow().good_from
    }

    pub fn listed_whole(&self) -> bool {
        self.last.borrow().listed_whole
    }

    pub(super) fn publish(&self, row: &ProviderRow) {
        self.last.send_replace(LastPoll {
            good_from: row.polled_from,
            tried_from: row.tried_from,
            error: row.poll_error.clone(),
            listed_whole: row.listed_whole,
        });
    }

    /// Only while someone is still waiting.
    pub(super) fn is_wanted(&self, row: &ProviderRow) -> bool {
        *self.wanted_from.borrow() > row.tried_from && self.last.receiver_count() > 0
    }

    pub(super) async fn asked(&self) {
        self.asked.notified().await;
    }
}
