//! One seed: a storm of edits and faults, and then a calm in which all must come right.

use std::cell::Cell;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use custsync::config::Config;
use custsync::engine::inbox::{self, Decision};
use custsync::engine::{self, Engine, SyncReport};
use custsync::model::{ChangeId, ChangeState, Write};
use custsync::sandbox::{Fault, Rule};
use custsync::store::changes;
use fastrand::Rng;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tracing::info;

use super::diary::Diary;
use super::edits::People;
use super::faults::{self, LATE_STORE};
use super::oracle::{DUPLICATE, Oracle, Verdict};
use super::service::{Database, Process, Service, Way, persist};
use super::setup::{ENDLESS_GRACE, Setup, pick};
use super::vendors::{Place, Vendors, at};

const TIMEOUT: Duration = Duration::from_millis(400);
const EDITS: usize = 14;
/// Only a hang reaches this many time-outs.
const PATIENCE: u32 = 200;
const RESTLESS: &str = "it never came to rest";

#[derive(Debug, Default)]
pub struct Totals {
    pub seeds: usize,
    pub edits: usize,
    pub faults: usize,
    pub writes: usize,
    pub restarts: usize,
    pub slowed: usize,
}

impl Totals {
    pub fn add(&mut self, other: &Self) {
        self.seeds += other.seeds;
        self.edits += other.edits;
        self.faults += other.faults;
        self.writes += other.writes;
        self.restarts += other.restarts;
        self.slowed += other.slowed;
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seeds, edits, faults, writes, restarts, slowed } = self;
        write!(f, "{seeds} seeds, {edits} edits, {faults} faults fired, {writes} writes, ")?;
        write!(f, "{restarts} restarts, {slowed} run again more slowly")
    }
}

/// A thread that stalls makes its vendors time out, or store later than is promised. A duplicate
/// or a hang after such a stall proves nothing, so that seed is run again at a slower pace.
pub async fn seed(seed: u64, database: &Database) -> (Totals, Verdict) {
    let (mut timeout, mut slowed) = (TIMEOUT, 0);
    loop {
        let (diary, stall) = (Diary::default(), Cell::new(Duration::ZERO));
        let _listening = diary.listen();
        let mut run = Run::new(seed, database, timeout, &stall).await;
        let verdict = tokio::select! {
            verdict = run.weather() => verdict,
            () = watch_for_stalls(&stall) => unreachable!(),
            () = sleep(timeout * PATIENCE) => Err(RESTLESS.to_owned()),
        };
        let totals = Totals { slowed, ..run.end().await };
        let stalled = stall.get() * 2 > timeout.mul_f32(2.0 - LATE_STORE);
        let in_doubt = |why: &String| why.starts_with(DUPLICATE) || why == RESTLESS;
        if !(stalled && slowed < 2 && verdict.as_ref().is_err_and(in_doubt)) {
            let tell = |why| format!("{why}\n  its log: {}", diary.save(seed).display());
            return (totals, verdict.map_err(tell));
        }
        eprintln!("seed {seed} stalled for {:?} and gave {verdict:?}; slowing down", stall.get());
        (timeout, slowed) = (timeout * 3, slowed + 1);
    }
}

async fn watch_for_stalls(longest: &Cell<Duration>) {
    const TICK: Duration = Duration::from_millis(20);
    loop {
        let since = Instant::now();
        sleep(TICK).await;
        longest.set(longest.get().max(since.elapsed()));
    }
}

struct Run<'a> {
    rng: Rng,
    setup: Setup,
    oracle: Arc<Mutex<Oracle>>,
    people: People,
    service: Service<'a>,
    processes: Vec<Process>,
    stall: &'a Cell<Duration>,
    totals: Totals,
    _folder: tempfile::TempDir,
}

impl<'a> Run<'a> {
    async fn new(
        seed: u64,
        database: &'a Database,
        timeout: Duration,
        stall: &'a Cell<Duration>,
    ) -> Self {
        database.empty().await;
        let (mut rng, folder) = (Rng::with_seed(seed), tempfile::tempdir().unwrap());
        let setup = Setup::random(&mut rng, timeout);
        let vendors = Vendors::start(&setup, folder.path(), &mut rng).await;
        info!("{setup:?}");
        for place in setup.places() {
            at!(vendors, place, |sandbox| info!("{place}: {:?}", sandbox.quirks()), else ());
        }
        let path = folder.path().join("custsync.toml");
        std::fs::write(&path, setup.toml(&vendors, &database.server.url())).unwrap();
        let mut oracle = Oracle::new(setup.clone(), vendors);
        let run = Self {
            people: People::populate(rng.fork(), &mut oracle),
            service: Service { database, config: Config::load(&path).unwrap(), timeout },
            oracle: Arc::new(Mutex::new(oracle)),
            processes: Vec::new(),
            totals: Totals { seeds: 1, ..Totals::default() },
            _folder: folder,
            rng,
            setup,
            stall,
        };
        run.clear_faults();
        run
    }

