//! `[fields.NAME]`: which details are kept in step, and from where.

use std::collections::BTreeMap;

use strum::VariantNames;

use super::ProviderConfig;
use super::providers::Providers;
use crate::document::Result;
use crate::document::keys::{Deferred, Shape, deferred, keys, word};
use crate::document::{Entry, Table};
use crate::model::{Delivery, Field, FieldRule, Wins};

keys! {
    pub struct FieldKeys() {
        /// The providers whose value counts.
        from: Deferred = deferred(Shape::List(Box::new(Shape::Text))).required("list the providers whose value counts"),
        /// The providers to update.
        to: Deferred = deferred(Shape::List(Box::new(Shape::Text))).required("list the providers to update"),
        /// Which of several values is the true one.
        wins: Wins = word().or("first"),
    }
}

pub fn read(
    section: Table<'_>,
    providers: &Providers,
) -> Result<BTreeMap<Field, FieldRule<String>>> {
    let section = section.allow(Field::VARIANTS)?;
    let mut rules = BTreeMap::new();
    for field in Field::ALL {
        if let Some(entry) = section.get(&field.to_string()) {
            rules.insert(field, rule(entry.table()?, field, providers)?);
        }
    }
    Ok(rules)
}

fn rule(table: Table<'_>, field: Field, providers: &Providers) -> Result<FieldRule<String>> {
    let keys = FieldKeys::keys().read(table.clone())?;
    let (sources, targets) = (keys.from.entry(&table)?, keys.to.entry(&table)?);
    let (from, to) = (holders(&sources, field, providers)?, holders(&targets, field, providers)?);
    // A field that an API merely cannot write is allowed: differences become manual changes.
    let delivery = |name: &String| providers[name].capabilities.delivery;
    if let Some(name) = to.iter().find(|name| delivery(name) == Delivery::ReadOnly) {
        return Err(targets.error(format!("`{name}` is read-only; it can only be under `from`")));
    }
    if from.len() == 1 && from == to {
        return Err(targets.error("is the same one provider as `from`, so nothing would be copied"));
    }
    Ok(FieldRule { from, to, wins: keys.wins })
}

/// A list of distinct providers whose records have the field.
fn holders(list: &Entry<'_>, field: Field, providers: &Providers) -> Result<Vec<String>> {
    let known: Vec<_> = providers.keys().map(String::as_str).collect();
    let mut names = Vec::new();
    for item in list.items()? {
        let name = item.choice("a provider's name", &known)?.to_owned();
        let ProviderConfig { kind, capabilities, .. } = &providers[&name];
        if !capabilities.fields.contains(&field) {
            let message = format!("`{name}` is of kind {kind}, which has no {field}; remove it");
            return Err(item.error(message));
        }
        if names.contains(&name) {
            return Err(item.error(format!("`{name}` is listed twice")));
        }
        names.push(name);
    }
    Ok(names)
}
