//! Reads one provider. Three tasks take their turns side by side, so that none waits for another:
//! the poll, the full listing, and the listing of single lists that a poll found to have moved.

mod absence;
pub(super) mod direct;
pub(super) mod intake;
mod listing;
mod lookup;
mod outlook;
mod pages;
mod poll;
mod refresher;
mod round;
mod totals;
mod tracked;

use std::collections::BTreeSet;
use std::sync::Arc;

use tokio::task::JoinSet;

pub use lookup::Lookup;
pub(super) use refresher::Refresher;

use super::context::{Mode, ProviderContext};
use super::tasks::joined;
use super::{IDLE, Result};
use crate::model::Time;
use crate::provider::{self, Part};
use crate::reconcile::reading::Schedule;
use crate::store::providers::listings::{self, ListingRow};
use crate::store::providers::{self, ProviderRow};

/// Why a poll or a listing ended early.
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

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Task {
    Poll,
    ListAll,
    ListMoved,
}

pub(super) async fn run(context: &Arc<ProviderContext>) -> Result<()> {
    let store = &context.engine.store;
    let mut wakeups = store.subscribe();
    let (mut tasks, mut running) = (JoinSet::new(), BTreeSet::new());
    loop {
        wakeups.mark_unchanged();
        let state = State::load(context).await?;
        context.refresher.publish(&state.row);
        let mut wait = IDLE;
        for task in [Task::Poll, Task::ListAll, Task::ListMoved] {
            let Some(due_at) = state.due_at(task).filter(|_| !running.contains(&task)) else {
                continue;
            };
            if let Ok(left) = (due_at - store.now()).to_std() {
                wait = wait.min(left);
            } else {
                running.insert(task);
                tasks.spawn(perform(context.clone(), task));
            }
        }
        tokio::select! {
                   Some(ended) = tasks.join_next() => {
        running.remove(&joined(ended)?);
        }
                   _ = wakeups.changed() => {}
                   () = context.refresher.asked() => {}
                   () = tokio::time::sleep(wait) => {}
               }
    }
}

async fn perform(context: Arc<ProviderContext>, task: Task) -> Result<Task> {
    match task {
        Task::Poll => poll::run(&context).await?,
        Task::ListAll => listing::list_all(&context).await?,
        Task::ListMoved => listing::list_moved(&context).await?,
    }
    Ok(task)
}

/// Where a provider's reading stands.
struct State {
    row: ProviderRow,
    listings: Vec<ListingRow>,
    schedule: Schedule,
}

impl State {
    async fn load(context: &ProviderContext) -> Result<Self> {
        let account = &context.account;
        let mut conn = context.engine.store.conn().await?;
        let row = providers::get(&mut conn, account.id).await?;
        let listings = listings::all(&mut conn, account.id).await?;
        // Totals do not show a licence that ended while nobody was polling.
        let totals_suffice = account.client.totals().is_some() && row.stale_before <= row.full_from;
        let schedule = Schedule {
            pace: account.pace(),
            daemon_since: (context.mode == Mode::Daemon).then_some(context.held_since),
            requested_at: row.wanted_at.filter(|_| row.poll_is_wanted()),
            awaited: context.refresher.is_wanted(&row),
            covered: row.listed_for.as_ref().is_some_and(|items| items.covers(&account.scope)),
            has_cheap_poll: row.listed_for.is_some() && (row.cursor.is_some() || totals_suffice),
            tried_at: row.tried_at,
            poll_failed: row.poll_error.is_some(),
            full_from: row.full_from,
            relist_at: row.relist_at,
        };
        Ok(Self { row, listings, schedule })
    }

    fn due_at(&self, task: Task) -> Option<Time> {
        match task {
            Task::Poll => self.schedule.next_poll(),
            Task::ListAll => {
                self.schedule.next_full_listing(self.listing(None).map(|full| &full.progress))
            }
            Task::ListMoved => {
                let parts = self.listings.iter().filter(|listing| listing.part.is_some());
                parts.filter_map(|listing| self.schedule.next_attempt(&listing.progress)).min()
            }
        }
    }

    /// The unfinished listing of one part, or of everything.
    fn listing(&self, part: Option<&Part>) -> Option<&ListingRow> {
        self.listings.iter().find(|listing| listing.part.0.as_ref() == part)
    }
}
