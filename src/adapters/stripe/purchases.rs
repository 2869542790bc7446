//! One-time purchases: Checkout Sessions, which Payment Links make too.
//!
//! A guest has no customer at Stripe, so their session is both their record and their holding.

use std::time::Duration;

use chrono::TimeDelta;
use serde::Deserialize;

use super::Stripe;
use super::wire::{Customer, List, PAGING};
use crate::model::{HoldingData, HoldingId, HoldingState, ItemId, Payment, RecordData, RecordId};
use crate::provider::http::{Ask, Failure, Pager, Request};
use crate::provider::wire::{self, Flaw, Lines, Row, Scalar};
use crate::provider::{Error, Reading, Result, Search, Sink, Urgency};

const SESSION_PREFIX: &str = "cs_";
/// How long a direct read goes by the last look at the prices.
const PRICES_TRUSTED_FOR: Duration = Duration::from_secs(60);
/// A session can be paid until this long after it was made.
const SESSION_LIFE: TimeDelta = TimeDelta::hours(24);

pub(super) struct Purchase {
    holding: HoldingData,
    guest: Option<RecordData>,
    intent: Option<String>,
    has_more_items: bool,
}

fn sessions() -> Request {
    expanded(Request::get(&["v1", "checkout", "sessions"]).param("status", "complete"), "data.")
}

/// A refund does not change the session, and shows only on its charge.
fn expanded(request: Request, prefix: &str) -> Request {
    ["line_items", "payment_intent.latest_charge"]
        .into_iter()
        .fold(request, |request, path| request.param("expand[]", format!("{prefix}{path}")))
}

pub fn is_session(id: &str) -> bool {
    id.starts_with(SESSION_PREFIX)
}

impl Stripe {
    /// Whether a mapped id can be bought once. Purchases are looked for only then.
    pub(super) async fn sells_once(&self, max_age: Duration, ask: Ask) -> Result<bool> {
        if self.mapped_ids.is_empty() {
            return Ok(false);
        }
        let read = async {
            let prices = match self.prices(ask).await {
                Err(failure) if failure.status == Some(404) => return Ok(Some(false)),
                prices => self.if_permitted(prices, ask).await?,
            };
            // A key that cannot read prices may still read purchases.
            let Some(prices) = prices else { return Ok(Some(true)) };
            let can_be_bought = |id: &ItemId| {
                let own: Vec<_> = prices
                    .iter()
                    .filter(|price| price.item.id == *id || price.product.as_ref() == Some(id))
                    .collect();
                // A price that a checkout makes up for itself is in no list.
                own.iter().any(|price| !price.recurs)
                    || own.is_empty() && id.as_str().starts_with("prod_")
            };
            Ok(Some(self.mapped_ids.iter().any(can_be_bought)))
        };
        self.sells_once.get(max_age, read).await
    }

    pub(super) async fn list_purchases(&self, sink: &dyn Sink) -> Result<()> {
        let ask = Urgency::Listing.into();
        if !self.sells_once(Duration::ZERO, ask).await? {
            return Ok(());
        }
        let first = self.client.get(&sessions().param("limit", 1), ask, |_| Ok(())).await;
        if self.if_permitted(first, ask).await?.is_none() {
            tracing::warn!(
                "a mapped Stripe id can be bought once, but the key cannot read purchases; see `custsync check`"
            );
            return Ok(());
        }
        let complete = async |page: Vec<Option<Purchase>>| {
            let mut reading = Reading::default();
            for purchase in page.into_iter().flatten() {
                let whole =
                    reading.tolerate(self.complete_purchase(purchase, ask).await.map(Some))?;
                reading.extend(whole.unwrap_or_default());
            }
            Ok(reading)
        };
        self.sessions(sessions(), ask).send_with(sink, complete).await
    }

    /// The purchases that match a filter. None if the key cannot read them, or none is mapped.
    pub(super) async fn purchases_where(
        &self,
        filter: &str,
        value: &str,
        ask: Ask,
    ) -> Result<Reading> {
        let mut reading = Reading::default();
        if !self.sells_once(PRICES_TRUSTED_FOR, ask).await? {
            return Ok(reading);
        }
        let mut pages = self.sessions(sessions().param(filter, value), ask);
        while let Some(Some(mut page)) = self.if_permitted(pages.next().await, ask).await? {
            if let Some(row) = page.unreadable.pop() {
                return Err(Error::Unreadable(row.reason));
            }
            for purchase in page.good.into_iter().flatten() {
                reading.extend(self.complete_purchase(purchase, ask).await?);
            }
        }
        Ok(reading)
    }

    pub(super) async fn guests_with_email(
        &self,
        search: &Search,
        ask: Ask,
    ) -> Result<Vec<RecordData>> {
        let mut guests = Vec::new();
        for email in search.spellings() {
            guests.extend(
                self.purchases_where("customer_details[email]", &email, ask).await?.records,
            );
        }
        guests.retain(|guest| search.matches(guest));
        Ok(guests)
    }

