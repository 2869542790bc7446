//! How much may change at once before a person must agree.

use crate::model::{GuardClass, GuardLimits};

/// One class of change at one provider. Approved changes are in none of the counts.
#[derive(Debug, Clone, Copy, Default)]
pub struct Load {
    /// Made in the last hour or waiting to be, or else, if they are more, due in the next hour.
    pub others: u64,
    /// Waiting for this verdict.
    pub new: u64,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Verdict {
    Pass,
    /// Hold every unsent one, those passed earlier too.
    HoldAll(String),
    /// Pass this many of the new ones, and hold the rest.
    HoldBeyond(u64, String),
}

/// Whether the verdict depends on how much we manage, which is costly to count.
pub fn needs_managed(class: GuardClass, load: Load, limits: &GuardLimits) -> bool {
    class != GuardClass::Create && load.others + load.new > limits.count
}

pub fn judge(class: GuardClass, load: Load, managed: u64, limits: &GuardLimits) -> Verdict {
    let total = load.others + load.new;
    let (what, of) = match (class, limits.max_creates) {
        (GuardClass::Create, Some(most)) if total > most => {
            let note = format!("{total} creates within an hour is over guard.max_creates ({most})");
            return Verdict::HoldBeyond(most.saturating_sub(load.others), note);
        }
        (GuardClass::Create, _) => return Verdict::Pass,
        (GuardClass::Revoke, _) => ("revokes", "holdings"),
        (GuardClass::Overwrite, _) => ("overwrites", "records"),
    };
    if total <= limits.count || total as f64 * 100.0 <= limits.percent * managed as f64 {
        return Verdict::Pass;
    }
    Verdict::HoldAll(format!(
        "{total} {what} within an hour is over both guard.count ({}) and guard.percent ({}% of {managed} {of})",
        limits.count, limits.percent
    ))
}
