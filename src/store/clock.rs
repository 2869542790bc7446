//! The database's time, kept locally, so that replicas agree whatever their own clocks say.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use chrono::{SubsecRound, Utc};

use crate::model::Time;

/// Smaller drift is left alone, so that the clock does not step back between two reads.
const TOLERANCE: Duration = Duration::from_millis(250);

pub(super) struct Clock(Mutex<(Instant, Time)>);

impl Clock {
    pub fn new() -> Self {
        Self(Mutex::new((Instant::now(), Utc::now())))
    }

    pub fn now(&self) -> Time {
        let (instant, time) = *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        // Postgres keeps microseconds, and stored times are compared for equality.
        (time + instant.elapsed()).trunc_subsecs(6)
    }

    /// The database said `theirs` in answer to a query sent at our time `asked`.
    pub fn correct(&self, asked: Time, theirs: Time) {
        if theirs < asked - TOLERANCE || theirs > self.now() + TOLERANCE {
            *self.0.lock().unwrap_or_else(PoisonError::into_inner) = (Instant::now(), theirs);
        }
    }
}
