//! When the next permit may be given.
//!
//! Time is cut into slots, which governor spaces within this process. A slot must also lie in a
//! lease: a stretch of one or more slots, booked in the budget that all processes share.

use std::num::NonZeroU32;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use governor::middleware::NoOpMiddleware;
use governor::state::{InMemoryState, NotKeyed};
use governor::{Quota, RateLimiter, clock::Clock};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep_until};

use crate::provider::{AdapterDeps, Error, Lane, Result};

/// A second's worth of requests is spread over this, since they do not all travel equally fast.
const STRETCHED_SECOND: Duration = Duration::from_millis(1050);
/// How much of that margin our own delays may use before they are made up for.
const TOLERANCE: Duration = Duration::from_millis(20);
/// A timer that fires less than this late costs no throughput.
const TICK: Duration = Duration::from_millis(5);

/// Longer than a round trip to the database, which is made while the last lease runs.
const SHORTEST_LEASE: Duration = Duration::from_millis(50);

/// The length of a slot, and how many requests may be sent at any time within it.
fn slots(rate: u32) -> (Duration, u32) {
    match rate {
        // A sliding second touches at most 11 of these.
        10_000.. => (Duration::from_millis(100), rate / 12),
        // And at most 49 of these.
        100.. => (STRETCHED_SECOND * (rate / 50) / rate, rate / 50),
        _ => (STRETCHED_SECOND / rate, 1),
    }
}

/// When a request last left noticeably later than it was permitted to.
#[derive(Clone, Default)]
pub struct Lateness(Arc<Mutex<Option<Instant>>>);

impl Lateness {
    pub fn note(&self, permitted_at: Instant) {
        if permitted_at.elapsed() > TOLERANCE {
            *self.0.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
        }
    }

    fn take(&self) -> Option<Instant> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).take()
    }
}

/// tokio's clock, rounded down to ticks that divide a slot. governor counts each slot from the
/// time it reads, so with an exact clock every timer's lateness would add up.
#[derive(Clone, Copy)]
struct TickClock {
    epoch: Instant,
    tick: Duration,
}

impl Clock for TickClock {
    type Instant = Duration;

    fn now(&self) -> Duration {
        let elapsed = self.epoch.elapsed();
        elapsed - Duration::from_nanos((elapsed.as_nanos() % self.tick.as_nanos()) as u64)
    }
}

pub struct Gate {
    lane: Lane,
    deps: AdapterDeps,
    lateness: Lateness,
    limiter: RateLimiter<NotKeyed, InMemoryState, TickClock, NoOpMiddleware<Duration>>,
    slot: Duration,
    permits_per_slot: u32,
    permits_left: u32,
    slot_ends: Instant,
    lease: Duration,
    lease_ends: Instant,
    /// The next lease's booking, where it was made ahead.
    booking: Option<JoinHandle<Result<Instant>>>,
}

impl Gate {
    pub fn new(lane: Lane, rate: NonZeroU32, deps: AdapterDeps, lateness: Lateness) -> Self {
        let (slot, permits_per_slot) = slots(rate.get());
        let ticks = (slot.as_nanos() / TICK.as_nanos()).max(1) as u32;
        let clock = TickClock { epoch: Instant::now(), tick: slot / ticks };
        let slot = clock.tick * ticks;
        // `with_period` has a burst of one. `per_second(5)` would let nine through in a second.
        let quota = Quota::with_period(slot).expect("a slot lasts at least 10 ms");
        Self {
            lane,
            deps,
            lateness,
            limiter: RateLimiter::direct_with_clock(quota, clock),
            slot,
            permits_per_slot,
            permits_left: 0,
            slot_ends: clock.epoch,
            lease: slot * SHORTEST_LEASE.as_nanos().div_ceil(slot.as_nanos()) as u32,
            lease_ends: clock.epoch,
            booking: None,
        }
    }

    pub fn lateness(&self) -> &Lateness {
        &self.lateness
    }

    /// Waits until one request may be sent.
    pub async fn pass(&mut self) -> Result<()> {
        if self.permits_left == 0 || Instant::now() >= self.slot_ends {
            self.open_slot().await?;
        }
        self.permits_left -= 1;
        Ok(())
    }

    async fn open_slot(&mut self) -> Result<()> {
        self.make_up_for_lateness();
        let needs_lease = self.slot_ends.max(Instant::now()) + self.slot / 2 > self.lease_ends;
        // A lease that we come late to runs into the next process's, so another is booked.
        // Only once, or a loaded machine would never send.
        if needs_lease && !self.wait_for_lease().await? {
            self.wait_for_lease().await?;
        }
        let clock = *self.limiter.clock();
        self.wait_for_slot().await;
        while let Err(not_until) = self.limiter.check() {
            self.wait_until(clock.epoch + not_until.earliest_possible()).await;
        }
        let opened_at = clock.epoch + clock.now();
        (self.slot_ends, self.permits_left) = (opened_at + self.slot, self.permits_per_slot);
        if needs_lease {
            self.lease_ends = opened_at + self.lease;
            // With one permit a lease, the next waiter's booking overlaps its wait anyway.
            if self.permits_per_slot > 1 || self.lease > self.slot {
                self.booking = self.book();
            }
        }
        Ok(())
    }

    /// Returns whether we are in time for it.
    async fn wait_for_lease(&mut self) -> Result<bool> {
        let Some(booking) = self.booking.take().or_else(|| self.book()) else { return Ok(true) };
        let unanswered = |_| Error::Unavailable("the shared rate budget gave no answer".into());
        let start = booking.await.map_err(unanswered)??;
        self.wait_until(start).await;
        self.wait_for_slot().await;
        Ok(start.elapsed() <= TOLERANCE)
    }

    async fn wait_for_slot(&mut self) {
        self.wait_until(self.slot_ends).await;
        self.make_up_for_lateness();
        self.wait_until(self.slot_ends).await;
    }

    fn make_up_for_lateness(&mut self) {
        if let Some(left_at) = self.lateness.take().filter(|_| self.permits_per_slot == 1) {
            self.slot_ends = self.slot_ends.max(left_at + self.slot);
        }
    }

    fn book(&self) -> Option<JoinHandle<Result<Instant>>> {
        let budget = self.deps.budget.clone()?;
        let (lane, due, lease) = (self.lane, self.slot_ends.max(self.lease_ends), self.lease);
        Some(tokio::spawn(async move {
            let asked_at = Instant::now();
            let wait = budget.reserve(lane, due.saturating_duration_since(asked_at), lease).await?;
            // The wait counts from some instant of the round trip. Erring early, by no more than
            // the tolerance in all, keeps round trips and their jitter from costing throughput.
            let start = asked_at + asked_at.elapsed().saturating_sub(TOLERANCE / 2) + wait;
            Ok(if start < due + TOLERANCE / 2 { start.min(due) } else { start })
        }))
    }

    async fn wait_until(&self, instant: Instant) {
        let wait = instant.saturating_duration_since(Instant::now());
        if !wait.is_zero() {
            sleep_until(instant).await;
            if let Some(observer) = &self.deps.observer {
                observer.throttled(wait);
            }
        }
    }
}
