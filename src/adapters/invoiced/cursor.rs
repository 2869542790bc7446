//! Where the next incremental poll starts.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Mutex, PoisonError};

use super::wire::Stamped;
use crate::provider::common::OVERLAP;

/// How far before the newest row the next poll reaches, in seconds.
const MARGIN: i64 = 30;
/// With this many rows inside the margin, as after an import, they are not read again for ever.
const CROWD: usize = 300;

/// The latest `updated_at` values that a poll has seen.
#[derive(Default)]
pub(super) struct Newest(Mutex<BinaryHeap<Reverse<i64>>>);

impl Newest {
    pub fn note<T>(&self, rows: Vec<Stamped<T>>) -> Vec<T> {
        let mut newest = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        for stamp in rows.iter().filter_map(|(_, stamp)| i64::try_from((*stamp)?).ok()) {
            newest.push(Reverse(stamp));
            if newest.len() > CROWD {
                newest.pop();
            }
        }
        rows.into_iter().map(|(row, _)| row).collect()
    }

    /// The next poll reads from `OVERLAP` before this. It covers both the time at which this one
    /// `began` and the newest row, beside which others may still appear however old it is.
    pub fn cursor(self, began: i64) -> i64 {
        let stamps = self.0.into_inner().unwrap_or_else(PoisonError::into_inner).into_sorted_vec();
        let Some(Reverse(newest)) = stamps.first() else { return began };
        let from = newest - MARGIN;
        let is_crowded = stamps.get(CROWD - 1).is_some_and(|Reverse(stamp)| *stamp >= from);
        if is_crowded { began } else { began.min(from.saturating_add(OVERLAP)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_next_poll_reaches_back_to_the_newest_row_unless_a_crowd_is_there() {
        let reach = |stamps: Vec<u64>| {
            let newest = Newest::default();
            newest.note(stamps.into_iter().map(|stamp| ((), Some(stamp))).collect());
            newest.cursor(9000) - OVERLAP
        };
        assert_eq!(reach(vec![10, 5000, 20]), 5000 - MARGIN);
        assert_eq!(reach(vec![8999]), 9000 - OVERLAP);
        assert_eq!(reach(vec![5000; CROWD]), 9000 - OVERLAP);
        assert_eq!(reach(Vec::new()), 9000 - OVERLAP);
    }
}
