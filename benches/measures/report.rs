//! One measure's figures, each beside its target.

use std::fmt::Display;
use std::time::Duration;

#[derive(Clone, Copy)]
pub enum Target {
    AtLeast(f64),
    AtMost(f64),
    Under(f64),
}

#[derive(Default)]
pub struct Verdicts {
    pub met: usize,
    pub missed: usize,
}

pub struct Report {
    title: String,
    lines: Vec<String>,
    verdicts: Verdicts,
}

impl Report {
    pub fn new(title: impl Into<String>) -> Self {
        Self { title: title.into(), lines: Vec::new(), verdicts: Verdicts::default() }
    }

    /// A figure that has no target.
    pub fn note(&mut self, what: impl Display, figure: impl Display) {
        self.lines.push(format!("{:<46}{figure}", what.to_string()));
    }

    pub fn judge(&mut self, what: impl Display, figure: f64, unit: &str, target: Target) {
        let (is_met, words, bound) = match target {
            Target::AtLeast(bound) => (figure >= bound, "at least", bound),
            Target::AtMost(bound) => (figure <= bound, "at most", bound),
            Target::Under(bound) => (figure < bound, "under", bound),
        };
        *(if is_met { &mut self.verdicts.met } else { &mut self.verdicts.missed }) += 1;
        let places = if figure.fract() == 0.0 || figure >= 100.0 { 0 } else { 2 };
        let (figure, target) =
            (format!("{figure:.places$}{unit}"), format!("{words} {bound}{unit}"));
        let verdict = if is_met { "met" } else { "MISSED" };
        self.note(what, format!("{figure:<18}target: {target:<26}{verdict}"));
    }

    pub fn print(self, name: impl Display) -> Verdicts {
        println!("\n{name}: {}", self.title);
        self.lines.iter().for_each(|line| println!("  {line}"));
        self.verdicts
    }
}

pub fn millis(time: Duration) -> f64 {
    time.as_secs_f64() * 1000.0
}

/// The middle one by `time`.
pub fn median<T>(mut all: Vec<T>, time: impl Fn(&T) -> Duration) -> T {
    all.sort_by_key(time);
    all.swap_remove(all.len() / 2)
}
