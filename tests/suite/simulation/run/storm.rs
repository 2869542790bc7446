//! Edits, faults and restarts, while custsync runs.

use custsync::engine::Engine;
use tokio::time::sleep;
use tracing::info;

use super::Run;
use crate::simulation::faults;
use crate::simulation::oracle::Verdict;
use crate::simulation::service::{Way, persist};
use crate::simulation::setup::pick;
use crate::simulation::vendors::Place;

const EDITS: usize = 14;

impl Run<'_> {
    pub(super) async fn storm(&mut self, starts_calm: bool) -> Verdict {
        use Way::{Daemon, SyncAfterSync};
        let one = [&[Daemon][..], &[Daemon], &[Daemon], &[SyncAfterSync], &[SyncAfterSync]];
        let two = [&[Daemon, Daemon][..], &[Daemon, SyncAfterSync]];
        let ways = pick(&mut self.rng, &[&one[..], &two].concat());
        info!("a storm begins, with {ways:?}");
        faults::begin_storm(&mut self.rng, &self.oracle.lock().unwrap());
        faults::inject(&mut self.rng, &mut self.oracle.lock().unwrap());
        let cut_at = self.plan_slow_listing(EDITS);
        for (replica, way) in ways.iter().enumerate() {
            self.processes.push(self.service.start(replica, *way).await);
        }
        // An account that is wrong from the start is simply the account.
        let place = pick(&mut self.rng, &self.setup.places());
        let wrong_from = (starts_calm && self.rng.u8(..3) == 0).then(|| self.rng.usize(..EDITS));
        let wrong_until = wrong_from.map(|from| from + self.rng.usize(1..EDITS));
        for step in 0..EDITS {
            if [wrong_from, wrong_until].contains(&Some(step)) && place != Place::Guests {
                self.oracle().set_wrong_account((wrong_from == Some(step)).then_some(place));
            }
            if cut_at == Some(step) {
                self.slow_a_listing().await;
            }
            self.edit().await;
            if cut_at == Some(step) {
                self.cut_listings_short().await;
            }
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

    pub(super) async fn deliver_webhooks(&mut self, engine: &Engine) {
        for (place, refresh) in std::mem::take(&mut self.people.refreshes) {
            let (account, refreshes) = (engine.account(&place.to_string()).unwrap(), [refresh]);
            persist(async || engine.refresh(account, &refreshes).await).await;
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
}
