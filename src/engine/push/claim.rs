//! Picks the next calls, checking each change against what is stored now.

use std::collections::BTreeSet;
use std::time::Duration;

use chrono::TimeDelta;

use super::job::{Job, could_duplicate};
use crate::engine::worker::Worker;
use crate::engine::{IDLE, Result};
use crate::model::{CustomerId, Time, Write};
use crate::store::changes::pushing::{self, DueChange};
use crate::store::cues;

/// How long a look, or the sources' word on a revoke, stays good enough to send on.
const LOOK_LASTS: TimeDelta = TimeDelta::seconds(30);
/// How soon to ask again about work that is due but waits for something else.
const RECHECK: Duration = Duration::from_millis(250);

/// Returns the jobs to start, and how long to wait if nothing else happens.
pub(super) async fn claim(
    worker: &Worker,
    running: Vec<&Job>,
    writing: bool,
) -> Result<(Vec<Job>, Duration)> {
    let (store, account) = (&worker.engine.store, &worker.account);
    let mut conn = store.conn().await?;
    let agenda = pushing::agenda(&mut conn, account.id).await?;
    let now = store.now();
    let is_due = |at: Option<Time>| at.is_some_and(|at| at <= now);
    let may_send = writing && worker.validity.holds();

    let mut jobs = Vec::new();
    let mut to_send = Vec::new();
    // One call at a time for a customer keeps their changes in order.
    let mut busy: BTreeSet<CustomerId> = running.iter().filter_map(|job| job.customer()).collect();
    let busy_cues: Vec<_> = running.iter().filter_map(|job| job.cue_id()).collect();
    // Fresh and backlog have their own slots, as have reads, so that none waits behind another.
    for (fresh, cue_at, change_at) in [
        (true, agenda.fresh_cue, agenda.fresh_change),
        (false, agenda.backlog_cue, agenda.backlog_change),
    ] {
        let free = |kind: fn(&Job) -> bool| {
            let taken = running.iter().filter(|job| job.is_fresh() == fresh && kind(job)).count();
            (now, account.slots().saturating_sub(taken))
        };
        let room = free(|job| matches!(job, Job::Cue(_)));
        if is_due(cue_at) && room.1 > 0 {
            let due = cues::due(&mut conn, account.id, fresh, room, &busy_cues).await?;
            jobs.extend(due.into_iter().map(Job::Cue));
        }
        let room = free(|job| matches!(job, Job::Look(_) | Job::Write(..)));
        if may_send && is_due(change_at) && room.1 > 0 {
            let others = Vec::from_iter(busy.iter().copied());
            let due = pushing::due_to_send(&mut conn, account.id, fresh, room, &others).await?;
            to_send.extend(due.into_iter().filter(|change| busy.insert(change.customer_id)));
        }
        let room = free(|job| matches!(job, Job::Confirm(_)));
        if writing && agenda.confirming && !agenda.untried_cue && room.1 > 0 {
            let others = Vec::from_iter(busy.iter().copied());
            let due = pushing::due_to_confirm(&mut conn, account.id, fresh, room, &others).await?;
            let due = due.into_iter().filter(|change| busy.insert(change.customer_id));
            jobs.extend(due.map(Job::Confirm));
        }
    }
    drop(conn);

    let picked = to_send.len();
    if picked > 0 {
        let checked = check(worker, &to_send).await?;
        // Some were no longer wanted, so there is room for more at once.
        if checked.len() < picked {
            jobs.extend(checked);
            return Ok((jobs, Duration::ZERO));
        }
        jobs.extend(checked);
    }
    let cues = [agenda.fresh_cue, agenda.backlog_cue];
    let changes = [agenda.fresh_change, agenda.backlog_change].map(|at| at.filter(|_| writing));
    let waits = cues.into_iter().chain(changes).flatten();
    let waits = waits.map(|at| (at - now).to_std().unwrap_or(RECHECK));
    let confirming = (writing && agenda.confirming).then_some(RECHECK);
    Ok((jobs, waits.chain(confirming).min().unwrap_or(IDLE)))
}

/// Plans their customers again, and marks as sent the changes that are still wanted and need no look.
async fn check(worker: &Worker, picked: &[DueChange]) -> Result<Vec<Job>> {
    let mut turn = worker.engine.turn().await?;
    turn.require_current()?;
    turn.require_lease(worker.account.id, worker.epoch)?;
    let customers: Vec<_> = picked.iter().map(|change| change.customer_id).collect();
    turn.replan(&customers, |id| picked.iter().any(|each| each.customer_id == id && each.fresh))
        .await?;

    let now = turn.situation().now;
    let ids: Vec<_> = picked.iter().map(|change| change.id).collect();
    let (mut jobs, mut sending) = (Vec::new(), Vec::new());
    let (mut waiting, mut stale) = (Vec::new(), Vec::new());
    let is_recent = |at: Option<Time>| at.is_some_and(|at| now - at < LOOK_LASTS);
    for change in pushing::still_due(&mut turn.tx, &ids).await? {
        let risky = could_duplicate(&worker.account, &change.write);
        let looked = is_recent(change.looked_at);
        let is_revoke = matches!(change.write.0, Write::Revoke { .. });
        // An update or revoke that landed late would undo the write that followed it.
        let undoes = is_revoke || matches!(change.write.0, Write::Update { .. });
        let must_know = risky || undoes || change.clashed || !change.wanted;
        match change.doubt_until {
            // Only a look made after it could last have landed shows that it did not.
            Some(until) if must_know && now < until => waiting.push(change.id),
            Some(_) if must_know => jobs.push(Job::Look(change)),
            doubt if (doubt.is_some() || risky || change.clashed) && !looked => {
                jobs.push(Job::Look(change));
            }
            _ if is_revoke && !is_recent(change.confirmed_at) => stale.push(change.id),
            _ => {
                sending.push(change.id);
                jobs.push(Job::Write(change, now));
            }
        }
    }
    pushing::await_doubt(&mut turn.tx, &waiting, now).await?;
    if !stale.is_empty() {
        pushing::ask_again(&mut turn.tx, &stale, now).await?;
        turn.tx.announce();
    }
    pushing::mark_sent(&mut turn.tx, &sending, now).await?;
    turn.commit().await?;
    Ok(jobs)
}
