//! VHX's JSON. `_embedded.browse_url` signs a customer in, and is never read.

use std::sync::LazyLock;

use serde::Deserialize;

use crate::model::{HoldingData, HoldingId, HoldingState, ItemId, Profile, RecordData, RecordId};
use crate::provider::extras::Video;
use crate::provider::http::{Envelope, More, Paging, Position, Reply, Request};
use crate::provider::inspect::CatalogueItem;
use crate::provider::wire::{self, Flaw, Garbled, Row, Rows, Scalar};
use crate::provider::{RefreshKind, RefreshRequest};

/// The default, and the largest size that is known to work.
pub const PAGE: usize = 50;

pub static CUSTOMERS: LazyLock<Paging> =
    LazyLock::new(|| Paging::new(PAGE, place, |reply| open(reply, |lists| lists.customers)));
pub static PRODUCTS: LazyLock<Paging> =
    LazyLock::new(|| Paging::new(PAGE, place, |reply| open(reply, |lists| lists.products)));
pub static VIDEOS: LazyLock<Paging> =
    LazyLock::new(|| Paging::new(PAGE, place, |reply| open(reply, |lists| lists.items)));

fn place(request: Request, size: usize, position: &Position) -> Request {
    request.param("per_page", size).param("page", position.pages + 1)
}

#[derive(Deserialize)]
struct Page<'a> {
    #[serde(borrow)]
    _embedded: Embedded<'a>,
    _links: Option<Links>,
    #[serde(default)]
    total: Scalar<'a>,
    #[serde(default)]
    count: Scalar<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Embedded<'a> {
    #[serde(borrow)]
    customers: Scalar<'a>,
    products: Scalar<'a>,
    items: Scalar<'a>,
    customer: Scalar<'a>,
}

#[derive(Deserialize)]
struct Links {
    #[serde(rename = "self")]
    this: Option<Link>,
    next: Option<Link>,
}

#[derive(Deserialize)]
struct Link {
    href: Option<String>,
}

fn open<'r>(
    reply: &'r Reply,
    list: fn(Embedded<'r>) -> Scalar<'r>,
) -> Result<Envelope<'r>, Garbled> {
    let page: Page = wire::object(&reply.body)?;
    let more = match page._links.and_then(|links| links.next) {
        Some(Link { href: Some(_) }) => More::Yes,
        Some(Link { href: None }) => More::No,
        None => More::Untold,
    };
    let rows = list(page._embedded).json().ok_or_else(Garbled::shape)?;
    // The reference writes an empty list with braces.
    let is_empty = page.total.count().or(page.count.count()) == Some(0) && rows.starts_with('{');
    let rows = if is_empty { "[]" } else { rows };
    Ok(Envelope { rows, total: page.total.count(), more })
}

pub struct Customer {
    pub record: RecordData,
    /// `None` is "not told". The array may be cut short, and may include lapsed products.
    pub products: Option<Vec<ItemId>>,
    /// It may speak of the product asked about, or of the customer as a whole.
    pub is_free: bool,
}

impl Customer {
    pub fn shows(&self, product: &ItemId) -> Option<bool> {
        self.products.as_ref().map(|products| products.contains(product))
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct CustomerRow<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    name: Scalar<'a>,
    email: Scalar<'a>,
    created_at: Scalar<'a>,
    plan: Scalar<'a>,
    _embedded: Scalar<'a>,
}

impl<'a> Row<'a> for CustomerRow<'a> {
    type Out = Customer;
    const NOUN: &'static str = "customer";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> Result<Customer, Flaw> {
        let record = wire::checked_record(RecordData {
            id: RecordId(id),
            profile: Profile {
                name: self.name.text("name")?,
                email: self.email.text("email")?,
                ..Profile::default()
            },
            created_at: self.created_at.time("created_at").unwrap_or_default(),
            marker: None,
        })?;
        let is_free = self.plan.json() == Some(r#""free""#);
        Ok(Customer { record, products: embedded_products(self._embedded), is_free })
    }
}

