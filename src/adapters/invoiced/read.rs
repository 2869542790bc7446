use super::Invoiced;
use super::cursor::Newest;
use super::wire::{self, PAGING};
use crate::model::{HoldingData, HoldingId, ItemSet, RecordData, RecordId};
use crate::provider::common::{OVERLAP, with_unlisted};
use crate::provider::http::{Ask, Pager, Request};
use crate::provider::{Listed, Reading, Result, Scope, Sink, Urgency};

/// The default list has only subscriptions with a renewal ahead. It comes first, so that one that
/// ends during a poll is met in a later list.
pub(super) fn subscription_lists() -> [Request; 3] {
    let open = Request::get(&["subscriptions"]);
    [open.clone(), open.clone().param("canceled", 1), open.param("finished", 1)]
}

impl Invoiced {
    pub(super) async fn poll(&self, scope: &Scope, sink: &dyn Sink) -> Result<Listed> {
        let (began, ask) = (sink.began(), Urgency::Listing.into());
        let cursor: Option<i64> = scope.cursor.as_deref().and_then(|cursor| cursor.parse().ok());
        let changed = |request: Request| match cursor {
            Some(cursor) => request.param("updated_after", cursor.saturating_sub(OVERLAP).max(0)),
            None => request,
        };
        let newest = Newest::default();
        let everyone = changed(Request::get(&["customers"]));
        let mut customers = self.client.pages(&PAGING, everyone, ask, wire::stamped_customers);
        customers.send_to(sink, |rows| Reading::of_records(newest.note(rows))).await?;
        let mut may_have_skipped = customers.shrank();
        let is_mapped = scope.items != ItemSet::default();
        for list in subscription_lists().into_iter().filter(|_| is_mapped) {
            let mut subscriptions = self
                .client
                .pages(&PAGING, changed(list), ask, wire::stamped_subscriptions)
                .or_missing();
            subscriptions.send_to(sink, |rows| Reading::of_holdings(newest.note(rows))).await?;
            if subscriptions.missing().is_some() {
                self.list_each_customers_subscriptions(sink, ask).await?;
                return Ok(Listed { full: cursor.is_none(), ..Listed::default() });
            }
            may_have_skipped |= subscriptions.shrank();
        }
        // A change that a shifting page hid stays within reach of the next poll.
        let next = cursor.filter(|_| may_have_skipped);
        let next = next.unwrap_or_else(|| newest.cursor(self.client.vendor_seconds(began)));
        Ok(Listed {
            full: cursor.is_none(),
            cursor: Some(next.to_string()),
            unknown_items: Vec::new(),
        })
    }

    /// For an edition that has no list of all subscriptions.
    async fn list_each_customers_subscriptions(&self, sink: &dyn Sink, ask: Ask) -> Result<()> {
        let of_page = |customers: Vec<RecordData>| async move {
            let mut page = Reading::default();
            for customer in customers {
                let mut subscriptions = self.own_subscriptions(&customer.id, ask);
                while let Some(rows) = subscriptions.next().await? {
                    page.holdings.extend(rows.good);
                    page.unreadable.extend(rows.unreadable);
                }
            }
            Ok(page)
        };
        let mut customers = self.customers(Request::get(&["customers"]), ask).named("holders");
        customers.send_with(sink, of_page).await
    }

    fn own_subscriptions(&self, id: &RecordId, ask: Ask) -> Pager<'_, HoldingData> {
        let request = Request::get(&["customers", id.as_str(), "subscriptions"]);
        self.client.pages(&PAGING, request, ask, wire::subscriptions)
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
            let mut pages =
                self.client.pages(&PAGING, request, ask, wire::subscriptions).or_missing();
            for holding in pages.select(|holding| holding.record == *id).await? {
                holdings.retain(|earlier| earlier.id != holding.id);
                holdings.push(holding);
            }
            if pages.missing().is_some() {
                holdings = self.own_subscriptions(id, ask).select(|_| true).await?;
                break;
            }
        }
        // Paused and last-cycle subscriptions may be in no list, and a merge moves them away.
        with_unlisted(holdings, known, |id| self.subscription(id, ask)).await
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
