//! Stores how a batch of calls ended, and plans their customers again.

use std::collections::{BTreeMap, BTreeSet};

use tracing::warn;

use super::job::{Finished, Job};
use super::setback::{self, LONGEST_DELAY};
use crate::engine::intake::Intake;
use crate::engine::worker::{Mode, Worker};
use crate::engine::{Result, Turn};
use crate::model::{ChangeId, CustomerId, ItemId, Time, Write, text};
use crate::provider::Error;
use crate::store::changes::pushing::{self, DueChange};
use crate::store::cues::{self, DueCue};
use crate::store::unknown_items::{self, UnknownItem};
use crate::store::{dirty, providers};

/// A cue that keeps failing is dropped: the polls read the same thing in the end.
const CUE_ATTEMPTS: i32 = 10;

#[derive(Default)]
struct Batch {
    intake: Intake,
    /// Each customer to plan again, and whether their changes are fresh.
    customers: BTreeMap<CustomerId, bool>,
    has_fresh_cue: bool,
    landed: Vec<ChangeId>,
    looked: Vec<(DueChange, Time)>,
    confirmed: Vec<(CustomerId, Time)>,
    accepted_items: BTreeSet<ItemId>,
    unknown_items: BTreeMap<ItemId, String>,
    wants_listing: bool,
}

pub(super) async fn settle(worker: &Worker, ended: Vec<(Job, Finished)>) -> Result<()> {
    ended.iter().for_each(|(job, finished)| tell_breaker(worker, job, finished));
    if ended.iter().all(|(job, _)| matches!(job, Job::Probe)) {
        return Ok(());
    }
    let mut turn = worker.engine.turn().await?;
    let (mut batch, mut cued) = (Batch::default(), Intake::default());
    for (job, finished) in ended {
        match (&job, job.change()) {
            (Job::Cue(cue), _) => {
                settle_cue(worker, &mut turn, (cue, finished), &mut batch, &mut cued).await?;
            }
            (_, Some(change)) => {
                settle_change(worker, &mut turn, (&job, change, finished), &mut batch).await?;
            }
            (_, None) => {}
        }
    }
    let provider = worker.account.id;
    if !cued.is_empty() {
        // Queued, not planned here: `sync` and `plan` decide nothing until all is read.
        let stored = turn.store(provider, &cued).await?;
        dirty::push(&mut turn.tx, &stored.named, batch.has_fresh_cue).await?;
    }
    if batch.wants_listing {
        let now = turn.situation().now;
        providers::want_full_listing(&mut turn.tx, provider, now).await?;
        if worker.mode == Mode::Once && *worker.may_write.borrow() {
            providers::want_polls(&mut turn.tx, &[provider], now).await?;
            turn.tx.announce();
        }
    }
    let unknown = settle_items(worker, &mut turn, &mut batch).await?;
    let by_hand = store_and_replan(worker, &mut turn, batch).await?;
    turn.commit().await?;
    unknown.iter().for_each(|unknown| super::report_unknown(&worker.account, unknown));
    for (change, provider) in by_hand {
        let provider = worker.engine.rules.name(provider);
        warn!(provider, change = change.0, action = "revoke", "change is manual");
    }
    Ok(())
}

fn tell_breaker(worker: &Worker, job: &Job, finished: &Finished) {
    let Some(outcome) = &finished.outcome else { return };
    let first_failure = match (job, job.change()) {
        (Job::Cue(cue), _) => (cue.attempts == 0).then(|| format!("record {}", cue.remote_id)),
        (_, change) => {
            change.filter(|each| each.attempts == 0).map(|each| each.customer_id.to_string())
        }
    };
    worker.breaker(|breaker| match (job, outcome) {
        (_, Err(Error::Denied(why))) => {
            breaker.denied(why);
            if matches!(job, Job::Probe) {
                breaker.probe_failed(why);
            }
        }
        (Job::Probe, Ok(_)) => breaker.resume(),
        (Job::Probe, Err(error)) => breaker.probe_failed(&error.to_string()),
        (_, Err(Error::Throttled(why))) => breaker.throttled(why),
        (_, Err(Error::Unavailable(why) | Error::Unclear(why))) => {
            breaker.failed(first_failure, finished.started, why);
        }
        // A look that works says nothing of whether writes do.
        (Job::Look(_), _) => {}
        _ => breaker.succeeded(),
    });
}

async fn settle_cue(
    worker: &Worker,
    turn: &mut Turn<'_>,
    (cue, finished): (&DueCue, Finished),
    batch: &mut Batch,
    cued: &mut Intake,
) -> Result<()> {
    let (provider, now) = (worker.account.id, turn.situation().now);
    match finished.outcome {
        None | Some(Err(Error::Throttled(_) | Error::Denied(_))) => return Ok(()),
        Some(Ok(learned)) => {
            cued.merge(learned.intake);
            batch.has_fresh_cue |= cue.fresh;
            batch.wants_listing |= learned.wants_listing;
            cues::finish(&mut turn.tx, provider, cue).await?;
        }
        Some(Err(error)) => {
            let hopeless = matches!(error, Error::Unreadable(_) | Error::Refused(_));
            let error = text::loggable(&error.to_string());
            warn!(provider = worker.account.name, kind = %cue.kind, error, "a read by id failed");
            if hopeless || cue.attempts + 1 >= CUE_ATTEMPTS {
                cues::finish(&mut turn.tx, provider, cue).await?;
            } else {
                let until = now + setback::delay(worker, cue.attempts, LONGEST_DELAY);
                cues::delay(&mut turn.tx, provider, cue, until).await?;
            }
        }
    }
    // The guard and the confirmations wait for the last cue.
    turn.tx.announce();
    Ok(())
}

