//! Stripe's JSON. An event keeps the API version that it was made under, so old shapes are read too.

use std::sync::LazyLock;

use serde::Deserialize;

use crate::model::{
    HoldingData, HoldingId, HoldingState, ItemId, Payment, PostalAddress, Profile, RecordData,
    RecordId, Time,
};
use crate::provider::http::{Envelope, More, Paging, Reply};
use crate::provider::wire::{self, Flaw, Garbled, Lines, Row, Rows, Scalar};

pub static PAGING: LazyLock<Paging> = LazyLock::new(|| {
    Paging::new(
        100,
        |request, size, position| {
            let request = request.param("limit", size);
            position.last_id.iter().fold(request, |request, id| request.param("starting_after", id))
        },
        open,
    )
});

#[derive(Deserialize)]
pub struct List<'a> {
    #[serde(borrow)]
    data: Scalar<'a>,
    pub has_more: bool,
}

fn open(reply: &Reply) -> Result<Envelope<'_>, Garbled> {
    let List { data, has_more } = wire::object(&reply.body)?;
    let rows = data.json().ok_or_else(Garbled::shape)?;
    Ok(Envelope { rows, total: None, more: if has_more { More::Yes } else { More::No } })
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Customer<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    deleted: Scalar<'a>,
    name: Scalar<'a>,
    email: Scalar<'a>,
    phone: Scalar<'a>,
    address: Scalar<'a>,
    created: Scalar<'a>,
    metadata: Scalar<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Address<'a> {
    #[serde(borrow)]
    line1: Scalar<'a>,
    line2: Scalar<'a>,
    city: Scalar<'a>,
    state: Scalar<'a>,
    postal_code: Scalar<'a>,
    country: Scalar<'a>,
}

impl<'a> Row<'a> for Customer<'a> {
    type Out = RecordData;
    const NOUN: &'static str = "customer";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> Result<RecordData, Flaw> {
        let address: Address = self.address.object("address")?.unwrap_or_default();
        let address = PostalAddress {
            line1: address.line1.text("line1")?,
            line2: address.line2.text("line2")?,
            city: address.city.text("city")?,
            state: address.state.text("state")?,
            postal_code: address.postal_code.text("postal_code")?,
            country: address.country.text("country")?,
        };
        wire::checked_record(RecordData {
            id: RecordId(id),
            profile: Profile {
                name: self.name.text("name")?,
                email: self.email.text("email")?,
                phone: self.phone.text("phone")?,
                address: address.into_address(),
                ..Profile::default()
            },
            created_at: self.created.time("created").unwrap_or_default(),
            marker: wire::marker(self.metadata),
        })
    }
}

pub fn customers(json: &str) -> Result<Rows<RecordData>, Garbled> {
    wire::rows::<Customer>(json)
}

/// `None` for a deleted customer, who still reads with a 200.
pub fn customer(json: &str, id: Option<&RecordId>) -> Result<Option<RecordData>, Garbled> {
    let record = wire::one::<Customer>(json, id.map(RecordId::as_str))?;
    let is_deleted =
        wire::object::<Customer>(json)?.deleted.flag("deleted").map_err(Garbled::Record)?;
    Ok((!is_deleted).then_some(record))
}

/// A subscription as one reply shows it. Further reads may complete it.
pub struct Subscription {
    pub holding: HoldingData,
    pub has_more_items: bool,
    pub period_start: Option<Time>,
    pub latest_invoice: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct SubscriptionRow<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    customer: Scalar<'a>,
    status: Scalar<'a>,
    items: Scalar<'a>,
    pause_collection: Scalar<'a>,
    latest_invoice: Scalar<'a>,
    current_period_start: Scalar<'a>,
    current_period_end: Scalar<'a>,
}

/// A line of a subscription or of a purchase.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Item<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    price: Scalar<'a>,
    plan: Scalar<'a>,
    quantity: Scalar<'a>,
    current_period_start: Scalar<'a>,
    current_period_end: Scalar<'a>,
}

/// A price, a plan, or a price's `recurring`.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Offer<'a> {
    #[serde(borrow)]
    product: Scalar<'a>,
    recurring: Scalar<'a>,
    usage_type: Scalar<'a>,
}

impl Item<'_> {
    fn add_to(&self, lines: &mut Lines) -> Result<(), Flaw> {
        let mut ids = vec![self.price.optional_id("price")?, self.plan.optional_id("plan")?];
        if ids.iter().all(Option::is_none) {
            return Err("one of its items has no price".into());
        }
        let mut quantity = self.quantity;
        for offer in [self.price, self.plan] {
            let Ok(Some(offer)) = offer.object::<Offer>("price") else { continue };
            ids.push(offer.product.optional_id("product")?);
            let terms = offer.recurring.object::<Offer>("period").ok().flatten().unwrap_or(offer);
            // Metered use is billed whatever the quantity.
            if terms.usage_type.json() == Some(r#""metered""#) {
                quantity = Scalar::default();
            }
        }
        lines.add(ids.into_iter().flatten().map(ItemId), quantity);
        Ok(())
    }
}

impl<'a> Row<'a> for Item<'a> {
    type Out = Lines;
    const NOUN: &'static str = "item";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, _: String) -> Result<Lines, Flaw> {
        let mut lines = Lines::default();
        self.add_to(&mut lines).map(|()| lines)
    }
}

