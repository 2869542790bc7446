//! One poll's running state, and the storing of what it reads.

use tracing::warn;

use super::{Failure, Polled};
use crate::engine::intake::{Intake, Seen};
use crate::engine::reads::Reader;
use crate::engine::worker::Worker;
use crate::engine::{MOST_FRESH, Result, Turn};
use crate::model::{CustomerId, RecordId, Time, text};
use crate::provider::{Error, Urgency};
use crate::store::dirty;
use crate::store::providers::{self, ProviderRow};

const REASONS_KEPT: usize = 20;
/// This many reads by id failing in a row is an outage, and ends the poll. A few bad ids also
/// fail in a row, since their retries end last.
const FAILURES_IN_A_ROW: usize = 10;

pub(super) struct Poll<'w> {
    pub worker: &'w Worker,
    pub from: Time,
    pub full: bool,
    pub listed_whole: bool,
    /// Every record that a full listing missed has been read by id.
    pub absences_settled: bool,
    pub seen: Seen,
    /// A record that this poll has seen, to check afterwards that the account is still the same.
    pub witness: Option<RecordId>,
    pub rows: u64,
    pub changed: usize,
    pub skipped: i64,
    pub skipped_reasons: Vec<String>,
    /// A read by id failed. The poll goes on without it, and then counts as failed.
    pub failed_read: Option<Error>,
    /// How many reads by id have failed.
    pub failures: u64,
    /// How many more reads by id it may make.
    pub budget: usize,
    failures_in_a_row: usize,
    is_first: bool,
    reported: &'w [String],
}

impl<'w> Poll<'w> {
    pub fn new(worker: &'w Worker, from: Time, thorough: bool, row: &'w ProviderRow) -> Self {
        Self {
            worker,
            from,
            full: false,
            listed_whole: false,
            absences_settled: false,
            seen: Seen::default(),
            witness: None,
            rows: 0,
            changed: 0,
            skipped: 0,
            skipped_reasons: Vec::new(),
            failed_read: None,
            failures: 0,
            budget: if thorough { usize::MAX } else { worker.account.reads_per_poll() },
            failures_in_a_row: 0,
            is_first: row.listed_for.is_none(),
            reported: &row.skipped_reasons,
        }
    }

    pub fn reader(&self) -> Reader<'w> {
        let Worker { engine, account, .. } = self.worker;
        Reader { engine, account, urgency: Urgency::Listing }
    }

    pub fn skip(&mut self, reason: String) {
        if self.skipped_reasons.contains(&reason) {
            return;
        }
        self.skipped += 1;
        if self.skipped_reasons.len() < REASONS_KEPT {
            if !self.reported.contains(&reason) {
                let provider = &self.worker.account.name;
                warn!(provider, reason = text::loggable(&reason), "skipped a row");
            }
            self.skipped_reasons.push(reason);
        }
    }

    /// Lets the poll go on past one record that cannot be read. What is stored of it stands.
    pub fn tolerate<T>(&mut self, read: crate::provider::Result<T>) -> Polled<Option<T>> {
        self.budget = self.budget.saturating_sub(1);
        match read {
            Ok(found) => {
                self.failures_in_a_row = 0;
                Ok(Some(found))
            }
            Err(Error::Unreadable(reason)) => {
                // The listing has most likely reported the same row, in its own words.
                if self.skipped == 0 || self.worker.account.is_tracked() {
                    self.skip(reason);
                }
                Ok(None)
            }
            Err(error) => {
                self.failures += 1;
                self.failures_in_a_row += 1;
                if self.failures_in_a_row >= FAILURES_IN_A_ROW || matches!(error, Error::Denied(_))
                {
                    return Err(Failure::Vendor(error));
                }
                self.failed_read = Some(error);
                Ok(None)
            }
        }
    }

    /// Writes only the rows that changed.
    pub async fn store_changed(&mut self, mut intake: Intake) -> Result<()> {
        let Worker { engine, account, .. } = self.worker;
        intake.drop_unchanged(&mut *engine.store.conn().await?, account.id, &mut self.seen).await?;
        self.store(&intake).await
    }

    pub async fn store(&mut self, intake: &Intake) -> Result<()> {
        if intake.is_empty() {
            return Ok(());
        }
        let mut turn = self.worker.engine.turn().await?;
        let stored = turn.store(self.worker.account.id, intake).await?;
        self.commit(turn, &stored.changed, stored.new_records).await
    }

    pub async fn commit(
        &mut self,
        mut turn: Turn<'_>,
        changed: &[CustomerId],
        new_records: usize,
    ) -> Result<()> {
        if !changed.is_empty() {
            self.changed += changed.len();
            let fresh = !self.is_first && self.changed <= MOST_FRESH;
            dirty::push(&mut turn.tx, changed, fresh).await?;
            let now = turn.situation().now;
            providers::mark_unsettled(
                &mut turn.tx,
                self.worker.account.id,
                now,
                new_records as i64,
            )
            .await?;
        }
        turn.commit().await
    }
}
