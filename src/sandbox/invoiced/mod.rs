//! Invoiced: customers, subscriptions with add-ons, and plans, in the old and current editions.

mod account;
mod api;
mod control;
mod search;
mod wire;

pub use account::{Account, Balance, Card, Customer, Kind, Plan, Statement, Status, Subscription};

use super::common::{Sandbox, quirks};

pub type Invoiced = Sandbox<Account>;

quirks! {
    readings {
        /// The order of a list that names no `sort`.
        newest_first: bool = false => true,
        updated_after_is_inclusive: bool = true => false,
        /// Whether a change to a subscription moves its `updated_at`.
        every_change_moves_updated_at: bool = true => false,
        filters_by_email: bool = true => false,
        /// Otherwise an unsupported filter gets 400.
        ignores_unsupported_filters: bool = false => true,
        honours_idempotency_keys: bool = true => false,
        /// Otherwise a paused subscription is in no list.
        lists_paused: bool = true => false,
        /// Otherwise one that ends with this period is in no list.
        lists_last_cycle: bool = true => false,
        trials_report_active: bool = false => true,
        /// The last page's `next` link is the page itself.
        last_page_links_to_itself: bool = false => true,
        empty_metadata_is_an_array: bool = false => true,
        /// Otherwise webhook signatures are hex.
        signs_in_base64: bool = false => true,
        sends_retry_after: bool = true => false,
        plain_text_errors: bool = false => true,
    }
    by_hand {
        /// The old shapes and routes, with no `updated_at` and `updated_after` ignored.
        old_edition: bool = false,
        /// Lists have neither `Link` nor `X-Total-Count`.
        omits_paging_headers: bool = false,
        largest_page: usize = 100,
    }
}
