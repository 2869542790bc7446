//! Listings that are slow, and are cut short between two pages while people go on editing.

use custsync::model::Time;
use custsync::sandbox::{Fault, Rule};
use fastrand::Rng;
use tokio::time::sleep;
use tracing::info;

use super::Run;
use crate::simulation::service::persist;
use crate::simulation::vendors::at;

/// How often to look for a listing, or for its next page, before going on without.
const LOOKS: usize = 50;

#[derive(sqlx::FromRow)]
struct Listing {
    provider_id: i16,
    began_at: Time,
    pages: i64,
}

impl Run<'_> {
    /// Picks the step at which to cut a listing short, if any, and gives VHX more pages.
    ///
    /// It has dice of its own, so that a seed's edits and faults are the same either way.
    pub(super) fn plan_slow_listing(&self, steps: usize) -> Option<usize> {
        let mut rng = Rng::with_seed(!self.rng.get_seed());
        (rng.u8(..4) > 0).then(|| {
            self.oracle().vendors.video.edit_quirks(|quirks| quirks.largest_page = 4);
            rng.usize(..steps)
        })
    }

    /// Slows every list down, and returns once a listing has stored some of its pages.
    pub(super) async fn slow_a_listing(&self) {
        for place in self.setup.places() {
            let slow =
                Rule::get("", Fault::StoreThenDelay(self.setup.timeout / 2)).when(|request| {
                    let is_poll = request.param("updated_after").is_some()
                        || request.param("sort") == Some("newest");
                    request.path.ends_with('s') && !request.is_lookup() && !is_poll
                });
            at!(self.oracle().vendors, place, |sandbox| sandbox.inject(slow.times(8)), else ());
        }
        self.await_listings(|_| true).await;
    }

    pub(super) async fn cut_listings_short(&mut self) {
        info!("every process is killed during a listing");
        let mut ways = Vec::new();
        for process in std::mem::take(&mut self.processes) {
            ways.push(process.way);
            process.kill().await;
        }
        let before = self.listings().await;
        for (replica, way) in ways.into_iter().enumerate() {
            self.totals.restarts += 1;
            self.processes.push(self.service.start(replica, way).await);
        }
        let went_on = |now: &Listing| {
            let is_same =
                |old: &&Listing| (old.provider_id, old.began_at) == (now.provider_id, now.began_at);
            before.iter().find(is_same).is_some_and(|old| old.pages < now.pages)
        };
        if !before.is_empty() && self.await_listings(went_on).await {
            self.totals.resumed += 1;
        }
    }

    async fn await_listings(&self, wanted: impl Fn(&Listing) -> bool) -> bool {
        for _ in 0..LOOKS {
            if self.listings().await.iter().any(&wanted) {
                return true;
            }
            sleep(self.setup.timeout / 10).await;
        }
        false
    }

    async fn listings(&self) -> Vec<Listing> {
        let under_way = "SELECT provider_id, began_at, pages FROM listings WHERE pages > 0";
        let store = self.service.database.store();
        persist(async || sqlx::query_as(under_way).fetch_all(&mut *store.conn().await?).await).await
    }
}
