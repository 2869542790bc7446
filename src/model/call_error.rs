/// A failed call to a provider, classified by the caller's next move.
///
/// Messages are short, hold no secret and no NUL, and name the status where there was one.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum CallError {
    /// Nothing was changed; try later. A read gives this once `retry_for` is spent.
    #[error("{0}")]
    Unavailable(String),
    /// The vendor asked us to slow down, and changed nothing. The client has paused.
    #[error("{0}")]
    Throttled(String),
    /// The write may have been stored: wait, verify, and only then send it again.
    #[error("{0}")]
    OutcomeUnknown(String),
    /// The key or account is refused (401, 402, 403): open the provider's circuit.
    #[error("{0}")]
    Denied(String),
    /// The vendor refuses this request for what it says (400, 422): park it.
    #[error("{0}")]
    Refused(String),
    /// The vendor says that there is nothing to do (409, a product already held or already gone):
    /// verify, send once more if it is still wanted, and then park it.
    #[error("{0}")]
    Exists(String),
    /// The record is no longer as it was stored, so nothing was sent: read it, and plan again.
    #[error("{0}")]
    Stale(String),
    /// The record to write to is not there: only a listing can say whether it is gone.
    #[error("{0}")]
    NoRecord(String),
    /// The vendor does not know the item that the write names: the whole mapping waits.
    #[error("{0}")]
    UnknownItem(String),
    /// The vendor answered, but this one record cannot be understood: skip it.
    #[error("{0}")]
    Unreadable(String),
}