fn embedded_products(embedded: Scalar<'_>) -> Option<Vec<ItemId>> {
    let products = embedded.object::<Embedded>("").ok()??.products.objects::<Named>("").ok()??;
    products.iter().map(|product| product.id.id("").ok().map(ItemId)).collect()
}

pub fn customers(json: &str) -> Result<Rows<Customer>, Garbled> {
    wire::rows::<CustomerRow>(json)
}

pub fn customer(reply: &Reply, id: Option<&RecordId>) -> Result<Customer, Garbled> {
    wire::one::<CustomerRow>(&reply.body, id.map(RecordId::as_str))
}

/// The reply to adding or removing a product: the customer, or the reference's empty object.
pub fn customer_if_told(reply: &Reply, id: &RecordId) -> Result<Option<Customer>, Garbled> {
    let is_silent =
        reply.body.trim().is_empty() || wire::object::<Named>(&reply.body)?.id.json().is_none();
    if is_silent { Ok(None) } else { customer(reply, Some(id)).map(Some) }
}

pub fn holding(record: &RecordId, product: &ItemId, state: HoldingState) -> HoldingData {
    HoldingData {
        id: HoldingId(format!("{record}/{product}")),
        record: record.clone(),
        items: vec![product.clone()],
        state,
        until: None,
        renews_at: None,
        payment: Default::default(),
    }
}

pub fn held(is_free: bool) -> HoldingState {
    HoldingState::new(if is_free { "free" } else { "enabled" })
}

pub fn parts(holding: &HoldingId) -> Option<(RecordId, ItemId)> {
    let (record, product) = holding.as_str().split_once('/')?;
    Some((RecordId::new(record), ItemId::new(product)))
}

/// A product, a video or a collection.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Named<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    name: Scalar<'a>,
    title: Scalar<'a>,
    is_active: Scalar<'a>,
    #[serde(rename = "type")]
    kind: Scalar<'a>,
    _links: Scalar<'a>,
}

struct Entry {
    id: String,
    name: Option<String>,
    is_inactive: bool,
    is_collection: bool,
}

impl<'a> Row<'a> for Named<'a> {
    type Out = Entry;
    const NOUN: &'static str = "item";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> Result<Self::Out, Flaw> {
        let href =
            self._links.object::<Links>("links").ok().flatten().and_then(|links| links.this?.href);
        Ok(Entry {
            id,
            name: self.title.lenient().or(self.name.lenient()),
            is_inactive: self.is_active.json() == Some("false"),
            is_collection: match href {
                Some(href) => href.contains("/collections/"),
                None => self.kind.lenient().is_some_and(|kind| kind != "video"),
            },
        })
    }
}

pub fn products(json: &str) -> Result<Rows<CatalogueItem>, Garbled> {
    let product = |entry: Entry| CatalogueItem {
        note: entry.is_inactive.then_some("inactive"),
        ..CatalogueItem::new(ItemId(entry.id), entry.name)
    };
    Ok(wire::rows::<Named>(json)?.map(product))
}

pub fn product(reply: &Reply) -> Result<(), Garbled> {
    wire::one::<Named>(&reply.body, None).map(drop)
}

pub fn videos(json: &str) -> Result<Rows<Video>, Garbled> {
    Ok(wire::rows::<Named>(json)?.map(|Entry { id, name, is_collection, .. }| Video {
        id,
        title: name,
        is_collection,
    }))
}

/// Any event about a customer has them read in full, since cancellations often omit the product.
pub fn refreshes(body: &str) -> Vec<RefreshRequest> {
    #[derive(Deserialize)]
    struct Event<'a> {
        topic: String,
        #[serde(borrow)]
        _embedded: Embedded<'a>,
    }
    let unwrapped = serde_json::from_str::<String>(body);
    match wire::object::<Event>(unwrapped.as_deref().unwrap_or(body)) {
        Ok(event) if event.topic.starts_with("customer.") => {
            RefreshRequest::about(RefreshKind::Record, event._embedded.customer)
        }
        _ => Vec::new(),
    }
}
