//! When the next permit may be given.
//!
//! Time is cut into slots. governor spaces them within this process, and the shared budget keeps
//! them apart from other processes' slots.

use std::num::NonZeroU32;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use governor::middleware::NoOpMiddleware;
use governor::state::{InMemoryState, NotKeyed};
use governor::{Quota, RateLimiter, clock::Clock};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep_until};

use crate::provider::{Error, Lane, Result, Wiring};

/// A second's worth of requests is spread over this, since they do not all travel equally fast.
const STRETCHED_SECOND: Duration = Duration::from_millis(1050);
/// How much of that margin our own delays may use before they are made up for.
const TOLERANCE: Duration = Duration::from_millis(20);
/// A timer that fires less than this late costs no throughput.
const TICK: Duration = Duration::from_millis(5);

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
    wiring: Wiring,
    lateness: Lateness,
    limiter: RateLimiter<NotKeyed, InMemoryState, TickClock, NoOpMiddleware<Duration>>,
    slot: Duration,
    permits_per_slot: u32,
    permits_left: u32,
    slot_ends: Instant,
    /// The next slot's booking, where it was made ahead.
    booking: Option<JoinHandle<Result<Instant>>>,
}

impl Gate {
    pub fn new(lane: Lane, rate: NonZeroU32, wiring: Wiring, lateness: Lateness) -> Self {
        let (slot, permits_per_slot) = slots(rate.get());
        let ticks = (slot.as_nanos() / TICK.as_nanos()).max(1) as u32;
        let clock = TickClock { epoch: Instant::now(), tick: slot / ticks };
        let slot = clock.tick * ticks;
        // `with_period` has a burst of one. `per_second(5)` would let nine through in a second.
        let quota = Quota::with_period(slot).expect("a slot lasts at least 10 ms");
        Self {
            lane,
            wiring,
            lateness,
            limiter: RateLimiter::direct_with_clock(quota, clock),
            slot,
            permits_per_slot,
            permits_left: 0,
            slot_ends: clock.epoch,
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
        // A slot that we come late to is too near the next process's, so another is booked.
        // Only once, or a loaded machine would never send.
        let start = self.wait_for_slot().await?;
        if start.is_some_and(|start| start.elapsed() > TOLERANCE) {
            self.wait_for_slot().await?;
        }
        let clock = *self.limiter.clock();
        while let Err(not_until) = self.limiter.check() {
            self.wait_until(clock.epoch + not_until.earliest_possible()).await;
        }
        self.slot_ends = clock.epoch + clock.now() + self.slot;
        self.permits_left = self.permits_per_slot;
        // With one permit a slot, the next waiter's booking overlaps its wait anyway.
        if self.permits_per_slot > 1 {
            self.booking = self.book();
        }
        Ok(())
    }

    /// Returns when the slot began, if it was booked.
    async fn wait_for_slot(&mut self) -> Result<Option<Instant>> {
        self.make_up_for_lateness();
        let start = match self.booking.take().or_else(|| self.book()) {
            Some(booking) => Some(booking.await.map_err(|_| {
                Error::Unavailable("the shared rate budget gave no answer".into())
            })??),
            None => None,
        };
        self.wait_until(start.unwrap_or(self.slot_ends).max(self.slot_ends)).await;
        if self.make_up_for_lateness() {
            self.wait_until(self.slot_ends).await;
        }
        Ok(start)
    }

    fn make_up_for_lateness(&mut self) -> bool {
        let left_at = self.lateness.take().filter(|_| self.permits_per_slot == 1);
        left_at.inspect(|&at| self.slot_ends = self.slot_ends.max(at + self.slot)).is_some()
    }

    fn book(&self) -> Option<JoinHandle<Result<Instant>>> {
        let budget = self.wiring.budget.clone()?;
        let (lane, due, slot) = (self.lane, self.slot_ends, self.slot);
        Some(tokio::spawn(async move {
            let asked_at = Instant::now();
            let wait = budget.reserve(lane, due.saturating_duration_since(asked_at), slot).await?;
            // The wait counts from some instant of the round trip. Taking an early one makes a
            // quick round trip free, and errs by no more than the tolerance.
            Ok(asked_at + asked_at.elapsed().saturating_sub(TOLERANCE * 3 / 4) + wait)
        }))
    }

    async fn wait_until(&self, instant: Instant) {
        let wait = instant.saturating_duration_since(Instant::now());
        if !wait.is_zero() {
            sleep_until(instant).await;
            if let Some(observer) = &self.wiring.observer {
                observer.throttled(wait);
            }
        }
    }
}
