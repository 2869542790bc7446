//! Plans the customers that changed, and then lets the guard judge the result.

mod backlog;
mod in_hand;
mod notice;
mod parting;
mod results;
mod transaction;

use std::sync::Arc;

use chrono::TimeDelta;
use tokio::sync::watch;
use tokio::time::Instant;
use tracing::warn;

pub(super) use self::in_hand::{InHandPlanner, NewCustomer};
pub use self::transaction::WriteTransaction;
use super::{Engine, Error, IDLE, MOST_FRESH, Result};
use crate::model::{GuardClass, Time};
use crate::reconcile::Unseen;
use crate::reconcile::guard::{self, Load, Verdict};
use crate::store::changes::guard::{self as queries, Group};
use crate::store::{customers, dirty, history, holdings, records, rereading};

/// What the guard looks back over. History is kept at least this long.
const GUARD_WINDOW: TimeDelta = TimeDelta::hours(1);

/// Every process runs this; the writers' lock has them take turns.
pub(super) async fn run(engine: Arc<Engine>, mut may_plan: watch::Receiver<bool>) -> Result<()> {
    let _ = may_plan.wait_for(|open| *open).await;
    let mut wakeups = engine.store.subscribe();
    let mut prune_at = Instant::now();
    loop {
        wakeups.mark_unchanged();
        let next_wake = match catch_up(&engine).await {
            Ok(caught_up) => caught_up.next_wake,
            Err(Error::Superseded) => None,
            Err(error) => return Err(error),
        };
        if prune_at <= Instant::now() && !prune(&engine).await? {
            prune_at = Instant::now() + std::time::Duration::from_secs(600);
        }
        let wait = next_wake.map(|at| (at - engine.store.now()).to_std().unwrap_or_default());
        let _ = tokio::time::timeout(wait.unwrap_or(IDLE).min(IDLE), wakeups.changed()).await;
    }
}

pub(super) struct CaughtUp {
    pub unseen: Unseen,
    next_wake: Option<Time>,
}

/// Returns once nothing is left to plan or judge.
pub(super) async fn catch_up(engine: &Arc<Engine>) -> Result<CaughtUp> {
    let mut unseen = Unseen::default();
    loop {
        let mut conn = engine.store.conn().await?;
        let next_wake = customers::next_wake(&mut conn).await?;
        let has_work = next_wake.is_some_and(|at| at <= engine.store.now())
            || dirty::any(&mut conn).await?
            || queries::any_ready(&mut conn).await?;
        drop(conn);
        if !has_work {
            return Ok(CaughtUp { unseen, next_wake });
        }
        while let Some(more) = step(engine).await? {
            unseen += more;
        }
    }
}

/// Plans one batch, or if none is left judges and returns `None`.
async fn step(engine: &Arc<Engine>) -> Result<Option<Unseen>> {
    let mut writer = engine.begin_write().await?;
    writer.require_current()?;
    let batch = match dirty::pop(&mut writer.tx).await? {
        Some(batch) => batch,
        None => {
            let (now, limit) = (writer.global().now, dirty::BATCH as i64);
            let customers = customers::waking(&mut writer.tx, now, limit).await?;
            dirty::Batch { fresh: customers.len() <= MOST_FRESH, customers }
        }
    };
    if batch.customers.is_empty() {
        judge(writer).await?;
        return Ok(None);
    }
    backlog::replan(engine, &mut writer, batch).await?;
    if !writer.global().rereading.is_empty() {
        rereading::end_if_planned(&mut writer.tx).await?;
    }
    let unseen = writer.unseen;
    writer.commit().await?;
    Ok(Some(unseen))
}

async fn judge(mut writer: WriteTransaction<'_>) -> Result<()> {
    let engine = writer.engine;
    let mut holds = Vec::new();
    for group in queries::ready_groups(&mut writer.tx).await? {
        let verdict = verdict(&mut writer, group).await?;
        let tx = &mut writer.tx;
        tx.notify();
        match verdict {
            Verdict::Pass => queries::pass(tx, group, i64::MAX).await?,
            Verdict::HoldAll(why) => {
                holds.push((group, queries::hold(tx, group, true, &why).await?, why))
            }
            Verdict::HoldBeyond(allowed, why) => {
                queries::pass(tx, group, allowed.cast_signed()).await?;
                holds.push((group, queries::hold(tx, group, false, &why).await?, why));
            }
        }
    }
    // A held create or email update leaves a payer without access, which planning them again counts.
    for (_, customers, _) in holds.iter().filter(|(group, ..)| group.class != GuardClass::Revoke) {
        dirty::push(&mut writer.tx, customers, false).await?;
    }
    writer.commit().await?;
    for (group, held, why) in holds.into_iter().filter(|_| !engine.store.is_dry_run()) {
        let provider = engine.rules.name(group.provider_id);
        warn!(provider, held = held.len(), why, "the guard holds changes until `custsync approve`");
    }
    Ok(())
}

async fn verdict(writer: &mut WriteTransaction<'_>, group: Group) -> Result<Verdict> {
    let (now, limits) = (writer.global().now, &writer.engine.rules.guard);
    let (done, open) = queries::counts(&mut writer.tx, group, now - GUARD_WINDOW).await?;
    // Grace periods that began together end a moment apart, and the first must not slip through.
    let coming = match group.class {
        GuardClass::Revoke => {
            holdings::count_falling_due(&mut writer.tx, group.provider_id, now, now + GUARD_WINDOW)
                .await?
        }
        _ => 0,
    };
    let load = Load {
        others: (done + open - group.ready).max(coming).cast_unsigned(),
        new: group.ready.cast_unsigned(),
    };
    // Any more would pass too, and counting a million would keep every writer waiting.
    let enough = ((load.others + load.new) as f64 * 100.0 / limits.percent + 1.0) as i64;
    let managed = match (guard::needs_managed(group.class, load, limits), group.class) {
        (false, _) => 0,
        // What was revoked within the hour was managed at its start.
        (true, GuardClass::Revoke) => {
            holdings::count_managed(&mut writer.tx, group.provider_id, enough).await? + done
        }
        (true, _) => records::count_live(&mut writer.tx, group.provider_id, enough).await?,
    };
    Ok(guard::judge(group.class, load, managed.cast_unsigned(), limits))
}

/// Returns whether there is more to prune.
async fn prune(engine: &Engine) -> Result<bool> {
    let keep = TimeDelta::from_std(engine.config.keep_history).unwrap_or(TimeDelta::MAX);
    let before = engine.store.now().checked_sub_signed(keep.max(GUARD_WINDOW));
    let Some(before) = before else { return Ok(false) };
    Ok(history::prune(&mut *engine.store.conn().await?, before).await?)
}
