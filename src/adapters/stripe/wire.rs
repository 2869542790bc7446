//! Stripe's JSON. An event keeps the API version that it was made under, so old shapes are read too.

use std::sync::LazyLock;

use serde::Deserialize;

use crate::model::{
    HoldingData, HoldingId, HoldingState, ItemId, PostalAddress, Profile, RecordData, RecordId,
};
use crate::provider::http::{Envelope, More, Paging, Reply};
use crate::provider::wire::{self, Flaw, Garbled, Row, Rows, Scalar};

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
struct List<'a> {
    #[serde(borrow)]
    data: Scalar<'a>,
    has_more: bool,
}

fn open(reply: &Reply) -> Result<Envelope<'_>, Garbled> {
    let List { data, has_more } = wire::object(&reply.body)?;
    let rows = data.json().ok_or_else(Garbled::shape)?;
    Ok(Envelope { rows, total: None, more: if has_more { More::Yes } else { More::No } })
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Customer<'a> {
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

#[derive(Default, Deserialize)]
#[serde(default)]
struct Subscription<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    customer: Scalar<'a>,
    status: Scalar<'a>,
    items: Scalar<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Item<'a> {
    #[serde(borrow)]
    price: Scalar<'a>,
    plan: Scalar<'a>,
}

#[derive(Deserialize)]
struct OfProduct<'a> {
    #[serde(borrow, default)]
    product: Scalar<'a>,
}

impl<'a> Row<'a> for Subscription<'a> {
    type Out = HoldingData;
    const NOUN: &'static str = "subscription";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> Result<HoldingData, Flaw> {
        let list = self.items.object::<List>("item list")?.ok_or("it has no items")?;
        if list.has_more {
            return Err("it has more items than Stripe shows with it".into());
        }
        let mut items = Vec::new();
        for item in list.data.objects::<Item>("items")?.into_iter().flatten() {
            let mut ids = vec![item.price.optional_id("price")?, item.plan.optional_id("plan")?];
            if ids.iter().all(Option::is_none) {
                return Err("one of its items has no price".into());
            }
            for offer in [item.price, item.plan] {
                if let Ok(Some(OfProduct { product })) = offer.object("price") {
                    ids.push(product.optional_id("product")?);
                }
            }
            for id in ids.into_iter().flatten().map(ItemId) {
                if !items.contains(&id) {
                    items.push(id);
                }
            }
        }
        if items.is_empty() {
            return Err("it has no items".into());
        }
        wire::checked_holding(HoldingData {
            id: HoldingId(id),
            record: RecordId(self.customer.id("customer")?),
            items,
            state: HoldingState::new(self.status.id("status")?),
            until: None,
            renews_at: None,
            payment: Default::default(),
        })
    }
}

pub fn subscriptions(json: &str) -> Result<Rows<HoldingData>, Garbled> {
    wire::rows::<Subscription>(json)
}

pub fn subscription(json: &str, id: Option<&HoldingId>) -> Result<HoldingData, Garbled> {
    wire::one::<Subscription>(json, id.map(HoldingId::as_str))
}

/// What an event is about. Its copy of the thing may be stale, so the thing is read again.
pub enum Event {
    Customer(RecordId, Option<Box<RecordData>>),
    Subscription(HoldingId, Option<Box<HoldingData>>),
    Other,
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
                Event::Subscription(HoldingId(id), subscription(json, None).ok().map(Box::new))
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
