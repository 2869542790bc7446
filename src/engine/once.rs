//! `sync` and `plan`: the daemon's workers, run until nothing more can be done.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tokio_util::task::AbortOnDropHandle;

use super::cluster::identity;
use super::cluster::lease::LeaseDeadline;
use super::cluster::supervisor::{Daemon, Liveness, Supervisor};
use super::context::Mode;
use super::tasks::{joined, within};
use super::worker::{self, Worker};
use super::write::Scope;
use super::{Engine, Error, Result, notify, plan, search_index};
use crate::model::{CustomerId, ProviderId};
use crate::reconcile::Unseen;
use crate::reconcile::lifecycle::State;
use crate::store::changes::due::{self, DueChange, Reachable};
use crate::store::changes::{guard, progress};
use crate::store::providers::{self, ProviderRow};
use crate::store::{self, Conn, LockSession, configs, customers, dirty, pauses, refreshes};

/// How long `sync` waits for a database that has gone away.
const DATABASE_PATIENCE: Duration = Duration::from_secs(120);
const CHECK_EVERY: Duration = Duration::from_millis(20);

/// Has every provider read in full, by whichever process holds it, and then pushes. This process
/// starts at most `limit` changes.
///
/// `at_rest` runs before the workers stop, while an open circuit is still marked as open.
pub async fn sync<T>(
    engine: &Arc<Engine>,
    stop: &CancellationToken,
    limit: Option<usize>,
    at_rest: impl Future<Output = Result<T>>,
) -> Result<T> {
    let run = Run::new(engine, limit.map_or_else(Scope::default, Scope::limited));
    let locks = run.join().await?;
    ask_for_everything(engine).await?;
    let working = async {
        // Planning waits for all the polls, so that it sees what `plan` would.
        wait_for(engine, Goal::Read).await?;
        run.may_write.send_replace(true);
        wait_for(engine, Goal::Pushed(&run.scope)).await?;
        at_rest.await
    };
    // A first sync finds no index due, and so never waits for one.
    let working = async { tokio::join!(working, search_index::try_once(engine)).0 };
    run.supervise(locks, stop, working).await?
}

/// Pushes the changes of the customers that `find` reads. This process sends no others.
pub async fn sync_customers<E: From<Error>>(
    engine: &Arc<Engine>,
    stop: &CancellationToken,
    find: impl Future<Output = std::result::Result<Vec<CustomerId>, E>>,
) -> std::result::Result<(), E> {
    let run = Run::new(engine, Scope::default());
    let is_alone = is_alone(engine).await?;
    let locks = run.join().await?;
    prepare_for_lookup(engine, is_alone).await?;
    let working = async {
        run.scope.narrow_to(find.await?);
        run.may_write.send_replace(true);
        wait_for(engine, Goal::Served(&run.scope)).await?;
        notify::flush(engine).await.map_err(E::from)
    };
    run.supervise(locks, stop, working).await?
}

/// Returns once the providers' holders can do nothing more for these customers.
pub async fn wait_for_customers(engine: &Engine, customers: Vec<CustomerId>) -> Result<()> {
    let scope = Scope::default();
    scope.narrow_to(customers);
    wait_for(engine, Goal::Served(&scope)).await
}

/// Has these providers read in full, by whichever process holds them, and returns how each fared.
pub(super) async fn list(engine: &Engine, ids: &[ProviderId]) -> Result<Vec<ProviderRow>> {
    let mut tx = engine.store.write().await?;
    providers::want_polls(&mut tx, ids, engine.store.now()).await?;
    tx.notify();
    tx.commit().await?;
    wait_for(engine, Goal::Listed(ids)).await?;
    let mut rows = providers::all(&mut *engine.store.conn().await?).await?;
    rows.retain(|row| ids.contains(&row.id));
    Ok(rows)
}

/// One command's turn at holding the providers that no daemon does.
struct Run<'e> {
    engine: &'e Arc<Engine>,
    scope: Scope,
    /// Nothing is planned or sent until it is set.
    may_write: watch::Sender<bool>,
}

impl<'e> Run<'e> {
    fn new(engine: &'e Arc<Engine>, scope: Scope) -> Self {
        Self { engine, scope, may_write: watch::Sender::new(false) }
    }

    async fn join(&self) -> Result<LockSession> {
        let locks = Supervisor::open_lock_session(self.engine, Mode::Once).await?;
        identity::adopt(self.engine).await?;
        Ok(locks)
    }

    /// Runs the workers for as long as `working` takes.
    async fn supervise<T>(
        &self,
        locks: LockSession,
        stop: &CancellationToken,
        working: impl Future<Output = T>,
    ) -> Result<T> {
        let finished = stop.child_token();
        let daemon = Daemon {
            engine: self.engine.clone(),
            liveness: Liveness::default(),
            standing_by: watch::Sender::default(),
        };
        let (may_write, scope) = (self.may_write.subscribe(), self.scope.clone());
        let supervisor = Supervisor::new(daemon, Mode::Once, may_write, scope, finished.clone());
        let mut supervising = AbortOnDropHandle::new(tokio::spawn(supervisor.run(Some(locks))));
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
        report.ok_or(Error::Interrupted)
    }
}

async fn is_alone(engine: &Engine) -> Result<bool> {
    Ok(!store::running(&mut *engine.store.conn().await?).await?.any)
}

