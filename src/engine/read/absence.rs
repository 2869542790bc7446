//! A finished listing suggests what is gone. A direct read of each decides.

use chrono::TimeDelta;
use futures_util::{StreamExt, stream};

use super::Polled;
use super::intake::{Intake, Kinds, Stored};
use super::round::Round;
use crate::engine::context::ProviderContext;
use crate::model::{ItemSet, RecordId, Time};
use crate::provider::{Error, Part};
use crate::reconcile::absence::{Absences, Records, SAMPLE, share};
use crate::store::providers::listings::unlisted::{self, Covered};
use crate::store::providers::listings::{self, Key};
use crate::store::records::{self, Census};
use crate::store::{counters, holdings, providers};

/// How many records are tried before none being found by id is taken for another account.
const CANARIES: i64 = 12;

/// What a listing has shown in full.
pub(super) struct Coverage {
    pub records: bool,
    /// The items whose holdings it listed.
    pub items: ItemSet,
    /// No one asked for it, so a sample may stand for the missed records that hold nothing.
    pub is_routine: bool,
    /// A doubt asked for it, so the same doubt does not ask for another.
    pub is_relisting: bool,
}

/// Returns whether every record that was missed is accounted for.
pub(super) async fn confirm(round: &mut Round<'_>, coverage: Coverage) -> Polled<bool> {
    let ProviderContext { engine, account, .. } = round.context;
    let stored = counters::read(&mut *engine.store.conn().await?).await?;
    // A dry run keeps no counters.
    let all_seen = |seen: i64, stored: i64| seen == stored && !engine.store.is_dry_run();
    let mut records = None;
    if coverage.records && !all_seen(round.seen.records, stored.records(account.id)) {
        records = MissedRecords::find(round, coverage.is_routine).await?;
    }
    let mut holdings_left = coverage.items != ItemSet::default()
        && !all_seen(round.seen.holdings, stored.holdings(account.id));

    // Records and holdings take turns, so that many of one cannot use up the other's reads.
    let (changed_before, mut in_doubt) = (round.changed, false);
    while round.budget > 0 && (records.is_some() || holdings_left) {
        if let Some(missed) = &mut records
            && !missed.read_some(round).await?
        {
            records = None;
        }
        if holdings_left && round.budget > 0 {
            let read = read_some_holdings(round, &coverage.items).await?;
            // Only a listing of records can say whether one that is not found is gone.
            in_doubt |= read.not_found > 0 && records.is_none();
            // Where none is found, their holdings are not the question.
            holdings_left = read.asked > read.not_found || read.asked > 0 && coverage.records;
        }
    }
    if in_doubt && !coverage.records {
        let everyone = Key { provider: account.id, part: Some(Part::Records) };
        listings::want(&mut *engine.store.conn().await?, &everyone, engine.store.now()).await?;
    } else if in_doubt && !coverage.is_relisting
        || round.budget == 0 && round.changed > changed_before
    {
        relist(round).await?;
    }
    Ok(records.is_none() && round.failures == 0)
}

fn turn(round: &Round<'_>) -> i64 {
    share(round.budget, round.context.account.reads_per_poll()) as i64
}

fn covered<'r>(round: &'r Round<'_>) -> Covered<'r> {
    Covered { provider: round.context.account.id, from: round.from, seen: &round.seen.rows }
}

struct MissedRecords {
    absences: Absences,
    last_old_row: i64,
    /// Records that are there, to check afterwards that the account is still the same.
    canaries: Vec<RecordId>,
}

impl MissedRecords {
    async fn find(round: &mut Round<'_>, is_routine: bool) -> Polled<Option<Self>> {
        let ProviderContext { engine, account, .. } = round.context;
        let mut scan = engine.store.scan().await?;
        if records::unseen(&mut scan, account.id, round.from, &round.seen.rows, 1, 0)
            .await?
            .is_empty()
        {
            return Ok(None);
        }
        let Census { live, old, last_old_row, vanished } =
            records::census(&mut scan, account.id, round.from - TimeDelta::hours(1)).await?;
        let canaries =
            unlisted::canaries(&mut scan, covered(round), last_old_row, CANARIES).await?;
        drop(scan);
        let stored = Records { all: live.cast_unsigned(), old: old.cast_unsigned() };
        let absences =
            Absences { stored, vanished: vanished.cast_unsigned(), ..Absences::default() };
        let mut missed = Self { absences, last_old_row, canaries };
        if is_routine {
            missed.sample_the_empty_handed(round).await?;
        }
        Ok(Some(missed))
    }

    /// Some lists always leave out those who hold nothing. If a sample of them is there, the rest
    /// are taken to be, and wait for their turn in a later sample.
    async fn sample_the_empty_handed(&mut self, round: &mut Round<'_>) -> Polled<()> {
        let mut scan = round.context.engine.store.scan().await?;
        let missed = unlisted::empty_handed(&mut scan, covered(round), SAMPLE as i64).await?;
        drop(scan);
        if missed.row_numbers.len() > SAMPLE
            && self
                .absent_among(round, missed.sample.into_iter().map(RecordId).collect())
                .await?
                .is_empty()
        {
            missed
                .row_numbers
                .into_iter()
                .for_each(|row_number| _ = round.seen.rows.insert(row_number));
        }
        Ok(())
    }

