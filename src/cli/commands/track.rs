//! `track`: the ids of subscriptions that their vendor cannot list.

use anyhow::Result;

use crate::adapters::csv;
use crate::cli::args::TrackArgs;
use crate::cli::output::Out;
use crate::cli::{Exit, UsageError, session};
use crate::engine::Engine;
use crate::model::text::{self, count};
use crate::store::tracked;

pub async fn run(engine: &Engine, args: TrackArgs, out: &mut Out) -> Result<Exit> {
    let account = session::account(engine, &args.provider)?;
    if !account.is_tracked() {
        let (name, kind) = (&account.name, account.kind);
        return Err(UsageError(format!(
            "{name} ({kind}) lists its own holdings, so there is nothing to track"
        ))
        .into());
    }
    let mut ids = args.ids;
    if let Some(path) = &args.file {
        ids.extend(csv::read_ids(path).map_err(UsageError)?);
    }
    let mut ids: Vec<_> = ids.iter().map(|id| id.trim()).collect();
    let is_odd = |id: &str| {
        id.is_empty()
            || id.len() > text::MAX_ID_BYTES
            || id.contains(|c: char| c.is_whitespace() || c.is_control() || c == ',')
    };
    if let Some(odd) = ids.iter().find(|id| is_odd(id)) {
        let odd: String = odd.chars().take(60).collect();
        return Err(UsageError(format!(
            "\"{odd}\" is not one subscription id; nothing was tracked"
        ))
        .into());
    }
    ids.sort_unstable();
    ids.dedup();

    let mut conn = engine.store.conn().await?;
    if args.remove {
        let removed = tracked::remove(&mut conn, account.id, &ids).await?;
        out.line(format!("Stopped tracking {}.", count(removed, "subscription")))?;
    } else {
        let added = tracked::add(&mut conn, account.id, &ids).await?;
        let known = match ids.len() as u64 - added {
            0 => String::new(),
            known => format!(" ({known} known already)"),
        };
        out.line(format!(
            "Tracking {}{known}, from the next poll on.",
            count(added, "new subscription")
        ))?;
    }
    Ok(Exit::Done)
}
