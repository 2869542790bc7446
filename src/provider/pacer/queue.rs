//! Who gets the next permit.

use std::collections::VecDeque;

use tokio::sync::{mpsc, oneshot};
use tokio::time::Instant;

use crate::provider::{Result, Urgency};

/// After this many fresh requests in a row, one slot goes to whatever else waits.
const FRESH_RUN: u8 = 4;

pub struct Waiter {
    pub urgency: Urgency,
    /// Takes the time at which it was given.
    pub permit: oneshot::Sender<Result<Instant>>,
}

pub struct Queue {
    arrivals: mpsc::UnboundedReceiver<Waiter>,
    fresh: VecDeque<Waiter>,
    backlog: VecDeque<Waiter>,
    listing: VecDeque<Waiter>,
    fresh_run: u8,
    listing_is_next: bool,
}

impl Queue {
    pub fn new(arrivals: mpsc::UnboundedReceiver<Waiter>) -> Self {
        let [fresh, backlog, listing] = Default::default();
        Self { arrivals, fresh, backlog, listing, fresh_run: 0, listing_is_next: false }
    }

    /// Returns once someone is waiting, or `false` when no one ever will be again.
    pub async fn wait(&mut self) -> bool {
        while self.most_urgent().is_none() {
            match self.arrivals.recv().await {
                Some(waiter) => self.push(waiter),
                None => return false,
            }
        }
        true
    }

    pub fn most_urgent(&mut self) -> Option<Urgency> {
        self.refresh();
        let first = self.fresh.front().or(self.backlog.front()).or(self.listing.front());
        first.map(|waiter| waiter.urgency)
    }

    pub fn pop(&mut self) -> Option<Waiter> {
        self.refresh();
        let others_wait = !(self.backlog.is_empty() && self.listing.is_empty());
        if !others_wait {
            return self.fresh.pop_front();
        }
        if self.fresh_run < FRESH_RUN && !self.fresh.is_empty() {
            self.fresh_run += 1;
            return self.fresh.pop_front();
        }
        self.fresh_run = 0;
        let lists = self.backlog.is_empty() || self.listing_is_next && !self.listing.is_empty();
        self.listing_is_next = !lists;
        if lists { self.listing.pop_front() } else { self.backlog.pop_front() }
    }

    /// Takes in newcomers, and forgets those at the front who gave up.
    fn refresh(&mut self) {
        while let Ok(waiter) = self.arrivals.try_recv() {
            self.push(waiter);
        }
        for line in [&mut self.fresh, &mut self.backlog, &mut self.listing] {
            while line.pop_front_if(|waiter| waiter.permit.is_closed()).is_some() {}
        }
    }

    fn push(&mut self, waiter: Waiter) {
        match waiter.urgency {
            Urgency::Fresh => self.fresh.push_back(waiter),
            Urgency::Backlog => self.backlog.push_back(waiter),
            Urgency::Listing => self.listing.push_back(waiter),
        }
    }
}
