//! The running state of one poll or one attempt at a listing, and the storing of what it reads.

use std::time::Instant;

use tracing::{info, warn};

use super::direct::Reader;
use super::intake::{Intake, Kinds, Seen, Stored, Trail};
use super::outlook::Outlook;
use super::{Failure, Polled};
use crate::engine::context::ProviderContext;
use crate::engine::meters::PollOutcome;
use crate::engine::{MOST_FRESH, Result, WriteTransaction};
use crate::model::{GuardClass, Time, text};
use crate::provider::{Error, Urgency};
use crate::store::dirty;
use crate::store::providers::listings::{self, Key, unsettled};
use crate::store::providers::{self, ProviderRow};

const REASONS_KEPT: usize = 20;
/// This many reads by id failing in a row is an outage, and ends the round. A few bad ids also
/// fail in a row, since their retries end last.
const FAILURES_IN_A_ROW: usize = 10;

pub(super) struct Round<'w> {
    pub context: &'w ProviderContext,
    /// `None` for a poll.
    pub listing: Option<Key>,
    /// For a listing, when its first attempt began.
    pub from: Time,
    pub seen: Seen,
    pub rows: u64,
    pub changed: usize,
    pub skipped: i64,
    pub skipped_reasons: Vec<String>,
    /// A read by id failed. The round goes on without it, and then counts as failed.
    pub failed_read: Option<Error>,
    /// How many reads by id have failed.
    pub failures: u64,
    /// How many more reads by id it may make, and how many at a time.
    pub budget: usize,
    pub concurrency: usize,
    failures_in_a_row: usize,
    is_first: bool,
    outlook: Outlook,
    reported: &'w [String],
    started: Instant,
}

