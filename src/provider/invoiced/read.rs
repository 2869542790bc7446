use chrono::Utc;

use super::Invoiced;
use super::wire::{self, PAGING};
use crate::model::{HoldingData, HoldingId, RecordData, RecordId};
use crate::provider::common::OVERLAP;
use crate::provider::http::{Ask, Pager, Request};
use crate::provider::{Listed, Reading, Result, Sink, Urgency};

/// The default list has only subscriptions with a renewal ahead. It comes first, so that one that
/// ends during a poll is met in a later list.
pub(super) fn subscription_lists() -> [Request; 3] {
    let open = Request::get(&["subscriptions"]);
    [open.clone(), open.clone().param("canceled", 1), open.param("finished", 1)]
}

impl Invoiced {
    /// The cursor is the time at which the last poll began, in Unix seconds.
    pub(super) async fn poll(&self, cursor: Option<i64>, sink: &dyn Sink) -> Result<Listed> {
        let (began, ask) = (Utc::now(), Urgency::Listing.into());
        let changed = |request: Request| match cursor {
            Some(cursor) => request.param("updated_after", cursor.saturating_sub(OVERLAP).max(0)),
            None => request,
        };
        let mut customers = self.customers(changed(Request::get(&["customers"])), ask);
        customers.pour(sink, Reading::of_records).await?;
        let mut may_have_skipped = customers.shrank();
        for list in subscription_lists() {
            let mut subscriptions =
                self.client.pages(&PAGING, changed(list), ask, wire::subscriptions);
            subscriptions.pour(sink, Reading::of_holdings).await?;
            may_have_skipped |= subscriptions.shrank();
        }
        // A change that a shifting page hid stays within reach of the next poll.
        let next = cursor.filter(|_| may_have_skipped).unwrap_or(self.client.vendor_seconds(began));
        Ok(Listed {
            full: cursor.is_none(),
            cursor: Some(next.to_string()),
            unknown_items: Vec::new(),
        })
    }

    pub(super) async fn read_record(
        &self,
        id: &RecordId,
        known: &[HoldingId],
        ask: Ask,
    ) -> Result<Option<Reading>> {
        let Some(record) = self.customer(id, ask).await? else { return Ok(None) };
        Ok(Some(Reading {
            holdings: self.subscriptions_of(id, known, ask).await?,
            ..Reading::of_record(record)
        }))
    }

    pub(super) async fn subscriptions_of(
        &self,
        id: &RecordId,
        known: &[HoldingId],
        ask: Ask,
    ) -> Result<Vec<HoldingData>> {
        let mut holdings = Vec::<HoldingData>::new();
        for list in subscription_lists() {
            let request = list.param("filter[customer]", id);
            let mut pages = self.client.pages(&PAGING, request, ask, wire::subscriptions);
            for holding in pages.select(|holding| holding.record == *id).await? {
                holdings.retain(|earlier| earlier.id != holding.id);
                holdings.push(holding);
            }
        }
        // Paused and last-cycle subscriptions may be in no list, and a merge moves them away.
        for id in known {
            if !holdings.iter().any(|holding| holding.id == *id) {
                holdings.extend(self.subscription(id, ask).await?);
            }
        }
        Ok(holdings)
    }

    pub(super) async fn customer(&self, id: &RecordId, ask: Ask) -> Result<Option<RecordData>> {
        let request = Request::get(&["customers", id.as_str()]);
        Ok(self.client.lookup(&request, ask, |reply| wire::customer(reply, Some(id))).await?)
    }

    pub(super) async fn subscription(
        &self,
        id: &HoldingId,
        ask: Ask,
    ) -> Result<Option<HoldingData>> {
        let request = Request::get(&["subscriptions", id.as_str()]);
        Ok(self.client.lookup(&request, ask, |reply| wire::subscription(reply, id)).await?)
    }

    pub(super) fn customers(&self, request: Request, ask: Ask) -> Pager<'_, RecordData> {
        self.client.pages(&PAGING, request, ask, wire::customers)
    }
}