/// A lookup does not wait for the providers to be taken over, so it needs this part of that first.
async fn prepare_for_lookup(engine: &Engine, is_alone: bool) -> Result<()> {
    let mut tx = engine.store.write().await?;
    for account in engine.accounts.values() {
        worker::prepare_to_read(&mut tx, account, engine.store.now()).await?;
        // A process that gave up on a provider has ended, and this one tries for itself.
        if is_alone {
            providers::set_circuit(&mut tx, account.id, None, false).await?;
        }
    }
    Ok(tx.commit().await?)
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
            scope: Scope::default(),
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
    engine.store.follow_real_tables().await?;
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

#[derive(Clone, Copy)]
enum Goal<'a> {
    /// Every provider has been read.
    Read,
    /// These providers have.
    Listed(&'a [ProviderId]),
    /// Everyone is planned, and no change in scope can move.
    Pushed(&'a Scope),
    /// No change in scope can move, whatever else is going on.
    Served(&'a Scope),
}

async fn wait_for(engine: &Engine, goal: Goal<'_>) -> Result<()> {
    let mut answered = Instant::now();
    let (mut pause, mut last_took) = (CHECK_EVERY / 4, Duration::ZERO);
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
        // Checking takes about a twentieth of the time, however much is stuck in the queue. One slow
        // check, such as the first on a connection, says nothing about that.
        let took = started.elapsed();
        let usual = took.min(std::mem::replace(&mut last_took, took));
        pause = (pause * 2).min(CHECK_EVERY);
        let wait = pause.max(usual * 20).min(Duration::from_millis(500));
        tokio::select! {
            () = tokio::time::sleep(wait) => {}
            // The end of a poll is notified, and checking for it costs little.
            _ = wakeups.changed(), if matches!(goal, Goal::Read | Goal::Listed(_)) => {}
        }
    }
}

async fn is_reached(engine: &Engine, conn: &mut Conn, goal: Goal<'_>) -> Result<bool> {
    // First, so that the snapshot is no older than what was read of the scope.
    let in_scope = match goal {
        Goal::Pushed(scope) | Goal::Served(scope) => scope.changes(conn).await?,
        Goal::Read | Goal::Listed(_) => None,
    };
    let mut rows = providers::all(conn).await?;
    rows.retain(|row| engine.accounts.contains_key(&row.id));
    if configs::current(conn).await? != Some(engine.fingerprint) {
        return Err(Error::Superseded);
    }
    let awaited = |row: &ProviderRow| match goal {
        Goal::Read | Goal::Pushed(_) => true,
        Goal::Listed(ids) => ids.contains(&row.id),
        Goal::Served(_) => false,
    };
    if rows.iter().any(|row| awaited(row) && row.poll_is_wanted()) {
        return Ok(false);
    }
    let up = || rows.iter().filter(|row| !row.gave_up);
    let untried = refreshes::untried_at(conn).await?;
    if up().any(|row| awaited(row) && untried.contains(&row.id)) {
        return Ok(false);
    }
    if matches!(goal, Goal::Read | Goal::Listed(_)) {
        return Ok(true);
    }

    let configured = engine.provider_ids();
    let paused = pauses::among(conn, &configured).await?;
    let providers = Reachable {
        configured,
        up: up().map(|row| row.id).collect(),
        writable: up().map(|row| row.id).filter(|id| !paused.contains_key(id)).collect(),
    };
    let can_move = match &in_scope {
        None => due::any_can_move(conn, &providers).await?,
        Some(changes) => changes.iter().any(|change| can_move(change, &providers)),
    };
    if can_move {
        return Ok(false);
    }
    let is_planning = dirty::any(conn).await?
        || guard::any_ready(conn).await?
        || customers::next_wake(conn).await?.is_some_and(|at| at <= engine.store.now());
    if let Goal::Pushed(_) = goal {
        // An accepted write leaves a limited scope a moment before its outcome is stored.
        return Ok(!is_planning && due::in_flight(conn, &providers.configured).await?.count == 0);
    }
    // Other people's work matters only while the guard needs it, to count a change of theirs.
    let is_reading = |row: &ProviderRow| {
        let is_polled = row.poll_is_wanted() || row.lease_held && row.held_by_daemon;
        untried.contains(&row.id)
            || is_polled && row.unsettled_since.is_some() && row.problem().is_none()
    };
    let awaits_guard = |change: &DueChange| {
        let mut sources = up().filter(|row| change.life.confirmation.sources.contains(&row.id));
        change.life.current() == State::AwaitingGuard && (is_planning || sources.any(is_reading))
    };
    Ok(!in_scope.iter().flatten().any(awaits_guard))
}

/// What `due::any_can_move` asks of the whole queue, for one change.
fn can_move(change: &DueChange, providers: &Reachable) -> bool {
    let (life, provider) = (&change.life, &change.provider_id);
    match life.current() {
        State::InFlight => providers.configured.contains(provider),
        _ if life.retry.retries_exhausted => false,
        State::Confirming => {
            life.confirmation.unconfirmed.iter().all(|at| providers.up.contains(at))
        }
        State::Ready | State::OutcomeUnknown { .. } => providers.writable.contains(provider),
        _ => false,
    }
}
