//! Looks for a customer before a create, at a vendor that may refuse or ignore the filter.

use super::Invoiced;
use crate::model::RecordData;
use crate::provider::common::OVERLAP;
use crate::provider::http::{Ask, Request};
use crate::provider::{Error, Reading, Result, Search};

/// Where filters do not work, an account up to this size is read whole. In a larger one, what
/// is older than the last poll is left to the stored copy.
const SMALL_ACCOUNT: u64 = 1000;

impl Invoiced {
    pub(super) async fn find_matches(&self, search: &Search, ask: Ask) -> Result<Reading> {
        let everyone = Request::get(&["customers"]);
        let by_marker = search.marker.iter().map(|marker| ("metadata[custsync]", marker.clone()));
        let by_email = search.spellings().into_iter().map(|email| ("filter[email]", email));
        let (mut found, mut filters_work) = (Vec::new(), true);
        for (filter, value) in by_marker.chain(by_email).collect::<Vec<_>>() {
            match self.filtered(everyone.clone().param(filter, value), search, ask).await? {
                Some(records) => found.extend(records),
                None => {
                    filters_work = false;
                    break;
                }
            }
        }
        // A marker is sought after a write of unknown outcome, when no short cut is worth its risk.
        let is_routine = search.marker.is_none() && search.polled_at.is_some();
        if !(filters_work || is_routine && self.recent.is_crowded().await) {
            let mut pages = self.customers(everyone.clone(), ask);
            while let Some(rows) = pages.next().await? {
                found.extend(rows.good.into_iter().filter(|record| search.matches(record)));
                if search.polled_at.is_some()
                    && pages.total().is_some_and(|total| total > SMALL_ACCOUNT)
                {
                    break;
                }
            }
        }
        if let Some(polled_at) = search.polled_at {
            let since = self.client.vendor_seconds(polled_at);
            if is_routine {
                found.extend(self.find_recent(search, since, ask).await?);
            } else {
                let mut recent = self.updated_after(since - OVERLAP, ask);
                found.extend(
                    recent.take_matching(usize::MAX, |record| search.matches(record)).await?,
                );
            }
        }
        Ok(Reading::of_matches(found))
    }

    /// `None` if the vendor refused the filter or ignored it.
    async fn filtered(
        &self,
        request: Request,
        search: &Search,
        ask: Ask,
    ) -> Result<Option<Vec<RecordData>>> {
        let (mut pages, mut found) = (self.customers(request, ask), Vec::new());
        loop {
            let mut rows = match pages.next().await {
                Ok(Some(rows)) => rows,
                Ok(None) => return Ok(Some(found)),
                Err(failure) if matches!(failure.status, Some(400 | 422)) => return Ok(None),
                Err(failure) => return Err(failure.into()),
            };
            if !rows.good.iter().all(|record| search.matches(record)) {
                return Ok(None);
            }
            if let Some(row) = rows.unreadable.pop() {
                return Err(Error::Unreadable(row.reason));
            }
            found.append(&mut rows.good);
        }
    }
}
