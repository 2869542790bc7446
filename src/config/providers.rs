//! `[providers.NAME]`: the keys that every kind has. Each kind's own are read in `provider`.

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use strum::VariantNames;

use super::error::{Result, nearest};
use super::reader::{DAY, Entry, HOUR, Table};
use super::{ProviderConfig, names, products};
use crate::model::{CreateMode, Creation, Meaning, ProviderPolicy};
use crate::provider::{Kind, Settings};

pub type Providers = BTreeMap<String, ProviderConfig>;

const COMMON_KEYS: [&str; 7] =
    ["kind", "interval", "full_interval", "create", "active_states", "renamed_from", "moved_from"];

pub fn read(section: &Table<'_>) -> Result<Providers> {
    let mut providers = Providers::new();
    for (name, entry) in section.entries() {
        names::check_provider(name, &entry)?;
        providers.insert(name.to_owned(), provider(entry.table()?)?);
    }
    names::check_renames(section)?;
    Ok(providers)
}

fn provider(table: Table<'_>) -> Result<ProviderConfig> {
    let kind = kind(&table)?;
    let table = allow_keys(table, kind)?;
    let settings = Settings::read(kind, &table)?;
    let text = |entry: &Entry<'_>| entry.text().map(str::to_owned);
    let between = |least| move |entry: &Entry<'_>| entry.duration(least..=365 * DAY);
    Ok(ProviderConfig {
        policy: policy(&table, &settings)?,
        settings,
        interval: table
            .optional("interval", between(Duration::from_millis(10)))?
            .unwrap_or(Duration::from_secs(60)),
        full_interval: table.optional("full_interval", between(Duration::ZERO))?.unwrap_or(HOUR),
        renamed_from: table.optional("renamed_from", text)?,
        moved_from: table.optional("moved_from", text)?,
    })
}

fn kind(table: &Table<'_>) -> Result<Kind> {
    if let Some(entry) = table.get("kind") {
        return entry.word();
    }
    let meant = |name| name == "type" || nearest(name, &["kind"]).is_some();
    Err(match table.entries().find(|&(name, _)| meant(name)) {
        Some((_, entry)) => entry.error("unknown key; did you mean `kind`?"),
        None => {
            table.error_at("kind", format!("is missing; choose from {}", Kind::VARIANTS.join(", ")))
        }
    })
}

fn keys(kind: Kind) -> Vec<&'static str> {
    let mut keys = [&COMMON_KEYS[..], &kind.keys()].concat();
    if kind.capabilities().creation == Creation::NeedsEmailAndItem {
        keys.push("default_product");
    }
    keys
}

fn allow_keys(table: Table<'_>, kind: Kind) -> Result<Table<'_>> {
    let ours = keys(kind);
    let all: Vec<_> =
        Kind::VARIANTS.iter().filter_map(|name| name.parse().ok()).flat_map(keys).collect();
    match table.entries().find(|(name, _)| !ours.contains(name) && all.contains(name)) {
        Some((_, entry)) => Err(entry.error(format!(
            "a provider of kind {kind} has no such key; its own are {}",
            ours[COMMON_KEYS.len()..].join(", ")
        ))),
        None => table.allow(&ours),
    }
}

fn policy(table: &Table<'_>, settings: &Settings) -> Result<ProviderPolicy> {
    let kind = settings.kind();
    let creation = kind.capabilities().creation;
    let default_product =
        table.optional("default_product", |entry| products::target(entry, kind))?;
    let create = match (table.optional("create", Entry::word)?, creation) {
        (None | Some(CreateMode::Never), Creation::Unsupported) => CreateMode::Never,
        (Some(_), Creation::Unsupported) => {
            let message = format!("a provider of kind {kind} is read-only; remove the key");
            return Err(table.error_at("create", message));
        }
        (create, _) => create.unwrap_or(CreateMode::Entitled),
    };
    if create == CreateMode::All {
        let lacking = match (creation, &default_product) {
            (Creation::NeedsEmailAndItem, None) => {
                Some(("default_product", "the id of a product that everyone may have"))
            }
            _ => settings.lacks_to_create_everyone(),
        };
        if let Some((key, what)) = lacking {
            return Err(table.error_at(key, format!("is missing; create = \"all\" needs {what}")));
        }
    }
    Ok(ProviderPolicy { create, active_states: active_states(table, kind)?, default_product })
}

fn active_states(table: &Table<'_>, kind: Kind) -> Result<BTreeSet<String>> {
    let states = kind.capabilities().states;
    let Some(entry) = table.get("active_states") else {
        let active =
            states.iter().filter(|(_, meaning)| matches!(meaning, Meaning::Active | Meaning::Free));
        return Ok(active.map(|(state, _)| (*state).to_owned()).collect());
    };
    let known: Vec<_> = states.iter().map(|(state, _)| *state).collect();
    let what = format!("a state that {kind} reports");
    entry.items()?.iter().map(|item| item.choice(&what, &known).map(str::to_owned)).collect()
}
