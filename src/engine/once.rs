//! `sync` and `plan`: the daemon's workers, run until nothing more can be done.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::cluster::lease::LeaseDeadline;

use super::cluster::identity;
use super::cluster::supervisor::{Daemon, Liveness, Supervisor};
use super::context::Mode;
use super::tasks::{joined, within};
use super::worker::{self, Worker};
use super::{Engine, Error, Result, plan};
use crate::model::ProviderId;
use crate::reconcile::Unseen;
use crate::store::changes::{due, guard, progress};
use crate::store::{Conn, configs, customers, dirty, providers, refreshes};

/// How long `sync` waits for a database that has gone away.
const DATABASE_PATIENCE: Duration = Duration::from_secs(120);
const CHECK_EVERY: Duration = Duration::from_millis(20);

/// Has every provider read in full, by whichever process holds it, and then pushes.
///
/// `at_rest` runs before the workers stop, while an open circuit is still marked as open.
pub async fn sync<T>(
    engine: &Arc<Engine>,
    stop: &CancellationToken,
    at_rest: impl Future<Output = Result<T>>,
) -> Result<T> {
    let locks = Supervisor::open_lock_session(engine, Mode::Once).await?;
    identity::adopt(engine).await?;

    ask_for_everything(engine).await?;

    // Planning waits for all the polls, so that it sees what `plan` would.
    let (open, may_write) = watch::channel(false);
    let finished = stop.child_token();
    let daemon = Daemon {
        engine: engine.clone(),
        liveness: Liveness::default(),
        standing_by: watch::Sender::default(),
    };
    let supervisor = Supervisor::new(daemon, Mode::Once, may_write, finished.clone());
    let mut supervising = AbortOnDropHandle::new(tokio::spawn(supervisor.run(Some(locks))));
    let working = async {
        wait_for(engine, Goal::Read).await?;
        open.send_replace(true);
        wait_for(engine, Goal::Pushed).await?;
        at_rest.await
    };
    let _finish = finished.clone().drop_guard();
    let report = tokio::select! {
        report = stop.run_until_cancelled(working) => report,
        ended = &mut supervising => {
            joined(ended)?;
            None
        }
    };
    finished.cancel();
    if !supervising.is_finished() {
        let _ = supervising.await;
    }
    report.ok_or(Error::Interrupted)?
}

/// Reads and plans on a dry run's engine, whose open changes are then the plan.
pub async fn preview(engine: &Arc<Engine>) -> Result<Unseen> {
    assert!(engine.store.is_dry_run(), "a preview must not queue real changes");
    identity::adopt(engine).await?;
    ask_for_everything(engine).await?;
    let (_never_open, may_write) = watch::channel(false);
    let stop = CancellationToken::new();
    let mut workers = JoinSet::new();
    for account in engine.accounts.values() {
        workers.spawn(worker::run(Worker {
            engine: engine.clone(),
            account: account.clone(),
            mode: Mode::Once,
            lease: LeaseDeadline::expired(),
            may_write: may_write.clone(),
            stop: stop.clone(),
        }));
    }
    tokio::select! {
        read = wait_for(engine, Goal::Read) => read?,
        Some(ended) = workers.join_next() => {
            joined(ended)?;
        }
    }
    stop.cancel();
    workers.join_all().await.into_iter().collect::<Result<()>>()?;
    Ok(plan::catch_up(engine).await?.unseen)
}

async fn ask_for_everything(engine: &Engine) -> Result<()> {
    let mut tx = engine.store.write().await?;
    let now = engine.store.now();
    providers::want_polls(&mut tx, &engine.provider_ids(), now).await?;
    progress::retry_failing(&mut tx, now).await?;
    refreshes::retry_now(&mut tx, now).await?;
    tx.notify();
    Ok(tx.commit().await?)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Goal {
    Read,
    Pushed,
}

async fn wait_for(engine: &Engine, goal: Goal) -> Result<()> {
    let mut answered = Instant::now();
    let mut pause = CHECK_EVERY / 4;
    let mut wakeups = engine.store.subscribe();
    loop {
        let started = Instant::now();
        let check = async {
            // One snapshot, or work passing from one queue to the next could be missed in both.
            is_reached(engine, &mut *engine.store.snapshot().await?, goal).await
        };
        let limit = if engine.store.is_dry_run() { Duration::MAX } else { DATABASE_PATIENCE };
        match within(limit, check).await {
            Ok(true) => return Ok(()),
            Ok(false) => answered = Instant::now(),
            Err(Error::Database(_))
                if answered.elapsed() < DATABASE_PATIENCE && !engine.store.is_dry_run() => {}
            Err(error) => return Err(error),
        }
        // Checking takes a twentieth of the time at most, however much is stuck in the queue.
        pause = (pause * 2).min(CHECK_EVERY);
        let wait = pause.max(started.elapsed() * 20).min(Duration::from_millis(500));
        tokio::select! {
            () = tokio::time::sleep(wait) => {}
            // The end of a poll is notified, and checking for it costs little.
            _ = wakeups.changed(), if goal == Goal::Read => {}
        }
    }
}

async fn is_reached(engine: &Engine, conn: &mut Conn, goal: Goal) -> Result<bool> {
    let mut rows = providers::all(conn).await?;
    rows.retain(|row| engine.accounts.contains_key(&row.id));
    if configs::current(conn).await? != Some(engine.fingerprint) {
        return Err(Error::Superseded);
    }
    if rows.iter().any(providers::ProviderRow::poll_is_wanted) {
        return Ok(false);
    }
    let up: Vec<ProviderId> = rows.iter().filter(|row| !row.gave_up).map(|row| row.id).collect();
    if refreshes::untried_at(conn).await?.iter().any(|provider| up.contains(provider)) {
        return Ok(false);
    }
    Ok(goal == Goal::Read
        || !(dirty::any(conn).await?
            || due::any_can_move(conn, &engine.provider_ids(), &up).await?
            || guard::any_ready(conn).await?
            || customers::next_wake(conn).await?.is_some_and(|at| at <= engine.store.now())))
}
