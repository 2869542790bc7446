//! `link` and `unlink`.

use anyhow::Result;

use super::show;
use crate::cli::args::Format;
use crate::cli::args::support::{LinkArgs, UnlinkArgs};
use crate::cli::output::Out;
use crate::engine::Engine;
use crate::support::relink::{self, Outcome, Relinked};

pub async fn link(engine: &Engine, args: &LinkArgs, out: &mut Out) -> Result<()> {
    print(&relink::link(engine, [&args.who, &args.other], args.dry_run).await?, args.format, out)
}

pub async fn unlink(engine: &Engine, args: &UnlinkArgs, out: &mut Out) -> Result<()> {
    print(&relink::unlink(engine, &args.record, args.split, args.dry_run).await?, args.format, out)
}

fn print(relinked: &Relinked, format: Format, out: &mut Out) -> Result<()> {
    if format.json {
        return Ok(out.json(relinked)?);
    }
    if relinked.dry_run {
        out.line("Dry run: nothing is changed. This is how it would stand.")?;
    }
    out.line(match relinked.outcome {
        Outcome::Merged => "They are one customer now.",
        Outcome::AlreadyOne => "They are one customer already.",
        Outcome::Split => "The record has its own customer now.",
        Outcome::TwoPeople => {
            "Noted that two people share this email. The record stays with its customer; --split would part them."
        }
        Outcome::AlreadyAlone => "The record has its own customer already.",
    })?;
    for customer in &relinked.customers {
        let records: Vec<_> = customer.records.iter().map(|each| each.record.as_str()).collect();
        out.line("")?;
        out.line(format!("--- {}", records.join(", ")))?;
        show::print_access(customer, out)?;
        show::print_waiting(customer, out)?;
    }
    if !relinked.dry_run && relinked.customers.iter().any(|each| !each.changes.is_empty()) {
        out.line("")?;
        out.line("A running daemon sends the pending changes; otherwise run `custsync sync`.")?;
    }
    Ok(())
}
