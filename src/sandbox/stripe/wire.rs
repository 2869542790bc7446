use serde::Serialize;
use serde_json::{Value, json};

use super::{Account, Event, Price, Quirks, Status, Subject, Subscription};
use crate::sandbox::common::{Call, DAY};

const CURRENT_VERSION: &str = "2026-06-24.dahlia";
const OLD_VERSION: &str = "2020-08-27";
/// From this version on, a billing period belongs to each item.
const PERIODS_MOVED: &str = "2025-03-31";
/// How many items a subscription or a session shows inside itself.
pub const INLINE_ITEMS: usize = 10;

fn account_version(quirks: &Quirks) -> &'static str {
    if quirks.account_version_is_old { OLD_VERSION } else { CURRENT_VERSION }
}

pub fn version<'a>(call: &Call<'a, Quirks>) -> &'a str {
    call.request.header("stripe-version").unwrap_or(account_version(call.quirks))
}

#[derive(Serialize)]
#[serde(tag = "object", rename = "list")]
pub struct List<'a, T> {
    pub url: &'a str,
    pub has_more: bool,
    pub data: Vec<T>,
}

#[derive(Serialize)]
#[serde(tag = "object", rename = "subscription")]
pub struct SubscriptionBody<'a> {
    id: &'a str,
    customer: &'a str,
    status: Status,
    cancel_at_period_end: bool,
    created: i64,
    pause_collection: Option<Value>,
    latest_invoice: String,
    items: List<'a, Item<'a>>,
    #[serde(flatten)]
    period: Option<Period>,
}

#[derive(Clone, Copy, Serialize)]
struct Period {
    current_period_start: i64,
    current_period_end: i64,
}

#[derive(Serialize)]
#[serde(tag = "object", rename = "subscription_item")]
pub struct Item<'a> {
    id: String,
    subscription: &'a str,
    quantity: u32,
    price: PriceBody<'a>,
    plan: PlanBody<'a>,
    #[serde(flatten)]
    period: Option<Period>,
}

#[derive(Serialize)]
#[serde(tag = "object", rename = "price")]
pub struct PriceBody<'a> {
    id: &'a str,
    active: bool,
    nickname: (),
    product: &'a str,
    currency: &'static str,
    unit_amount: u64,
    recurring: Option<Recurrence<'a>>,
}

#[derive(Serialize)]
#[serde(tag = "object", rename = "plan")]
pub struct PlanBody<'a> {
    id: &'a str,
    active: bool,
    nickname: (),
    product: &'a str,
    currency: &'static str,
    amount: u64,
    #[serde(flatten)]
    recurrence: Option<Recurrence<'a>>,
}

#[derive(Serialize)]
struct Recurrence<'a> {
    interval: &'a str,
    interval_count: u32,
}

/// A price that has left the catalogue still shows on its subscriptions, as archived.
pub fn price<'a>(account: &'a Account, id: &'a str) -> PriceBody<'a> {
    let known = account.price(id);
    PriceBody {
        id,
        active: known.is_some(),
        nickname: (),
        product: known.map_or("prod_archived", |price| &price.product),
        currency: "usd",
        unit_amount: known.map_or(0, |price| price.cents),
        recurring: known
            .map_or(Some("month"), |price| price.interval.as_deref())
            .map(|interval| Recurrence { interval, interval_count: 1 }),
    }
}

pub fn plan<'a>(account: &'a Account, id: &'a str) -> PlanBody<'a> {
    let PriceBody { id, active, nickname, product, currency, unit_amount, recurring } =
        price(account, id);
    PlanBody { id, active, nickname, product, currency, amount: unit_amount, recurrence: recurring }
}

pub fn product(price: &Price) -> Value {
    json!({ "id": price.product, "object": "product", "name": price.product_name, "active": true })
}

fn period(row: &Subscription) -> Period {
    Period { current_period_start: row.period_end - 30 * DAY, current_period_end: row.period_end }
}

pub fn items<'a>(
    account: &'a Account,
    row: &'a Subscription,
    version: &str,
) -> impl DoubleEndedIterator<Item = Item<'a>> + use<'a> {
    let period = (version >= PERIODS_MOVED).then(|| period(row));
    row.prices.iter().enumerate().map(move |(place, id)| Item {
        id: format!("si_{}_{place}", row.id),
        subscription: &row.id,
        quantity: (!row.unbilled.contains(id)).into(),
        price: price(account, id),
        plan: plan(account, id),
        period,
    })
}

pub fn subscription<'a>(
    account: &'a Account,
    row: &'a Subscription,
    version: &str,
) -> SubscriptionBody<'a> {
    SubscriptionBody {
        id: &row.id,
        customer: &row.customer,
        status: row.status,
        cancel_at_period_end: row.cancel_at_period_end,
        created: row.created,
        pause_collection: row
            .is_collection_paused
            .then(|| json!({ "behavior": "void", "resumes_at": null })),
        latest_invoice: row.latest_invoice_id(),
        items: List {
            url: "/v1/subscription_items",
            has_more: row.prices.len() > INLINE_ITEMS,
            data: items(account, row, version).take(INLINE_ITEMS).collect(),
        },
        period: (version < PERIODS_MOVED).then(|| period(row)),
    }
}

/// An event has the account's version, whichever one the reader pins.
pub fn event(account: &Account, event: &Event, quirks: &Quirks) -> Value {
    let version = account_version(quirks);
    let object = match &event.subject {
        Subject::Customer(customer) => json!(customer),
        Subject::Subscription(row) => json!(subscription(account, row, version)),
        Subject::Purchase(purchase) => purchase.session(),
        Subject::Charge(purchase) => purchase.charge(),
        Subject::Dispute(dispute) => json!(dispute),
    };
    json!({
        "id": event.id,
        "object": "event",
        "type": event.kind,
        "api_version": version,
        "created": event.created,
        "livemode": false,
        "data": { "object": object },
    })
}
