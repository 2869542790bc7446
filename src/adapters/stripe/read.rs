use std::time::Duration;

use super::Stripe;
use super::disputes::INTENT_PREFIX;
use super::purchases::is_session;
use super::wire::{self, PAGING, Subscription};
use crate::model::{HoldingData, HoldingId, RecordData, RecordId};
use crate::provider::common::with_unlisted;
use crate::provider::http::{Ask, Pager, Request};
use crate::provider::wire::Lines;
use crate::provider::{Error, Reading, Result, Sink, Urgency};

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
        self.disputes(Duration::ZERO, ask).await?;
        let complete = async |page: Vec<Subscription>| {
            let mut reading = Reading::default();
            for subscription in page {
                let whole = reading
                    .tolerate(self.complete_subscription(subscription, ask).await.map(Some))?;
                reading.holdings.extend(whole);
            }
            Ok(reading)
        };
        let mut subscriptions =
            self.client.pages(&PAGING, all_subscriptions(), ask, wire::subscriptions);
        subscriptions.send_with(sink, complete).await?;
        self.list_purchases(sink).await
    }

    pub(super) async fn read_profile(&self, id: &RecordId, ask: Ask) -> Result<Option<RecordData>> {
        match is_session(id.as_str()) {
            true => Ok(self
                .stored_purchase(id.as_str(), ask)
                .await?
                .and_then(|mut guest| guest.records.pop())),
            false => self.customer(id, ask).await,
        }
    }

    pub(super) async fn read_record(
        &self,
        id: &RecordId,
        known: &[HoldingId],
        ask: Ask,
    ) -> Result<Option<Reading>> {
        if is_session(id.as_str()) {
            return self.stored_purchase(id.as_str(), ask).await;
        }
        let Some(record) = self.customer(id, ask).await? else { return Ok(None) };
        Ok(Some(Reading {
            holdings: self.holdings_of(id, known, ask).await?,
            ..Reading::of_record(record)
        }))
    }

    pub(super) async fn read_holding(&self, id: &HoldingId, ask: Ask) -> Result<Option<Reading>> {
        if is_session(id.as_str()) {
            self.new_purchase(id.as_str(), ask).await.map(Some)
        } else if id.as_str().starts_with(INTENT_PREFIX) {
            self.disputes(Duration::ZERO, ask).await?;
            self.paid_by(id.as_str(), ask).await.map(Some)
        } else {
            Ok(self.subscription(id, ask).await?.map(Reading::of_holding))
        }
    }

    /// A customer's subscriptions and purchases.
    pub(super) async fn holdings_of(
        &self,
        id: &RecordId,
        known: &[HoldingId],
        ask: Ask,
    ) -> Result<Vec<HoldingData>> {
        let request = all_subscriptions().param("customer", id);
        let mut pages = self.client.pages(&PAGING, request, ask, wire::subscriptions);
        let mut holdings = Vec::new();
        for subscription in pages.select(|each| each.holding.record == *id).await? {
            holdings.push(self.complete_subscription(subscription, ask).await?);
        }
        let purchases = self.purchases_where("customer", id.as_str(), ask).await?.holdings;
        holdings.extend(purchases.into_iter().filter(|purchase| purchase.record == *id));
        with_unlisted(holdings, known, |id| async move {
            match is_session(id.as_str()) {
                true => Ok(self
                    .stored_purchase(id.as_str(), ask)
                    .await?
                    .and_then(|mut it| it.holdings.pop())),
                false => self.subscription(id, ask).await,
            }
        })
        .await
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
        match self
            .client
            .lookup(&request, ask, |reply| wire::subscription(&reply.body, Some(id)))
            .await?
        {
            Some(subscription) => self.complete_subscription(subscription, ask).await.map(Some),
            None => Ok(None),
        }
    }

    /// Adds what a subscription does not show itself. Most need no request for it.
    async fn complete_subscription(
        &self,
        subscription: Subscription,
        ask: Ask,
    ) -> Result<HoldingData> {
        let Subscription { mut holding, has_more_items, period_start, latest_invoice } =
            subscription;
        if matches!(holding.state.as_str(), "canceled" | "incomplete_expired") {
            return Ok(holding);
        }
        if has_more_items {
            let request =
                Request::get(&["v1", "subscription_items"]).param("subscription", &holding.id);
            self.read_all_items(request, &mut holding, ask).await?;
        }
        // Periods go on turning during a pause, so the current one may not have been paid for.
        if let Some((start, invoice)) = period_start.zip(latest_invoice)
            && self.is_waived_renewal(&invoice, ask).await?
        {
            holding.payment.paused_from = Some(start);
        }
        holding.payment.lost_dispute = self.lost_dispute_of_subscription(&holding, ask).await?;
        Ok(holding)
    }

    /// Adds the items beyond the first page, which is all that a holding shows itself.
    pub(super) async fn read_all_items(
        &self,
        request: Request,
        holding: &mut HoldingData,
        ask: Ask,
    ) -> Result<()> {
        let mut pages = self.client.pages(&PAGING, request, ask, wire::lines);
        let mut all =
            Lines { items: holding.items.clone(), unbilled: holding.payment.unbilled.clone() };
        let unreadable =
            |why: &str| Error::Unreadable(format!("the items of {}: {why}", holding.id));
        while let Some(page) = self
            .if_permitted(pages.next().await, ask)
            .await?
            .ok_or_else(|| unreadable("the key cannot read them"))?
        {
            if let Some(row) = page.unreadable.first() {
                return Err(unreadable(&row.reason));
            }
            page.good.into_iter().for_each(|line| all.merge(line));
        }
        (holding.items, holding.payment.unbilled) = (all.items, all.unbilled);
        Ok(())
    }

    pub(super) fn customers(&self, request: Request, ask: Ask) -> Pager<'_, RecordData> {
        self.client.pages(&PAGING, request, ask, wire::customers)
    }
}
