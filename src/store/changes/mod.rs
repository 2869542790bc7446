//! The queue of open changes.

pub mod due;
pub mod guard;
pub mod inbox;
mod planning;
pub mod progress;

pub use planning::Edits;
pub(super) use planning::open_for;
