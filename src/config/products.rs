//! `[products.NAME]`: what earns a product and what delivers it.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use super::error::{Result, suggest};
use super::providers::Providers;
use super::reader::{DAY, Entry, Table};
use super::{ProviderConfig, names};
use crate::model::{Delivery, ItemId, ItemSet, Product, RevokeMode, Target};
use crate::provider::Kind;

const GRANT_OPTIONS: [&str; 4] = ["plan", "send_email", "is_rental", "expires_in"];

pub fn read(
    section: &Table<'_>,
    providers: &Providers,
) -> Result<BTreeMap<String, Product<String>>> {
    let mut products = BTreeMap::new();
    for (name, entry) in section.entries() {
        names::check_product(name, &entry)?;
        products.insert(name.to_owned(), product(entry.table()?, providers)?);
    }
    names::check_renames(section)?;
    Ok(products)
}

fn product(table: Table<'_>, providers: &Providers) -> Result<Product<String>> {
    let table = table.allow(&["from", "to", "grace", "revoke", "renamed_from"])?;
    let from =
        table.require("from", r#"say what earns it, as in from = { billing = ["gold"] }"#)?;
    let to = table.require("to", "say what delivers it, as in to = { video = 1 }")?;
    let from = earners(&from, providers)?;
    let grace = |entry: &Entry<'_>| entry.duration(Duration::ZERO..=3650 * DAY);
    Ok(Product {
        to: deliveries(&to, &from, providers)?,
        from,
        grace: table.optional("grace", grace)?.unwrap_or_default(),
        revoke: table.optional("revoke", Entry::word)?.unwrap_or(RevokeMode::Lapsed),
        renamed_from: table.optional("renamed_from", |entry| entry.text().map(str::to_owned))?,
    })
}

/// The entries of a table whose keys are providers.
fn by_provider<'a>(
    mapping: &'a Entry<'_>,
    providers: &'a Providers,
) -> Result<Vec<(&'a str, &'a ProviderConfig, Entry<'a>)>> {
    let table = mapping.table().map_err(|_| mapping.expected("a table like { PROVIDER = ID }"))?;
    let mut found = Vec::new();
    for (name, entry) in table.entries() {
        let Some(provider) = providers.get(name) else {
            let names: Vec<_> = providers.keys().map(String::as_str).collect();
            return Err(
                entry.error(format!("no provider has this name; {}", suggest(name, &names)))
            );
        };
        found.push((name, provider, entry));
    }
    if found.is_empty() {
        return Err(mapping.error("names no provider; write it like { PROVIDER = ID }"));
    }
    Ok(found)
}

fn earners(from: &Entry<'_>, providers: &Providers) -> Result<BTreeMap<String, ItemSet>> {
    let mut earners = BTreeMap::new();
    for (name, provider, entry) in by_provider(from, providers)? {
        let kind = provider.settings.kind();
        let ids = entry.items()?.into_iter().map(|item| Ok(kind.item(&item.id()?)));
        let ids: BTreeSet<_> = ids.collect::<Result<_>>()?;
        let items = if ids.contains(&ItemId::new("*")) { ItemSet::Any } else { ItemSet::Only(ids) };
        earners.insert(name.to_owned(), items);
    }
    Ok(earners)
}

fn deliveries(
    to: &Entry<'_>,
    from: &BTreeMap<String, ItemSet>,
    providers: &Providers,
) -> Result<Vec<(String, Target)>> {
    let mut targets = BTreeMap::new();
    for (name, provider, entry) in by_provider(to, providers)? {
        let kind = provider.settings.kind();
        check_delivers(&entry, kind)?;
        for item in entry.items()? {
            let target = target(&item, kind)?;
            let id = target.item.clone();
            if matches!(from.get(name), Some(ItemSet::Only(ids)) if ids.contains(&id)) {
                return Err(item.error("this id is in `from` too, so it would earn itself"));
            }
            if provider.policy.default_product.as_ref().is_some_and(|given| given.item == id) {
                return Err(item.error(format!(
                    "this id is the `default_product` of `{name}`, which everyone may have, so it \
                     cannot also be earned; use another product for one of them"
                )));
            }
            if targets.insert((name, id), target).is_some() {
                return Err(item.error("an id is listed twice"));
            }
        }
    }
    // Sorted, so that reordering the file is no change to the mapping.
    Ok(targets.into_iter().map(|((name, _), target)| (name.to_owned(), target)).collect())
}

fn check_delivers(entry: &Entry<'_>, kind: Kind) -> Result<()> {
    let problem = match kind.capabilities().delivery {
        Delivery::GrantOnly | Delivery::GrantAndRevoke => return Ok(()),
        Delivery::WouldCharge => "would charge the customer, which custsync never does",
        Delivery::ReadOnly => "is not possible, since it is read-only",
    };
    Err(entry.error(format!(
        "delivering at a provider of kind {kind} {problem}; did you mean to put it under `from`?"
    )))
}

/// An id, or a table of an id and the options of its grant.
pub fn target(entry: &Entry<'_>, kind: Kind) -> Result<Target> {
    let item = |entry: &Entry<'_>| match entry.id()?.as_str() {
        "*" => Err(entry.error(r#""*" can only earn a product; name the id to deliver"#)),
        id => Ok(kind.item(id)),
    };
    if !entry.is_table() {
        return item(entry).map(Target::plain);
    }
    let table = entry.table()?.allow(&[&["id"], &GRANT_OPTIONS[..]].concat())?;
    if let Some(option) = GRANT_OPTIONS.iter().find_map(|option| table.get(option))
        && !kind.capabilities().grant_options
    {
        return Err(
            option.error(format!("a provider of kind {kind} has no such option; remove it"))
        );
    }
    let period = |entry: &Entry<'_>| {
        entry.text().unwrap_or_default().parse().map_err(|hint: &str| entry.error(hint))
    };
    Ok(Target {
        item: item(&table.require("id", "say which product to deliver")?)?,
        plan: table.optional("plan", Entry::word)?,
        send_email: table.optional("send_email", Entry::flag)?.unwrap_or(false),
        is_rental: table.optional("is_rental", Entry::flag)?.unwrap_or(false),
        expires_in: table.optional("expires_in", period)?,
    })
}
