//! bePaid: customers, plans, and subscriptions that can be read only by id.

mod account;
mod api;
mod control;
mod webhook;
mod wire;

pub use account::{Account, Customer, Plan, State, Subscription};

use super::common::{Sandbox, quirks};

pub type BePaid = Sandbox<Account>;

/// The user name for Basic auth. The password is the sandbox's `key()`.
pub const SHOP_ID: &str = "4207";

quirks! {
    readings {
        /// The customer list silently stops after this many.
        most_listed: Option<usize> = None => Some(10),
        /// Otherwise a create with a known email returns that customer.
        repeated_create_duplicates: bool = true => false,
        returns_external_id: bool = true => false,
        unknown_id_status: u16 = 404 => 422,
        wrong_credentials_status: u16 = 401 => 403,
        times_have_milliseconds: bool = true => false,
        /// Otherwise a refund leaves `active_to` in the future.
        refund_ends_paid_period: bool = true => false,
        sends_retry_after: bool = true => false,
    }
}
