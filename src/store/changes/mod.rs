//! Open changes, by who touches them: the planner, the guard, the pushers and people.

pub mod guard;
pub mod inbox;
mod planning;
pub mod pushing;

pub use planning::{Edits, open_for};
