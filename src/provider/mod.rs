//! The vendors: one small trait, one HTTP client, and one adapter each.
//!
//! Adapters translate and declare what they can do. They never compare with what is stored.

mod backoff;
mod bepaid;
mod call;
mod common;
mod configure;
mod connect;
pub mod csv;
mod devmate;
mod error;
mod http;
mod invoiced;
pub mod limits;
mod pacer;
mod reading;
mod settings;
mod stripe;
pub mod support;
mod vhx;
mod webhook;
mod wire;

use async_trait::async_trait;

pub use self::backoff::Backoff;
pub use call::{Lane, Observer, SharedBudget, Ticket, Urgency, Wiring};
pub use connect::connect;
pub use error::{Error, Result};
pub use reading::{Listed, Reading, Scope, Search, Sink, Subject, Unreadable};
pub use settings::*;
pub use webhook::{Cue, CueKind, Rejection, Webhook};

use crate::model::Write;

#[async_trait]
pub trait Provider: Send + Sync {
    /// Sends every record, then every holding, to `sink` a page at a time.
    ///
    /// `Ok` says that the listing finished. Rows may repeat.
    async fn list(&self, scope: &Scope, sink: &dyn Sink) -> Result<Listed>;

    /// Reads one thing by id. `None` is the vendor's word that it does not exist.
    ///
    /// A doubt is an error or an unknown state, never a `None` or an omission.
    async fn read(&self, subject: &Subject, urgency: Urgency) -> Result<Option<Reading>>;

    /// The records, without holdings, that have one of the emails (by key) or the marker.
    async fn find(&self, search: &Search, urgency: Urgency) -> Result<Reading>;

    /// Makes the write, sending it at most once: the engine retries, after checking it is still wanted.
    ///
    /// Returns what is now true of the thing written: the record after a create or update, and the
    /// holding after a grant or revoke (in the gone state) or a create that delivered one.
    async fn write(&self, write: &Write, ticket: &Ticket) -> Result<Reading>;

    /// One cheap request, not retried, that shows whether the vendor answers and takes our key.
    async fn probe(&self) -> Result<()>;

    /// Authenticates a delivery and says what to read. An event we do not use gives no cues.
    fn webhook(&self, _delivery: &Webhook<'_>) -> std::result::Result<Vec<Cue>, Rejection> {
        Err(Rejection::Off)
    }

    /// The calls that only support work needs.
    fn support(&self) -> &dyn support::Support;
}
