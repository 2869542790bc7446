//! Takes this process's share of the providers, and keeps its workers running.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;
use tracing::{debug, info, warn};

use super::lease::Validity;
use super::tasks::{joined, within};
use super::worker::{self, Assignment, Mode};
use super::{Engine, Error, Result, identity, planner};
use crate::model::ProviderId;
use crate::store::Seat;

/// How long a daemon whose config was overtaken waits for the newer one's process to come back.
const DEFERENCE: Duration = Duration::from_secs(300);

/// When the loop last came round, whether or not the database answered.
#[derive(Clone)]
pub struct Pulse(Arc<Mutex<tokio::time::Instant>>);

impl Default for Pulse {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(tokio::time::Instant::now())))
    }
}

impl Pulse {
    pub fn beat(&self) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = tokio::time::Instant::now();
    }

    /// Longer than any wait on the database, so that only a stuck loop fails it.
    pub fn is_alive(&self) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).elapsed() < Duration::from_secs(45)
    }
}

/// The engine as `custsync run` runs it.
pub struct Daemon {
    pub engine: Arc<Engine>,
    pub pulse: Pulse,
    /// Set while another config is the current one.
    pub standing_by: watch::Sender<bool>,
}

impl Daemon {
    /// Outlasts any outage. Once stopped, it finishes the writes in flight and returns.
    pub async fn run(self, stop: CancellationToken) {
        let (_open, may_write) = watch::channel(true);
        // Only `sync` ever gives up.
        let _ = Supervisor::new(self, Mode::Daemon, may_write, stop).run(None).await;
    }
}

pub(super) struct Supervisor {
    daemon: Daemon,
    mode: Mode,
    may_write: watch::Receiver<bool>,
    stop: CancellationToken,
    /// Our config is not made the current one before this. `None` until it has run or been refused.
    defer_until: Option<Instant>,
}

/// The workers started under one seat.
struct Crew {
    validity: Validity,
    tasks: JoinSet<Result<()>>,
    held: BTreeMap<ProviderId, (tokio::task::Id, CancellationToken)>,
}

impl Supervisor {
    pub fn new(
        daemon: Daemon,
        mode: Mode,
        may_write: watch::Receiver<bool>,
        stop: CancellationToken,
    ) -> Self {
        Self { daemon, mode, may_write, stop, defer_until: None }
    }

    pub async fn take_seat(engine: &Engine, mode: Mode) -> Result<Seat> {
        let patience = engine.timing.patience;
        let seat = Seat::take(&engine.store, engine.fingerprint, mode == Mode::Daemon, patience);
        within(patience, seat).await
    }

    pub async fn run(mut self, mut seat: Option<Seat>) -> Result<()> {
        let mut last_error = None;
        while !self.stop.is_cancelled() {
            self.daemon.pulse.beat();
            let started = Instant::now();
            let timing = self.daemon.engine.timing;
            let Err(error) = self.session(seat.take()).await else { break };
            if self.gives_up_on(&error) {
                return Err(error);
            }
            let error = error.to_string();
            if last_error.as_ref() != Some(&error) || started.elapsed() > timing.patience * 2 {
                warn!(error, "writing has stopped until the database answers again");
            }
            last_error = Some(error);
            self.stop.run_until_cancelled(tokio::time::sleep(timing.heartbeat)).await;
        }
        Ok(())
    }

    fn gives_up_on(&self, error: &Error) -> bool {
        self.mode == Mode::Once && error.is_refusal()
    }

    /// Lasts as long as one seat.
    async fn session(&mut self, seat: Option<Seat>) -> Result<()> {
        let engine = self.daemon.engine.clone();
        let mut seat = match seat {
            Some(seat) => seat,
            None => Self::take_seat(&engine, self.mode).await?,
        };
        // After an outage, the process with the newer config may be the slower to reconnect.
        self.keep_deferring();
        let mut chores = JoinSet::new();
        chores.spawn(planner::run(engine.clone(), self.may_write.clone()));
        chores.spawn(async move { Ok(engine.store.listen().await?) });
        let mut crew =
            Crew { validity: Validity::expired(), tasks: JoinSet::new(), held: BTreeMap::new() };

        let ended = self.hold_leases(&mut seat, &mut crew, &mut chores).await;
        crew.validity.set(Instant::now());
        chores.shutdown().await;
        self.dismiss(crew).await;
        ended?;
        within(self.daemon.engine.timing.patience, seat.leave()).await
    }

    async fn hold_leases(
        &mut self,
        seat: &mut Seat,
        crew: &mut Crew,
        chores: &mut JoinSet<Result<()>>,
    ) -> Result<()> {
        let timing = self.daemon.engine.timing;
        let mut stopping = false;
        let mut next_beat = Instant::now();
        while !(stopping && crew.held.is_empty()) {
            tokio::select! {
                () = self.stop.cancelled(), if !stopping => {
                    stopping = true;
                    crew.held.values().for_each(|(_, stop)| stop.cancel());
                    if self.mode == Mode::Daemon {
                        within(timing.patience, seat.stop_counting()).await?;
                    }
                }
                Some(ended) = crew.tasks.join_next_with_id() => {
                    if let Some(provider) = self.reap(crew, ended)? {
                        within(timing.patience, seat.release(provider)).await?;
                    }
                }
                Some(ended) = chores.join_next() => {
                    joined(ended)?;
                }
                () = tokio::time::sleep_until(next_beat.into()) => {
                    self.daemon.pulse.beat();
                    next_beat = Instant::now() + timing.heartbeat;
                    self.heartbeat(seat, crew, stopping).await?;
                }
            }
        }
        Ok(())
    }