async fn settle_change(
    worker: &Worker,
    turn: &mut Turn<'_>,
    (job, change, finished): (&Job, &DueChange, Finished),
    batch: &mut Batch,
) -> Result<()> {
    let sent_at = if let Job::Write(_, at) = job { Some(*at) } else { None };
    let setback = match finished.outcome {
        Some(Ok(learned)) => {
            batch.intake.merge(learned.intake);
            match job {
                Job::Write(..) => {
                    batch.landed.push(change.id);
                    batch.accepted_items.extend(change.write.item().cloned());
                }
                Job::Look(_) => batch.looked.push((change.clone(), finished.asked_at)),
                _ => batch.confirmed.push((change.customer_id, finished.asked_at)),
            }
            None
        }
        None if sent_at.is_none() => return Ok(()),
        None => Some(setback::unchanged(change)),
        Some(Err(error)) => {
            let times = (finished.asked_at, turn.situation().now);
            let setback = setback::after(worker, job, change, &error, times);
            log_failure(worker, job, change, &error, setback.parked, setback.attempts);
            match (error, change.write.item()) {
                (Error::NoRecord(_), _) => batch.wants_listing |= change.attempts == 0,
                (Error::UnknownItem(why), Some(item)) => {
                    _ = batch.unknown_items.insert(item.clone(), why)
                }
                _ => {}
            }
            Some(setback)
        }
    };
    if let Some(setback) = setback {
        pushing::set_back(&mut turn.tx, change.id, sent_at, &setback).await?;
    }
    *batch.customers.entry(change.customer_id).or_default() |= change.fresh;
    Ok(())
}

fn log_failure(
    worker: &Worker,
    job: &Job,
    change: &DueChange,
    error: &Error,
    parked: bool,
    attempts: i32,
) {
    let what = match (parked, job, error) {
        (true, ..) => "change is parked",
        _ if attempts == change.attempts => return,
        (_, Job::Write(..), Error::Unclear(_)) => {
            "a write's outcome is unclear; it will look first"
        }
        _ => "change failed; it will be tried again",
    };
    warn!(
        provider = worker.account.name,
        change = change.id.0,
        customer = change.customer_id.0,
        action = %Write::action(&change.write),
        error = text::loggable(&error.to_string()),
        "{what}"
    );
}

/// Returns the items that have newly turned out to be unknown.
async fn settle_items(
    worker: &Worker,
    turn: &mut Turn<'_>,
    batch: &mut Batch,
) -> Result<Vec<UnknownItem>> {
    let (provider, now) = (worker.account.id, turn.situation().now);
    for item in &batch.accepted_items {
        if turn.overview.situation.unknown_items.remove(&(provider, item.clone())) {
            unknown_items::remove(&mut turn.tx, provider, item).await?;
            pushing::delay_item(&mut turn.tx, (provider, item), now, None).await?;
        }
    }
    let mut news = Vec::new();
    for (item, reason) in std::mem::take(&mut batch.unknown_items) {
        let why = format!("the vendor does not know product {item}: {reason}");
        let later = now + LONGEST_DELAY;
        let creates =
            pushing::delay_item(&mut turn.tx, (provider, &item), later, Some(&why)).await?;
        turn.overview.situation.unknown_items.insert((provider, item.clone()));
        let unknown = UnknownItem { provider_id: provider, item, reason, by_listing: false };
        if unknown_items::add(&mut turn.tx, &unknown).await? {
            dirty::push(&mut turn.tx, &creates, false).await?;
            news.push(unknown);
        }
    }
    Ok(news)
}

/// Returns the revokes that are now confirmed and must be made by hand.
async fn store_and_replan(
    worker: &Worker,
    turn: &mut Turn<'_>,
    batch: Batch,
) -> Result<Vec<(ChangeId, crate::model::ProviderId)>> {
    let provider = worker.account.id;
    let is_fresh = |id| batch.customers.get(&id) == Some(&true);
    pushing::mark_landed(&mut turn.tx, &batch.landed).await?;
    let mut customers = turn.store(provider, &batch.intake).await?.changed;
    customers.extend(batch.customers.keys());
    turn.replan(&customers, is_fresh).await?;
    // Without the current config nothing was planned, so what was learned settles nothing yet.
    if !turn.is_current() {
        return Ok(Vec::new());
    }

    // Only now, since planning needed the doubt to know what it found for ours.
    let mut doubted = Vec::new();
    for (change, at) in batch.looked.iter().filter(|(change, _)| change.doubt_until.is_some()) {
        pushing::clear_doubt(&mut turn.tx, &[change.id], *at).await?;
        doubted.push(change.customer_id);
    }
    let looked: Vec<_> = batch.looked.iter().map(|(change, _)| change.id).collect();
    let now = turn.situation().now;
    pushing::mark_looked(&mut turn.tx, &looked, now).await?;
    turn.replan(&doubted, is_fresh).await?;

    let mut by_hand = Vec::new();
    for (customer, at) in &batch.confirmed {
        by_hand.extend(pushing::confirm(&mut turn.tx, *customer, provider, (*at, now)).await?);
        turn.tx.announce();
    }
    Ok(by_hand)
}
