use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::{Value, json};

use super::{Account, Customer, Plan, Product, Quirks, Status, Video};
use crate::sandbox::common::{Call, NumberedPage, Reply, SECRET_MARK};

const CATALOGUE_DATE: i64 = 1_700_000_000;
/// Each currency with its symbol and its price for 100 US cents.
const CURRENCIES: [(&str, &str, u64); 3] = [("USD", "$", 100), ("EUR", "€", 90), ("GBP", "£", 80)];

pub fn time(seconds: i64) -> DateTime<Utc> {
    DateTime::from_timestamp(seconds, 0).unwrap_or_default()
}

#[derive(Serialize)]
struct Link {
    href: Option<String>,
}

fn link(href: impl Into<Option<String>>) -> Link {
    Link { href: href.into() }
}

#[derive(Serialize)]
pub struct CustomerBody<'a> {
    _links: CustomerLinks,
    _embedded: Embedded,
    id: u64,
    name: Option<&'a str>,
    email: &'a str,
    created_at: DateTime<Utc>,
    updated_at: DateTime<Utc>,
    plan: Plan,
    platform: &'static str,
}

#[derive(Serialize)]
struct CustomerLinks {
    #[serde(rename = "self")]
    this: Link,
    watchlist: Link,
    watching: Link,
}

#[derive(Serialize)]
struct Embedded {
    #[serde(skip_serializing_if = "Option::is_none")]
    browse_url: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    products: Option<Vec<Value>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    latest_event: Option<Event>,
}

#[derive(Serialize)]
struct Event {
    topic: &'static str,
    created_at: DateTime<Utc>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Shown {
    Alone,
    InList,
}

pub fn customer<'a>(
    account: &Account,
    customer: &'a Customer,
    call: &Call<Quirks>,
    shown: Shown,
) -> CustomerBody<'a> {
    let Call { base, quirks, .. } = call;
    let href = format!("{base}/customers/{}", customer.id);
    let embeds =
        !quirks.never_embeds_products && (shown == Shown::Alone || quirks.lists_embed_products);
    let created_at = time(customer.created_at);
    CustomerBody {
        _links: CustomerLinks {
            watchlist: link(format!("{href}/watchlist")),
            watching: link(format!("{href}/watching")),
            this: link(href),
        },
        _embedded: Embedded {
            browse_url: (shown == Shown::Alone).then(|| {
                format!(
                    "https://watch.example.test/browse?token={SECRET_MARK}_browse_{}",
                    customer.id
                )
            }),
            products: embeds.then(|| embedded_products(account, customer, call)),
            latest_event: (shown == Shown::InList)
                .then_some(Event { topic: "customer.created", created_at }),
        },
        id: customer.id,
        name: customer.name.as_deref(),
        email: &customer.email,
        created_at,
        updated_at: time(customer.updated_at),
        plan: customer.enabled().last().map(|holding| holding.plan).unwrap_or_default(),
        platform: "api",
    }
}

fn embedded_products(account: &Account, customer: &Customer, call: &Call<Quirks>) -> Vec<Value> {
    let shown = |held: &Product| {
        customer.holdings.iter().any(|holding| {
            holding.product == held.id
                && (holding.status == Status::Enabled || call.quirks.embeds_lapsed_products)
        })
    };
    let held = account.products.values().filter(|held| shown(held));
    held.take(call.quirks.most_embedded_products.unwrap_or(usize::MAX))
        .map(|held| product(held, call.base))
        .collect()
}

fn offers(product: &Product) -> [(&'static str, u64); 2] {
    if product.is_subscription {
        [("monthly", product.cents), ("yearly", product.cents * 10)]
    } else {
        [("purchase", product.cents), ("rental", product.cents / 3)]
    }
}

fn money(symbol: &str, cents: u64) -> String {
    match (cents / 100, cents % 100) {
        (whole, 0) => format!("{symbol}{whole}"),
        (whole, part) => format!("{symbol}{whole}.{part:02}"),
    }
}

pub fn product(product: &Product, base: &str) -> Value {
    let href = format!("{base}/products/{}", product.id);
    let price = offers(product).map(|(offer, cents)| {
        (offer, json!({ "cents": cents, "currency": "USD", "formatted": money("$", cents) }))
    });
    json!({
        "_links": { "self": { "href": href }, "customers": { "href": format!("{base}/customers?product={href}") } },
        "_embedded": {},
        "id": product.id,
        "name": product.name,
        "description": "",
        "price": Value::from_iter(price),
        "is_active": product.is_active,
        "created_at": time(CATALOGUE_DATE),
        "updated_at": time(CATALOGUE_DATE),
    })
}

pub fn prices(product: &Product) -> Value {
    Value::from_iter(CURRENCIES.map(|(currency, symbol, rate)| {
        let prices = offers(product).map(|(offer, cents)| {
            let cents = cents * rate / 100;
            (offer, json!({ "price": cents, "formatted": money(symbol, cents) }))
        });
        (currency, Value::from_iter(prices))
    }))
}

pub fn video(video: &Video, base: &str) -> Value {
    json!({
        "_links": { "self": { "href": format!("{base}/videos/{}", video.id) } },
        "id": video.id,
        "name": video.title,
        "title": video.title,
        "type": "video",
    })
}

#[derive(Serialize)]
struct PageBody<T> {
    _links: PageLinks,
    count: usize,
    total: usize,
    _embedded: std::collections::BTreeMap<&'static str, Vec<T>>,
}

#[derive(Serialize)]
struct PageLinks {
    #[serde(rename = "self")]
    this: Link,
    first: Link,
    prev: Link,
    next: Link,
    last: Link,
}

pub fn page<'a, R, T: Serialize>(
    call: &Call<Quirks>,
    name: &'static str,
    page: NumberedPage<'a, R>,
    show: impl Fn(&'a R) -> T,
) -> Reply {
    let body = PageBody {
        _links: PageLinks {
            this: link(call.page_url(page.number)),
            first: link(call.page_url(1)),
            prev: link((page.number > 1).then(|| call.page_url(page.number - 1))),
            next: link(page.next.map(|next| call.page_url(next))),
            last: link(call.page_url(page.last)),
        },
        count: page.rows.len(),
        total: page.total,
        _embedded: [(name, page.rows.into_iter().map(show).collect())].into(),
    };
    Reply::json(200, &body)
}
