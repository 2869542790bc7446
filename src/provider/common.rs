//! Small things that most adapters do alike.

use std::collections::BTreeSet;

use super::inspect::Section;
use super::{Error, Reading, Result, Search, Unreadable};
use crate::model::{EmailKey, Field, HoldingData, HoldingId, ItemId, RecordData, Time};

/// How far before its cursor a poll starts, in seconds. A vendor stamps a change before it is
/// visible, and "after" may or may not include the second itself.
pub const OVERLAP: i64 = 120;
/// How many reads by id one listing has in flight, so that slow replies do not idle the budget.
pub const READS_IN_FLIGHT: usize = 4;

impl Reading {
    pub(crate) fn of_records(records: Vec<RecordData>) -> Self {
        Self { records, ..Self::default() }
    }

    pub(crate) fn of_holdings(holdings: Vec<HoldingData>) -> Self {
        Self { holdings, ..Self::default() }
    }

    pub(crate) fn of_record(record: RecordData) -> Self {
        Self::of_records(vec![record])
    }

    pub(crate) fn of_holding(holding: HoldingData) -> Self {
        Self::of_holdings(vec![holding])
    }

    /// What several searches found, each record once.
    pub(crate) fn of_matches(mut records: Vec<RecordData>) -> Self {
        let mut seen = BTreeSet::new();
        records.retain(|record| seen.insert(record.id.clone()));
        Self::of_records(records)
    }

    /// In a listing, one unreadable record is noted and skipped. Any other failure ends it.
    pub(crate) fn tolerate<T>(&mut self, read: Result<Option<T>>) -> Result<Option<T>> {
        match read {
            Err(Error::Unreadable(reason)) => {
                self.unreadable.push(Unreadable { reason });
                Ok(None)
            }
            other => other,
        }
    }
}

impl Search {
    /// Each known spelling, and its lower-case form.
    pub(crate) fn spellings(&self) -> BTreeSet<String> {
        let folded = self.emails.iter().filter_map(|email| EmailKey::new(email));
        let given = self.emails.iter().filter_map(|email| crate::model::text::clean(email));
        folded.map(|key| key.as_str().to_owned()).chain(given).collect()
    }

    /// Vendors match substrings or ignore filters, so every row that they return is checked.
    pub(crate) fn matches(&self, record: &RecordData) -> bool {
        let has_email = |key: EmailKey| {
            self.emails.iter().any(|email| EmailKey::new(email).as_ref() == Some(&key))
        };
        self.marker.is_some() && record.marker == self.marker
            || record.profile.email_key().is_some_and(has_email)
    }
}

impl Section {
    pub(crate) fn new(
        title: &str,
        columns: &[&'static str],
        rows: Result<Vec<Vec<String>>>,
    ) -> Self {
        let (rows, gap) = match rows {
            Ok(rows) => (rows, None),
            Err(error) => (Vec::new(), Some(error.to_string())),
        };
        Self { title: title.to_owned(), columns: columns.to_vec(), rows, gap }
    }

    pub(crate) fn of_subscriptions(holdings: Result<Vec<HoldingData>>) -> Self {
        let row = |holding: HoldingData| {
            let items: Vec<_> = holding.items.iter().map(ItemId::as_str).collect();
            vec![holding.id.to_string(), items.join(", "), holding.state.to_string()]
        };
        let rows = holdings.map(|holdings| holdings.into_iter().map(row).collect());
        Self::new("Subscriptions", &["id", "plans", "state"], rows)
    }
}

/// Adds the `known` holdings that a customer's list left out, reading each by id.
pub async fn with_unlisted<'a, F: Future<Output = Result<Option<HoldingData>>>>(
    mut listed: Vec<HoldingData>,
    known: &'a [HoldingId],
    read: impl Fn(&'a HoldingId) -> F,
) -> Result<Vec<HoldingData>> {
    for id in known {
        if listed.iter().all(|holding| holding.id != *id) {
            listed.extend(read(id).await?);
        }
    }
    Ok(listed)
}

/// A table's cell for a day.
pub fn day(time: Option<Time>) -> String {
    time.map(|time| time.date_naive().to_string()).unwrap_or_default()
}

/// Refuses a search key that the vendor does not take.
pub fn check_search_keys(terms: &[(String, String)], keys: &[&str]) -> Result<()> {
    match terms.iter().find(|(key, _)| !keys.contains(&key.as_str())) {
        Some((key, _)) => Err(Error::Refused(format!(
            "cannot search by {key:?} here; the keys are {}",
            keys.join(", ")
        ))),
        None => Ok(()),
    }
}

/// A country or state as two capital letters, if it is written as two letters.
pub fn two_letter_code(text: Option<&str>) -> Option<String> {
    text.filter(|code| code.len() == 2 && code.bytes().all(|byte| byte.is_ascii_alphabetic()))
        .map(str::to_ascii_uppercase)
}

pub fn cannot_write(vendor: &str, field: Field) -> Error {
    Error::Refused(format!("{vendor}'s API cannot change a customer's {field}"))
}

pub fn would_charge(vendor: &str) -> Error {
    Error::Refused(format!("custsync never changes a subscription at {vendor}, which bills for it"))
}

pub fn needs_email(vendor: &str) -> Error {
    Error::Refused(format!("{vendor} needs an email to create a customer"))
}

pub fn no_such_customer() -> Error {
    Error::NoRecord("the vendor has no such customer".into())
}
