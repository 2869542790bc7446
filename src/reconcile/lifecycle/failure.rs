//! What becomes of a change when a call for it fails: retry, verify first, or park.

use std::time::Duration;

use super::{Lifecycle, RetryState};
use crate::model::{CallError, ChangeState, Time};

/// The longest wait between two tries.
pub const LONGEST_DELAY: Duration = Duration::from_secs(300);

/// A call made for a change.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Call {
    Confirm,
    Verify,
    Write { sent_at: Time },
}

/// One provider's timing.
#[derive(Debug, Clone, Copy)]
pub struct RetryPolicy {
    pub timeout: Duration,
    pub retry_for: Duration,
    pub first_delay: Duration,
    /// The delay after this many failed attempts, given the first delay and the longest.
    pub backoff: fn(i32, Duration, Duration) -> Duration,
}

impl RetryPolicy {
    pub fn delay(&self, attempts: i32, longest: Duration) -> Duration {
        (self.backoff)(attempts, self.first_delay, longest.clamp(self.first_delay, LONGEST_DELAY))
    }
}

pub(super) struct Failure<'a> {
    pub call: Call,
    pub error: &'a CallError,
    pub asked_at: Time,
    pub policy: &'a RetryPolicy,
    pub now: Time,
}

impl Failure<'_> {
    pub fn apply_to(&self, change: &mut Lifecycle) {
        use Call::{Verify, Write};
        use CallError as E;
        let may_have_landed = change.outcome_unknown_until.is_some();
        match (self.call, self.error) {
            // The provider's trouble or the mapping's, and no fault of this change.
            (_, E::Throttled(_)) => {}
            (Write { .. }, E::UnknownItem(_)) => change.note = Some(self.error.to_string()),

            (Write { .. }, E::OutcomeUnknown(_)) => {
                change.outcome_unknown_until = Some(self.now + self.policy.timeout);
                change.verified_at = None;
                self.retry_later(change);
            }
            (Write { .. }, E::Stale(_)) => {
                verify_first(change);
                self.retry_later(change);
            }
            (Write { .. }, E::Exists(_)) if change.clashed => self.park(change),
            (Write { .. }, E::Exists(_)) => verify_first(change),
            // What is in its way may be its own earlier attempt.
            (Write { .. }, E::Refused(_)) if may_have_landed => verify_first(change),
            (Write { .. }, E::Refused(_)) => self.park(change),
            // Parking would forget that an earlier write may have landed.
            (Verify, E::Refused(_)) if !may_have_landed => self.park(change),

            // Trying again soon will not help.
            (_, E::Refused(_) | E::Unreadable(_)) => {
                self.retry_later(change);
                change.retry.retries_exhausted = true;
            }
            // If the key is at fault, the open circuit holds it back. If the customer is, it
            // must not stay at the head of the queue.
            (_, E::Denied(_)) => {
                self.retry_later(change);
                change.retry.retries_exhausted = change.retry.attempts > 1;
            }
            // The first miss asks for a listing, which may find the record gone.
            (_, E::NoRecord(_)) => {
                self.retry_later(change);
                change.retry.retries_exhausted = change.retry.attempts > 1;
            }
            _ => self.retry_later(change),
        }
    }

    fn park(&self, change: &mut Lifecycle) {
        (change.state, change.note) = (ChangeState::Parked, Some(self.error.to_string()));
        change.outcome_unknown_until = None;
    }

    fn retry_later(&self, change: &mut Lifecycle) {
        let RetryState { attempts, failing_since, .. } = change.retry;
        let failing_since = failing_since.unwrap_or(self.asked_at);
        // A write gets a second try however short `retry_for` is. A read has had its tries.
        let was_retried = attempts > 0 || !matches!(self.call, Call::Write { .. });
        let retries_exhausted = was_retried && failing_since + self.policy.retry_for <= self.now;
        let longest = if retries_exhausted { LONGEST_DELAY } else { self.policy.retry_for / 4 };
        change.note = Some(self.error.to_string());
        change.retry = RetryState {
            due_at: self.now + self.policy.delay(attempts, longest),
            attempts: attempts + 1,
            failing_since: Some(failing_since),
            retries_exhausted,
        };
    }
}

fn verify_first(change: &mut Lifecycle) {
    (change.clashed, change.verified_at) = (true, None);
}
