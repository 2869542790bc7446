//! Open changes, by who touches them: the planner, the guard, the pushers and people.

pub mod guard;
pub mod inbox;
mod planning;
pub mod pushing;

pub use planning::Edits;
pub(super) use planning::open_for;
