//! When a provider is polled, and what one poll does.

mod absence;
mod batch;
pub(super) mod direct;
pub(super) mod intake;
mod listing;
mod refresher;
mod tracked;

use std::time::Instant;

use tracing::{info, warn};

pub(super) use refresher::Refresher;

use self::batch::Poll;
use super::context::{Mode, ProviderContext};
use super::meters::PollOutcome;
use super::{IDLE, Result};
use crate::model::{Time, text};
use crate::provider::{self, Listed};
use crate::store::changes::progress;
use crate::store::providers::{self, FinishedListing, ProviderRow};
use crate::store::unknown_items::{self, UnknownItem};
use crate::store::{configs, dirty, refreshes};

/// Why a poll ended early.
enum Failure {
    Vendor(provider::Error),
    Engine(super::Error),
}

impl From<provider::Error> for Failure {
    fn from(error: provider::Error) -> Self {
        Self::Vendor(error)
    }
}

impl From<super::Error> for Failure {
    fn from(error: super::Error) -> Self {
        Self::Engine(error)
    }
}

impl From<sqlx::Error> for Failure {
    fn from(error: sqlx::Error) -> Self {
        Self::Engine(error.into())
    }
}

type Polled<T> = std::result::Result<T, Failure>;

pub(super) async fn run(context: &ProviderContext) -> Result<()> {
    let (store, account) = (&context.engine.store, &context.account);
    let mut wakeups = store.subscribe();
    let mut first = true;
    loop {
        wakeups.mark_unchanged();
        let row = providers::get(&mut *store.conn().await?, account.id).await?;
        context.refresher.publish(&row);
        let covered = row.listed_for.as_ref().is_some_and(|items| items.covers(&account.scope));
        // A restart keeps to the schedule, unless it may have brought a new key or mapping.
        let due_at = match row.tried_at {
            Some(at) if !(first && (!covered || row.poll_error.is_some())) => {
                at + account.config.interval
            }
            _ => Time::MIN_UTC,
        };
        let wait = match context.mode {
            Mode::Daemon => (due_at - store.now()).to_std().unwrap_or_default(),
            Mode::Once => IDLE,
        };
        if wait.is_zero() || row.poll_is_wanted() || context.refresher.is_wanted(&row) {
            first = false;
            poll(context, &row, covered).await?;
            continue;
        }
        tokio::select! {
            _ = wakeups.changed() => {}
            () = context.refresher.asked() => {}
            () = tokio::time::sleep(wait.min(IDLE)) => {}
        }
    }
}

async fn poll(context: &ProviderContext, row: &ProviderRow, covered: bool) -> Result<()> {
    let (store, account) = (&context.engine.store, &context.account);
    let started = Instant::now();
    let from = store.now().max(row.wanted_at.unwrap_or(Time::MIN_UTC));
    let thorough = row.poll_is_wanted();
    let full = thorough
        || !covered
        || row.relist_at > row.full_from
        || row.full_from.is_none_or(|last| last + account.config.full_interval <= from);
    let cursor = row.cursor.clone().filter(|_| !full);
    let mut poll = Poll::new(context, from, thorough, row);

    let failure = match read(&mut poll, cursor, covered).await {
        Ok(()) => poll.failed_read.take(),
        Err(Failure::Vendor(error)) => Some(error),
        // Shown as this provider's failure, where starting again would only hide it.
        Err(Failure::Engine(error)) if error.is_refusal() => {
            Some(provider::Error::Unavailable(format!("what was read cannot be stored: {error}")))
        }
        Err(Failure::Engine(error)) => return Err(error),
    };
    match &failure {
        None => context.breaker(|breaker| breaker.resume()),
        Some(provider::Error::Denied(why)) => context.breaker(|breaker| breaker.denied(why)),
        Some(_) => {}
    }
    context.publish_health().await?;
    let failure = failure.map(|error| match error {
        provider::Error::Denied(why) => {
            format!("{why} (check the key under providers.{})", account.name)
        }
        other => other.to_string(),
    });
    let mut conn = store.conn().await?;
    providers::finish_poll(&mut conn, account.id, from, store.now(), failure.as_deref()).await?;
    drop(conn);
    store.notify().await?;

    let (provider, rows, changed) = (&account.name, poll.rows, poll.changed);
    let millis = started.elapsed().as_millis() as u64;
    if let Some(error) = failure {
        account.meters.poll(PollOutcome::Failed);
        warn!(provider, rows, changed, millis, error = text::loggable(&error), "poll failed");
    } else {
        account.meters.poll(PollOutcome::Ok);
        info!(
            provider,
            full = poll.full,
            rows,
            changed,
            skipped = poll.skipped,
            millis,
            "poll done"
        );
    }
    Ok(())
}

async fn read(poll: &mut Poll<'_>, cursor: Option<String>, covered: bool) -> Polled<()> {
    let listed = listing::read(poll, cursor).await?;
    (poll.full, poll.listed_whole) = (listed.full, poll.skipped == 0);
    if listed.full {
        absence::confirm(poll, &listed).await?;
    }
    if poll.context.account.is_tracked() {
        tracked::read(poll).await?;
    }
    Ok(finish(poll, &listed, covered).await?)
}

async fn finish(poll: &Poll<'_>, listed: &Listed, covered: bool) -> Result<()> {
    let (engine, account) = (&poll.context.engine, &poll.context.account);
    let mut writer = engine.begin_write().await?;
    writer.require_current()?;
    let (now, tx) = (writer.global().now, &mut writer.tx);
    let listing = FinishedListing {
        from: poll.from,
        full_for: listed.full.then_some(&account.scope),
        cursor: listed.cursor.as_deref(),
        skipped: poll.skipped,
        skipped_reasons: &poll.skipped_reasons,
        listed_whole: poll.listed_whole,
        absences_checked: poll.absences_checked,
    };
    providers::finish_listing(tx, account.id, &listing).await?;
    if listed.full {
        refreshes::push_still_vanished(tx, account.id, now).await?;
    }
    if listed.full && !covered {
        // Until now nothing could be planned for this provider, or for its newly mapped items.
        let after_edit = configs::was_edited(tx).await?;
        dirty::push_everyone(tx, after_edit).await?;
    }

    let mut newly_unknown = Vec::new();
    for old in unknown_items::all(tx).await? {
        let still = listed.unknown_items.iter().any(|(item, _)| *item == old.item);
        if old.provider_id == account.id && old.by_listing && !still {
            unknown_items::remove(tx, account.id, &old.item).await?;
            progress::delay_item(tx, account.id, &old.item, now, None).await?;
        }
    }
    for (item, reason) in listed.unknown_items.iter().cloned() {
        let unknown = UnknownItem { provider_id: account.id, item, reason, by_listing: true };
        if unknown_items::add(tx, &unknown).await? {
            newly_unknown.push(unknown);
        }
    }
    writer.commit().await?;
    newly_unknown.iter().for_each(|unknown| super::write::report_unknown(account, unknown));
    Ok(())
}
