//! Tells a failing provider from a few failing records.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use crate::provider::Backoff;
use crate::reconcile::lifecycle::LONGEST_DELAY;

/// This many different records failing in a row is the provider's fault.
const DIFFERENT_RECORDS: usize = 3;
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// The longest pause after a call was forbidden, while probes show that the key is good.
const LONGEST_FORBIDDEN_PAUSE: Duration = Duration::from_secs(4);

pub(super) struct Breaker {
    retry_for: Duration,
    backoff: Backoff,
    failed: BTreeSet<String>,
    /// Cleared by real work alone: a probe may pass while every write fails.
    failing_since: Option<Instant>,
    denied: bool,
    circuit_open: Option<String>,
    /// Why and when a write was last forbidden, if none has been accepted since the first.
    forbidden: Option<(String, Instant)>,
    /// Nothing is started before this. While the circuit is open, it is the time of the next probe.
    pub resume_at: Instant,
}

/// What other processes need to know.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct Health {
    pub circuit_open: Option<String>,
    /// It has failed for `retry_for`, or refused our key, so `sync` does not wait for it.
    pub gave_up: bool,
}

pub(super) struct Forbidden {
    pub is_write: bool,
    /// This customer's call has not failed before.
    pub is_first: bool,
    pub started: Instant,
}

impl Breaker {
    pub fn new(first_pause: Duration, retry_for: Duration) -> Self {
        Self {
            retry_for,
            backoff: Backoff::new(first_pause, LONGEST_PAUSE),
            failed: BTreeSet::new(),
            failing_since: None,
            denied: false,
            circuit_open: None,
            forbidden: None,
            resume_at: Instant::now(),
        }
    }

    pub fn health(&self) -> Health {
        let gave_up = self.circuit_open.is_some() && (self.denied || self.is_overdue());
        Health { circuit_open: self.circuit_open.clone(), gave_up }
    }

    /// As `health`, and it also tells of a key that may read and seems unable to write.
    pub fn report(&self) -> Health {
        let health = self.health();
        // Forbidden changes that are still wanted are tried again well within this time.
        let forbidden = self.forbidden.as_ref().filter(|(_, at)| at.elapsed() < LONGEST_DELAY * 2);
        let circuit_open = health.circuit_open.or(forbidden.map(|(why, _)| why.clone()));
        Health { circuit_open, ..health }
    }

    fn is_overdue(&self) -> bool {
        self.failing_since.is_some_and(|since| since.elapsed() >= self.retry_for)
    }

    pub fn succeeded(&mut self) {
        self.failed.clear();
        self.failing_since = None;
        self.backoff.reset();
    }

    /// `record` is `None` for one that has failed before, which says nothing new of the provider.
    pub fn failed(&mut self, record: Option<String>, started: Instant, why: &str) {
        self.failing_since.get_or_insert(started);
        self.failed.extend(record);
        if self.failed.len() >= DIFFERENT_RECORDS {
            self.open_circuit(why);
        }
    }

    pub fn throttled(&mut self, why: &str) {
        self.failing_since.get_or_insert_with(Instant::now);
        if self.is_overdue() {
            self.open_circuit(why);
        } else if self.resume_at <= Instant::now() {
            // The client keeps to `Retry-After`; this only stops us from asking it in a loop.
            self.resume_at = Instant::now() + self.backoff.next_delay().min(Duration::from_secs(2));
        }
    }

    pub fn denied(&mut self, why: &str) {
        self.denied = true;
        self.open_circuit(why);
    }

    /// One customer's call was turned away. A probe tells whether the key is at fault, and the
    /// same customer being turned away again says nothing new.
    pub fn forbidden(&mut self, call: Forbidden, why: &str) {
        let Forbidden { is_write, is_first, started } = call;
        if is_write && (is_first || self.forbidden.is_some()) {
            self.forbidden = Some((why.to_owned(), Instant::now()));
        }
        if is_first && self.circuit_open.is_none() {
            self.failing_since.get_or_insert(started);
            self.open_circuit(why);
            self.resume_at = self.resume_at.min(Instant::now() + LONGEST_FORBIDDEN_PAUSE);
        }
    }

    pub fn wrote(&mut self) {
        self.forbidden = None;
        self.succeeded();
    }

    pub fn probe_failed(&mut self, why: &str) {
        self.failing_since.get_or_insert_with(Instant::now);
        self.circuit_open = None;
        self.open_circuit(why);
    }

    pub fn resume(&mut self) {
        if self.circuit_open.take().is_some() {
            self.denied = false;
            self.failed.clear();
            self.resume_at = Instant::now();
        }
    }

    fn open_circuit(&mut self, why: &str) {
        if self.circuit_open.is_none() {
            self.circuit_open = Some(why.to_owned());
            self.resume_at = Instant::now() + self.backoff.next_delay();
        }
    }
}
