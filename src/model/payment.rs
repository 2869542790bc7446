//! What a billing provider says of a holding's payment, beyond its state.

use serde::{Deserialize, Serialize};

use super::{ItemId, Time};

/// Empty for most holdings. Its JSON is a stored format, and part of a holding's hash.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
pub struct Payment {
    /// When it was bought, if it is a one-time purchase.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bought_at: Option<Time>,
    /// The buyer has no account at the vendor, so its record cannot be written.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub by_guest: bool,
    /// Items at quantity 0. They are not among the holding's items.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub unbilled: Vec<ItemId>,
    /// Collection is paused, and this is the end of the last period that was paid for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paused_from: Option<Time>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lost_dispute: Option<Dispute>,
    /// Its latest charge has failed. The state says as much, so this is neither stored nor hashed.
    #[serde(skip)]
    pub is_overdue: bool,
    /// While it is overdue, the items that it had before. Adapters leave this to the engine.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub paid_items: Option<Vec<ItemId>>,
}

/// A payment that the customer's bank took back.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Dispute {
    pub id: String,
    /// The holding has been paid for again since the dispute was opened.
    pub paid_since: bool,
}

impl Payment {
    /// Whether there is nothing to store.
    pub fn is_empty(&self) -> bool {
        *self == Self { is_overdue: self.is_overdue, ..Self::default() }
    }
}
