//! Reads, one by one, the holdings that their vendor cannot list.

use std::sync::atomic::Ordering::Relaxed;

use chrono::TimeDelta;
use futures_util::{StreamExt, stream};

use super::{Poll, Polled};
use crate::engine::intake::Intake;
use crate::engine::worker::Worker;
use crate::model::Time;
use crate::store::tracked;

pub(super) async fn read(poll: &mut Poll<'_>) -> Polled<()> {
    let Worker { engine, account, .. } = poll.worker;
    let (store, reader) = (&engine.store, poll.reader());
    let count = tracked::count(&mut *store.conn().await?, account.id).await?;
    account.progress.expected.store(account.progress.rows.load(Relaxed) + count, Relaxed);
    // Confirming absences must not use up the reads on which cancellations depend.
    poll.budget = poll.budget.max(account.reads_per_poll());
    loop {
        let limit = account.slots() as i64 * 5;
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
        let mut reads = reads.buffer_unordered(account.slots());
        let (mut found, mut next_reads) = (Intake::default(), Vec::new());
        while let Some((read, id)) = reads.next().await {
            account.progress.rows.fetch_add(1, Relaxed);
            poll.rows += 1;
            let mut turning_point = None;
            match poll.tolerate(read)? {
                Some(Some((Ok(intake), at))) => {
                    found.merge(intake);
                    turning_point = at;
                }
                Some(None) => poll.skip(format!(
                    "the tracked subscription {id} does not exist; `custsync track {} --remove {id}` forgets it",
                    account.name
                )),
                // Its record is gone too, which the listing deals with.
                Some(Some((Err(_), _))) | None => {}
            }
            next_reads.push((id, next_read(store.now(), turning_point)));
        }
        poll.store_changed(found).await?;
        let now = store.now().max(poll.from);
        tracked::mark_read(&mut *store.conn().await?, account.id, &next_reads, now).await?;
    }
}

/// Decides only the order: the nearer a renewal or an end, the sooner it is read again.
fn next_read(now: Time, turning_point: Option<Time>) -> Time {
    let longest = TimeDelta::days(1);
    now + turning_point.map_or(longest, |at| ((at - now).abs() / 4).min(longest))
}