impl<'a> List<'a> {
    fn items(&self) -> Result<Vec<Item<'a>>, Flaw> {
        let items = self.data.objects("items")?.filter(|items| !items.is_empty());
        items.ok_or_else(|| "it has no items".into())
    }

    pub fn lines(&self) -> Result<Lines, Flaw> {
        let mut lines = Lines::default();
        self.items()?.iter().try_for_each(|item| item.add_to(&mut lines))?;
        Ok(lines)
    }
}

pub fn lines(json: &str) -> Result<Rows<Lines>, Garbled> {
    wire::rows::<Item>(json)
}

impl<'a> Row<'a> for SubscriptionRow<'a> {
    type Out = Subscription;
    const NOUN: &'static str = "subscription";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> Result<Subscription, Flaw> {
        let list = self.items.object::<List>("item list")?.ok_or("it has no items")?;
        let (Lines { items, unbilled }, status) = (list.lines()?, self.status.id("status")?);
        let (mut period_start, mut paused_from) = (None, None);
        if self.pause_collection.json().is_some() && status != "canceled" {
            // The period was the subscription's own until 2025, and is each item's since.
            let mut periods = vec![(self.current_period_start, self.current_period_end)];
            periods.extend(
                list.items()?
                    .iter()
                    .map(|item| (item.current_period_start, item.current_period_end)),
            );
            for (start, end) in periods {
                period_start = period_start.max(start.time("period")?);
                paused_from = paused_from.max(end.time("period")?);
            }
            paused_from.ok_or("its collection is paused, and it has no period")?;
        }
        let holding = wire::checked_holding(HoldingData {
            id: HoldingId(id),
            record: RecordId(self.customer.id("customer")?),
            items,
            payment: Payment {
                unbilled,
                paused_from,
                is_overdue: status == "past_due",
                ..Payment::default()
            },
            state: HoldingState::new(status),
            until: None,
            renews_at: None,
        })?;
        let latest_invoice = self.latest_invoice.optional_id("invoice").unwrap_or_default();
        Ok(Subscription { holding, has_more_items: list.has_more, period_start, latest_invoice })
    }
}

pub fn subscriptions(json: &str) -> Result<Rows<Subscription>, Garbled> {
    wire::rows::<SubscriptionRow>(json)
}

pub fn subscription(json: &str, id: Option<&HoldingId>) -> Result<Subscription, Garbled> {
    wire::one::<SubscriptionRow>(json, id.map(HoldingId::as_str))
}

/// What an event is about. Its copy of the thing may be stale, so the thing is read again.
pub enum Event {
    Customer(RecordId, Option<Box<RecordData>>),
    Subscription(HoldingId, Option<Box<HoldingData>>),
    /// A Checkout Session for a one-time payment, with the buyer's email.
    Purchase(HoldingId, Option<String>),
    /// These two name a payment intent.
    Refund(String),
    Dispute(String),
    Other,
}

/// What is needed of a session, a charge or a dispute in an event.
#[derive(Default, Deserialize)]
#[serde(default)]
struct PaymentCopy<'a> {
    #[serde(borrow)]
    mode: Scalar<'a>,
    customer_details: Scalar<'a>,
    payment_intent: Scalar<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct EventRow<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    #[serde(rename = "type")]
    kind: Scalar<'a>,
    data: Scalar<'a>,
}

impl<'a> Row<'a> for EventRow<'a> {
    type Out = Event;
    const NOUN: &'static str = "event";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, _: String) -> Result<Event, Flaw> {
        #[derive(Default, Deserialize)]
        struct Data<'a> {
            #[serde(borrow)]
            object: Scalar<'a>,
        }
        let subject = || {
            let Data { object } = self.data.object("data")?.unwrap_or_default();
            Ok::<_, Flaw>((object.id("subject")?, object.json().unwrap_or_default()))
        };
        let payment = || {
            wire::object::<PaymentCopy>(subject()?.1)
                .map_err(|_| Flaw::from("its subject has an unexpected shape"))
        };
        let intent = || payment()?.payment_intent.optional_id("payment intent");
        Ok(match self.kind.id("type")?.as_str() {
            "customer.created" | "customer.updated" | "customer.deleted" => {
                let (id, json) = subject()?;
                Event::Customer(
                    RecordId(id),
                    customer(json, None).unwrap_or_default().map(Box::new),
                )
            }
            kind if kind.starts_with("customer.subscription.") => {
                let (id, json) = subject()?;
                Event::Subscription(
                    HoldingId(id),
                    subscription(json, None).ok().map(|copy| copy.holding.into()),
                )
            }
            "checkout.session.completed" | "checkout.session.async_payment_succeeded"
                if payment()?.mode.json() == Some(r#""payment""#) =>
            {
                let buyer =
                    payment()?.customer_details.object::<Customer>("buyer").unwrap_or_default();
                Event::Purchase(
                    HoldingId(subject()?.0),
                    buyer.and_then(|buyer| buyer.email.lenient()),
                )
            }
            // A refund that fails gives the purchase back.
            "charge.refunded" | "charge.refund.updated" | "refund.failed" => {
                intent()?.map_or(Event::Other, Event::Refund)
            }
            "charge.dispute.closed" | "charge.dispute.funds_reinstated" => {
                intent()?.map_or(Event::Other, Event::Dispute)
            }
            _ => Event::Other,
        })
    }
}

pub fn events(json: &str) -> Result<Rows<Event>, Garbled> {
    wire::rows::<EventRow>(json)
}

pub fn event(json: &str) -> Result<Event, Garbled> {
    wire::one::<EventRow>(json, None)
}
