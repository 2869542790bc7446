//! `sync`: one pass, and a summary of what it did and what it left.

use anyhow::Result;
use serde::Serialize;
use tokio_util::sync::CancellationToken;

use crate::cli::args::Format;
use crate::cli::output::{Out, Tone, align};
use crate::cli::{Exit, progress, session};
use crate::config::Config;
use crate::engine::Engine;
use crate::model::Action;
use crate::model::text::count;
use crate::ops::status::Status;
use crate::ops::sync::{self, SyncReport};
use crate::store::history;

/// Up to this many changes are listed one by one.
const LISTED: i64 = 30;

#[derive(Serialize)]
struct Summary<'a> {
    done: Vec<Done<'a>>,
    #[serde(flatten)]
    status: &'a Status,
}

#[derive(Serialize)]
struct Done<'a> {
    provider: &'a str,
    action: Action,
    count: i64,
}

pub async fn run(
    config: &Config,
    format: Format,
    stop: &CancellationToken,
    out: &mut Out,
) -> Result<Exit> {
    session::require_providers(config)?;
    session::with_engine(config, async |engine| {
        let report = progress::around(engine, sync::run(engine, stop)).await?;
        let status = &report.status;
        if format.json {
            let done = report.done.iter();
            let done = done.map(|(provider, action, count)| Done {
                provider,
                action: *action,
                count: *count,
            });
            out.json(&Summary { done: done.collect(), status })?;
        } else {
            print(engine, &report, out).await?;
        }
        Ok(if !status.is_healthy() || status.changes.pending > 0 || report.reads_failed {
            Exit::Failed
        } else if status.needs_a_person() {
            Exit::Attention
        } else {
            Exit::Done
        })
    })
    .await
}

async fn print(engine: &Engine, report: &SyncReport, out: &mut Out) -> Result<()> {
    let total: i64 = report.done.iter().map(|(_, _, count)| count).sum();
    let mut rows = Vec::new();
    if total > LISTED {
        for (provider, action, done) in &report.done {
            rows.push((*action, vec![provider.clone(), count(*done, &action.to_string())]));
        }
    } else {
        let mut done =
            history::done_since(&mut *engine.store.conn().await?, report.started_at, total).await?;
        done.sort_by_key(|entry| (entry.provider_id, entry.customer_id, entry.id));
        for entry in done {
            let (action, provider) = (entry.write.action(), engine.rules.name(entry.provider_id));
            let who = entry.email.unwrap_or_else(|| "(no email)".to_owned());
            rows.push((
                action,
                vec![provider.to_owned(), action.to_string(), who, entry.write.summary()],
            ));
        }
    }
    let (actions, rows): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    for (action, line) in actions.into_iter().zip(align(rows)) {
        let (sign, tone) = super::plan::sign(action);
        out.toned(tone, format!("  {sign} {line}"))?;
    }
    super::status::print_problems(&report.status, out)?;
    super::mapped_ids::print_unknown(engine, &report.status, out).await?;
    if report.reads_failed {
        out.toned(Tone::Red, "! some records could not be read by id; the next sync tries again")?;
    }
    let customers = count(report.status.customers, "customer");
    out.toned(Tone::Bold, format!("Synced {customers}: {} made.", count(total, "change")))?;
    Ok(super::status::print_waiting(&report.status, out)?)
}
