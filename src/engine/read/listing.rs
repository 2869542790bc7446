//! Runs a listing, storing its pages while the next ones are fetched.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use async_trait::async_trait;
use tokio::sync::mpsc;
use tokio_util::task::AbortOnDropHandle;

use super::{Poll, Polled};
use crate::engine::context::ProviderContext;
use crate::engine::read::intake::Intake;
use crate::engine::tasks::joined;
use crate::engine::{Account, Result};
use crate::model::Time;
use crate::provider::{self, Listed, Reading, Scope, Sink};
use crate::store::Store;

/// Pages fetched ahead of the database. It bounds the memory that a listing takes.
const PAGES_AHEAD: usize = 20;
/// The pages that came while one batch was stored make the next, up to this many rows.
const ROWS_PER_BATCH: usize = 2000;

struct Queue {
    store: Store,
    account: Arc<Account>,
    pages: mpsc::Sender<(Time, Reading)>,
}

pub(super) async fn read(poll: &mut Poll<'_>, cursor: Option<String>) -> Polled<Listed> {
    let ProviderContext { engine, account, .. } = poll.context;
    account.progress.rows.store(0, Relaxed);
    account.progress.expected.store(0, Relaxed);
    let (pages, queued) = mpsc::channel(PAGES_AHEAD);
    let queue = Queue { store: engine.store.clone(), account: account.clone(), pages };
    let scope = Scope { cursor, items: account.mapped.clone() };
    // A task of its own, so that decoding a page never holds up the database's next statement.
    let fetching = async move { queue.account.client.list(&scope, &queue).await };
    let fetching = AbortOnDropHandle::new(tokio::spawn(fetching));
    // The pages of a listing that fails are stored all the same: what they show is true.
    store_pages(poll, queued).await?;
    Ok(joined(fetching.await)?)
}

async fn store_pages(
    poll: &mut Poll<'_>,
    mut queued: mpsc::Receiver<(Time, Reading)>,
) -> Result<()> {
    while let Some(first) = queued.recv().await {
        let mut intake = Intake::default();
        let mut next = Some(first);
        while let Some((at, mut page)) = next {
            poll.rows += (page.records.len() + page.holdings.len()) as u64;
            page.unreadable.drain(..).for_each(|row| poll.skip(row.reason));
            if poll.canary.is_none() {
                poll.canary = page.records.first().map(|record| record.id.clone());
            }
            intake.add(page, at);
            next = (intake.len() < ROWS_PER_BATCH).then(|| queued.try_recv().ok()).flatten();
        }
        poll.store_changed(intake).await?;
    }
    Ok(())
}

#[async_trait]
impl Sink for Queue {
    fn now(&self) -> Time {
        self.store.now()
    }

    async fn page(&self, asked_at: Time, page: Reading) -> provider::Result<()> {
        let rows = page.records.len().max(page.holdings.len());
        self.account.progress.rows.fetch_add(rows as u64, Relaxed);
        let closed = |_| provider::Error::Unavailable("its pages could not be stored".to_owned());
        self.pages.send((asked_at, page)).await.map_err(closed)
    }

    fn expect(&self, rows: u64) {
        let progress = &self.account.progress;
        progress.expected.store(progress.rows.load(Relaxed).saturating_add(rows), Relaxed);
    }
}
