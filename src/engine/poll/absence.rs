//! A finished listing suggests what is gone. A direct read of each decides.

use chrono::TimeDelta;
use futures_util::{StreamExt, stream};

use super::{Poll, Polled};
use crate::engine::intake::Intake;
use crate::engine::worker::Worker;
use crate::model::{ItemSet, Presence, RecordId, Time};
use crate::provider::{Error, Listed};
use crate::reconcile::guard;
use crate::store::records::{self, Census};
use crate::store::{holdings, providers, tallies};

/// How many are looked up with one scan of the table.
const PER_SCAN: usize = 5000;

pub(super) async fn confirm(poll: &mut Poll<'_>, listed: &Listed) -> Polled<()> {
    let Worker { engine, account, .. } = poll.worker;
    let stored = tallies::read(&mut *engine.store.conn().await?).await?;
    // A scratch copy keeps no tallies.
    let all_seen = |seen: i64, stored: i64| seen == stored && !engine.store.is_scratch();
    let changed_before = poll.changed;
    if !all_seen(poll.seen.records, stored.records(account.id)) {
        missing_records(poll).await?;
    }
    poll.absences_settled = poll.budget > 0 && poll.failures == 0;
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
    let Worker { engine, account, .. } = poll.worker;
    let mut scan = engine.store.scan().await?;
    if records::unseen(&mut scan, account.id, poll.from, &poll.seen.slots, (1, 0)).await?.is_empty()
    {
        return Ok(());
    }
    let Census { live, old, last_old_slot, vanished } =
        records::census(&mut scan, account.id, poll.from - TimeDelta::hours(1)).await?;
    drop(scan);
    let (mut checked, mut absent, mut missing) = (0_u64, 0_u64, None);
    while poll.budget > 0 {
        let mut scan = engine.store.scan().await?;
        let bounds = (poll.budget.min(PER_SCAN) as i64, last_old_slot);
        let unseen =
            records::unseen(&mut scan, account.id, poll.from, &poll.seen.slots, bounds).await?;
        drop(scan);
        let Some(&(_, _, all, of_old)) = unseen.first() else { break };
        let (missing, missing_old) = *missing.get_or_insert((all, of_old));

        let (asked, failed_before) = (unseen.len() as u64, poll.failures);
        unseen.iter().for_each(|(_, slot, ..)| _ = poll.seen.slots.insert(*slot));
        let mut gone = absent_among(poll, unseen.into_iter().map(|(id, ..)| id).collect()).await?;
        // The key may have opened another account for a while. A record that is found between
        // two misses shows that they did not both fall in that time.
        if let (Some(witness), false) = (poll.witness.clone(), gone.is_empty()) {
            require_witness(poll, &witness).await?;
            gone = absent_among(poll, gone.into_iter().map(|(id, _)| id).collect()).await?;
        }
        // A read that failed is no sign that its record is there.
        checked += asked - (poll.failures - failed_before);
        absent += gone.len() as u64;
        let is_mass = |missing: i64, of: i64| {
            // Those not read yet are taken to be like those that were.
            let estimate = absent * missing.cast_unsigned() / checked.max(1);
            guard::is_mass_absence(
                estimate + vanished.cast_unsigned(),
                (of + vanished).cast_unsigned(),
            )
        };
        // Another account's records must not pass for those of ours that stayed.
        let mass = is_mass(missing, live) || is_mass(missing_old, old);
        mark_absent(poll, &gone, if mass { Presence::Vanished } else { Presence::Gone }).await?;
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
    let mut reads = reads.buffer_unordered(reader.account.slots());
    let (mut found, mut gone) = (Intake::default(), Vec::new());
    while let Some((read, id)) = reads.next().await {
        match poll.tolerate(read)? {
            Some(Ok(intake)) => {
                found.merge(intake);
                poll.witness = Some(id);
            }
            Some(Err(absent)) => gone.push((id, absent.at)),
            None => {}
        }
    }
    poll.store(&found).await?;
    Ok(gone)
}

async fn require_witness(poll: &Poll<'_>, witness: &RecordId) -> Polled<()> {
    if poll.reader().profile(witness).await?.is_ok() {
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
    let mut turn = poll.worker.engine.turn().await?;
    let changed =
        records::mark_absent(&mut turn.tx, poll.worker.account.id, gone, presence).await?;
    Ok(poll.commit(turn, &changed, 0).await?)
}

async fn missing_holdings(poll: &mut Poll<'_>, items: &ItemSet) -> Polled<()> {
    let Worker { engine, account, .. } = poll.worker;
    let reader = poll.reader();
    while poll.budget > 0 {
        let mut scan = engine.store.scan().await?;
        let limit = poll.budget.min(PER_SCAN) as i64;
        let unseen =
            holdings::unseen(&mut scan, account.id, (poll.from, items), &poll.seen.slots, limit)
                .await?;
        drop(scan);
        if unseen.is_empty() {
            break;
        }
        let reads = stream::iter(unseen).map(|(id, slots)| {
            let reader = &reader;
            async move { (reader.record(&id).await, slots) }
        });
        let mut reads = reads.buffer_unordered(account.slots());
        let (mut found, mut in_doubt) = (Intake::default(), false);
        while let Some((read, slots)) = reads.next().await {
            slots.into_iter().for_each(|slot| _ = poll.seen.slots.insert(slot));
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
    let Worker { engine, account, .. } = poll.worker;
    let mut conn = engine.store.conn().await?;
    Ok(providers::want_full_listing(&mut conn, account.id, engine.store.now()).await?)
}
