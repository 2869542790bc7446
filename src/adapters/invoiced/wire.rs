//! Invoiced's JSON, in both its old and its current edition.

use std::sync::LazyLock;

use serde::Deserialize;

use crate::model::{
    HoldingData, HoldingId, HoldingState, ItemId, Payment, PostalAddress, Profile, RecordData,
    RecordId,
};
use crate::provider::http::{Envelope, More, Paging, Reply};
use crate::provider::wire::{self, Flaw, Garbled, Lines, Row, Rows, Scalar};
use crate::provider::{RefreshKind, RefreshRequest};

/// A row with its `updated_at`, in Unix seconds. The old edition has none.
pub type Stamped<T> = (T, Option<u64>);

pub static PAGING: LazyLock<Paging> = LazyLock::new(|| {
    Paging::new(
        100,
        |request, size, position| request.param("per_page", size).param("page", position.pages + 1),
        open,
    )
});

fn open(reply: &Reply) -> Result<Envelope<'_>, Garbled> {
    let more = match (link(reply, "next"), link(reply, "self")) {
        (Some(next), Some(this)) if next != this => More::Yes,
        (None, Some(_)) => More::No,
        // The last page may link to itself, and some lists have no links at all.
        _ => More::Untold,
    };
    let total = reply.header("x-total-count").and_then(|total| total.trim().parse().ok());
    Ok(Envelope { rows: &reply.body, total, more })
}

fn link<'r>(reply: &'r Reply, relation: &str) -> Option<&'r str> {
    let headers = reply.headers.get_all("link").into_iter().filter_map(|links| links.to_str().ok());
    headers.flat_map(|links| links.split('<')).find_map(|link| {
        let (url, params) = link.split_once('>')?;
        let mut relations = params.split(';').filter_map(|param| param.trim().strip_prefix("rel="));
        relations.any(|given| given.trim_matches(['"', ',', ' ']) == relation).then_some(url)
    })
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Customer<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    name: Scalar<'a>,
    email: Scalar<'a>,
    #[serde(rename = "type")]
    kind: Scalar<'a>,
    phone: Scalar<'a>,
    address1: Scalar<'a>,
    address2: Scalar<'a>,
    city: Scalar<'a>,
    state: Scalar<'a>,
    postal_code: Scalar<'a>,
    country: Scalar<'a>,
    created_at: Scalar<'a>,
    updated_at: Scalar<'a>,
    metadata: Scalar<'a>,
}

impl<'a> Row<'a> for Customer<'a> {
    type Out = Stamped<RecordData>;
    const NOUN: &'static str = "customer";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> Result<Self::Out, Flaw> {
        let email = self.email.text("email")?;
        // A name is required, so a customer without one is created under their email.
        let name = self.name.text("name")?.filter(|name| Some(name) != email.as_ref());
        let address = PostalAddress {
            line1: self.address1.text("address1")?,
            line2: self.address2.text("address2")?,
            city: self.city.text("city")?,
            state: self.state.text("state")?,
            postal_code: self.postal_code.text("postal_code")?,
            country: self.country.text("country")?,
        };
        let is_company = self.kind.json() == Some(r#""company""#);
        wire::checked_record(RecordData {
            id: RecordId(id),
            profile: Profile {
                company: if is_company { name.clone() } else { None },
                name,
                email,
                phone: self.phone.text("phone")?,
                address: address.into_address(),
                ip: None,
            },
            created_at: self.created_at.time("created_at").unwrap_or_default(),
            marker: wire::marker(self.metadata),
        })
        .map(|record| (record, self.updated_at.count()))
    }
}

pub fn customers(json: &str) -> Result<Rows<RecordData>, Garbled> {
    Ok(stamped_customers(json)?.map(|(record, _)| record))
}

pub fn stamped_customers(json: &str) -> Result<Rows<Stamped<RecordData>>, Garbled> {
    wire::rows::<Customer>(json)
}

pub fn customer(reply: &Reply, id: Option<&RecordId>) -> Result<RecordData, Garbled> {
    Ok(wire::one::<Customer>(&reply.body, id.map(RecordId::as_str))?.0)
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Subscription<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    customer: Scalar<'a>,
    plan: Scalar<'a>,
    status: Scalar<'a>,
    paused: Scalar<'a>,
    updated_at: Scalar<'a>,
    addons: Scalar<'a>,
    quantity: Scalar<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Addon<'a> {
    #[serde(borrow)]
    plan: Scalar<'a>,
    catalog_item: Scalar<'a>,
    quantity: Scalar<'a>,
}

impl<'a> Row<'a> for Subscription<'a> {
    type Out = Stamped<HoldingData>;
    const NOUN: &'static str = "subscription";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> Result<Self::Out, Flaw> {
        let mut lines = Lines::default();
        lines.add([ItemId(self.plan.id("plan")?)], self.quantity);
        for addon in self.addons.objects::<Addon>("add-ons")?.into_iter().flatten() {
            let item =
                addon.plan.optional_id("add-on")?.or(addon.catalog_item.optional_id("add-on")?);
            lines.add(item.map(ItemId), addon.quantity);
        }
        let status = self.status.id("status")?;
        let is_paused = self.paused.flag("paused")? && !matches!(&*status, "canceled" | "finished");
        let Lines { items, unbilled } = lines;
        let payment = Payment { unbilled, is_overdue: status == "past_due", ..Payment::default() };
        wire::checked_holding(HoldingData {
            id: HoldingId(id),
            record: RecordId(self.customer.id("customer")?),
            items,
            state: if is_paused { HoldingState::new("paused") } else { HoldingState::new(status) },
            // Renewals can run late, so a period that has ended is no lapse.
            until: None,
            renews_at: None,
            payment,
        })
        .map(|holding| (holding, self.updated_at.count()))
    }
}

pub fn subscriptions(json: &str) -> Result<Rows<HoldingData>, Garbled> {
    Ok(stamped_subscriptions(json)?.map(|(holding, _)| holding))
}

pub fn stamped_subscriptions(json: &str) -> Result<Rows<Stamped<HoldingData>>, Garbled> {
    wire::rows::<Subscription>(json)
}

pub fn subscription(reply: &Reply, id: &HoldingId) -> Result<HoldingData, Garbled> {
    Ok(wire::one::<Subscription>(&reply.body, Some(id.as_str()))?.0)
}

pub fn refreshes(body: &str) -> Vec<RefreshRequest> {
    #[derive(Deserialize)]
    struct Event<'a> {
        #[serde(rename = "type")]
        kind: String,
        #[serde(borrow)]
        data: Data<'a>,
    }
    #[derive(Deserialize)]
    struct Data<'a> {
        #[serde(borrow)]
        object: Scalar<'a>,
    }
    let Ok(Event { kind, data }) = wire::object(body) else { return Vec::new() };
    match kind.split_once('.') {
        Some(("customer", "created" | "updated" | "deleted")) => {
            RefreshRequest::about(RefreshKind::Profile, data.object)
        }
        // Subscriptions have moved too.
        Some(("customer", "merged")) => RefreshRequest::about(RefreshKind::Record, data.object),
        Some(("subscription", _)) => RefreshRequest::about(RefreshKind::Holding, data.object),
        _ => Vec::new(),
    }
}
