//! Reads, one by one, the holdings that their vendor cannot list.

use std::sync::atomic::Ordering::Relaxed;

use chrono::TimeDelta;
use futures_util::{StreamExt, stream};

use super::{Failure, Poll, Polled};
use crate::engine::context::ProviderContext;
use crate::engine::read::intake::Intake;
use crate::model::Time;
use crate::provider::Error;
use crate::store::tracked;

pub(super) async fn read(poll: &mut Poll<'_>) -> Polled<()> {
    let ProviderContext { engine, account, .. } = poll.context;
    let (store, reader) = (&engine.store, poll.reader());
    let count = tracked::count(&mut *store.conn().await?, account.id).await?;
    account.progress.expected.store(account.progress.rows.load(Relaxed) + count, Relaxed);
    // Confirming absences must not use up the reads on which cancellations depend.
    poll.budget = poll.budget.max(account.reads_per_poll());
    loop {
        let limit = account.concurrency() as i64 * 5;
        let mut due =
            tracked::unread(&mut *store.conn().await?, account.id, poll.from, limit).await?;
        // One never read may be a paying customer, so those are read whatever the budget.
        due.retain(|(_, read_before)| !read_before || poll.budget > 0);
        if due.is_empty() {
            return Ok(());
        }
        let reads = stream::iter(due).map(|(id, _)| {
            let reader = &reader;
            async move { (reader.holding(&id).await, id) }
        });
        let mut reads = reads.buffer_unordered(account.concurrency());
        let (mut found, mut next_reads) = (Intake::default(), Vec::new());
        let mut outage = None;
        while let (None, Some((read, id))) = (&outage, reads.next().await) {
            account.progress.rows.fetch_add(1, Relaxed);
            poll.rows += 1;
            let forget = format!("`custsync track {} --remove {id}` forgets it", account.name);
            let read = read.map_err(|error| match error {
                Error::Unavailable(why) => {
                    Error::Unavailable(format!("{why}; if the id is wrong, {forget}"))
                }
                other => other,
            });
            let is_unreadable = matches!(read, Err(Error::Unreadable(_)));
            let mut turns_at = is_unreadable.then(|| store.now());
            let mut may_earn = is_unreadable.then_some(true);
            match poll.tolerate(read) {
                Ok(Some(Some(read))) => {
                    // If its record is gone too, the listing deals with that.
                    found.merge(read.found.unwrap_or_default());
                    read.flaw.into_iter().for_each(|flaw| poll.skip(flaw));
                    (turns_at, may_earn) = (read.turns_at, Some(read.may_earn));
                }
                Ok(Some(None)) => {
                    poll.skip(format!("the tracked subscription {id} does not exist; {forget}"));
                    may_earn = Some(false);
                }
                Ok(None) => {}
                Err(failure) => outage = Some(failure),
            }
            // Those that failed go to the back too, so that they cannot keep the rest from being read.
            let due_at = next_read(store.now(), turns_at);
            next_reads.push(tracked::Read { id, due_at, may_earn });
        }
        poll.store_changed(found).await?;
        let now = store.now().max(poll.from);
        tracked::mark_read(&mut *store.conn().await?, account.id, &next_reads, now).await?;
        match outage {
            // The listing stands, so grants go on. The poll fails, so revokes wait.
            Some(Failure::Vendor(error)) => {
                poll.failed_read = Some(error);
                return Ok(());
            }
            Some(failure) => return Err(failure),
            None => {}
        }
    }
}

/// Decides only the order: the nearer a renewal or an end, the sooner it is read again.
fn next_read(now: Time, turning_point: Option<Time>) -> Time {
    let longest = TimeDelta::days(1);
    now + turning_point.map_or(longest, |at| ((at - now).abs() / 4).min(longest))
}
