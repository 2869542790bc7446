use std::sync::Arc;

use chrono::{DateTime, SecondsFormat, Utc};
use serde::Serialize;
use serde_json::{Value, json};

use super::{Account, Customer, Plan, Quirks, State, Subscription};
use crate::sandbox::common::{Reply, SECRET_MARK};

const ROWS_PER_CHUNK: usize = 256;

#[derive(Serialize)]
pub struct CustomerBody<'a> {
    id: &'a str,
    first_name: Option<&'a str>,
    last_name: Option<&'a str>,
    address: Option<&'a str>,
    country: Option<&'a str>,
    city: Option<&'a str>,
    zip: Option<&'a str>,
    state: Option<&'a str>,
    phone: Option<&'a str>,
    email: &'a str,
    ip: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    external_id: Option<&'a str>,
}

pub fn customer<'a>(row: &'a Customer, quirks: &Quirks) -> CustomerBody<'a> {
    CustomerBody {
        id: &row.id,
        first_name: row.first_name.as_deref(),
        last_name: row.last_name.as_deref(),
        address: row.address.as_deref(),
        country: row.country.as_deref(),
        city: row.city.as_deref(),
        zip: row.zip.as_deref(),
        state: row.state.as_deref(),
        phone: row.phone.as_deref(),
        email: &row.email,
        ip: &row.ip,
        external_id: row.external_id.as_deref().filter(|_| quirks.returns_external_id),
    }
}

/// One array of everyone, written as the client reads it.
pub fn customer_list(rows: Vec<Arc<Customer>>, quirks: Quirks) -> Reply {
    let chunks = (0..rows.len()).step_by(ROWS_PER_CHUNK).map(move |start| {
        let mut chunk = Vec::new();
        for (place, row) in rows.iter().enumerate().skip(start).take(ROWS_PER_CHUNK) {
            chunk.extend((place > 0).then_some(b','));
            serde_json::to_writer(&mut chunk, &customer(row, &quirks))
                .expect("wire types have string keys");
        }
        chunk
    });
    Reply::streamed_json([b"[".to_vec()].into_iter().chain(chunks).chain([b"]".to_vec()]))
}

pub fn plan(plan: &Plan) -> Value {
    json!({
        "id": plan.id,
        "title": plan.title,
        "currency": plan.currency,
        "plan": { "amount": plan.amount, "interval": plan.interval, "interval_unit": plan.interval_unit },
    })
}

pub fn subscription(account: &Account, row: &Subscription, quirks: &Quirks) -> Value {
    let precision =
        if quirks.times_have_milliseconds { SecondsFormat::Millis } else { SecondsFormat::Secs };
    let time = |time: DateTime<Utc>| time.to_rfc3339_opts(precision, true);
    let title = account.plans.iter().find(|plan| plan.id == row.plan).map(|plan| &plan.title);
    let renews = row.is_live() && row.state != State::Canceled;
    let (customer, card) = match &row.customer {
        Some(id) => (
            json!({ "id": id }),
            json!({ "brand": "visa", "last_4": "0042", "token": format!("{SECRET_MARK}_card_{}", row.id) }),
        ),
        None => (json!({}), json!({})),
    };
    json!({
        "id": row.id,
        "state": row.state,
        "created_at": time(row.created_at),
        "active_to": row.active_to.map(time),
        "renew_at": row.active_to.filter(|_| renews).map(time),
        "customer": customer,
        "card": card,
        "plan": { "id": row.plan, "title": title },
    })
}
