//! What to read, and when.

mod schedule;
mod totals;
mod tracked;

use std::time::Duration;

pub use schedule::{Schedule, Unfinished};
pub use totals::{Baseline, Count, Span};
pub use tracked::{Outlook, next_read, spare_reads};

/// One provider's `interval` and `full_interval`.
#[derive(Debug, Clone, Copy)]
pub struct Pace {
    pub interval: Duration,
    pub full_interval: Duration,
}