impl<'w> Round<'w> {
    pub fn new(
        context: &'w ProviderContext,
        listing: Option<Key>,
        from: Time,
        row: &'w ProviderRow,
    ) -> Self {
        Self {
            context,
            listing,
            from,
            seen: Seen::default(),
            rows: 0,
            changed: 0,
            skipped: 0,
            skipped_reasons: Vec::new(),
            failed_read: None,
            failures: 0,
            budget: context.account.reads_per_poll(),
            concurrency: context.account.concurrency(),
            failures_in_a_row: 0,
            is_first: row.listed_for.is_none(),
            outlook: Outlook::default(),
            reported: &row.skipped_reasons,
            started: Instant::now(),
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

    /// Lets the round go on past one record that cannot be read. What is stored of it stands.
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
                if self.failures_in_a_row >= FAILURES_IN_A_ROW {
                    return Err(Failure::Vendor(error));
                }
                // The key has just read a list, so it is this record that is forbidden.
                self.failed_read = Some(match error {
                    Error::Denied(why) => Error::Unavailable(why),
                    other => other,
                });
                Ok(None)
            }
        }
    }

    /// Leaves only the rows that differ from what is stored, and notes all of them as seen.
    pub async fn drop_unchanged(&mut self, intake: &mut Intake) -> Result<()> {
        let ProviderContext { engine, account, .. } = self.context;
        let mut conn = engine.store.conn().await?;
        let known =
            intake.look_up(&mut conn, account.id, &mut self.seen.record_trail, Kinds::NONE).await?;
        intake.drop_unchanged(&known, &mut self.seen);
        Ok(())
    }

    /// Stores those rows of some pages that differ from what is stored. The caller commits.
    ///
    /// Comparing needs no lock, but rows that differ must then be looked up again under it. So while
    /// many differ, as in a first listing, the lock is taken first and one lookup serves for both.
    pub async fn store_pages(
        &mut self,
        intake: &mut Intake,
    ) -> Result<Option<WriteTransaction<'w>>> {
        let listed = intake.counts();
        if intake.is_empty() {
            return Ok(None);
        } else if !self.outlook.expects_changes {
            self.drop_unchanged(intake).await?;
            if intake.is_empty() {
                return Ok(None);
            }
        }
        let taken_for_new = self.outlook.new_among(listed.kinds());
        let (mut writer, stored) = match self.store_differing(intake, taken_for_new).await {
            Err(error) if error.is_duplicate() => self.store_differing(intake, Kinds::NONE).await?,
            stored => stored?,
        };
        self.queue(&mut writer, &stored, listed.kinds()).await?;
        self.outlook = Outlook::after(listed, intake.len(), stored.new);
        Ok(Some(writer))
    }

    /// Rows that are `taken_for_new` go straight to the insert. If one is stored already, the primary
    /// key refuses it, and the transaction ends with nothing kept.
    async fn store_differing(
        &mut self,
        intake: &mut Intake,
        taken_for_new: Kinds,
    ) -> Result<(WriteTransaction<'w>, Stored)> {
        let ProviderContext { engine, account, .. } = self.context;
        let mut writer = engine.begin_write().await?;
        // A wrong guess must be refused, but an erased person's rows never reach the insert, and an
        // overlay has no key. Postgres logs the refused id, where `erase` could not reach an email.
        let may_guess = taken_for_new != Kinds::NONE
            && !writer.overview.anyone_erased
            && !engine.store.is_overlaid()
            && !intake.has_emails_as_ids();
        let taken_for_new = if may_guess { taken_for_new } else { Kinds::NONE };
        // Where the unchanged rows were dropped first, the trail has passed this batch.
        let trail = match self.outlook.expects_changes {
            true => &mut self.seen.record_trail,
            false => &mut Trail::default(),
        };
        let known = intake.look_up(&mut writer.tx, account.id, trail, taken_for_new).await?;
        intake.drop_unchanged(&known, &mut self.seen);
        let stored =
            writer.store_over(account.id, intake, &known, &mut self.seen.holder_trail).await?;
        Ok((writer, stored))
    }

    pub async fn store(&mut self, intake: &Intake, kinds: Kinds) -> Result<()> {
        if intake.is_empty() {
            return Ok(());
        }
        let mut writer = self.context.engine.begin_write().await?;
        let stored = writer.store(self.context.account.id, intake).await?;
        self.queue(&mut writer, &stored, kinds).await?;
        writer.commit().await
    }

    /// Queues the customers for planning, and keeps the guard from counting their changes yet.
    pub async fn queue(
        &mut self,
        writer: &mut WriteTransaction<'_>,
        stored: &Stored,
        kinds: Kinds,
    ) -> Result<()> {
        let changed = &stored.changed;
        if changed.is_empty() {
            return Ok(());
        }
        self.changed += changed.len();
        let newcomers = stored.new.records as i64;
        let (provider, now) = (self.context.account.id, writer.global().now);
        let tx = &mut writer.tx;
        dirty::push(tx, &stored.to_plan(), !self.is_first && self.changed <= MOST_FRESH).await?;
        match &self.listing {
            None => providers::mark_unsettled(tx, provider, now, newcomers).await?,
            // Nothing else can go ahead during the first listing, so one mark serves for all.
            Some(_) if self.is_first => providers::mark_unsettled(tx, provider, now, 0).await?,
            Some(listing) => {
                // A full listing may have closed this one meanwhile, and these would wait for nothing.
                listings::want(tx, listing, now).await?;
                if kinds.records {
                    unsettled::add(tx, listing, changed, GuardClass::Overwrite, now).await?;
                }
                if kinds.holdings {
                    unsettled::add(tx, listing, changed, GuardClass::Revoke, now).await?;
                }
            }
        }
        if let Some(listing) = self.listing.as_ref().filter(|_| newcomers > 0) {
            listings::add_newcomers(tx, listing, newcomers).await?;
        }
        Ok(())
    }

    /// Tells the breaker how it went, and returns the error to show.
    pub async fn conclude(&mut self, ended: Polled<()>) -> Result<Option<String>> {
        let context = self.context;
        let failure = match ended {
            Ok(()) => self.failed_read.take(),
            Err(Failure::Vendor(error)) => Some(error),
            // Shown as this provider's failure, where starting again would only hide it.
            Err(Failure::Engine(error)) if error.is_refusal() => {
                Some(Error::Unavailable(format!("what was read cannot be stored: {error}")))
            }
            Err(Failure::Engine(error)) => return Err(error),
        };
        match &failure {
            None => context.breaker(|breaker| breaker.resume()),
            Some(Error::Denied(why)) => context.breaker(|breaker| breaker.denied(why)),
            Some(_) => {}
        }
        context.publish_health().await?;
        Ok(failure.map(|error| match error {
            Error::Denied(why) => {
                format!("{why} (check the key under providers.{})", context.account.name)
            }
            other => other.to_string(),
        }))
    }

    pub fn log(&self, error: Option<&str>) {
        let account = &self.context.account;
        let (provider, rows, changed, skipped) =
            (&account.name, self.rows, self.changed, self.skipped);
        let millis = self.started.elapsed().as_millis() as u64;
        let full = self.listing.as_ref().is_some_and(|listing| listing.part.is_none());
        let what = if full || self.listing.is_none() { "poll" } else { "listing of a moved list" };
        if let Some(error) = error {
            account.meters.poll(PollOutcome::Failed);
            warn!(
                provider,
                full,
                rows,
                changed,
                millis,
                error = text::loggable(error),
                "{what} failed"
            );
        } else {
            account.meters.poll(PollOutcome::Ok);
            info!(provider, full, rows, changed, skipped, millis, "{what} done");
        }
    }
}
