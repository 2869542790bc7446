//! The delay schedule for everything that is tried again.
//!
//! This is the only use of the `backoff` crate, which is unmaintained (RUSTSEC-2025-0012, and
//! RUSTSEC-2024-0384 through `instant`). Neither advisory is a vulnerability, and only its
//! arithmetic is used here, so replacing it means changing this file alone.

use std::time::Duration;

use backoff::backoff::Backoff as _;
use backoff::{ExponentialBackoff, ExponentialBackoffBuilder};

/// Delays that double from `first` up to `cap`, each spread by a quarter either way.
#[derive(Debug, Clone)]
pub struct Backoff {
    schedule: ExponentialBackoff,
    cap: Duration,
}

impl Backoff {
    pub fn new(first: Duration, cap: Duration) -> Self {
        let schedule = ExponentialBackoffBuilder::new()
            .with_initial_interval(first.min(cap))
            .with_multiplier(2.0)
            .with_randomization_factor(0.25)
            .with_max_interval(cap)
            // By default the schedule ends after 15 minutes. Giving up is the caller's decision.
            .with_max_elapsed_time(None)
            .build();
        Self { schedule, cap }
    }

    /// The delay after this many failed attempts.
    pub fn after(attempts: i32, first: Duration, cap: Duration) -> Duration {
        let mut backoff = Self::new(first, cap);
        (0..=attempts.clamp(0, 32)).map(|_| backoff.next_delay()).last().unwrap_or(first)
    }

    /// Never more than the cap.
    pub fn next_delay(&mut self) -> Duration {
        self.schedule.next_backoff().map_or(self.cap, |delay| delay.min(self.cap))
    }

    pub fn reset(&mut self) {
        self.schedule.reset();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn delays_grow_to_the_cap_and_start_again_after_a_reset() {
        let (first, cap) = (Duration::from_secs(1), Duration::from_secs(60));
        let mut backoff = Backoff::new(first, cap);
        let delays: Vec<_> = (0..100).map(|_| backoff.next_delay()).collect();
        assert!(delays[0] < delays[1] && delays[1] < delays[2]);
        assert!(delays[10..].iter().all(|delay| (cap / 2..=cap).contains(delay)));
        backoff.reset();
        assert!(backoff.next_delay() < first * 2);
    }
}
