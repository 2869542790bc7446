//! When the next permit may be given.
//!
//! Time is cut into slots, which governor spaces within this process. A slot must also lie in a
//! lease: a stretch of one or more slots, booked in the budget that all processes share.

use std::num::NonZeroU32;
use std::time::Duration;

use governor::middleware::NoOpMiddleware;
use governor::state::{InMemoryState, NotKeyed};
use governor::{Quota, RateLimiter, clock::Clock};
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep_until};

use super::lateness::{self, Lateness, MARGIN, TOLERANCE};
use crate::provider::{AdapterDeps, Error, Lane, Result};

/// A second's worth of requests is spread over this, since they do not all travel equally fast.
const STRETCHED_SECOND: Duration = Duration::from_secs(1).saturating_add(MARGIN);
/// A timer that fires less than this late costs no throughput.
const TICK: Duration = Duration::from_millis(5);

/// Longer than a round trip to the database, which is made while the last lease runs.
const SHORTEST_LEASE: Duration = Duration::from_millis(50);

/// The length of a slot, and how many requests may be sent at any time within it.
pub fn slots(rate: u32) -> (Duration, u32) {
    match rate {
        // A sliding second touches at most 11 of these.
        10_000.. => (Duration::from_millis(100), rate / 12),
        // And at most 49 of these.
        100.. => (STRETCHED_SECOND * (rate / 50) / rate, rate / 50),
        _ => (STRETCHED_SECOND / rate, 1),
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

/// The budget's answer to a booking.
struct Booked {
    start: Instant,
    round_trip: Duration,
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
    booking: Option<JoinHandle<Result<Booked>>>,
    /// The quickest of late. It creeps up, in case the database has moved further away.
    usual_round_trip: Duration,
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
            usual_round_trip: Duration::MAX,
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
        for allowed in lateness::allowances() {
            let needs_lease = self.slot_ends.max(Instant::now()) + self.slot / 2 > self.lease_ends;
            let leased_from = if needs_lease { self.wait_for_lease().await? } else { None };
            let opened_at = self.wait_for_slot().await;
            (self.slot_ends, self.permits_left) = (opened_at + self.slot, self.permits_per_slot);
            let Some(leased_from) = leased_from else { break };
            // A lease that we come late to runs into the next process's.
            let late = leased_from.elapsed();
            if late > allowed {
                continue;
            }
            self.lateness.hold_back_others(late);
            self.lease_ends = opened_at + self.lease;
            // With one permit a lease, the next waiter's booking overlaps its wait anyway.
            if self.permits_per_slot > 1 || self.lease > self.slot {
                self.booking = self.book();
            }
            break;
        }
        Ok(())
    }

    /// Returns the earliest that it may have begun, or `None` if no budget is shared.
    async fn wait_for_lease(&mut self) -> Result<Option<Instant>> {
        let Some(booking) = self.booking.take().or_else(|| self.book()) else { return Ok(None) };
        let unanswered = |_| Error::Unavailable("the shared rate budget gave no answer".into());
        let Booked { start, round_trip } = booking.await.map_err(unanswered)??;
        self.wait_until(start).await;
        // An answer that was slower than usual may have been old when we read it.
        self.usual_round_trip = round_trip.min(self.usual_round_trip.saturating_add(TICK));
        Ok(Some(start - (round_trip - self.usual_round_trip)))
    }

    /// Waits as long as governor says, and returns when the slot opened.
    async fn wait_for_slot(&self) -> Instant {
        let clock = self.limiter.clock();
        loop {
            // governor counts from a request's permit, and knows nothing of when it left.
            if let Some(left_at) = self.lateness.take() {
                self.wait_until(left_at + self.slot).await;
                continue;
            }
            match self.limiter.check() {
                Ok(()) => return clock.epoch + clock.now(),
                Err(until) => self.wait_until(clock.epoch + until.earliest_possible()).await,
            }
        }
    }

    fn book(&self) -> Option<JoinHandle<Result<Booked>>> {
        let budget = self.deps.budget.clone()?;
        let (lane, due, lease) = (self.lane, self.slot_ends.max(self.lease_ends), self.lease);
        Some(tokio::spawn(async move {
            let asked_at = Instant::now();
            let wait = budget.reserve(lane, due.saturating_duration_since(asked_at), lease).await?;
            // The wait counts from some instant of the round trip. Erring early, by no more than
            // the tolerance in all, keeps round trips and their jitter from costing throughput.
            let round_trip = asked_at.elapsed();
            let start = asked_at + round_trip.saturating_sub(TOLERANCE / 2) + wait;
            let start = if start < due + TOLERANCE / 2 { start.min(due) } else { start };
            Ok(Booked { start, round_trip })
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
