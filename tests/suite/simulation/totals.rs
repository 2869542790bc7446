//! What a run of seeds went through.

use std::fmt;

#[derive(Debug, Default)]
pub struct Totals {
    pub seeds: usize,
    pub edits: usize,
    pub faults: usize,
    pub writes: usize,
    pub restarts: usize,
    /// Listings that were cut short and then seen to go on.
    pub resumed: usize,
    pub slowed: usize,
    pub tangles: usize,
    pub findings: usize,
}

impl Totals {
    pub fn add(&mut self, other: &Self) {
        self.seeds += other.seeds;
        self.edits += other.edits;
        self.faults += other.faults;
        self.writes += other.writes;
        self.restarts += other.restarts;
        self.resumed += other.resumed;
        self.slowed += other.slowed;
        self.tangles += other.tangles;
        self.findings += other.findings;
    }
}

impl fmt::Display for Totals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { seeds, edits, faults, writes, restarts, resumed, slowed, tangles, findings } =
            self;
        write!(f, "{seeds} seeds, {edits} edits, {faults} faults fired, {writes} writes, ")?;
        write!(f, "{tangles} tangles, {findings} findings checked, ")?;
        write!(f, "{restarts} restarts, {resumed} listings resumed, {slowed} run again more slowly")
    }
}
