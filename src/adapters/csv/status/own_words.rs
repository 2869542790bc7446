//! The status words that the config rules on.

use super::vocabulary::{self, Term};
use super::{BLANK, ENDED, LISTED, Said};
use crate::adapters::csv::cell::quote;
use crate::adapters::csv::words;
use crate::model::Meaning;

/// The config's `active_states` and `ended_states`, as it spells them.
#[derive(Debug, Clone, Default)]
pub struct OwnWords {
    active: Vec<OwnWord>,
    ended: Vec<OwnWord>,
}

#[derive(Debug, Clone)]
struct OwnWord {
    written: String,
    key: String,
}

impl OwnWords {
    pub fn new(active: Vec<String>, ended: Vec<String>) -> Result<Self, String> {
        let own = |written: String| OwnWord { key: own_key(&written), written };
        let [active, ended] =
            [active, ended].map(|list| list.into_iter().map(own).collect::<Vec<_>>());
        match ended.iter().find(|word| active.iter().any(|other| other.key == word.key)) {
            Some(word) => Err(format!("{} is in `active_states` too", quote(&word.written))),
            None => Ok(Self { active, ended }),
        }
    }

    /// Every state that a row can be decided in. Only `listed` is active unless the config says so.
    pub fn states(&self) -> Vec<(String, Meaning)> {
        let decided = vocabulary::terms().filter(|term| term.class.ends() || term.class.earns());
        let own = self.active.iter().chain(&self.ended).map(|word| word.written.as_str());
        let others = own.chain([ENDED]).chain(decided.map(|term| term.word));
        let others =
            others.filter(|word| *word != LISTED).map(|word| (word.to_owned(), Meaning::Ended));
        [(LISTED.to_owned(), Meaning::Active)].into_iter().chain(others).collect()
    }

    /// The spelling of `listed` that earns, unless `active_states` leaves it out.
    pub fn listed(&self) -> Option<&str> {
        match &self.active[..] {
            [] => Some(LISTED),
            own => own.iter().find(|word| word.key == LISTED).map(|word| word.written.as_str()),
        }
    }

    pub fn rules_on_blank(&self) -> bool {
        self.has(BLANK)
    }

    pub(super) fn has(&self, cell: &str) -> bool {
        self.rule_on(cell, None).is_some()
    }

    /// The config's word on a cell goes before the vocabulary's.
    pub(super) fn rule_on(&self, cell: &str, term: Option<Term>) -> Option<Said<'_>> {
        if self.active.is_empty() && self.ended.is_empty() {
            return None;
        }
        [cell].into_iter().chain(term.map(|term| term.word)).map(own_key).find_map(|key| {
            let active = self.active.iter().find(|word| word.key == key);
            let usually = term.map(|term| term.class);
            active
                .map(|word| Said::Active { written: &word.written, usually })
                .or_else(|| self.ended.iter().any(|word| word.key == key).then_some(Said::Ended))
        })
    }

    pub(super) fn on_term(&self, term: Term) -> Said<'_> {
        self.rule_on(term.word, Some(term)).unwrap_or(Said::Known(term))
    }
}

/// A status may be a mere sign, such as a tick.
fn own_key(word: &str) -> String {
    Some(words::key(word)).filter(|key| !key.is_empty()).unwrap_or_else(|| word.to_owned())
}
