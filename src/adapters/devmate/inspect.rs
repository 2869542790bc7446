use async_trait::async_trait;
use serde::Deserialize;

use super::DevMate;
use super::wire::{self, CustomerRow, Licence};
use crate::model::{HoldingId, RecordData, RecordId};
use crate::provider::common::{check_search_keys, day};
use crate::provider::extras::Activations;
use crate::provider::http::{Ask, Reply, Request};
use crate::provider::inspect::{AccountSize, Costs, Inspect, Section};
use crate::provider::wire::{Flaw, Garbled, Scalar, object};
use crate::provider::{Error, Result, Urgency};

const FILTERS: [&str; 11] = [
    "email",
    "first_name",
    "last_name",
    "company",
    "phone",
    "address",
    "key",
    "identifier",
    "order_id",
    "activation_id",
    "invoice",
];
const ATTRIBUTES: [&str; 9] =
    ["id", "email", "first_name", "last_name", "company", "phone", "address", "note", "date_added"];
/// The kinds of history entry, numbered from 1, as the vendor's own clients have them.
const EVENTS: [&str; 6] = ["activated", "created", "expired", "blocked", "refunded", "reset"];

#[async_trait]
impl Inspect for DevMate {
    /// A poll reads both ends of the one list.
    async fn costs(&self, size: AccountSize) -> Option<Costs> {
        let pages = size.records.div_ceil(100).max(1);
        Some(Costs { poll: pages.min(2), full_listing: pages })
    }

    async fn live(&self, record: &RecordId, _: &[HoldingId], reveal_keys: bool) -> Vec<Section> {
        let request = Request::get(&["v2", "customers", record.as_str()]);
        let decode = |reply: &Reply| {
            wire::customer(reply, Some(record))?;
            let customer = wire::data(reply)?;
            Ok((
                Tables::of(&object(customer)?, record).map_err(Garbled::Record)?,
                object(customer)?,
            ))
        };
        let read = self.client.get(&request, Ask::once(Urgency::Fresh), decode).await;
        let (tables, customer) = match read {
            Ok((tables, customer)) => (tables, Ok(customer)),
            Err(failure) => (Tables::default(), Err(failure)),
        };
        let section = |title, columns: &[&'static str], rows| {
            let gap = customer.as_ref().map_err(|failure| failure.clone().into());
            Section::new(title, columns, gap.map(|_| rows))
        };
        let mut sections = vec![
            section(
                "Licences",
                &["id", "type", "name", "state", "activations", "expires", "key"],
                tables.licences,
            ),
            section("Licence history", &["licence", "date", "event", "by", "note"], tables.history),
            section(
                "Licence orders",
                &["licence", "issued", "invoice", "campaign", "subscription"],
                tables.orders,
            ),
            section(
                "Licensed products",
                &["licence", "id", "name", "bundle", "offline"],
                tables.products,
            ),
            Section::of_attributes("Customer", &customer, &ATTRIBUTES),
        ];
        // People paste keys into notes, so every cell is masked.
        for cell in sections.iter_mut().flat_map(|section| &mut section.rows).flatten() {
            for key in tables.keys.iter().filter(|_| !reveal_keys) {
                *cell = cell.replace(key, &mask(key));
            }
        }
        sections
    }

    async fn search(&self, terms: &[(String, String)], limit: usize) -> Result<Vec<RecordData>> {
        check_search_keys(terms, &FILTERS)?;
        let request =
            terms.iter().fold(Request::get(&["v2", "customers"]), |request, (filter, value)| {
                let request = request.param(&format!("filter[{filter}]"), value);
                if filter == "key" { request.concealing(value) } else { request }
            });
        let found =
            self.customers(request, Urgency::Fresh.into()).take_matching(limit, |_| true).await?;
        Ok(found.into_iter().map(|customer| customer.record).collect())
    }
}

#[async_trait]
impl Activations for DevMate {
    async fn reset_activation(&self, key: &str) -> Result<()> {
        let request =
            Request::post(&["v2", "licenses", key, "reset_first_activation"]).concealing(key);
        match self.client.send(&request, None, |_| Ok(())).await {
            Err(failure) if failure.is_missing() => {
                Err(Error::NoRecord("DevMate has no licence with this key".into()))
            }
            sent => Ok(sent?),
        }
    }
}

#[derive(Default)]
struct Tables {
    licences: Vec<Vec<String>>,
    history: Vec<Vec<String>>,
    orders: Vec<Vec<String>>,
    products: Vec<Vec<String>>,
    keys: Vec<String>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Product<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    name: Scalar<'a>,
    bundle_id: Scalar<'a>,
    use_offline_license: Scalar<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Entry<'a> {
    #[serde(borrow, rename = "type")]
    kind: Scalar<'a>,
    timestamp: Scalar<'a>,
    user_name: Scalar<'a>,
    note: Scalar<'a>,
}

impl Tables {
    fn of(customer: &CustomerRow, record: &RecordId) -> std::result::Result<Self, Flaw> {
        let cell = |field: Scalar| field.lenient().unwrap_or_default();
        let licences = customer.licenses.objects::<Licence>("licences")?;
        let mut tables = Self::default();
        for licence in licences.into_iter().flatten() {
            let (holding, key) = (licence.holding(record)?, cell(licence.activation_key));
            for entry in licence.history.objects::<Entry>("history entries")?.into_iter().flatten()
            {
                let event = entry
                    .kind
                    .count()
                    .and_then(|kind| EVENTS.get(usize::try_from(kind).ok()?.checked_sub(1)?));
                tables.history.push(vec![
                    cell(licence.id),
                    day(entry.timestamp.time("timestamp").unwrap_or_default()),
                    event.map_or_else(|| format!("type {}", cell(entry.kind)), ToString::to_string),
                    cell(entry.user_name),
                    cell(entry.note),
                ]);
            }
            tables.licences.push(vec![
                cell(licence.id),
                cell(licence.license_type_id),
                cell(licence.license_type_name),
                holding.state.to_string(),
                format!(
                    "{} of {}",
                    cell(licence.activations_used),
                    cell(licence.activations_total)
                ),
                day(holding.until),
                key.clone(),
            ]);
            let products = licence.products.objects::<Product>("products")?.into_iter().flatten();
            tables.products.extend(products.map(|product| {
                let [id, name, bundle] = [product.id, product.name, product.bundle_id].map(cell);
                vec![cell(licence.id), id, name, bundle, yes_or_no(product.use_offline_license)]
            }));
            tables.orders.push(vec![
                cell(licence.id),
                day(licence.date_created.time("date_created").unwrap_or_default()),
                cell(licence.invoice),
                cell(licence.campaign),
                yes_or_no(licence.is_subscription),
            ]);
            tables.keys.extend(Some(key).filter(|key| !key.is_empty()));
        }
        Ok(tables)
    }
}

fn yes_or_no(flag: Scalar<'_>) -> String {
    flag.flag("").map_or("", |is_set| if is_set { "yes" } else { "no" }).to_owned()
}

/// Keeps enough of the end to tell keys apart, and never more than a third.
fn mask(key: &str) -> String {
    let length = key.chars().count();
    "****".chars().chain(key.chars().skip(length - (length / 3).min(6))).collect()
}
