//! Runs a listing, storing its pages while the next ones are fetched.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::{Poll, Polled};
use crate::engine::Result;
use crate::engine::intake::Intake;
use crate::engine::worker::Worker;
use crate::model::Time;
use crate::provider::{self, Listed, Reading, Scope, Sink};

/// Pages fetched ahead of the database. It bounds the memory that a listing takes.
const PAGES_AHEAD: usize = 16;
/// Pages that come within `GATHER` of the first are stored with it, up to this many rows.
const ROWS_PER_BATCH: usize = 2000;
const GATHER: Duration = Duration::from_millis(10);

struct Queue<'w> {
    worker: &'w Worker,
    pages: mpsc::Sender<(Time, Reading)>,
}

pub(super) async fn read(poll: &mut Poll<'_>, cursor: Option<String>) -> Polled<Listed> {
    let worker = poll.worker;
    let account = &worker.account;
    account.progress.rows.store(0, Relaxed);
    account.progress.expected.store(0, Relaxed);
    let (pages, queued) = mpsc::channel(PAGES_AHEAD);
    let fetching = async move {
        let scope = Scope { cursor, items: account.mapped.clone() };
        account.client.list(&scope, &Queue { worker, pages }).await
    };
    // The pages of a listing that fails are stored all the same: what they show is true.
    let (listed, stored) = tokio::join!(fetching, store_pages(poll, queued));
    stored?;
    Ok(listed?)
}

async fn store_pages(
    poll: &mut Poll<'_>,
    mut queued: mpsc::Receiver<(Time, Reading)>,
) -> Result<()> {
    while let Some(first) = queued.recv().await {
        let mut intake = Intake::default();
        let (mut next, gathered) = (Some(first), Instant::now() + GATHER);
        while let Some((at, mut page)) = next {
            poll.rows += (page.records.len() + page.holdings.len()) as u64;
            page.unreadable.drain(..).for_each(|row| poll.skip(row.reason));
            if poll.witness.is_none() {
                poll.witness = page.records.first().map(|record| record.id.clone());
            }
            intake.add(page, at);
            next = match intake.len() < ROWS_PER_BATCH {
                true => timeout_at(gathered, queued.recv()).await.ok().flatten(),
                false => None,
            };
        }
        poll.store_changed(intake).await?;
    }
    Ok(())
}

#[async_trait]
impl Sink for Queue<'_> {
    fn now(&self) -> Time {
        self.worker.engine.store.now()
    }

    async fn page(&self, asked_at: Time, page: Reading) -> provider::Result<()> {
        let rows = page.records.len().max(page.holdings.len());
        self.worker.account.progress.rows.fetch_add(rows as u64, Relaxed);
        let closed = |_| provider::Error::Unavailable("its pages could not be stored".to_owned());
        self.pages.send((asked_at, page)).await.map_err(closed)
    }

    fn expect(&self, rows: u64) {
        let progress = &self.worker.account.progress;
        progress.expected.store(progress.rows.load(Relaxed).saturating_add(rows), Relaxed);
    }
}
