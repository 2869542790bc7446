//! A person's search, by any filter. Invoiced may ignore one, so each row is checked against it.

use serde_json::Value;

use super::Invoiced;
use super::wire::{self, PAGING};
use crate::model::RecordData;
use crate::model::text::fold;
use crate::provider::http::Request;
use crate::provider::wire::{Garbled, Rows};
use crate::provider::{Error, Result, Urgency};

/// These are parameters of their own. Any other key is an attribute to filter by.
const PARAMETERS: [&str; 2] = ["sort", "updated_after"];

struct Filter<'a> {
    attribute: &'a str,
    /// For `metadata.KEY`, also written `metadata[KEY]`.
    metadata_key: Option<&'a str>,
    wanted: &'a str,
}

impl<'a> Filter<'a> {
    fn new(key: &'a str, wanted: &'a str) -> Self {
        let bracketed = || key.strip_prefix("metadata[")?.strip_suffix(']');
        let metadata_key = key.strip_prefix("metadata.").or_else(bracketed);
        Self {
            attribute: if metadata_key.is_some() { "metadata" } else { key },
            metadata_key,
            wanted,
        }
    }

    fn parameter(&self) -> String {
        self.metadata_key
            .map_or_else(|| format!("filter[{}]", self.attribute), |key| format!("metadata[{key}]"))
    }

    fn matches(&self, row: &Value) -> Result<bool> {
        let autopay =
            || row["autopay"].as_bool().map(|on| if on { "auto" } else { "manual" }.into());
        let mode = || row["collection_mode"].as_str().map(|mode| (mode == "auto").into());
        // Each edition shows only one of these two.
        let value = match (row.get(self.attribute).cloned(), self.attribute) {
            (None, "collection_mode") => autopay(),
            (None, "autopay") => mode(),
            (value, _) => value,
        };
        let value = value.ok_or_else(|| {
            Error::Refused(format!("Invoiced's customers have no attribute {:?}", self.attribute))
        })?;
        let wanted = fold(self.wanted);
        Ok(match self.metadata_key.map_or(&value, |key| &value[key]) {
            Value::String(text) => fold(text) == wanted,
            Value::Bool(flag) => *flag == matches!(&*wanted, "1" | "true"),
            Value::Number(number) => number.to_string() == wanted,
            Value::Null => wanted.is_empty(),
            // How Invoiced compares these is not documented.
            Value::Array(_) | Value::Object(_) => true,
        })
    }
}

impl Invoiced {
    pub(super) async fn filter(
        &self,
        terms: &[(String, String)],
        limit: usize,
    ) -> Result<Vec<RecordData>> {
        let (mut request, mut filters) = (Request::get(&["customers"]), Vec::new());
        for (key, value) in terms {
            let filter = (!PARAMETERS.contains(&key.as_str())).then(|| Filter::new(key, value));
            request = request
                .param(&filter.as_ref().map_or_else(|| key.clone(), Filter::parameter), value);
            filters.extend(filter);
        }
        let mut pages = self.client.pages(&PAGING, request, Urgency::Fresh.into(), with_attributes);
        let mut found = Vec::new();
        while found.len() < limit
            && let Some(page) = pages.next().await?
        {
            for (record, row) in page.good {
                let verdicts: Result<Vec<_>> =
                    filters.iter().map(|filter| filter.matches(&row)).collect();
                found.extend((!verdicts?.contains(&false)).then_some(record));
            }
        }
        found.truncate(limit);
        Ok(found)
    }
}

fn with_attributes(json: &str) -> std::result::Result<Rows<(RecordData, Value)>, Garbled> {
    let rows: Vec<Value> = serde_json::from_str(json)?;
    Ok(wire::customers(json)?.map(|record| {
        let is_it = |row: &&Value| row["id"].to_string().trim_matches('"') == record.id.as_str();
        let row = rows.iter().find(is_it).cloned().unwrap_or_default();
        (record, row)
    }))
}
