//! Compares the ids that the config maps with the vendors' catalogues.

use std::collections::BTreeSet;
use std::io;
use std::time::Duration;

use futures_util::future::join_all;

use crate::cli::output::{Out, Tone};
use crate::config::{self, Config};
use crate::engine::Engine;
use crate::engine::status::Status;
use crate::model::{ItemId, ItemSet};
use crate::provider::support::CatalogueDetail;
use crate::provider::{self, Provider};

/// A mistyped `from` id matches nobody, which looks just like a shop with nothing to do.
///
/// Returns whether there were any.
pub(super) async fn print_unknown(
    engine: &Engine,
    status: &Status,
    out: &mut Out,
) -> io::Result<bool> {
    let earning = engine.accounts.values().filter(|account| {
        let earns =
            engine.rules.products.values().any(|product| product.from.contains_key(&account.id));
        earns
            && status
                .providers
                .get(&account.name)
                .is_some_and(|each| each.healthy && each.unknown_items.is_empty())
    });
    let asked = earning.map(async |account| {
        let lacking = ids_lacking(&engine.config, &account.name, &*account.client);
        // Only a hint, so it neither fails the command nor holds it up for long.
        let lacking = tokio::time::timeout(Duration::from_secs(3), lacking).await.ok()?.ok()??;
        (!lacking.is_empty())
            .then(|| format!("! the catalogue of {} lacks {}", account.name, lacking.join(", ")))
    });
    let warnings: Vec<_> = join_all(asked).await.into_iter().flatten().collect();
    warnings.iter().try_for_each(|warning| out.toned(Tone::Yellow, warning))?;
    Ok(!warnings.is_empty())
}

/// The mapped ids that the vendor does not list, each with the likeliest fix. `None` if it has no list.
pub(super) async fn ids_lacking(
    config: &Config,
    name: &str,
    client: &dyn Provider,
) -> provider::Result<Option<Vec<String>>> {
    let mapped = mapped_ids(config, name);
    if mapped.is_empty() {
        return Ok(Some(Vec::new()));
    }
    let Some(catalogue) = client.support().catalogue(CatalogueDetail::Ids).await? else {
        return Ok(None);
    };
    let known: Vec<_> = catalogue.iter().map(|item| item.id.as_str()).collect();
    let lacking = mapped.iter().map(ItemId::as_str).filter(|id| !known.contains(id)).map(|id| {
        let hint = config::nearest(id, &known).map(|near| format!(" (did you mean \"{near}\"?)"));
        format!("\"{id}\"{}", hint.unwrap_or_default())
    });
    Ok(Some(lacking.collect()))
}

pub(super) fn mapped_ids(config: &Config, name: &str) -> BTreeSet<ItemId> {
    let default = config.providers[name].policy.default_product.iter();
    let mut ids: BTreeSet<_> = default.map(|target| target.item.clone()).collect();
    for product in config.products.values() {
        if let Some(ItemSet::Only(items)) = product.from.get(name) {
            ids.extend(items.iter().cloned());
        }
        let delivered = product.to.iter().filter(|(provider, _)| provider == name);
        ids.extend(delivered.map(|(_, target)| target.item.clone()));
    }
    ids
}
