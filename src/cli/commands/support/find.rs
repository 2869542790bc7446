//! `find`.

use anyhow::Result;

use super::cell;
use crate::cli::args::support::FindArgs;
use crate::cli::output::Out;
use crate::cli::session;
use crate::engine::Engine;
use crate::ops::find;

pub async fn run(engine: &Engine, args: &FindArgs, out: &mut Out) -> Result<()> {
    let limit = usize::from(args.limit);
    let found = match &args.provider {
        Some(name) => {
            let (pairs, _) = args.by.as_chunks();
            let terms: Vec<_> = pairs.iter().cloned().map(<(String, String)>::from).collect();
            find::at_vendor(engine, session::account(engine, name)?, &terms, limit).await?
        }
        None => find::search(engine, &args.text.join(" "), limit).await?,
    };
    if args.format.json {
        return Ok(out.json(&found)?);
    }
    if found.customers.is_empty() {
        return Ok(out.line("No customer matches.")?);
    }
    let rows = found.customers.iter().map(|each| {
        let products = match (each.customer, each.products.is_empty()) {
            (None, _) => "(not in our copy)".to_owned(),
            (_, true) => "-".to_owned(),
            (_, false) => each.access().map(|(name, _)| name).collect::<Vec<_>>().join(", "),
        };
        let details = [&each.email, &each.name, &each.company, &each.phone];
        let details = details.into_iter().map(|detail| cell(detail.as_ref()));
        details.chain([products, each.records.join(", ")]).collect()
    });
    out.table(&["email", "name", "company", "phone", "products", "records"], rows.collect())?;
    if found.more {
        out.line(format!("There are more than {limit}. Narrow the search, or raise --limit."))?;
    }
    Ok(())
}
