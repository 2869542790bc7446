use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::{Value, json};

use super::{Account, Card, Customer, Kind, Plan, Quirks, Status, Subscription};
use crate::sandbox::common::{Call, DAY, NumberedPage, Reply, SECRET_MARK};

static NO_METADATA: BTreeMap<String, String> = BTreeMap::new();

#[derive(Serialize)]
pub struct CustomerBody<'a> {
    id: u64,
    object: &'static str,
    name: &'a str,
    number: &'a str,
    email: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    autopay: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    collection_mode: Option<&'static str>,
    payment_terms: Option<&'a str>,
    payment_source: Option<Value>,
    taxes: [(); 0],
    #[serde(rename = "type")]
    kind: Kind,
    attention_to: Option<&'a str>,
    address1: Option<&'a str>,
    address2: Option<&'a str>,
    city: Option<&'a str>,
    state: Option<&'a str>,
    postal_code: Option<&'a str>,
    country: Option<&'a str>,
    tax_id: (),
    phone: Option<&'a str>,
    notes: Option<&'a str>,
    statement_pdf_url: String,
    created_at: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    updated_at: Option<i64>,
    metadata: Metadata<'a>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Metadata<'a> {
    Map(&'a BTreeMap<String, String>),
    EmptyArray([(); 0]),
}

fn metadata<'a>(map: &'a BTreeMap<String, String>, quirks: &Quirks) -> Metadata<'a> {
    if map.is_empty() && quirks.empty_metadata_is_an_array {
        Metadata::EmptyArray([])
    } else {
        Metadata::Map(map)
    }
}

pub fn customer<'a>(customer: &'a Customer, quirks: &Quirks) -> CustomerBody<'a> {
    let old = quirks.old_edition;
    CustomerBody {
        id: customer.id,
        object: "customer",
        name: &customer.name,
        number: &customer.number,
        email: customer.email.as_deref(),
        autopay: (!old).then_some(customer.autopay),
        collection_mode: old.then_some(if customer.autopay { "auto" } else { "manual" }),
        payment_terms: customer.payment_terms.as_deref(),
        payment_source: customer.card.map(|given| card(given, customer.id, old)),
        taxes: [],
        kind: customer.kind,
        attention_to: customer.attention_to.as_deref(),
        address1: customer.address1.as_deref(),
        address2: customer.address2.as_deref(),
        city: customer.city.as_deref(),
        state: customer.state.as_deref(),
        postal_code: customer.postal_code.as_deref(),
        country: customer.country.as_deref(),
        tax_id: (),
        phone: customer.phone.as_deref(),
        notes: customer.notes.as_deref(),
        statement_pdf_url: format!(
            "https://billing.example.test/statements/{SECRET_MARK}_{}/pdf",
            customer.id
        ),
        created_at: customer.created_at,
        updated_at: (!old).then_some(customer.updated_at),
        metadata: metadata(&customer.metadata, quirks),
    }
}

fn card(card: Card, id: u64, old: bool) -> Value {
    json!({
        "id": id,
        "object": "card",
        "brand": card.brand,
        "last4": if old { json!(card.last4) } else { json!(format!("{:04}", card.last4)) },
        "exp_month": 9,
        "exp_year": 2040,
        "funding": "credit",
    })
}

/// Which ids are replaced by their objects.
#[derive(Clone, Copy)]
pub struct Expand {
    pub customer: bool,
    pub plan: bool,
}

impl Expand {
    pub fn asked_by(call: &Call<Quirks>) -> Self {
        let asked = |name| {
            call.request
                .param("expand")
                .is_some_and(|names| names.split(',').any(|given| given == name))
        };
        Self { customer: asked("customer"), plan: asked("plan") }
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum Reference<I, O> {
    Id(I),
    Object(O),
}

#[derive(Serialize)]
pub struct SubscriptionBody<'a> {
    id: u64,
    object: &'static str,
    customer: Reference<u64, Box<CustomerBody<'a>>>,
    plan: Reference<&'a str, &'a Plan>,
    status: &'static str,
    #[serde(skip_serializing_if = "Option::is_none")]
    paused: Option<bool>,
    cancel_at_period_end: bool,
    start_date: i64,
    quantity: u32,
    cycles: (),
    period_start: Option<i64>,
    period_end: Option<i64>,
    addons: Vec<Value>,
    url: String,
    created_at: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    updated_at: Option<i64>,
    metadata: Metadata<'a>,
}

pub fn subscription<'a>(
    account: &'a Account,
    row: &'a Subscription,
    quirks: &Quirks,
    expand: Expand,
) -> SubscriptionBody<'a> {
    let old = quirks.old_edition;
    let owner = expand.customer.then(|| account.customers.get(row.customer)).flatten();
    let plan = expand.plan.then(|| account.plans.iter().find(|plan| plan.id == row.plan)).flatten();
    let addon_field = if old { "catalog_item" } else { "plan" };
    let status = match row.status {
        Status::NotStarted if quirks.trials_report_active => Status::Active,
        status => status,
    };
    let period_end = row.period_end.filter(|_| row.is_live());
    SubscriptionBody {
        id: row.id,
        object: "subscription",
        customer: owner.map_or(Reference::Id(row.customer), |owner| {
            Reference::Object(Box::new(customer(owner, quirks)))
        }),
        plan: plan.map_or(Reference::Id(&row.plan), Reference::Object),
        status: status.as_str(),
        paused: (!old || row.paused).then_some(row.paused),
        cancel_at_period_end: row.cancel_at_period_end,
        start_date: row.created_at,
        quantity: 1,
        cycles: (),
        period_start: period_end.map(|end| end - 30 * DAY),
        period_end,
        addons: row
            .addons
            .iter()
            .map(|addon| json!({ addon_field: addon, "quantity": 1 }))
            .collect(),
        url: format!("https://billing.example.test/subscriptions/{SECRET_MARK}_{}", row.id),
        created_at: row.created_at,
        updated_at: (!old).then_some(row.updated_at),
        metadata: metadata(&NO_METADATA, quirks),
    }
}

pub fn page<'a, R, T: Serialize>(
    call: &Call<Quirks>,
    page: NumberedPage<'a, R>,
    show: impl Fn(&'a R) -> T,
) -> Reply {
    let reply = Reply::json(200, &page.rows.into_iter().map(show).collect::<Vec<_>>());
    if call.quirks.omits_paging_headers {
        return reply;
    }
    let links = [
        ("self", Some(page.number)),
        ("first", Some(1)),
        ("previous", (page.number > 1).then(|| page.number - 1)),
        ("next", page.next.or(call.quirks.last_page_links_to_itself.then_some(page.number))),
        ("last", Some(page.last)),
    ];
    let links: Vec<_> = links
        .into_iter()
        .filter_map(|(relation, number)| {
            Some(format!("<{}>; rel=\"{relation}\"", call.page_url(number?)))
        })
        .collect();
    reply.header("x-total-count", page.total).header("link", links.join(", "))
}
