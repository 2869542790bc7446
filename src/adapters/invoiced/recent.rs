//! The emails of the customers changed since the last poll, shared between searches.
//!
//! The email filter is exact, so a search also looks through these for another spelling. During a
//! run of creates they are our own new customers, and reading all of them for each would cost more
//! every time.

use std::collections::{BTreeSet, HashMap};

use chrono::Utc;
use tokio::sync::Mutex;
use tokio::time::Instant;

use super::Invoiced;
use crate::model::{EmailKey, RecordData, RecordId};
use crate::provider::common::OVERLAP;
use crate::provider::http::{Ask, Pager, Request};
use crate::provider::{Result, Search};

/// Up to this many fit in a page, and are simply read again.
const CROWD: usize = 100;
/// The overlap of most reads of a crowd, in seconds. One in each `OVERLAP` has the whole overlap.
const SHORT_OVERLAP: i64 = 2;

#[derive(Default)]
pub(super) struct Recent(Mutex<Option<Known>>);

struct Known {
    by_email: HashMap<EmailKey, BTreeSet<RecordId>>,
    asked: Instant,
    times: Times,
}

/// In the vendor's Unix seconds.
#[derive(Debug, Clone, Copy)]
struct Times {
    /// When the poll began that these customers follow.
    since: i64,
    last_read: i64,
    last_read_with_overlap: i64,
}

impl Times {
    /// Where a read at `now` starts, and the times once it has succeeded.
    fn next_read(self, now: i64) -> (i64, Self) {
        let after = Self { last_read: now, ..self };
        if now - self.last_read_with_overlap < OVERLAP {
            (self.last_read - SHORT_OVERLAP, after)
        } else {
            (self.last_read_with_overlap - OVERLAP, Self { last_read_with_overlap: now, ..after })
        }
    }
}

impl Known {
    fn is_crowded(&self) -> bool {
        self.by_email.len() > CROWD
    }
}

impl Recent {
    pub async fn is_crowded(&self) -> bool {
        self.0.lock().await.as_ref().is_some_and(Known::is_crowded)
    }
}

impl Invoiced {
    /// The customers changed `since` then that have one of the emails.
    pub(super) async fn find_recent(
        &self,
        search: &Search,
        since: i64,
        ask: Ask,
    ) -> Result<Vec<RecordData>> {
        let arrived = Instant::now();
        let mut guard = self.recent.0.lock().await;
        let known = match guard.take().filter(|known| known.times.since == since) {
            // A read that began after this search did serves it too.
            Some(known) if known.asked > arrived => known,
            known => self.read_recent(known.filter(Known::is_crowded), since, ask).await?,
        };
        let keys = search.emails.iter().filter_map(|email| EmailKey::new(email));
        let ids: BTreeSet<_> =
            keys.filter_map(|key| known.by_email.get(&key)).flatten().cloned().collect();
        *guard = Some(known);
        drop(guard);

        // They may have been changed or deleted since.
        let mut found = Vec::new();
        for id in &ids {
            found.extend(self.customer(id, ask).await?.filter(|record| search.matches(record)));
        }
        Ok(found)
    }

    async fn read_recent(&self, known: Option<Known>, since: i64, ask: Ask) -> Result<Known> {
        let (asked, now) = (Instant::now(), self.client.vendor_seconds(Utc::now()));
        let first = (since - OVERLAP, Times { since, last_read: now, last_read_with_overlap: now });
        let (start, times) = known.as_ref().map_or(first, |known| known.times.next_read(now));
        let mut by_email = known.map(|known| known.by_email).unwrap_or_default();
        let mut pages = self.updated_after(start, ask);
        while let Some(rows) = pages.next().await? {
            for record in rows.good {
                if let Some(key) = record.profile.email_key() {
                    by_email.entry(key).or_default().insert(record.id);
                }
            }
        }
        Ok(Known { by_email, asked, times })
    }

    pub(super) fn updated_after(&self, seconds: i64, ask: Ask) -> Pager<'_, RecordData> {
        self.customers(Request::get(&["customers"]).param("updated_after", seconds.max(0)), ask)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_crowd_is_read_from_the_last_read_and_now_and_then_with_the_whole_overlap() {
        let mut times = Times { since: 900, last_read: 1000, last_read_with_overlap: 1000 };
        for (now, start) in [(1010, 998), (1100, 1008), (1120, 880), (1130, 1118), (1240, 1000)] {
            let next = times.next_read(now);
            assert_eq!(next.0, start, "at {now}");
            times = next.1;
        }
    }
}
