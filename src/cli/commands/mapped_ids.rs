//! Compares the ids that the config maps with the vendors' catalogues.

use std::io;
use std::time::Duration;

use futures_util::future::join_all;

use crate::cli::output::{Out, Tone};
use crate::config::{self, Config};
use crate::engine::Engine;
use crate::model::ItemId;
use crate::ops::status::Status;
use crate::provider::inspect::CatalogueDetail;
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
    print_file_warnings(engine, out).await?;
    Ok(!warnings.is_empty())
}

/// A file changes by hand between one `check` and the next, and asking it costs no request.
async fn print_file_warnings(engine: &Engine, out: &mut Out) -> io::Result<()> {
    for account in engine.accounts.values().filter(|each| each.config.settings.http().is_none()) {
        for warning in account.client.inspect().warnings().await.unwrap_or_default() {
            out.toned(Tone::Yellow, format!("! {}: {warning}", account.name))?;
        }
    }
    Ok(())
}

/// The mapped ids that the vendor does not list, each with the likeliest fix. `None` if it has no list.
pub(super) async fn ids_lacking(
    config: &Config,
    name: &str,
    client: &dyn Provider,
) -> provider::Result<Option<Vec<String>>> {
    let mapped = config.mapped_ids(name);
    if mapped.is_empty() {
        return Ok(Some(Vec::new()));
    }
    let inspect = client.inspect();
    let (known, is_file) = match inspect.catalogue(CatalogueDetail::Ids).await? {
        Some(catalogue) => (catalogue.into_iter().map(|item| item.id).collect(), false),
        None => match inspect.describe().await? {
            Some(file) => (file.products, true),
            None => return Ok(None),
        },
    };
    let spare = known.iter().filter(|id| !is_file || !mapped.contains(id));
    let spare: Vec<_> = spare.map(ItemId::as_str).collect();
    let lacking = mapped.iter().filter(|id| !known.contains(id)).filter_map(|id| {
        match config::nearest(id.as_str(), &spare) {
            Some(near) => Some(format!("\"{id}\" (did you mean \"{near}\"?)")),
            // A list may have nobody with that product just now.
            None => (!is_file).then(|| format!("\"{id}\"")),
        }
    });
    Ok(Some(lacking.collect()))
}