    /// A purchase that is stored. Being unable to read it must not pass for its absence.
    pub(super) async fn stored_purchase(&self, id: &str, ask: Ask) -> Result<Option<Reading>> {
        let hidden = || {
            Error::Unreadable(format!(
                "purchase {id}: the key cannot read it; see `custsync check`"
            ))
        };
        let purchase = self.if_permitted(self.session(id, ask).await, ask).await?;
        match purchase.ok_or_else(hidden)? {
            Some(purchase) => self.complete_purchase(purchase, ask).await.map(Some),
            None => Ok(None),
        }
    }

    /// A purchase that an event names. Its price may be newer than our last look at the prices.
    pub(super) async fn new_purchase(&self, id: &str, ask: Ask) -> Result<Reading> {
        if self.sells_once(Duration::MAX, ask).await?
            || self.sells_once(Duration::ZERO, ask).await?
        {
            let purchase = self.if_permitted(self.session(id, ask).await, ask).await?;
            if let Some(purchase) = purchase.flatten() {
                return self.complete_purchase(purchase, ask).await;
            }
        }
        Ok(Reading::default())
    }

    async fn session(&self, id: &str, ask: Ask) -> std::result::Result<Option<Purchase>, Failure> {
        let request = expanded(Request::get(&["v1", "checkout", "sessions", id]), "");
        let read =
            self.client.lookup(&request, ask, |reply| wire::one::<Session>(&reply.body, Some(id)));
        Ok(read.await?.flatten())
    }

    fn sessions(&self, request: Request, ask: Ask) -> Pager<'_, Option<Purchase>> {
        self.client.pages(&PAGING, request, ask, |json| wire::rows::<Session>(json))
    }

    async fn complete_purchase(&self, purchase: Purchase, ask: Ask) -> Result<Reading> {
        let Purchase { mut holding, guest, intent, has_more_items } = purchase;
        if has_more_items {
            let request =
                Request::get(&["v1", "checkout", "sessions", holding.id.as_str(), "line_items"]);
            self.read_all_items(request, &mut holding, ask).await?;
        }
        if let Some(intent) = intent {
            holding.payment.lost_dispute = self.lost_dispute_of_payment(&intent, ask).await?;
        }
        Ok(Reading { records: guest.into_iter().collect(), ..Reading::of_holding(holding) })
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Session<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    mode: Scalar<'a>,
    status: Scalar<'a>,
    payment_status: Scalar<'a>,
    created: Scalar<'a>,
    customer: Scalar<'a>,
    customer_details: Scalar<'a>,
    line_items: Scalar<'a>,
    payment_intent: Scalar<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Intent<'a> {
    #[serde(borrow)]
    latest_charge: Scalar<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Charge<'a> {
    /// Only a full refund sets it.
    #[serde(borrow)]
    refunded: Scalar<'a>,
    created: Scalar<'a>,
}

impl<'a> Row<'a> for Session<'a> {
    /// `None` for a session that began a subscription, or that has not been paid.
    type Out = Option<Purchase>;
    const NOUN: &'static str = "purchase";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> std::result::Result<Self::Out, Flaw> {
        if self.mode.id("mode")? != "payment" || self.status.id("status")? != "complete" {
            return Ok(None);
        }
        match self.payment_status.id("payment status")?.as_str() {
            "paid" | "no_payment_required" => {}
            "unpaid" => return Ok(None),
            _ => return Err("its payment status is not one that custsync knows".into()),
        }
        let list = self.line_items.object::<List>("item list")?.ok_or("it has no items")?;
        let Lines { items, unbilled } = list.lines()?;
        let intent: Intent = self.payment_intent.object("payment")?.unwrap_or_default();
        let charge: Charge = intent.latest_charge.object("charge")?.unwrap_or_default();
        let opened_at = self.created.time("created")?.ok_or("it has no date")?;
        let paid_at = charge
            .created
            .time("charge's date")?
            .map_or(opened_at, |at| at.min(opened_at + SESSION_LIFE));

        let customer = self.customer.optional_id("customer")?;
        let guest = customer.is_none().then(|| {
            let buyer: Customer = self.customer_details.object("buyer")?.unwrap_or_default();
            Ok::<_, Flaw>(RecordData {
                created_at: Some(opened_at),
                ..buyer.translate(id.clone())?
            })
        });
        let holding = wire::checked_holding(HoldingData {
            payment: Payment {
                bought_at: Some(paid_at),
                by_guest: customer.is_none(),
                unbilled,
                ..Payment::default()
            },
            record: RecordId(customer.unwrap_or_else(|| id.clone())),
            id: HoldingId(id),
            items,
            state: HoldingState::new(if charge.refunded.flag("refunded")? {
                "refunded"
            } else {
                "active"
            }),
            until: None,
            renews_at: None,
        })?;
        let intent = self.payment_intent.optional_id("payment")?;
        Ok(Some(Purchase {
            holding,
            guest: guest.transpose()?,
            intent,
            has_more_items: list.has_more,
        }))
    }
}
