//! One poll's running state, and the storing of what it reads.

use tracing::warn;

use super::{Failure, Polled};
use crate::engine::context::ProviderContext;
use crate::engine::read::direct::Reader;
use crate::engine::read::intake::{Intake, Seen};
use crate::engine::{MOST_FRESH, Result, WriteTransaction};
use crate::model::{CustomerId, RecordId, Time, text};
use crate::provider::{Error, Urgency};
use crate::store::dirty;
use crate::store::providers::{self, ProviderRow};

const REASONS_KEPT: usize = 20;
/// This many reads by id failing in a row is an outage, and ends the poll. A few bad ids also
/// fail in a row, since their retries end last.
const FAILURES_IN_A_ROW: usize = 10;

pub(super) struct Poll<'w> {
    pub context: &'w ProviderContext,
    pub from: Time,
    pub full: bool,
    pub listed_whole: bool,
    /// Every record that a full listing missed has been read by id.
    pub absences_checked: bool,
    pub seen: Seen,
    /// A record that this poll has seen, to check afterwards that the account is still the same.
    pub canary: Option<RecordId>,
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
    pub fn new(
        context: &'w ProviderContext,
        from: Time,
        thorough: bool,
        row: &'w ProviderRow,
    ) -> Self {
        Self {
            context,
            from,
            full: false,
            listed_whole: false,
            absences_checked: false,
            seen: Seen::default(),
            canary: None,
            rows: 0,
            changed: 0,
            skipped: 0,
            skipped_reasons: Vec::new(),
            failed_read: None,
            failures: 0,
            budget: if thorough { usize::MAX } else { context.account.reads_per_poll() },
            failures_in_a_row: 0,
            is_first: row.listed_for.is_none(),
            reported: &row.skipped_reasons,
        }
    }

    pub fn reader(&self) -> Reader<'w> {
        let ProviderContext { engine, account, .. } = self.context;
        Reader { engine, account, urgency: Urgency::Listing }
    }

    pub fn skip(&mut self, reason: String) {
        if self.skipped_reasons.contains(&reason) {
            return;
        }
        self.skipped += 1;
        if self.skipped_reasons.len() < REASONS_KEPT {
            if !self.reported.contains(&reason) {
                let provider = &self.context.account.name;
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
                if self.skipped == 0 || self.context.account.is_tracked() {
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
        let ProviderContext { engine, account, .. } = self.context;
        intake.drop_unchanged(&mut *engine.store.conn().await?, account.id, &mut self.seen).await?;
        self.store(&intake).await
    }

    pub async fn store(&mut self, intake: &Intake) -> Result<()> {
        if intake.is_empty() {
            return Ok(());
        }
        let mut writer = self.context.engine.begin_write().await?;
        let stored = writer.store(self.context.account.id, intake).await?;
        self.commit(writer, &stored.changed, stored.new_records).await
    }

    pub async fn commit(
        &mut self,
        mut writer: WriteTransaction<'_>,
        changed: &[CustomerId],
        new_records: usize,
    ) -> Result<()> {
        if !changed.is_empty() {
            self.changed += changed.len();
            let fresh = !self.is_first && self.changed <= MOST_FRESH;
            dirty::push(&mut writer.tx, changed, fresh).await?;
            let now = writer.global().now;
            providers::mark_unsettled(
                &mut writer.tx,
                self.context.account.id,
                now,
                new_records as i64,
            )
            .await?;
        }
        writer.commit().await
    }
}
