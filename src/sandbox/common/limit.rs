use std::{
    collections::VecDeque,
    time::{Duration, Instant},
};

pub const SECOND: Duration = Duration::from_secs(1);

/// At most so many requests in any sliding second. Refused requests use none of it.
pub struct Limit {
    pub most: Option<usize>,
    admitted: VecDeque<Instant>,
}

impl Limit {
    pub fn new(most: Option<usize>) -> Self {
        Self { most, admitted: VecDeque::new() }
    }

    pub fn has_room(&mut self, now: Instant) -> bool {
        while self.admitted.front().is_some_and(|&at| now.duration_since(at) >= SECOND) {
            self.admitted.pop_front();
        }
        self.most.is_none_or(|most| self.admitted.len() < most)
    }

    pub fn admit(&mut self, now: Instant) {
        if self.most.is_some() {
            self.admitted.push_back(now);
        }
    }
}
