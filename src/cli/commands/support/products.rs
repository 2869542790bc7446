//! `products`.

use anyhow::Result;

use super::cell;
use crate::cli::args::support::ProductsArgs;
use crate::cli::output::{Out, Tone};
use crate::cli::{Exit, UsageError};
use crate::engine::Engine;
use crate::ops::catalogue::{self, Item};
use crate::provider::extras::CatalogueQuery;

pub async fn run(engine: &Engine, args: ProductsArgs, out: &mut Out) -> Result<Exit> {
    let ProductsArgs { query, active, sort, format } = args;
    let query = CatalogueQuery { text: query, active_only: active, sort };
    let catalogues = catalogue::read(engine, &query).await?;
    if catalogues.providers.is_empty() {
        return Err(UsageError("no provider in the config can search its catalogue".into()).into());
    }
    let has_gap = catalogues.providers.values().any(|catalogue| catalogue.gap.is_some());
    let exit = if has_gap { Exit::Failed } else { Exit::Done };
    if format.json {
        out.json(&catalogues)?;
        return Ok(exit);
    }
    for (nth, (name, catalogue)) in catalogues.providers.iter().enumerate() {
        if nth > 0 {
            out.line("")?;
        }
        out.toned(Tone::Bold, format!("{name} ({})", catalogue.kind))?;
        if let Some(gap) = &catalogue.gap {
            out.toned(Tone::Red, format!("! its catalogue is unavailable: {gap}"))?;
        }
        match catalogue.items.is_empty() {
            true => out.line("Nothing is listed or has been seen yet.")?,
            false => out.table(
                &["id", "name", "holders", "mapping", "prices"],
                catalogue.items.iter().map(row).collect(),
            )?,
        }
    }
    Ok(exit)
}

fn row(item: &Item) -> Vec<String> {
    let prices = item.prices.iter().map(|price| {
        let per = price.per.as_ref().map(|per| format!("/{per}")).unwrap_or_default();
        format!("{} {}{per}", price.amount, price.currency)
    });
    let earns = item.earns.iter().map(|product| format!("earns {product}"));
    let delivers = item.delivers.iter().map(|product| format!("delivers {product}"));
    let mut mapping: Vec<_> = earns.chain(delivers).collect();
    if item.unmapped_holders > 0 {
        mapping.push("HELD, NOT MAPPED".to_owned());
    } else if mapping.is_empty() {
        let is_held = item.holders.is_some_and(|holders| holders > 0);
        mapping.push(if is_held { "held with a mapped id" } else { "-" }.to_owned());
    }
    if item.in_catalogue == Some(false) {
        mapping.push("not in the catalogue".to_owned());
    }
    let note = item.note.map(|note| format!(" ({note})")).unwrap_or_default();
    vec![
        item.id.to_string(),
        cell(item.name.as_ref()) + &note,
        item.holders.map_or_else(|| "?".to_owned(), |holders| holders.to_string()),
        mapping.join(", "),
        prices.collect::<Vec<_>>().join(", "),
    ]
}
