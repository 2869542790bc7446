use async_trait::async_trait;
use serde::Deserialize;

use super::DevMate;
use super::wire::{self, CustomerRow, Licence};
use crate::model::{HoldingId, RecordData, RecordId};
use crate::provider::common::{check_search_keys, day};
use crate::provider::extras::Activations;
use crate::provider::http::{Ask, Reply, Request};
use crate::provider::inspect::{Inspect, Section};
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
/// The one kind of history entry that is documented.
const CREATED: &str = "2";

#[async_trait]
impl Inspect for DevMate {
    async fn live(&self, record: &RecordId, _: &[HoldingId], reveal_keys: bool) -> Vec<Section> {
        let request = Request::get(&["v2", "customers", record.as_str()]);
        let decode = |reply: &Reply| {
            wire::customer(reply, Some(record))?;
            Tables::of(&object(wire::data(reply)?)?, record, reveal_keys).map_err(Garbled::Record)
        };
        let (licences, history) =
            match self.client.get(&request, Ask::once(Urgency::Fresh), decode).await {
                Ok(tables) => (Ok(tables.licences), Ok(tables.history)),
                Err(failure) => (Err(failure.clone().into()), Err(failure.into())),
            };
        vec![
            Section::new(
                "Licences",
                &["id", "type", "name", "state", "activations", "expires", "key"],
                licences,
            ),
            Section::new("Licence history", &["licence", "date", "event", "by", "note"], history),
        ]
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
    fn of(
        customer: &CustomerRow,
        record: &RecordId,
        reveal_keys: bool,
    ) -> std::result::Result<Self, Flaw> {
        let cell = |field: Scalar| field.lenient().unwrap_or_default();
        let licences = customer.licenses.objects::<Licence>("licences")?;
        let mut tables = Self::default();
        for licence in licences.ok_or("DevMate did not tell the licences")? {
            let (holding, key) = (licence.holding(record)?, cell(licence.activation_key));
            let shown = if reveal_keys { key.clone() } else { mask(&key) };
            for entry in licence.history.objects::<Entry>("history entries")?.into_iter().flatten()
            {
                let (kind, note) = (cell(entry.kind), cell(entry.note));
                tables.history.push(vec![
                    cell(licence.id),
                    day(entry.timestamp.time("timestamp").unwrap_or_default()),
                    if kind == CREATED { "created".into() } else { format!("type {kind}") },
                    cell(entry.user_name),
                    if key.is_empty() { note } else { note.replace(&key, &shown) },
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
                shown,
            ]);
        }
        Ok(tables)
    }
}

/// Keeps enough of the end to tell keys apart, and never more than a third.
fn mask(key: &str) -> String {
    let length = key.chars().count();
    "****".chars().chain(key.chars().skip(length - (length / 3).min(6))).collect()
}
