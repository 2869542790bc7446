//! The pushers' side of the queue.

mod attempts;
mod due;

pub use attempts::*;
pub use due::*;
