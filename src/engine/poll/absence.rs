//! A finished listing suggests what is gone. A direct read of each decides.

use chrono::TimeDelta;
use futures_util::{StreamExt, stream};

use super::{Poll, Polled};
use crate::engine::intake::Intake;
use crate::engine::worker::Worker;
use crate::model::{ItemSet, Presence, RecordId, Time};
use crate::provider::{Error, Listed};
use crate::reconcile::guard;
use crate::store::{holdings, providers, records, tallies};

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
    let reader = poll.reader();
    let mut census = None;
    let (mut checked, mut absent) = (0_u64, 0_u64);
    while poll.budget > 0 {
        let mut scan = engine.store.scan().await?;
        let limit = poll.budget.min(PER_SCAN) as i64;
        let unseen =
            records::unseen(&mut scan, account.id, poll.from, &poll.seen.slots, limit).await?;
        let Some(&(_, _, missing)) = unseen.first() else { break };
        let (missing, live, vanished) = match census {
            Some(counted) => counted,
            None => {
                let since = poll.from - TimeDelta::hours(1);
                let (live, vanished) = records::census(&mut scan, account.id, since).await?;
                *census.insert((
                    missing.cast_unsigned(),
                    live.cast_unsigned(),
                    vanished.cast_unsigned(),
                ))
            }
        };
        drop(scan);

        let (mut found, mut gone) = (Intake::default(), Vec::new());
        let reads = stream::iter(unseen).map(|(id, slot, _)| {
            let reader = &reader;
            async move { (reader.profile(&id).await, id, slot) }
        });
        let mut reads = reads.buffer_unordered(account.slots());
        while let Some((read, id, slot)) = reads.next().await {
            poll.seen.slots.insert(slot);
            checked += 1;
            match poll.tolerate(read)? {
                Some(Ok(intake)) => found.merge(intake),
                Some(Err(absent)) => gone.push((id, absent.at)),
                None => {}
            }
        }
        poll.store(&found).await?;
        absent += gone.len() as u64;
        // Those not read yet are taken to be like those that were.
        let estimate = absent * missing.max(checked) / checked;
        let mass = guard::is_mass_absence(estimate + vanished, live + vanished);
        mark_absent(poll, &gone, if mass { Presence::Vanished } else { Presence::Gone }).await?;
    }
    Ok(())
}

async fn mark_absent(
    poll: &mut Poll<'_>,
    gone: &[(RecordId, Time)],
    presence: Presence,
) -> Polled<()> {
    if gone.is_empty() {
        return Ok(());
    }
    // If the key stopped opening our account midway, all that follows that point looks deleted.
    if let Some(witness) = &poll.witness
        && poll.reader().profile(witness).await?.is_err()
    {
        relist(poll).await?;
        let why =
            "a record that the listing showed cannot be found by id, so its absences are in doubt";
        return Err(Error::Unavailable(why.to_owned()).into());
    }
    let mut turn = poll.worker.engine.turn().await?;
    let changed =
        records::mark_absent(&mut turn.tx, poll.worker.account.id, gone, presence).await?;
    Ok(poll.commit(turn, &changed).await?)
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