    fn oracle(&self) -> MutexGuard<'_, Oracle> {
        self.oracle.lock().unwrap()
    }

    /// Leaves only the hook that shows each write to the oracle.
    fn clear_faults(&self) {
        for place in self.setup.places() {
            let oracle = Arc::downgrade(&self.oracle);
            let hook = Fault::run(move |write| {
                oracle.upgrade().inspect(|oracle| oracle.lock().unwrap().judge(place, write));
            });
            at!(self.oracle().vendors, place, |sandbox| {
                sandbox.clear_faults();
                sandbox.set_latency(Duration::ZERO);
                sandbox.inject(Rule::writes(hook));
            }, else ());
        }
    }

    async fn weather(&mut self) -> Verdict {
        // Otherwise the storm meets the very first listings and backlog.
        let is_settled = self.rng.u8(..5) < 3;
        self.deliver_webhooks(&*self.service.open(0).await).await;
        if is_settled {
            self.settle().await?;
        }
        self.storm(is_settled).await?;
        self.end_faults().await;
        let engine = self.settle().await?;
        let before = self.oracle().writes;
        self.sync(&engine).await?;
        match self.oracle().writes - before {
            0 => {}
            more => return Err(format!("a sync after a clean one made {more} more writes")),
        }
        self.oracle().check_requests(self.stall.get())
    }

    async fn storm(&mut self, is_settled: bool) -> Verdict {
        use Way::{Daemon, SyncAfterSync};
        let one = [&[Daemon][..], &[Daemon], &[Daemon], &[SyncAfterSync], &[SyncAfterSync]];
        let two = [&[Daemon, Daemon][..], &[Daemon, SyncAfterSync]];
        let ways = pick(&mut self.rng, &[&one[..], &two].concat());
        info!("a storm begins, with {ways:?}");
        faults::begin_storm(&mut self.rng, &self.oracle.lock().unwrap());
        faults::inject(&mut self.rng, &mut self.oracle.lock().unwrap());
        for (replica, way) in ways.iter().enumerate() {
            self.processes.push(self.service.start(replica, *way).await);
        }
        // An account that is wrong from the start is simply the account.
        let place = pick(&mut self.rng, &self.setup.places());
        let wrong_from = (is_settled && self.rng.u8(..3) == 0).then(|| self.rng.usize(..EDITS));
        let wrong_until = wrong_from.map(|from| from + self.rng.usize(1..EDITS));
        for step in 0..EDITS {
            if [wrong_from, wrong_until].contains(&Some(step)) && place != Place::Guests {
                self.oracle().set_wrong_account((wrong_from == Some(step)).then_some(place));
            }
            self.edit().await;
            if self.rng.bool() {
                faults::inject(&mut self.rng, &mut self.oracle.lock().unwrap());
            }
            self.pause().await;
            self.disturb().await;
            self.oracle().check_harm()?;
        }
        Ok(())
    }

    /// Counts in requests, so that a slow machine sees as much between two edits as a fast one.
    /// It may end on a write, whose reply the next edit or kill then overtakes.
    async fn pause(&mut self) {
        let (requests, ends_on_write) = (self.rng.usize(..14), self.rng.bool());
        let requests = self.oracle().requests() + requests;
        let writes = self.oracle().writes;
        for _ in 0..40 {
            if self.oracle().requests() >= requests
                || ends_on_write && self.oracle().writes > writes
            {
                break;
            }
            sleep(self.setup.timeout / 20).await;
        }
    }

    async fn edit(&mut self) {
        let engine = self.processes[0].engine.clone();
        self.totals.edits += 1;
        self.people.edit(&mut self.oracle.lock().unwrap());
        self.deliver_webhooks(&engine).await;
        self.people.finish_move(&mut self.oracle.lock().unwrap());
        self.deliver_webhooks(&engine).await;
    }

    async fn deliver_webhooks(&mut self, engine: &Engine) {
        for (place, cue) in std::mem::take(&mut self.people.cues) {
            let (account, cues) = (engine.account(&place.to_string()).unwrap(), [cue]);
            persist(async || engine.cue(account, &cues).await).await;
        }
    }

    async fn disturb(&mut self) {
        let (replica, dice) = (self.rng.usize(..self.processes.len()), self.rng.u8(..100));
        if dice == 0 {
            info!("the database cuts every connection");
            self.totals.faults += 1;
            self.service.database.cut_connections().await;
        } else if dice <= 8 {
            let process = self.processes.remove(replica);
            let (way, gently) = (process.way, dice <= 2);
            info!("process {replica} is {}", if gently { "stopped" } else { "killed" });
            if gently {
                process.stop().await
            } else {
                process.kill().await
            }
            self.totals.restarts += 1;
            self.processes.insert(replica, self.service.start(replica, way).await);
        }
    }

    async fn end_faults(&mut self) {
        info!("the faults end");
        self.clear_faults();
        self.oracle().set_wrong_account(None);
        let late_stores_end = Instant::now() + self.setup.timeout.mul_f32(LATE_STORE + 0.1);
        // A daemon must deliver what is owed by itself, unless the guard holds it.
        if self.processes[0].way == Way::Daemon && self.rng.bool() {
            let engine = self.processes[0].engine.clone();
            while self.oracle().check_delivered().is_err()
                && persist(async || engine::status::read(&engine).await).await.changes.held == 0
            {
                sleep(self.setup.timeout).await;
            }
        }
        for process in std::mem::take(&mut self.processes) {
            process.stop().await;
        }
        tokio::time::sleep_until(late_stores_end.into()).await;
    }

    /// Syncs, and does as a person is asked to, until nothing is left. All must then be right.
    async fn settle(&mut self) -> Result<Arc<Engine>, String> {
        let engine = self.service.open(0).await;
        let mut grace = Some(self.setup.grace).filter(|it| !it.is_zero() && *it != ENDLESS_GRACE);
        grace.take_if(|_| self.totals.edits == 0);
        loop {
            let SyncReport { status, reads_failed, .. } = self.sync(&engine).await?;
            if !status.is_healthy() || status.changes.pending > 0 || reads_failed {
                continue;
            }
            if let Some(grace) = grace.take() {
                sleep(grace).await;
            } else if status.changes.held > 0 {
                inbox::decide(&engine, Decision::Approve, None).await.unwrap();
            } else if !self.block_licences(&engine).await {
                break;
            }
        }
        self.people.note_calm();
        let mut oracle = self.oracle();
        oracle.check_harm()?;
        oracle.check_outcome()?;
        oracle.note_calm();
        Ok(engine)
    }

    async fn sync(&self, engine: &Arc<Engine>) -> Result<SyncReport, String> {
        let report = persist(async || engine::sync(engine, &CancellationToken::new()).await).await;
        info!("a calm sync left {:?}", report.status.changes);
        self.oracle().check_harm()?;
        match report.status.changes.parked {
            0 => Ok(report),
            _ => Err("a change is parked, though no vendor refuses any".to_owned()),
        }
    }

    /// Does as the manual revokes ask. Returns whether there were any.
    async fn block_licences(&self, engine: &Engine) -> bool {
        let Some(account) = engine.account("licences") else { return false };
        let (mut conn, manual) =
            (engine.store.conn().await.unwrap(), (account.id, ChangeState::Manual));
        let mut any = false;
        for change in changes::inbox::page(&mut conn, manual, ChangeId(0), 100).await.unwrap() {
            if let Write::Revoke { holding, .. } = &change.write.0 {
                let (customer, licence) = holding.as_str().split_once('/').unwrap();
                self.oracle().block_licence(customer, licence.parse().unwrap());
                any = true;
            }
        }
        any
    }

    async fn end(mut self) -> Totals {
        for process in std::mem::take(&mut self.processes) {
            process.kill().await;
        }
        let oracle = self.oracle.lock().unwrap();
        let fired = |place| at!(oracle.vendors, place, |sandbox| sandbox.faults_fired(), else 0);
        // The oracle's hook counts as a rule that fired.
        let faults = self.setup.places().into_iter().map(fired).sum::<usize>() - oracle.writes;
        Totals { faults: faults + self.totals.faults, writes: oracle.writes, ..self.totals }
    }
}
