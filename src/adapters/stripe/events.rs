//! What changed lately. Stripe's lists have no such filter, so its events say what to read.

use std::collections::{BTreeMap, BTreeSet};

use chrono::Utc;
use futures_util::{StreamExt, stream};

use super::Stripe;
use super::wire::{self, Event, PAGING};
use crate::model::{HoldingData, HoldingId, HoldingState, RecordData, RecordId};
use crate::provider::common::{OVERLAP, READS_IN_FLIGHT};
use crate::provider::http::{Ask, Failure, Pager, Request};
use crate::provider::{Reading, Result, Search, Sink, Urgency};

/// How far back events are trusted to reach, in seconds. Stripe keeps them for 30 days.
const REACH: i64 = 28 * 24 * 60 * 60;
/// Beyond this many changed things, a full listing at a hundred a request is the cheaper read.
const MOST_CHANGED: usize = 2000;
const READS_PER_PAGE: usize = 100;

#[derive(Default)]
pub(super) struct Changed {
    customers: BTreeSet<RecordId>,
    /// Each with an event's copy of it.
    subscriptions: BTreeMap<HoldingId, Option<Box<HoldingData>>>,
}

impl Stripe {
    /// `None` where the events cannot tell, so that everything must be listed.
    pub(super) async fn changed_since(&self, cursor: i64) -> Result<Option<Changed>> {
        if cursor < Utc::now().timestamp() - REACH {
            return Ok(None);
        }
        // Every type is asked for, since not every implementation knows the wildcard.
        let mut events =
            self.events(Request::get(&["v1", "events"]), cursor, Urgency::Listing.into());
        let mut changed = Changed::default();
        loop {
            let rows = match events.next().await {
                Ok(Some(rows)) => rows,
                Ok(None) => break,
                Err(failure) if is_out_of_reach(&failure) => return Ok(None),
                Err(failure) => return Err(failure.into()),
            };
            for event in rows.good {
                match event {
                    Event::Customer(id, _) => drop(changed.customers.insert(id)),
                    Event::Subscription(id, copy) => drop(changed.subscriptions.insert(id, copy)),
                    Event::Other => {}
                }
            }
            if !rows.unreadable.is_empty()
                || changed.customers.len() + changed.subscriptions.len() > MOST_CHANGED
            {
                return Ok(None);
            }
        }
        Ok(Some(changed))
    }

    /// A deleted customer is left to the next full listing. Their subscriptions end at once.
    pub(super) async fn list_changed(&self, changed: Changed, sink: &dyn Sink) -> Result<()> {
        let ask = Urgency::Listing.into();
        let customers =
            changed.customers.into_iter().map(|id| async move { self.customer(&id, ask).await });
        send_reads(customers.collect(), sink, |page| &mut page.records).await?;
        let subscriptions = changed.subscriptions.into_iter().map(|(id, copy)| async move {
            let gone = || copy.map(|copy| HoldingData { state: HoldingState::gone(), ..*copy });
            Ok(self.subscription(&id, ask).await?.or_else(gone))
        });
        send_reads(subscriptions.collect(), sink, |page| &mut page.holdings).await
    }

    /// The email search is case-sensitive, and no search that is up to date finds a marker.
    pub(super) async fn find_recent(&self, search: &Search, ask: Ask) -> Result<Vec<RecordData>> {
        let earliest = Utc::now().timestamp() - REACH;
        let since = match search.polled_at {
            Some(polled_at) => self.client.vendor_seconds(polled_at).max(earliest),
            None if search.marker.is_some() && search.emails.is_empty() => earliest,
            None => return Ok(Vec::new()),
        };
        let mut candidates = BTreeSet::new();
        for kind in ["customer.created", "customer.updated"] {
            let mut events =
                self.events(Request::get(&["v1", "events"]).param("type", kind), since, ask);
            while let Some(rows) = match events.next().await {
                // The search by email has been made. Without an email, nothing else can tell.
                Err(failure) if is_out_of_reach(&failure) && !search.emails.is_empty() => None,
                page => page?,
            } {
                candidates.extend(rows.good.into_iter().filter_map(|event| match event {
                    Event::Customer(id, Some(copy)) if search.matches(&copy) => Some(id),
                    _ => None,
                }));
            }
        }
        let mut found = Vec::new();
        for id in &candidates {
            found.extend(self.customer(id, ask).await?.filter(|record| search.matches(record)));
        }
        Ok(found)
    }

    fn events(&self, request: Request, since: i64, ask: Ask) -> Pager<'_, Event> {
        self.client.pages(
            &PAGING,
            request.param("created[gte]", since - OVERLAP),
            ask,
            wire::events,
        )
    }
}

/// A restricted key may not read events. If the key is bad altogether, the next call says so.
fn is_out_of_reach(failure: &Failure) -> bool {
    matches!(failure.status, Some(403 | 404))
}

/// Makes the reads, a few at a time, and sends what they find to the sink as pages.
async fn send_reads<T>(
    mut reads: Vec<impl Future<Output = Result<Option<T>>>>,
    sink: &dyn Sink,
    place: fn(&mut Reading) -> &mut Vec<T>,
) -> Result<()> {
    while !reads.is_empty() {
        let (asked_at, mut page) = (sink.now(), Reading::default());
        let batch = reads.split_off(reads.len().saturating_sub(READS_PER_PAGE));
        let mut batch = stream::iter(batch).buffered(READS_IN_FLIGHT);
        while let Some(read) = batch.next().await {
            let found = page.tolerate(read)?;
            place(&mut page).extend(found);
        }
        sink.page(asked_at, page).await?;
    }
    Ok(())
}
