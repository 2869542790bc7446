//! `approve`, `retry` and `dismiss`.

use anyhow::{Result, bail};

use crate::cli::args::Selection;
use crate::cli::output::Out;
use crate::cli::{Exit, session};
use crate::config::Config;
use crate::model::ChangeId;
use crate::model::text::count;
use crate::ops::decisions::{self, Decision};

pub async fn run(
    config: &Config,
    decision: Decision,
    selection: Selection,
    out: &mut Out,
) -> Result<Exit> {
    let ids: Vec<_> = selection.ids.into_iter().map(ChangeId).collect();
    let ids = (!selection.all).then_some(ids.as_slice());
    let decided = session::with_engine(config, async |engine| {
        Ok(decisions::decide(engine, decision, ids).await?)
    })
    .await?;

    let sent_by = "A running daemon sends them; otherwise run `custsync sync`.";
    match (decision, decided.applied) {
        (_, 0) if ids.is_some() => {}
        (_, 0) => out.line(format!("There are no {}.", decision.applies_to()))?,
        (Decision::Approve, n) => {
            out.line(format!("Approved {}. {sent_by}", count(n, "change")))?
        }
        (Decision::Retry, n) => {
            out.line(format!("Queued {} again. {sent_by}", count(n, "change")))?
        }
        (Decision::Dismiss, n) => out.line(format!("Dismissed {n}."))?,
    }
    let refused = decided.refused.iter().map(|(id, state)| match state {
        Some(state) => format!("change {id} is {state}"),
        None => format!("{id} is not among them"),
    });
    match refused.collect::<Vec<_>>().join("; ") {
        none if none.is_empty() => Ok(Exit::Done),
        refused => bail!("`{decision}` is for {}: {refused}", decision.applies_to()),
    }
}
