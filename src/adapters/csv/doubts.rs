//! A file's bad rows, and whom each may concern.
//!
//! Every row may be bad, so people are kept as hashes. A collision only adds a doubt.

use std::collections::HashMap;

use xxhash_rust::xxh3::xxh3_64;

use crate::model::RecordId;
use crate::provider::Unreadable;

/// Beyond this many different problems, a row is only named.
const MAX_PROBLEMS: usize = 1_000;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Doubt {
    line: u32,
    problem: u16,
    is_anyones: bool,
}

#[derive(Default)]
pub struct Doubts {
    problems: Vec<String>,
    numbers: HashMap<u64, u16>,
    bad_rows: Vec<Doubt>,
    by_owner: HashMap<u64, Doubt>,
    /// The emails, names and ids that bad rows mention.
    by_clue: HashMap<u64, Doubt>,
    /// People whose rows a valid one may have swallowed.
    if_missing: HashMap<u64, Doubt>,
    /// A bad row that does not say whose it is, and so may be that of anyone who is missing.
    open: Option<Doubt>,
}

impl Doubts {
    pub fn add_bad_row(
        &mut self,
        line: usize,
        problem: String,
        owner: Option<&RecordId>,
        clues: &[String],
    ) {
        let doubt = Doubt { is_anyones: owner.is_none(), ..self.doubt(line, problem) };
        self.bad_rows.push(doubt);
        match owner {
            Some(owner) => _ = self.by_owner.entry(hash(owner.as_str())).or_insert(doubt),
            None => _ = self.open.get_or_insert(doubt),
        }
        self.by_clue.extend(clues.iter().map(|clue| (hash(clue), doubt)));
    }

    /// It is reported only if the person, or a product of theirs, is found to be missing.
    pub fn add_if_missing(&mut self, line: usize, problem: &str, owner: &RecordId) {
        let doubt = self.doubt(line, problem.to_owned());
        self.if_missing.insert(hash(owner.as_str()), doubt);
    }

    fn doubt(&mut self, line: usize, problem: String) -> Doubt {
        let key = hash(&problem);
        if self.problems.len() < MAX_PROBLEMS && !self.numbers.contains_key(&key) {
            self.numbers.insert(key, self.problems.len() as u16);
            self.problems.push(problem);
        }
        let problem = self.numbers.get(&key).copied().unwrap_or(u16::MAX);
        Doubt { line: line as u32, problem, is_anyones: false }
    }

    pub fn sort(&mut self) {
        self.bad_rows.sort_unstable();
    }

    pub fn bad_rows(&self) -> impl Iterator<Item = Unreadable> {
        self.bad_rows.iter().map(|doubt| self.explain(*doubt))
    }

    pub fn has_clues(&self) -> bool {
        !self.by_clue.is_empty()
    }

    pub fn by_clue(&self, clue: &str) -> Option<Doubt> {
        self.by_clue.get(&hash(clue)).copied()
    }

    pub fn by_owner(&self, id: &RecordId) -> Option<Doubt> {
        self.by_owner.get(&hash(id.as_str())).copied()
    }

    /// What keeps it from being sure that a person, or a product of theirs, has left the list.
    pub fn on_absence(&self, id: &RecordId) -> Option<Doubt> {
        self.if_missing.get(&hash(id.as_str())).copied().or(self.open)
    }

    pub fn explain(&self, Doubt { line, problem, is_anyones }: Doubt) -> Unreadable {
        let problem = self.problems.get(usize::from(problem));
        let problem =
            problem.map_or("it cannot be read; fix the rows above it to see why", String::as_str);
        let effect = if is_anyones {
            " (until it is fixed, nobody who left the list loses access)"
        } else {
            ""
        };
        Unreadable { reason: format!("line {line}: {problem}{effect}") }
    }
}

pub fn hash(text: &str) -> u64 {
    xxh3_64(text.as_bytes())
}
