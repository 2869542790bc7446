//! Every decision: who links to whom, what should change, and what must wait for a person.
//!
//! All of it is synchronous and pure, with the time passed in.

mod creates;
pub mod fields;
pub mod guard;
pub mod link;
mod memory;
mod plan;
pub mod products;
pub mod queue;
mod rivals;
mod rules;
mod snapshot;
#[cfg(test)]
mod tests;

pub use memory::{Backer, Basis, Digest, FieldMemory, Ledger, Origin};
pub use plan::{Plan, Unseen, Wanted, plan};
pub use rivals::{Rival, rivals_of};
pub use rules::{Context, Deliverable, ProviderRules, Rules, Situation};
pub use snapshot::{Holding, OpenChange, Progress, Record, Snapshot};
