//! Stores an adapter's pages while the next ones are fetched, and with them a listing's progress.

use std::pin::pin;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use async_trait::async_trait;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc};
use tokio::time::{Instant, timeout_at};
use tokio_util::task::AbortOnDropHandle;

use super::Polled;
use super::intake::Intake;
use super::round::Round;
use crate::engine::context::ProviderContext;
use crate::engine::tasks::joined;
use crate::engine::{Account, Result};
use crate::model::Time;
use crate::provider::{self, Bookmark, Error, Listed, Part, Reading, Scope, Sink, Unreadable};
use crate::store::providers::listings::unsettled::{self, Waiting};
use crate::store::providers::listings::{self, Bookmarks, Step};
use crate::store::{Store, records};

/// This many pages failing in a row, across lists, is an outage.
const FAILURES_IN_A_ROW: usize = 7;
/// Pages that come quicker than this share a batch, since each batch costs a commit.
const BATCH_EVERY: Duration = Duration::from_millis(10);

/// What to ask the adapter for.
pub(super) enum Source {
    Changes { cursor: String },
    Everything,
    Part(Part),
}

/// The adapter has come to the end of its lists.
pub(super) struct Ended {
    pub listed: Listed,
    /// The first page that it had to pass over.
    pub gap: Option<Error>,
    /// For a poll, those whose rows it read and an unfinished listing had changed.
    pub also_seen: Vec<Waiting>,
}

enum Queued {
    Page { asked_at: Time, page: Reading, room: OwnedSemaphorePermit },
    Bookmark { list: String, bookmark: Bookmark },
}

pub(super) async fn read(
    round: &mut Round<'_>,
    source: Source,
    bookmarks: Bookmarks,
) -> Polled<Ended> {
    let ProviderContext { engine, account, .. } = round.context;
    let (sender, queued) = mpsc::unbounded_channel();
    let queue = Queue {
        store: engine.store.clone(),
        account: account.clone(),
        sender,
        room: Arc::new(Semaphore::new(account.rows_ahead())),
        bookmarks,
        began: chrono::Utc::now() - (engine.store.now() - round.from),
        knows_records: records::count_live(&mut *engine.store.conn().await?, account.id, 1).await?
            > 0,
        shows_progress: matches!(source, Source::Everything),
        trouble: Mutex::default(),
    };
    if queue.shows_progress {
        account.progress.rows.store(0, Relaxed);
        account.progress.expected.store(0, Relaxed);
    }
    // A task of its own, so that decoding a page never holds up the database's next statement.
    let fetching = AbortOnDropHandle::new(tokio::spawn(queue.fetch(source)));
    // The pages of a listing that fails are stored all the same: what they show is true.
    let also_seen = store_all(round, queued).await?;
    Ok(Ended { also_seen, ..joined(fetching.await)? })
}

#[derive(Default)]
struct Batch {
    intake: Intake,
    /// With the repeats that the intake merges.
    rows: u64,
    unreadable: Vec<Unreadable>,
    /// Given back once the pages are stored.
    room: Vec<OwnedSemaphorePermit>,
    bookmarks: Bookmarks,
}

impl Batch {
    fn add(&mut self, queued: Queued) {
        match queued {
            Queued::Bookmark { list, bookmark } => _ = self.bookmarks.insert(list, bookmark),
            Queued::Page { asked_at, mut page, room } => {
                self.rows += (page.records.len() + page.holdings.len()) as u64;
                self.unreadable.append(&mut page.unreadable);
                self.intake.add(page, asked_at);
                self.room.push(room);
            }
        }
    }

    fn is_empty(&self) -> bool {
        self.room.is_empty() && self.bookmarks.is_empty()
    }
}

/// Gathers each batch while the database works on the one before.
async fn store_all(
    round: &mut Round<'_>,
    mut queued: mpsc::UnboundedReceiver<Queued>,
) -> Result<Vec<Waiting>> {
    // Half of the room is left for the pages that come while a batch is stored.
    let most_rows = round.context.account.rows_ahead() / 2;
    let mut storing = Storing { round, also_seen: Vec::new(), seen: Vec::new(), pages: 0 };
    let (mut batch, mut due) = (Batch::default(), Instant::now());
    loop {
        if batch.is_empty() {
            let Some(first) = queued.recv().await else { return Ok(storing.also_seen) };
            batch.add(first);
        }
        while batch.intake.len() < most_rows
            && let Ok(Some(next)) = timeout_at(due, queued.recv()).await
        {
            batch.add(next);
        }
        due = Instant::now() + BATCH_EVERY;
        let next =
            Batch { intake: Intake::with_capacity(batch.intake.counts()), ..Batch::default() };
        let mut stored = pin!(storing.store(std::mem::replace(&mut batch, next)));
        loop {
            tokio::select! {
                biased;
                stored = &mut stored => break stored?,
                Some(next) = queued.recv(), if batch.intake.len() < most_rows => batch.add(next),
            }
        }
    }
}

struct Storing<'r, 'w> {
    round: &'r mut Round<'w>,
    also_seen: Vec<Waiting>,
    /// What has been stored since the listing's last step.
    seen: Vec<i64>,
    pages: i64,
}

