//! `sync` and `plan`: the daemon's workers, run until nothing more can be done.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::lease::Validity;
use super::status::{self, Status};
use super::supervisor::{Daemon, Pulse, Supervisor};
use super::tasks::{joined, within};
use super::worker::{self, Assignment, Mode};
use super::{Engine, Error, Result, identity, planner};
use crate::model::{Action, ChangeState, ProviderId, Time};
use crate::reconcile::Unseen;
use crate::store::changes::{guard, pushing};
use crate::store::{Conn, configs, cues, customers, dirty, providers, tallies};

/// How long `sync` waits for a database that has gone away.
const DATABASE_PATIENCE: Duration = Duration::from_secs(120);
const CHECK_EVERY: Duration = Duration::from_millis(20);

pub struct SyncReport {
    pub started_at: Time,
    /// What was done while it ran, by this process or a daemon beside it.
    pub done: Vec<(String, Action, i64)>,
    pub status: Status,
    /// Something that a webhook or a holding named could not be read.
    pub reads_failed: bool,
}

/// Has every provider read in full, by whichever process holds it, and then pushes.
pub async fn sync(engine: &Arc<Engine>, stop: &CancellationToken) -> Result<SyncReport> {
    let seat = Supervisor::take_seat(engine, Mode::Once).await?;
    identity::adopt(engine).await?;
    let started_at = engine.store.now();
    let before = tallies::read(&mut *engine.store.conn().await?).await?;
    ask_for_everything(engine).await?;

    // Planning waits for all the polls, so that it sees what `plan` would.
    let (open, may_write) = watch::channel(false);
    let finished = stop.child_token();
    let daemon = Daemon {
        engine: engine.clone(),
        pulse: Pulse::default(),
        standing_by: watch::Sender::default(),
    };
    let supervisor = Supervisor::new(daemon, Mode::Once, may_write, finished.clone());
    let supervising = AbortOnDropHandle::new(tokio::spawn(supervisor.run(Some(seat))));
    let working = async {
        wait_for(engine, Goal::Read).await?;
        open.send_replace(true);
        wait_for(engine, Goal::Pushed).await?;
        // Read before the workers stop, while those set aside are still marked so.
        Ok::<_, Error>(status::read(engine).await?)
    };
    let status = {
        let _finish = finished.clone().drop_guard();
        let mut supervising = supervising;
        let status = tokio::select! {
            status = stop.run_until_cancelled(working) => status,
            ended = &mut supervising => {
                joined(ended)?;
                None
            }
        };
        finished.cancel();
        if !supervising.is_finished() {
            let _ = supervising.await;
        }
        status.ok_or(Error::Interrupted)??
    };

    let mut conn = engine.store.conn().await?;
    let after = tallies::read(&mut conn).await?;
    let mut done = Vec::new();
    for account in engine.accounts.values() {
        for &action in <Action as strum::VariantArray>::VARIANTS {
            let count = |of: &tallies::Tallies| of.changes(account.id, action, ChangeState::Done);
            done.push((account.name.clone(), action, count(&after) - count(&before)));
        }
    }
    done.retain(|(_, _, count)| *count > 0);
    let reads_failed = cues::any_failing(&mut conn, &engine.provider_ids()).await?;
    Ok(SyncReport { started_at, done, status, reads_failed })
}

/// Reads and plans on a scratch engine, whose open changes are then the plan.
pub async fn preview(engine: &Arc<Engine>) -> Result<Unseen> {
    assert!(engine.store.is_scratch(), "a preview must not queue real changes");
    identity::adopt(engine).await?;
    ask_for_everything(engine).await?;
    let (_never_open, may_write) = watch::channel(false);
    let stop = CancellationToken::new();
    let mut workers = JoinSet::new();
    for account in engine.accounts.values() {
        workers.spawn(worker::run(Assignment {
            engine: engine.clone(),
            account: account.clone(),
            mode: Mode::Once,
            validity: Validity::expired(),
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
    Ok(planner::catch_up(engine).await?.unseen)
}

async fn ask_for_everything(engine: &Engine) -> Result<()> {
    let mut tx = engine.store.write().await?;
    let now = engine.store.now();
    providers::want_polls(&mut tx, &engine.provider_ids(), now).await?;
    pushing::retry_failing(&mut tx, now).await?;
    cues::retry_now(&mut tx, now).await?;
    tx.announce();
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
    let mut news = engine.store.news();
    loop {
        let started = Instant::now();
        let check = async {
            // One snapshot, or work passing from one queue to the next could be missed in both.
            is_reached(engine, &mut *engine.store.snapshot().await?, goal).await
        };
        let limit = if engine.store.is_scratch() { Duration::MAX } else { DATABASE_PATIENCE };
        match within(limit, check).await {
            Ok(true) => return Ok(()),
            Ok(false) => answered = Instant::now(),
            Err(Error::Database(_))
                if answered.elapsed() < DATABASE_PATIENCE && !engine.store.is_scratch() => {}
            Err(error) => return Err(error),
        }
        // Checking takes a twentieth of the time at most, however much is stuck in the queue.
        pause = (pause * 2).min(CHECK_EVERY);
        let wait = pause.max(started.elapsed() * 20).min(Duration::from_millis(500));
        tokio::select! {
            () = tokio::time::sleep(wait) => {}
            // The end of a poll is announced, and checking for it costs little.
            _ = news.changed(), if goal == Goal::Read => {}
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
    if cues::untried_at(conn).await?.iter().any(|provider| up.contains(provider)) {
        return Ok(false);
    }
    Ok(goal == Goal::Read
        || !(dirty::any(conn).await?
            || pushing::any_can_move(conn, &engine.provider_ids(), &up).await?
            || guard::any_ready(conn).await?
            || customers::next_wake(conn).await?.is_some_and(|at| at <= engine.store.now())))
}
