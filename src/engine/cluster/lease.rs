//! Whether this process may still write to the providers it holds.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Instant;

/// Extended by each heartbeat. A new holder waits out the longest it could still run.
#[derive(Clone)]
pub(in crate::engine) struct LeaseDeadline(Arc<Mutex<Instant>>);

impl LeaseDeadline {
    pub fn expired() -> Self {
        Self(Arc::new(Mutex::new(Instant::now())))
    }

    pub fn set(&self, until: Instant) {
        *self.0.lock().unwrap_or_else(PoisonError::into_inner) = until;
    }

    pub fn holds(&self) -> bool {
        Instant::now() < *self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
