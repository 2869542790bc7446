use std::time::Duration;

use crate::model::{Action, CallError, ChangeId, ChangeState, ProviderId, Time};
use crate::reconcile::lifecycle::*;
use Action::{Create, Grant, Revoke, Update};

const SOURCE: ProviderId = ProviderId(1);
const POLICY: RetryPolicy = RetryPolicy {
    timeout: Duration::from_secs(10),
    retry_for: Duration::from_secs(60),
    first_delay: Duration::from_secs(1),
    backoff: |_, first, _| first,
};

fn at(second: u64) -> Time {
    Time::UNIX_EPOCH + Duration::from_secs(second)
}

/// Planned, judged and, if it is a revoke, confirmed at second 0.
fn ready(action: Action) -> Lifecycle {
    let sources: &[_] = if action == Revoke { &[SOURCE] } else { &[] };
    let mut change = Lifecycle {
        id: ChangeId(1),
        action,
        state: ChangeState::Pending,
        note: None,
        by_hand: false,
        wanted: true,
        judged: true,
        approved: false,
        dismissed: false,
        confirmation: Confirmation::new(action, sources, at(0)),
        retry: RetryState::default(),
        sent_at: None,
        outcome_unknown_until: None,
        verified_at: None,
        clashed: false,
        landed: false,
    };
    change.apply(Event::Confirmed { source: SOURCE, asked_at: at(0) }, at(0));
    change
}

fn next(change: &Lifecycle, deduplicates: bool, second: u64) -> Move {
    change.next_move(Conditions { now: at(second), deduplicates, source_failed: false })
}

fn fail(change: &mut Lifecycle, call: Call, error: fn(String) -> CallError, second: u64) {
    let error = &error("why".to_owned());
    change.apply(Event::Failed { call, error, asked_at: at(second), policy: &POLICY }, at(second));
}

fn send_and_fail(change: &mut Lifecycle, error: fn(String) -> CallError, second: u64) {
    change.apply(Event::Began(Move::Send), at(second));
    fail(change, Call::Write { sent_at: at(second) }, error, second);
}

#[test]
fn the_next_move_depends_on_what_a_repeat_could_harm() {
    let wait = Move::Wait { until: at(10) };
    // The move at first, just after a time-out, and once the write can no longer land.
    for (action, deduplicates, moves) in [
        (Create, false, [Move::Verify, wait, Move::Verify]),
        (Grant, false, [Move::Verify, wait, Move::Verify]),
        (Create, true, [Move::Send, Move::Verify, Move::Verify]),
        (Update, true, [Move::Send, wait, Move::Verify]),
        (Revoke, true, [Move::Send, wait, Move::Verify]),
    ] {
        let mut change = ready(action);
        let first = next(&change, deduplicates, 0);
        send_and_fail(&mut change, CallError::OutcomeUnknown, 0);
        assert_eq!(
            [first, next(&change, deduplicates, 1), next(&change, deduplicates, 10)],
            moves,
            "{action}"
        );
    }
}

#[test]
fn a_failed_write_is_retried_verified_or_parked_by_its_error() {
    type Error = fn(String) -> CallError;
    let unknown = State::OutcomeUnknown { until: at(11) };
    let table: [(&[Error], State, i32); 9] = [
        (&[CallError::Throttled], State::Ready, 0),
        (&[CallError::Denied], State::Ready, 1),
        (&[CallError::UnknownItem], State::Ready, 0),
        (&[CallError::Unavailable], State::Ready, 1),
        (&[CallError::Refused], State::Parked, 0),
        (&[CallError::Exists], State::Ready, 0),
        (&[CallError::Exists, CallError::Exists], State::Parked, 0),
        (&[CallError::OutcomeUnknown], unknown, 1),
        (&[CallError::OutcomeUnknown, CallError::Refused], unknown, 1),
    ];
    for (row, (errors, state, attempts)) in table.into_iter().enumerate() {
        let mut change = ready(Create);
        errors.iter().for_each(|error| send_and_fail(&mut change, *error, 1));
        assert_eq!((change.current(), change.retry.attempts), (state, attempts), "row {row}");
    }
}

#[test]
fn only_a_read_begun_after_the_last_chance_to_land_ends_an_unknown_outcome() {
    for (asked_at, state, then) in
        [(9, State::OutcomeUnknown { until: at(10) }, Move::Verify), (10, State::Ready, Move::Send)]
    {
        let mut change = ready(Create);
        send_and_fail(&mut change, CallError::OutcomeUnknown, 0);
        change.apply(Event::Verified { asked_at: at(asked_at) }, at(11));
        assert_eq!((change.current(), next(&change, false, 11)), (state, then));
    }
}

#[test]
fn a_revoke_is_confirmed_again_when_its_evidence_is_old_or_void() {
    assert_eq!(
        [29, 30].map(|second| next(&ready(Revoke), true, second)),
        [Move::Send, Move::Reconfirm]
    );
    let source_failed = Conditions { now: at(1), deduplicates: true, source_failed: true };
    assert_eq!(ready(Revoke).next_move(source_failed), Move::Reconfirm);

    let mut change = ready(Revoke);
    send_and_fail(&mut change, CallError::Unavailable, 1);
    assert_eq!(next(&change, true, 2), Move::Reconfirm);
    change.apply(Event::Began(Move::Reconfirm), at(2));
    for (asked_at, state) in [(1, State::Confirming), (2, State::Ready)] {
        change.apply(Event::Confirmed { source: SOURCE, asked_at: at(asked_at) }, at(3));
        assert_eq!(change.current(), state);
    }
}

#[test]
fn a_write_left_in_flight_has_an_unknown_outcome_whatever_its_old_holder_reports() {
    for (taken_at, until) in [(5, 25), (100, 50)] {
        let mut change = ready(Create);
        change.apply(Event::Began(Move::Send), at(0));
        change.apply(Event::TakenOver { landing: Duration::from_secs(20) }, at(taken_at));
        fail(&mut change, Call::Write { sent_at: at(0) }, CallError::Refused, taken_at);
        assert_eq!(change.current(), State::OutcomeUnknown { until: at(until) });
    }
}

#[test]
fn retries_are_exhausted_after_retry_for() {
    let mut change = ready(Update);
    let exhausted = [0, 59, 60].map(|second| {
        send_and_fail(&mut change, CallError::Unavailable, second);
        change.retry.retries_exhausted
    });
    assert_eq!(exhausted, [false, false, true]);
}

#[test]
fn a_persons_decision_applies_only_to_the_state_that_waits_for_it() {
    use ChangeState::{Held, Parked};
    for (action, by_hand, from, event, to) in [
        (Grant, false, Held, Event::Approved, State::Ready),
        (Revoke, false, Held, Event::Approved, State::Confirming),
        (Update, true, Held, Event::Approved, State::Manual),
        (Revoke, false, Parked, Event::Retried, State::Confirming),
        (Revoke, false, Held, Event::Retried, State::Held),
        (Grant, false, Parked, Event::Approved, State::Parked),
    ] {
        let mut change = Lifecycle { state: from, by_hand, ..ready(action) };
        change.apply(event, at(1));
        assert_eq!(change.current(), to, "{from} {action}");
    }
}
