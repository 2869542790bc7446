//! Whether records that a listing missed were deleted, or the key has opened another account.

use crate::model::Presence;

/// How many of the missed records that hold nothing a routine listing reads by id.
pub const SAMPLE: usize = 20;
/// How many are looked up with one scan of the table.
const PER_SCAN: usize = 5000;

/// How many reads by id the missed records, or the missed holdings, get in one turn: half of a
/// poll's worth, so that even the smallest budget has room for both.
pub fn share(budget: usize, reads_per_poll: usize) -> usize {
    // A `sync` reads all of both, and judges better from more at once.
    let is_unlimited = budget > usize::MAX / 2;
    if is_unlimited { PER_SCAN } else { (reads_per_poll / 2).min(PER_SCAN).min(budget) }
}

/// A number of records: all of them, and those that were there before the latest newcomers.
///
/// Newcomers may be another account's, and must not pass for records of ours that stayed.
#[derive(Debug, Clone, Copy, Default)]
pub struct Records {
    pub all: u64,
    pub old: u64,
}

/// The evidence so far about one finished listing.
#[derive(Debug, Clone, Copy, Default)]
pub struct Absences {
    pub stored: Records,
    /// The stored records that the listing did not show.
    pub missed: Records,
    /// Records that vanished within the last hour.
    pub vanished: u64,
    /// How many of the missed have been read by id, and how many of those were not found.
    pub checked: u64,
    pub not_found: u64,
}

impl Absences {
    /// What the records that were not found count as.
    pub fn presence(&self) -> Presence {
        let is_mass = |missed: u64, stored: u64| {
            // Those not read yet are taken to be like those that were.
            let estimate = self.not_found * missed / self.checked.max(1);
            is_mass_absence(estimate + self.vanished, stored + self.vanished)
        };
        if is_mass(self.missed.all, self.stored.all) || is_mass(self.missed.old, self.stored.old) {
            Presence::Vanished
        } else {
            Presence::Gone
        }
    }
}

/// Whether this many records going at once looks like a wrong key rather than deletions.
pub fn is_mass_absence(gone: u64, had: u64) -> bool {
    gone >= 3 && gone * 2 > had
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_turn_never_takes_a_whole_polls_reads() {
        for (budget, turn) in [(300, 150), (3000, 150), (40, 40), (usize::MAX - 9, PER_SCAN)] {
            assert_eq!(share(budget, 300), turn);
        }
    }
}
