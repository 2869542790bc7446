//! Keeps a request that leaves late from crowding those after it, in any process.
//!
//! At five a second, slots are 210 ms apart. A request that is 60 ms late reaches the vendor 990 ms
//! before the fifth after it, which makes six in a second. So a request that has missed its slot
//! waits for another, and one that cannot wait any more moves the later slots back.

use std::num::NonZeroU32;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use tokio::time::Instant;

use super::gate;
use crate::provider::{AdapterDeps, Lane, SharedBudget};

/// What is left unused of each second. A request that is later than this has missed its slot.
pub const MARGIN: Duration = Duration::from_millis(50);
/// How much of that margin our own delays may use before they are made up for.
pub const TOLERANCE: Duration = Duration::from_millis(20);

/// How late a request may be at each try. It doubles, or a loaded machine might never send.
pub fn allowances() -> impl Iterator<Item = Duration> {
    std::iter::successors(Some(MARGIN), |allowed| Some(allowed.saturating_mul(2)))
}

#[derive(Clone)]
pub struct Lateness {
    lane: Lane,
    budget: Option<Arc<dyn SharedBudget>>,
    /// `None` at a rate whose slots have many permits, each of which may be used at any time.
    slot: Option<Duration>,
    /// When a request last left late.
    left_at: Arc<Mutex<Option<Instant>>>,
}

impl Lateness {
    pub fn new(lane: Lane, rate: NonZeroU32, deps: &AdapterDeps) -> Self {
        let (slot, permits) = gate::slots(rate.get());
        let slot = (permits == 1).then_some(slot);
        Self { lane, budget: deps.budget.clone(), slot, left_at: Arc::default() }
    }

    pub fn has_missed(&self, permitted_at: Instant, allowed: Duration) -> bool {
        self.slot.is_some() && permitted_at.elapsed() > allowed
    }

    /// Says that a request is leaving now.
    pub fn note(&self, permitted_at: Instant) {
        let late = permitted_at.elapsed();
        if self.slot.is_some() && late > TOLERANCE {
            *self.left_at.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
            self.hold_back_others(late);
        }
    }

    pub fn take(&self) -> Option<Instant> {
        self.left_at.lock().unwrap_or_else(PoisonError::into_inner).take()
    }

    /// Books the delay in the shared budget, and leaves it unused. One request is owed one slot at
    /// most.
    pub fn hold_back_others(&self, late: Duration) {
        let (Some(budget), Some(slot)) = (self.budget.clone(), self.slot) else { return };
        if late > TOLERANCE {
            let lane = self.lane;
            // If the budget is away, the next booking says so.
            tokio::spawn(async move { budget.reserve(lane, Duration::ZERO, late.min(slot)).await });
        }
    }
}
