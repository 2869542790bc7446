//! What becomes of a change when a call for it fails.

use std::time::Duration;

use super::job::Job;
use crate::engine::worker::Worker;
use crate::model::Time;
use crate::provider::{Backoff, Error};
use crate::store::changes::pushing::{DueChange, Setback};

/// The longest wait between two tries of one change or cue.
pub(super) const LONGEST_DELAY: Duration = Duration::from_secs(300);

/// The change exactly as it was before it was claimed.
pub(super) fn unchanged(change: &DueChange) -> Setback {
    Setback {
        note: None,
        parked: false,
        due_at: change.due_at,
        attempts: change.attempts,
        failing_since: change.failing_since,
        resting: false,
        doubt_until: change.doubt_until,
        looked_at: change.looked_at,
        clashed: change.clashed,
    }
}

pub(super) fn after(
    worker: &Worker,
    job: &Job,
    change: &DueChange,
    error: &Error,
    (asked_at, now): (Time, Time),
) -> Setback {
    let is_write = matches!(job, Job::Write(..));
    let noted = Setback { note: Some(error.to_string()), ..unchanged(change) };
    let parked = Setback { parked: true, doubt_until: None, ..noted.clone() };
    let clashed = Setback { clashed: true, looked_at: None, ..unchanged(change) };
    let later = || {
        let failing_since = change.failing_since.unwrap_or(asked_at);
        let retry_for = worker.account.retry_for();
        // A write gets a second try however short `retry_for` is; a read has had its tries.
        let resting = failing_since + retry_for <= now && (change.attempts > 0 || !is_write);
        let longest = if resting { LONGEST_DELAY } else { retry_for / 4 };
        Setback {
            attempts: change.attempts + 1,
            failing_since: Some(failing_since),
            due_at: now + delay(worker, change.attempts, longest),
            resting,
            ..noted.clone()
        }
    };
    match error {
        // The provider's trouble or the mapping's, and no fault of this change.
        Error::Throttled(_) | Error::Denied(_) => unchanged(change),
        Error::UnknownItem(_) if is_write => noted,
        Error::Unclear(_) if is_write => Setback {
            doubt_until: Some(now + worker.account.timeout()),
            looked_at: None,
            ..later()
        },
        Error::Exists(_) if is_write && change.clashed => parked,
        Error::Exists(_) if is_write => clashed,
        // What is in its way may be its own earlier attempt.
        Error::Refused(_) if is_write && change.doubt_until.is_some() => clashed,
        Error::Refused(_) if is_write => parked,
        // Parking would forget that an earlier write may have landed.
        Error::Refused(_) if matches!(job, Job::Look(_)) && change.doubt_until.is_none() => parked,
        // Trying again soon will not help. A listing may, and the second miss has had one.
        Error::Refused(_) | Error::Unreadable(_) => Setback { resting: true, ..later() },
        Error::NoRecord(_) => Setback { resting: change.attempts > 0, ..later() },
        _ => later(),
    }
}

pub(super) fn delay(worker: &Worker, attempts: i32, longest: Duration) -> Duration {
    let first = worker.engine.timing.first_retry;
    let mut backoff = Backoff::new(first, longest.clamp(first, LONGEST_DELAY));
    (0..=attempts.clamp(0, 32)).map(|_| backoff.next_delay()).last().unwrap_or(first)
}
