//! Stripe: customers, subscriptions, purchases, disputes, prices with their products and plans, and events.

mod account;
mod api;
mod control;
mod lists;
mod payments;
mod wire;

pub use account::{Account, Address, Customer, Event, Price, Status, Subject, Subscription};
pub use payments::{Dispute, Purchase};

use super::common::{Sandbox, quirks};

pub type Stripe = Sandbox<Account>;

quirks! {
    readings {
        /// The account's own API version, which shapes events and requests that pin none, is
        /// from before `current_period_end` moved to the items.
        account_version_is_old: bool = false => true,
        /// Otherwise a deleted customer reads as `{"deleted": true}`.
        deleted_customer_is_404: bool = false => true,
        sends_should_retry: bool = true => false,
    }
    by_hand {
        honours_idempotency_keys: bool = true,
        largest_page: usize = 100,
    }
}
