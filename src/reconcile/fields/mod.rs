//! Which value of each field is the true one, and where it must be written.

mod canonical;
mod echo;
mod updates;

pub(super) use canonical::canonical;
pub use canonical::{Canonical, Source};
pub(super) use echo::remember;
pub(super) use updates::{mismatched_emails, updates};
