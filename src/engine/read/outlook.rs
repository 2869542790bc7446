//! Expects the next batch of pages to be like the last. A wrong guess costs only time.

use super::intake::{Counts, Kinds};

/// Fewer new rows than this say little, and looking them up costs little.
const MANY: usize = 200;

#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Outlook {
    /// Much of it was new or changed.
    pub expects_changes: bool,
    kinds: Kinds,
    all_new: Kinds,
}

impl Outlook {
    /// Takes the rows that a batch had, how many differed from what was stored, and the new ones.
    pub fn after(listed: Counts, differing: usize, new: Counts) -> Self {
        let Counts { records, holdings } = listed;
        Self {
            expects_changes: differing * 3 > records + holdings,
            kinds: listed.kinds(),
            all_new: Kinds {
                records: records >= MANY && new.records == records,
                holdings: holdings >= MANY && new.holdings == holdings,
            },
        }
    }

    /// The kinds of row that will all be new. A batch of other kinds is from another list.
    pub fn new_among(&self, kinds: Kinds) -> Kinds {
        if kinds == self.kinds { self.all_new } else { Kinds::NONE }
    }
}
