use serde::Serialize;

use super::{Account, Customer, Licence, Quirks};

/// The history entry that marks a licence's creation.
const CREATED: u8 = 2;

#[derive(Serialize)]
pub struct Envelope<T> {
    pub data: T,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub meta: Option<Meta>,
}

#[derive(Serialize)]
pub struct Meta {
    pub total: usize,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Time {
    Number(i64),
    Text(String),
}

fn time(seconds: i64, quirks: &Quirks) -> Time {
    if quirks.times_are_strings { Time::Text(seconds.to_string()) } else { Time::Number(seconds) }
}

#[derive(Serialize)]
pub struct CustomerBody<'a> {
    id: u64,
    email: &'a str,
    first_name: Option<&'a str>,
    last_name: Option<&'a str>,
    company: Option<&'a str>,
    phone: Option<&'a str>,
    address: Option<&'a str>,
    note: Option<&'a str>,
    date_added: Time,
    #[serde(skip_serializing_if = "Option::is_none")]
    licenses: Option<Vec<LicenceBody<'a>>>,
}

pub fn customer<'a>(
    account: &'a Account,
    row: &'a Customer,
    quirks: &Quirks,
    with_licences: bool,
) -> CustomerBody<'a> {
    CustomerBody {
        id: row.id,
        email: &row.email,
        first_name: row.first_name.as_deref(),
        last_name: row.last_name.as_deref(),
        company: row.company.as_deref(),
        phone: row.phone.as_deref(),
        address: row.address.as_deref(),
        note: row.note.as_deref(),
        date_added: time(row.date_added, quirks),
        licenses: with_licences
            .then(|| row.licences.iter().map(|held| licence(account, held, quirks)).collect()),
    }
}

#[derive(Serialize)]
pub struct LicenceBody<'a> {
    id: u64,
    license_type_id: u64,
    license_type_name: &'a str,
    status: u8,
    activation_key: &'a str,
    activations_total: usize,
    activations_used: usize,
    campaign: &'static str,
    invoice: &'a str,
    is_subscription: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    date_created: Option<Time>,
    expiration_date: Option<Time>,
    products: [App; 1],
    history: [HistoryEntry; 1],
}

#[derive(Serialize)]
struct App {
    id: u64,
    name: &'static str,
    bundle_id: &'static str,
    use_offline_license: bool,
}

#[derive(Serialize)]
struct HistoryEntry {
    #[serde(rename = "type")]
    kind: u8,
    user_name: &'static str,
    note: &'static str,
    timestamp: Time,
}

pub fn licence<'a>(account: &'a Account, row: &'a Licence, quirks: &Quirks) -> LicenceBody<'a> {
    LicenceBody {
        id: row.id,
        license_type_id: row.type_id,
        license_type_name: account.licence_types.get(&row.type_id).map_or("", String::as_str),
        status: row.status as u8,
        activation_key: &row.key,
        activations_total: row.activations.len().max(3),
        activations_used: row.activations.len(),
        campaign: "",
        invoice: &row.invoice,
        is_subscription: false,
        date_created: quirks.licences_have_date_created.then(|| time(row.created_at, quirks)),
        expiration_date: row.expires_at.map(|end| time(end, quirks)),
        products: [App {
            id: 7,
            name: "Reel Editor",
            bundle_id: "test.example.reel",
            use_offline_license: false,
        }],
        history: [HistoryEntry {
            kind: CREATED,
            user_name: "",
            note: "",
            timestamp: time(row.created_at, quirks),
        }],
    }
}
