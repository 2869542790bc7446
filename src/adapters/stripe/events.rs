//! What changed lately. Stripe's lists have no such filter, so its events say what to read.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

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
    purchases: BTreeSet<HoldingId>,
    /// Payment intents that were refunded or disputed.
    payments: BTreeSet<String>,
    has_dispute: bool,
}

impl Changed {
    fn len(&self) -> usize {
        self.customers.len() + self.subscriptions.len() + self.purchases.len() + self.payments.len()
    }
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
                    Event::Purchase(id, _) => drop(changed.purchases.insert(id)),
                    Event::Refund(intent) => drop(changed.payments.insert(intent)),
                    Event::Dispute(intent) => {
                        changed.payments.insert(intent);
                        changed.has_dispute = true;
                    }
                    Event::Other => {}
                }
            }
            if !rows.unreadable.is_empty() || changed.len() > MOST_CHANGED {
                return Ok(None);
            }
        }
        Ok(Some(changed))
    }

    /// A deleted customer is left to the next full listing. Their subscriptions end at once.
    pub(super) async fn list_changed(&self, changed: Changed, sink: &dyn Sink) -> Result<()> {
        let ask = Urgency::Listing.into();
        let customers = changed
            .customers
            .into_iter()
            .map(|id| async move { Ok(self.customer(&id, ask).await?.map(Reading::of_record)) });
        send_reads(customers.collect(), sink).await?;
        if changed.has_dispute {
            self.disputes(Duration::ZERO, ask).await?;
        }
        let subscriptions = changed.subscriptions.into_iter().map(|(id, copy)| async move {
            let gone = || copy.map(|copy| HoldingData { state: HoldingState::gone(), ..*copy });
            Ok(self.subscription(&id, ask).await?.or_else(gone).map(Reading::of_holding))
        });
        send_reads(subscriptions.collect(), sink).await?;
        let purchases = changed
            .purchases
            .into_iter()
            .map(|id| async move { self.new_purchase(id.as_str(), ask).await.map(Some) });
        send_reads(purchases.collect(), sink).await?;
        let payments = changed
            .payments
            .into_iter()
            .map(|intent| async move { self.paid_by(&intent, ask).await.map(Some) });
        send_reads(payments.collect(), sink).await
    }

    /// The email search is case-sensitive, and no search that is up to date finds a marker.
    pub(super) async fn find_recent(&self, search: &Search, ask: Ask) -> Result<Vec<RecordData>> {
        let earliest = Utc::now().timestamp() - REACH;
        let since = match search.polled_at {
            Some(polled_at) => self.client.vendor_seconds(polled_at).max(earliest),
            None if search.marker.is_some() && search.emails.is_empty() => earliest,
            None => return Ok(Vec::new()),
        };
        let (mut candidates, mut purchases) = (BTreeSet::new(), BTreeSet::new());
        let mut kinds = vec!["customer.created", "customer.updated"];
        kinds.extend((!self.mapped_ids.is_empty()).then_some("checkout.session.*"));
        for kind in kinds {
            let mut events =
                self.events(Request::get(&["v1", "events"]).param("type", kind), since, ask);
            while let Some(rows) = match events.next().await {
                // The search by email has been made. Without an email, nothing else can tell.
                Err(failure) if is_out_of_reach(&failure) && !search.emails.is_empty() => None,
                page => page?,
            } {
                for event in rows.good {
                    match event {
                        Event::Customer(id, Some(copy)) if search.matches(&copy) => {
                            candidates.insert(id);
                        }
                        Event::Purchase(id, Some(email)) if search.has_email(&email) => {
                            purchases.insert(id);
                        }
                        _ => {}
                    }
                }
            }
        }
        let mut found = Vec::new();
        for id in &candidates {
            found.extend(self.customer(id, ask).await?.filter(|record| search.matches(record)));
        }
        for id in &purchases {
            found.extend(self.new_purchase(id.as_str(), ask).await?.records);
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
async fn send_reads(
    mut reads: Vec<impl Future<Output = Result<Option<Reading>>>>,
    sink: &dyn Sink,
) -> Result<()> {
    while !reads.is_empty() {
        let (asked_at, mut page) = (sink.now(), Reading::default());
        let batch = reads.split_off(reads.len().saturating_sub(READS_PER_PAGE));
        let mut batch = stream::iter(batch).buffered(READS_IN_FLIGHT);
        while let Some(read) = batch.next().await {
            let found = page.tolerate(read)?;
            page.extend(found.unwrap_or_default());
        }
        sink.page(asked_at, page).await?;
    }
    Ok(())
}
