//! Whether a list has moved, judged from its total.
//!
//! The total is compared with what is stored, and not with the last total. So our own writes, and
//! whatever a webhook or the newest page has shown, move nothing. The two may differ for good, by
//! rows that are erased or unreadable, so it is a change in their difference that counts.

use serde::{Deserialize, Serialize};

/// A difference that this many listings in a row leave unexplained is taken as the new normal.
const MOST_LISTINGS: u8 = 3;

/// A number that is known only within bounds, since writes are in flight.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Span {
    pub low: i64,
    pub high: i64,
}

impl Span {
    fn overlap(self, other: Self) -> Option<Self> {
        let both = Self { low: self.low.max(other.low), high: self.high.min(other.high) };
        (both.low <= both.high).then_some(both)
    }
}

/// A list's total beside what is stored.
#[derive(Debug, Clone, Copy)]
pub struct Count {
    pub total: i64,
    /// Two ways to count what the list should show, since a list of everyone may leave out those
    /// who hold nothing. Where there is one way, they are equal.
    pub stored: [Span; 2],
}

impl Count {
    fn surplus(self) -> [Span; 2] {
        self.stored
            .map(|stored| Span { low: self.total - stored.high, high: self.total - stored.low })
    }
}

/// Its JSON is a stored format.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Baseline {
    /// By how much the total exceeds each stored count when nothing has moved.
    surplus: [Span; 2],
    /// The surplus that set off the listing now under way.
    suspect: Option<[Span; 2]>,
    fruitless_listings: u8,
    /// The total and the provider's stored rows at the last check that found nothing. While they
    /// stay the same, there is no need to count.
    pub quiet_at: Option<[i64; 3]>,
}

impl Baseline {
    /// Takes in a poll's count, and returns whether the list has moved.
    pub fn has_moved(&mut self, count: Count) -> bool {
        let (old, new) = (self.surplus, count.surplus());
        let rose = old.iter().zip(new).all(|(old, new)| new.low > old.high);
        let fell = old.iter().zip(new).all(|(old, new)| new.high < old.low);
        if rose || fell {
            (self.suspect, self.quiet_at) = (Some(new), None);
        } else {
            let surplus = [0, 1].map(|way| old[way].overlap(new[way]).unwrap_or(new[way]));
            *self = Self { surplus, ..Self::default() };
        }
        rose || fell
    }

    /// Takes in a count made as a listing ends. What is still unexplained either moved during the
    /// listing, and the next poll lists again, or is something that no listing shows.
    pub fn after_listing(&mut self, count: Count, found_changes: bool) {
        let (before, new) = (self.suspect, count.surplus());
        if !self.has_moved(count) {
            return;
        }
        self.fruitless_listings += 1;
        let is_as_before = before.is_some_and(|before| before[0].overlap(new[0]).is_some());
        if is_as_before && !found_changes || self.fruitless_listings >= MOST_LISTINGS {
            *self = Self { surplus: new, ..Self::default() };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn count(total: i64, low: i64, high: i64) -> Count {
        Count { total, stored: [Span { low, high }; 2] }
    }

    fn exact(total: i64, stored: i64) -> Count {
        count(total, stored, stored)
    }

    #[test]
    fn only_what_is_not_stored_moves_a_list() {
        for (what, count, moved) in [
            ("idle", exact(100, 100), false),
            ("our grants", exact(130, 130), false),
            ("two of five grants in flight have landed", count(102, 100, 105), false),
            ("removed by hand", exact(99, 100), true),
            ("given by hand", exact(101, 100), true),
            ("removed by hand beside a grant in flight", count(99, 100, 101), true),
        ] {
            assert_eq!(Baseline::default().has_moved(count), moved, "{what}");
        }
    }

    #[test]
    fn a_revoke_moves_no_list_of_everyone_whether_or_not_it_shows_the_lapsed() {
        let everyone = |total, records, holders| Count {
            total,
            stored: [records, holders].map(|n| Span { low: n, high: n }),
        };
        for (before, after_revoke, after_deletion) in [(100, 100, 99), (80, 79, 78)] {
            let mut baseline = Baseline::default();
            assert!(!baseline.has_moved(everyone(before, 100, 80)));
            assert!(!baseline.has_moved(everyone(after_revoke, 100, 79)));
            assert!(baseline.has_moved(everyone(after_deletion, 100, 79)));
        }
    }

    #[test]
    fn a_difference_that_no_listing_explains_stops_setting_them_off() {
        for (found_changes, listings) in [(false, 1), (true, 3)] {
            let mut baseline = Baseline::default();
            for _ in 0..listings {
                assert!(baseline.has_moved(exact(101, 100)));
                baseline.after_listing(exact(101, 100), found_changes);
            }
            assert!(!baseline.has_moved(exact(101, 100)));
            assert!(baseline.has_moved(exact(100, 100)));
        }
    }
}
