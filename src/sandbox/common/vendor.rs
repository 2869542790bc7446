use std::hash::Hash;

use super::{Call, Outcome, Refusal, Reply, Request};

/// One account at a vendor, and the API that opens it.
pub trait Vendor: Send + Sized + 'static {
    type Quirks: Clone + Default + Hash + Send;

    /// The provider's `kind` in a config.
    const KIND: &'static str;
    const KEY_PREFIX: &'static str = "";
    /// Published limits, in requests a second: on everything, and on creating customers.
    const RATE_LIMIT: Option<usize> = None;
    const CREATE_LIMIT: Option<usize> = None;

    /// An account with the starting catalogue and no customers. Its ids follow `after_id`.
    fn open(after_id: u64) -> Self;

    fn customer_count(&self) -> usize;

    fn credentials_toml(key: &str) -> String {
        format!("api_key = \"{key}\"\n")
    }

    fn authenticate(request: &Request, key: &str, quirks: &Self::Quirks) -> Result<(), Refusal>;

    /// Whether the request would charge someone, or uses a call that the vendor withdrew.
    fn forbids(_request: &Request) -> bool {
        false
    }

    /// Whether a repeated `Idempotency-Key` gets the first reply again.
    fn replays(_quirks: &Self::Quirks) -> bool {
        false
    }

    /// Puts a refusal in the vendor's error format.
    fn refuse(refusal: Refusal, quirks: &Self::Quirks) -> Reply;

    fn serve(&mut self, call: &Call<Self::Quirks>) -> Outcome;
}
