//! A finished listing suggests what is gone. A direct read of each decides.

use chrono::TimeDelta;
use futures_util::{StreamExt, stream};

use super::{Poll, Polled};
use crate::engine::context::ProviderContext;
use crate::engine::read::intake::Intake;
use crate::model::{ItemSet, Presence, RecordId, Time};
use crate::provider::{Error, Listed};
use crate::reconcile::absence::{Absences, Records};
use crate::store::records::{self, Census};
use crate::store::{counters, holdings, providers};

/// How many are looked up with one scan of the table.
const PER_SCAN: usize = 5000;

pub(super) async fn confirm(poll: &mut Poll<'_>, listed: &Listed) -> Polled<()> {
    let ProviderContext { engine, account, .. } = poll.context;
    let stored = counters::read(&mut *engine.store.conn().await?).await?;
    // A dry run keeps no counters.
    let all_seen = |seen: i64, stored: i64| seen == stored && !engine.store.is_dry_run();
    let changed_before = poll.changed;
    if !all_seen(poll.seen.records, stored.records(account.id)) {
        missing_records(poll).await?;
    }
    poll.absences_checked = poll.budget > 0 && poll.failures == 0;
    if !account.is_tracked() && !all_seen(poll.seen.holdings, stored.holdings(account.id)) {
        let mut items = account.scope.clone();
        if let ItemSet::Only(items) = &mut items {
            items.retain(|item| listed.unknown_items.iter().all(|(unknown, _)| unknown != item));
        }
        missing_holdings(poll, &items).await?;
    }
    if poll.budget == 0 && poll.changed > changed_before {
        relist(poll).await?;
    }
    Ok(())
}

async fn missing_records(poll: &mut Poll<'_>) -> Polled<()> {
    let ProviderContext { engine, account, .. } = poll.context;
    let mut scan = engine.store.scan().await?;
    if records::unseen(&mut scan, account.id, poll.from, &poll.seen.rows, 1, 0).await?.is_empty() {
        return Ok(());
    }
    let Census { live, old, last_old_row, vanished } =
        records::census(&mut scan, account.id, poll.from - TimeDelta::hours(1)).await?;
    drop(scan);
    let stored = Records { all: live.cast_unsigned(), old: old.cast_unsigned() };
    let mut absences =
        Absences { stored, vanished: vanished.cast_unsigned(), ..Absences::default() };
    while poll.budget > 0 {
        let mut scan = engine.store.scan().await?;
        let limit = poll.budget.min(PER_SCAN) as i64;
        let unseen =
            records::unseen(&mut scan, account.id, poll.from, &poll.seen.rows, limit, last_old_row)
                .await?;
        drop(scan);
        let Some(&(_, _, all, of_old)) = unseen.first() else { break };
        if absences.missed.all == 0 {
            absences.missed = Records { all: all.cast_unsigned(), old: of_old.cast_unsigned() };
        }

        let (asked, failed_before) = (unseen.len() as u64, poll.failures);
        unseen.iter().for_each(|(_, row_number, ..)| _ = poll.seen.rows.insert(*row_number));
        let mut gone = absent_among(poll, unseen.into_iter().map(|(id, ..)| id).collect()).await?;
        // The key may have opened another account for a while. A record that is found between
        // two misses shows that they did not both fall in that time.
        if let (Some(canary), false) = (poll.canary.clone(), gone.is_empty()) {
            require_canary(poll, &canary).await?;
            gone = absent_among(poll, gone.into_iter().map(|(id, _)| id).collect()).await?;
        }
        // A read that failed is no sign that its record is there.
        absences.checked += asked - (poll.failures - failed_before);
        absences.not_found += gone.len() as u64;
        mark_absent(poll, &gone, absences.presence()).await?;
    }
    Ok(())
}

/// Reads each by id, stores those that are there, and returns the rest.
async fn absent_among(poll: &mut Poll<'_>, ids: Vec<RecordId>) -> Polled<Vec<(RecordId, Time)>> {
    let reader = poll.reader();
    let reads = stream::iter(ids).map(|id| {
        let reader = &reader;
        async move { (reader.profile(&id).await, id) }
    });
    let mut reads = reads.buffer_unordered(reader.account.concurrency());
    let (mut found, mut gone) = (Intake::default(), Vec::new());
    while let Some((read, id)) = reads.next().await {
        match poll.tolerate(read)? {
            Some(Ok(intake)) => {
                found.merge(intake);
                poll.canary = Some(id);
            }
            Some(Err(absent)) => gone.push((id, absent.at)),
            None => {}
        }
    }
    poll.store(&found).await?;
    Ok(gone)
}

async fn require_canary(poll: &Poll<'_>, canary: &RecordId) -> Polled<()> {
    if poll.reader().profile(canary).await?.is_ok() {
        return Ok(());
    }
    relist(poll).await?;
    let why =
        "a record that this poll has seen cannot be found by id, so its absences are in doubt";
    Err(Error::Unavailable(why.to_owned()).into())
}

async fn mark_absent(
    poll: &mut Poll<'_>,
    gone: &[(RecordId, Time)],
    presence: Presence,
) -> Polled<()> {
    if gone.is_empty() {
        return Ok(());
    }
    let mut writer = poll.context.engine.begin_write().await?;
    let changed =
        records::mark_absent(&mut writer.tx, poll.context.account.id, gone, presence).await?;
    Ok(poll.commit(writer, &changed, 0).await?)
}

async fn missing_holdings(poll: &mut Poll<'_>, items: &ItemSet) -> Polled<()> {
    let ProviderContext { engine, account, .. } = poll.context;
    let reader = poll.reader();
    while poll.budget > 0 {
        let mut scan = engine.store.scan().await?;
        let limit = poll.budget.min(PER_SCAN) as i64;
        let unseen =
            holdings::unseen(&mut scan, account.id, poll.from, items, &poll.seen.rows, limit)
                .await?;
        drop(scan);
        if unseen.is_empty() {
            break;
        }
        let reads = stream::iter(unseen).map(|(id, rows)| {
            let reader = &reader;
            async move { (reader.record(&id).await, rows) }
        });
        let mut reads = reads.buffer_unordered(account.concurrency());
        let (mut found, mut in_doubt) = (Intake::default(), false);
        while let Some((read, rows)) = reads.next().await {
            rows.into_iter().for_each(|row_number| _ = poll.seen.rows.insert(row_number));
            match poll.tolerate(read)? {
                Some(Ok(intake)) => found.merge(intake),
                // It was there a moment ago. The next listing will say.
                Some(Err(_)) => in_doubt = true,
                None => {}
            }
        }
        poll.store(&found).await?;
        if in_doubt {
            relist(poll).await?;
        }
    }
    Ok(())
}

async fn relist(poll: &Poll<'_>) -> Polled<()> {
    let ProviderContext { engine, account, .. } = poll.context;
    let mut conn = engine.store.conn().await?;
    Ok(providers::want_full_listing(&mut conn, account.id, engine.store.now()).await?)
}