impl Storing<'_, '_> {
    async fn store(&mut self, mut batch: Batch) -> Result<()> {
        let round = &mut *self.round;
        let ProviderContext { engine, account, epoch, .. } = round.context;
        round.rows += batch.rows;
        batch.unreadable.into_iter().for_each(|row| round.skip(row.reason));
        let polled = round.listing.is_none() && !batch.intake.is_empty();
        let polled = polled.then(|| batch.intake.ids());
        let mut writer = round.store_pages(&mut batch.intake).await?;
        self.seen.extend(round.seen.rows.take_new());
        self.pages += batch.room.len() as i64;

        if let Some(key) = &round.listing
            && !(batch.bookmarks.is_empty() || engine.store.is_dry_run())
        {
            let step = Step {
                began_at: round.from,
                lease_epoch: *epoch,
                now: engine.store.now(),
                bookmarks: &batch.bookmarks,
                seen: &std::mem::take(&mut self.seen),
                pages: std::mem::take(&mut self.pages),
                skipped: round.skipped,
                skipped_reasons: &round.skipped_reasons,
            };
            match &mut writer {
                Some(writer) => listings::save(&mut writer.tx, key, step).await?,
                None => listings::save(&mut *engine.store.conn().await?, key, step).await?,
            }
        }
        if let Some(writer) = writer {
            writer.commit().await?;
        }
        if let Some((records, holdings)) = polled {
            let mut conn = engine.store.conn().await?;
            self.also_seen
                .extend(unsettled::among(&mut conn, account.id, &records, &holdings).await?);
        }
        Ok(())
    }
}

struct Queue {
    store: Store,
    account: Arc<Account>,
    sender: mpsc::UnboundedSender<Queued>,
    /// One permit for each row that may wait to be stored.
    room: Arc<Semaphore>,
    /// As earlier attempts left them.
    bookmarks: Bookmarks,
    began: Time,
    knows_records: bool,
    shows_progress: bool,
    trouble: Mutex<Trouble>,
}

#[derive(Default)]
struct Trouble {
    first: Option<Error>,
    in_a_row: usize,
}

impl Queue {
    async fn fetch(self, source: Source) -> provider::Result<Ended> {
        let (client, items) = (&self.account.client, self.account.mapped.clone());
        let listed = match (source, client.totals()) {
            (Source::Changes { cursor }, _) => {
                client.list(&Scope { cursor: Some(cursor), items }, &self).await
            }
            (Source::Part(part), Some(totals)) => {
                totals.list_part(&part, &items, &self).await.map(|()| Listed::default())
            }
            _ => client.list(&Scope { cursor: None, items }, &self).await,
        }?;
        Ok(Ended { listed, gap: self.trouble().first.take(), also_seen: Vec::new() })
    }

    /// A page takes room for its rows, and at least its share of the pages that may wait.
    fn room_for(&self, page: &Reading) -> u32 {
        let rows = page.records.len() + page.holdings.len() + page.unreadable.len();
        let all = self.account.rows_ahead();
        rows.clamp((all / self.account.pages_ahead()).max(1), all) as u32
    }

    fn trouble(&self) -> MutexGuard<'_, Trouble> {
        self.trouble.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn closed<E>(_: E) -> Error {
    Error::Unavailable("its pages could not be stored".to_owned())
}

#[async_trait]
impl Sink for Queue {
    fn now(&self) -> Time {
        self.store.now()
    }

    async fn page(&self, asked_at: Time, page: Reading) -> provider::Result<()> {
        self.trouble().in_a_row = 0;
        if self.shows_progress {
            let rows = page.records.len().max(page.holdings.len());
            self.account.progress.rows.fetch_add(rows as u64, Relaxed);
        }
        let room =
            self.room.clone().acquire_many_owned(self.room_for(&page)).await.map_err(closed)?;
        self.sender.send(Queued::Page { asked_at, page, room }).map_err(closed)
    }

    fn expect(&self, rows: u64) {
        let progress = &self.account.progress;
        if self.shows_progress {
            progress.expected.store(progress.rows.load(Relaxed).saturating_add(rows), Relaxed);
        }
    }

    fn began(&self) -> Time {
        self.began
    }

    fn knows_records(&self) -> bool {
        self.knows_records
    }

    fn bookmark(&self, list: &str) -> Bookmark {
        self.bookmarks.get(list).cloned().unwrap_or_default()
    }

    async fn save(&self, list: &str, bookmark: &Bookmark) -> provider::Result<()> {
        let queued = Queued::Bookmark { list: list.to_owned(), bookmark: bookmark.clone() };
        self.sender.send(queued).map_err(closed)
    }

    fn pass_over(&self, error: Error) -> provider::Result<()> {
        let mut trouble = self.trouble();
        trouble.in_a_row += 1;
        if trouble.in_a_row >= FAILURES_IN_A_ROW {
            return Err(error);
        }
        // The key has read other pages, so it is this one that is forbidden.
        trouble.first.get_or_insert(match error {
            Error::Denied(why) => Error::Unavailable(why),
            other => other,
        });
        Ok(())
    }

    fn is_failing(&self) -> bool {
        self.trouble().in_a_row > 0
    }
}
