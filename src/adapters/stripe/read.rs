use super::Stripe;
use super::wire::{self, PAGING};
use crate::model::{HoldingData, HoldingId, RecordData, RecordId};
use crate::provider::common::with_unlisted;
use crate::provider::http::{Ask, Pager, Request};
use crate::provider::{Reading, Result, Sink, Urgency};

/// Without `status=all` the list hides cancelled ones.
fn all_subscriptions() -> Request {
    Request::get(&["v1", "subscriptions"]).param("status", "all")
}

impl Stripe {
    pub(super) async fn list_all(&self, sink: &dyn Sink) -> Result<()> {
        let ask = Urgency::Listing.into();
        self.customers(Request::get(&["v1", "customers"]), ask)
            .send_to(sink, Reading::of_records)
            .await?;
        let mut subscriptions =
            self.client.pages(&PAGING, all_subscriptions(), ask, wire::subscriptions);
        subscriptions.send_to(sink, Reading::of_holdings).await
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
        let request = all_subscriptions().param("customer", id);
        let mut pages = self.client.pages(&PAGING, request, ask, wire::subscriptions);
        let holdings = pages.select(|holding| holding.record == *id).await?;
        with_unlisted(holdings, known, |id| self.subscription(id, ask)).await
    }

    pub(super) async fn customer(&self, id: &RecordId, ask: Ask) -> Result<Option<RecordData>> {
        let request = Request::get(&["v1", "customers", id.as_str()]);
        Ok(self
            .client
            .lookup(&request, ask, |reply| wire::customer(&reply.body, Some(id)))
            .await?
            .flatten())
    }

    pub(super) async fn subscription(
        &self,
        id: &HoldingId,
        ask: Ask,
    ) -> Result<Option<HoldingData>> {
        let request = Request::get(&["v1", "subscriptions", id.as_str()]);
        Ok(self
            .client
            .lookup(&request, ask, |reply| wire::subscription(&reply.body, Some(id)))
            .await?)
    }

    pub(super) fn customers(&self, request: Request, ask: Ask) -> Pager<'_, RecordData> {
        self.client.pages(&PAGING, request, ask, wire::customers)
    }
}
