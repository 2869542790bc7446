//! Reads, one by one, the holdings that their vendor cannot list.

use std::sync::atomic::Ordering::Relaxed;

use futures_util::{StreamExt, stream};

use super::intake::{Intake, Kinds};
use super::round::Round;
use super::{Failure, Polled};
use crate::engine::context::ProviderContext;
use crate::provider::Error;
use crate::reconcile::reading::{Outlook, next_read, spare_reads};
use crate::store::tracked::{self, Pick, Unread, Window};

pub(super) async fn read(round: &mut Round<'_>, pick: Pick) -> Polled<()> {
    match read_all(round, pick).await {
        // The listing stands, so grants go on. The poll fails, so revokes wait.
        Err(Failure::Vendor(error)) => round.failed_read = Some(error),
        ended => ended?,
    }
    Ok(())
}

async fn read_all(round: &mut Round<'_>, pick: Pick) -> Polled<()> {
    let ProviderContext { engine, account, .. } = round.context;
    let count = tracked::count(&mut *engine.store.conn().await?, account.id).await?;
    account.progress.expected.store(account.progress.rows.load(Relaxed) + count, Relaxed);
    // Confirming absences must not use up the reads on which cancellations depend.
    round.budget = round.budget.max(account.reads_per_poll());
    let mut made = 0;
    while let more @ 1.. = read_some(round, pick, account.concurrency() * 5).await? {
        made += more;
    }
    made += read_some(round, Pick::Dormant, 1).await?;
    read_some(round, Pick::Earning, spare_reads(made)).await.map(drop)
}

/// Returns how many it read.
async fn read_some(round: &mut Round<'_>, pick: Pick, limit: usize) -> Polled<usize> {
    let ProviderContext { engine, account, .. } = round.context;
    let (store, reader) = (&engine.store, round.reader());
    let dormant_after = account.config.full_interval.max(account.config.interval);
    let window = Window { pick, from: round.from, dormant_after, limit };
    let mut due = tracked::unread(&mut *store.conn().await?, account.id, window).await?;
    // One never read may be a paying customer, so those are read whatever the budget.
    due.retain(|unread| unread.read_at.is_none() || round.budget > 0);
    if due.is_empty() {
        return Ok(0);
    }
    let reads = stream::iter(due).map(|unread| {
        let reader = &reader;
        async move { (reader.holding(&unread.remote_id).await, unread) }
    });
    let mut reads = reads.buffer_unordered(account.concurrency());
    let (mut found, mut next_reads, mut outage) = (Intake::default(), Vec::new(), None);
    while let (None, Some((read, unread))) = (&outage, reads.next().await) {
        let Unread { remote_id: id, read_at, due_at: was_due_at } = unread;
        account.progress.rows.fetch_add(1, Relaxed);
        round.rows += 1;
        let forget = format!("`custsync track {} --remove {id}` forgets it", account.name);
        let read = read.map_err(|error| match error {
            Error::Unavailable(why) => {
                Error::Unavailable(format!("{why}; if the id is wrong, {forget}"))
            }
            other => other,
        });
        let mut may_earn = matches!(read, Err(Error::Unreadable(_))).then_some(true);
        // One with a problem is read at each poll, so that it stays reported until it is mended.
        let mut due_at = store.now();
        match round.tolerate(read) {
            Ok(Some(Some(read))) => {
                // If its record is gone too, the listing deals with that.
                found.merge(read.found.unwrap_or_default());
                may_earn = Some(read.may_earn);
                let last_wait = read_at.map(|read_at| was_due_at - read_at);
                let outlook =
                    Outlook { earning: read.may_earn, turns_at: read.turns_at, last_wait };
                match read.flaw {
                    Some(flaw) => round.skip(flaw),
                    None if was_due_at > due_at
                        && !outlook.earning
                        && outlook.turns_at.is_none() =>
                    {
                        // Read early, which is no reason to wait longer.
                        due_at += last_wait.unwrap_or_default();
                    }
                    None => due_at = next_read(due_at, outlook, account.pace()),
                }
            }
            Ok(Some(None)) => {
                round.skip(format!("the tracked subscription {id} does not exist; {forget}"));
                may_earn = Some(false);
            }
            Ok(None) => {}
            Err(failure) => outage = Some(failure),
        }
        next_reads.push(tracked::Read { id, due_at, may_earn });
    }
    round.drop_unchanged(&mut found).await?;
    round.store(&found, Kinds::BOTH).await?;
    let now = store.now().max(round.from);
    tracked::mark_read(&mut *store.conn().await?, account.id, &next_reads, now).await?;
    outage.map_or(Ok(next_reads.len()), Err)
}
