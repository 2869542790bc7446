//! A shop's export has a row for each item of an order, and gives the status only in the first.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use xxhash_rust::xxh3::xxh3_64;

use super::{StatusReader, Verdict};
use crate::adapters::csv::source::Line;

/// Each order's status, by the hash of its number. They are read first, since rows may be sorted.
#[derive(Default)]
pub struct Orders {
    by_number: HashMap<u64, Rc<Verdict>>,
    /// Orders are many and verdicts few, so each is kept once.
    verdicts: HashSet<Rc<Verdict>>,
}

impl Orders {
    pub fn observe(&mut self, status: &StatusReader<'_>, line: &Line<'_>, has_expiry: bool) {
        let Some(number) = number(status, line).filter(|_| !status.is_blank(line)) else { return };
        let verdict = Rc::new(status.read(line, has_expiry));
        let verdict = self.verdicts.get(&verdict).cloned().unwrap_or(verdict);
        self.verdicts.insert(Rc::clone(&verdict));
        self.by_number.entry(number).or_insert(verdict);
    }

    /// The status of the order that a row with none belongs to.
    pub fn inherited(&self, status: &StatusReader<'_>, line: &Line<'_>) -> Option<Verdict> {
        let number = number(status, line).filter(|_| status.is_blank(line))?;
        self.by_number.get(&number).map(|verdict| Verdict::clone(verdict))
    }
}

fn number(status: &StatusReader<'_>, line: &Line<'_>) -> Option<u64> {
    let cell = line.at(status.columns.order?);
    (!cell.is_empty()).then(|| xxh3_64(cell.as_bytes()))
}