    /// Takes one turn. Returns whether any are left.
    async fn read_some(&mut self, round: &mut Round<'_>) -> Polled<bool> {
        let ProviderContext { engine, account, .. } = round.context;
        let (mut scan, seen) = (engine.store.scan().await?, &round.seen.rows);
        let unseen = records::unseen(
            &mut scan,
            account.id,
            round.from,
            seen,
            turn(round),
            self.last_old_row,
        )
        .await?;
        drop(scan);
        let Some(&(_, _, all, of_old)) = unseen.first() else { return Ok(false) };
        if self.absences.missed.all == 0 {
            self.absences.missed =
                Records { all: all.cast_unsigned(), old: of_old.cast_unsigned() };
        }

        let (asked, failed_before) = (unseen.len() as u64, round.failures);
        unseen.iter().for_each(|(_, row_number, ..)| _ = round.seen.rows.insert(*row_number));
        let mut gone =
            self.absent_among(round, unseen.into_iter().map(|(id, ..)| id).collect()).await?;
        // The key may have opened another account for a while. A record that is found between
        // two misses shows that they did not both fall in that time.
        if !(gone.is_empty() || self.canaries.is_empty()) {
            self.require_canary(round).await?;
            gone = self.absent_among(round, gone.into_iter().map(|(id, _)| id).collect()).await?;
        }
        // A read that failed is no sign that its record is there.
        self.absences.checked += asked - (round.failures - failed_before);
        self.absences.not_found += gone.len() as u64;
        if !gone.is_empty() {
            let mut writer = engine.begin_write().await?;
            let mut changed =
                records::mark_absent(&mut writer.tx, account.id, &gone, self.absences.presence())
                    .await?;
            changed.sort_unstable();
            changed.dedup();
            round.queue(&mut writer, &Stored { changed, ..Stored::default() }, Kinds::BOTH).await?;
            writer.commit().await?;
        }
        Ok(asked < all.cast_unsigned())
    }

    /// Reads each by id, stores those that are there, and returns the rest.
    async fn absent_among(
        &mut self,
        round: &mut Round<'_>,
        ids: Vec<RecordId>,
    ) -> Polled<Vec<(RecordId, Time)>> {
        let reader = round.reader();
        let reads = stream::iter(ids).map(|id| {
            let reader = &reader;
            async move { (reader.profile(&id).await, id) }
        });
        let mut reads = reads.buffer_unordered(round.concurrency);
        let (mut found, mut gone, mut last_found) = (Intake::default(), Vec::new(), None);
        while let Some((read, id)) = reads.next().await {
            match round.tolerate(read)? {
                Some(Ok(intake)) => {
                    found.merge(intake);
                    last_found = Some(id);
                }
                Some(Err(absent)) => gone.push((id, absent.at)),
                None => {}
            }
        }
        self.canaries.extend(last_found);
        round.store(&found, Kinds::RECORDS).await?;
        Ok(gone)
    }

    /// Any one will do, since a list may show a row that cannot be read by id.
    async fn require_canary(&self, round: &Round<'_>) -> Polled<()> {
        let mut failure = None;
        for canary in self.canaries.iter().rev().take(CANARIES as usize) {
            match round.reader().profile(canary).await {
                Ok(Ok(_)) => return Ok(()),
                Ok(Err(_)) | Err(Error::Unreadable(_)) => {}
                Err(error) if failure.is_some() => return Err(error.into()),
                Err(error) => failure = Some(error),
            }
        }
        relist(round).await?;
        if let Some(listing) = &round.listing {
            listings::discard_progress(&mut *round.context.engine.store.conn().await?, listing)
                .await?;
        }
        let why = "records that this listing has seen cannot be found by id, so its absences are in doubt";
        Err(failure.unwrap_or_else(|| Error::Unavailable(why.to_owned())).into())
    }
}

struct HoldersRead {
    asked: usize,
    not_found: usize,
}

/// Takes one turn at reading the records whose holdings were missed.
async fn read_some_holdings(round: &mut Round<'_>, items: &ItemSet) -> Polled<HoldersRead> {
    let ProviderContext { engine, account, .. } = round.context;
    let (mut scan, seen) = (engine.store.scan().await?, &round.seen.rows);
    let unseen =
        holdings::unseen(&mut scan, account.id, round.from, items, seen, turn(round)).await?;
    drop(scan);
    let (reader, asked) = (round.reader(), unseen.len());
    let reads = stream::iter(unseen).map(|(id, rows)| {
        let reader = &reader;
        async move { (reader.record(&id).await, rows) }
    });
    let mut reads = reads.buffer_unordered(round.concurrency);
    let (mut found, mut not_found) = (Intake::default(), 0);
    while let Some((read, rows)) = reads.next().await {
        rows.into_iter().for_each(|row_number| _ = round.seen.rows.insert(row_number));
        match round.tolerate(read)? {
            Some(Ok(intake)) => found.merge(intake),
            Some(Err(_)) => not_found += 1,
            None => {}
        }
    }
    round.store(&found, Kinds::BOTH).await?;
    Ok(HoldersRead { asked, not_found })
}

async fn relist(round: &Round<'_>) -> Polled<()> {
    let ProviderContext { engine, account, .. } = round.context;
    let mut conn = engine.store.conn().await?;
    Ok(providers::want_full_listing(&mut conn, account.id, engine.store.now()).await?)
}