    async fn heartbeat(&mut self, seat: &mut Seat, crew: &mut Crew, stopping: bool) -> Result<()> {
        let engine = self.daemon.engine.clone();
        let (asked, timing) = (Instant::now(), engine.timing);
        let census = within(timing.patience, seat.census()).await?;
        crew.validity.set(asked + timing.lease);
        if stopping {
            return Ok(());
        }
        if census.current_is_running {
            self.keep_deferring();
        }
        let is_current = census.is_current || self.try_to_adopt().await?;
        if self.daemon.standing_by.send_replace(!is_current) == is_current {
            match is_current {
                true => info!("this config is the current one again"),
                false => warn!("a newer config has run on this database; standing by"),
            }
        }
        let share = match (is_current, self.mode) {
            (false, _) => 0,
            // `sync` polls only once, so a daemon must not wait for it to finish.
            (true, Mode::Once) if census.replicas > 0 => 0,
            (true, Mode::Once) => engine.accounts.len(),
            (true, Mode::Daemon) => engine.accounts.len().div_ceil(census.replicas.max(1) as usize),
        };
        if is_current {
            self.defer_until = Some(asked + DEFERENCE);
        }
        let working = crew.held.values().filter(|(_, stop)| !stop.is_cancelled());
        working.skip(share).for_each(|(_, stop)| stop.cancel());
        for (id, account) in &engine.accounts {
            if crew.held.len() >= share || crew.held.contains_key(id) {
                continue;
            }
            if within(timing.patience, seat.try_lease(*id)).await? {
                let stop = CancellationToken::new();
                let task = crew.tasks.spawn(worker::run(Assignment {
                    engine: engine.clone(),
                    account: account.clone(),
                    mode: self.mode,
                    validity: crew.validity.clone(),
                    may_write: self.may_write.clone(),
                    stop: stop.clone(),
                }));
                crew.held.insert(*id, (task.id(), stop));
                self.tell(&account.name, "holding this provider");
            }
        }
        Ok(())
    }

    /// A reload or a reconnection leaves the newer config without a process for a moment.
    fn keep_deferring(&mut self) {
        let soonest = Instant::now() + self.daemon.engine.timing.patience * 2;
        self.defer_until = self.defer_until.map(|until| until.max(soonest));
    }

    async fn try_to_adopt(&mut self) -> Result<bool> {
        if self.mode == Mode::Once || self.defer_until > Some(Instant::now()) {
            return Ok(false);
        }
        match within(Duration::from_secs(30), identity::adopt(&self.daemon.engine)).await {
            Err(Error::Superseded) => {
                self.defer_until = Some(Instant::now());
                self.keep_deferring();
                Ok(false)
            }
            adopted => adopted.map(|()| true),
        }
    }

    /// A worker that failed starts again at the next heartbeat.
    fn reap(
        &self,
        crew: &mut Crew,
        ended: std::result::Result<(tokio::task::Id, Result<()>), tokio::task::JoinError>,
    ) -> Result<Option<ProviderId>> {
        let (task, result) = joined(ended);
        let Some((&provider, _)) = crew.held.iter().find(|(_, (id, _))| *id == task) else {
            return Ok(None);
        };
        crew.held.remove(&provider);
        let name = self.daemon.engine.rules.name(provider);
        match result {
            Ok(()) | Err(Error::Superseded) => self.tell(name, "let go of this provider"),
            Err(error) if self.gives_up_on(&error) => return Err(error),
            Err(error) => warn!(provider = name, %error, "let go of this provider"),
        }
        Ok(Some(provider))
    }

    /// Gives the workers time to store the replies they await. What is cut short is recovered.
    async fn dismiss(&self, mut crew: Crew) {
        crew.held.values().for_each(|(_, stop)| stop.cancel());
        let engine = &self.daemon.engine;
        let longest = engine.accounts.values().map(|account| account.timeout()).max();
        let deadline = Instant::now() + longest.unwrap_or_default() + engine.timing.patience;
        while !crew.held.is_empty() && Instant::now() < deadline {
            self.daemon.pulse.beat();
            let ended =
                tokio::time::timeout(engine.timing.heartbeat, crew.tasks.join_next_with_id());
            if let Ok(Some(ended)) = ended.await {
                let _ = self.reap(&mut crew, ended);
            }
        }
    }

    fn tell(&self, provider: &str, what: &str) {
        match self.mode {
            Mode::Daemon => info!(provider, "{what}"),
            Mode::Once => debug!(provider, "{what}"),
        }
    }
}
