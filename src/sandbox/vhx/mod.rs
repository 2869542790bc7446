//! VHX (Vimeo OTT): customers, the products they hold, and what they watch.

mod account;
mod api;
mod control;
mod wire;

pub use account::{Account, Customer, Holding, Plan, Product, Status, Video};
pub use control::Wrapping;

use super::common::{Sandbox, quirks};

pub type Vhx = Sandbox<Account>;

quirks! {
    readings {
        largest_page: usize = 50 => 20,
        /// The order of a list that names no `sort`.
        newest_first: bool = false => true,
        /// `sort=latest` follows creation rather than the last change.
        latest_follows_creation: bool = false => true,
        email_search_is_case_sensitive: bool = false => true,
        email_search_matches_substrings: bool = false => true,
        /// `status=all` leaves out customers who hold nothing.
        all_omits_productless: bool = false => true,
        /// A holder list judges `status` by the customer's best holding, not by that product's.
        status_is_per_customer: bool = false => true,
        lists_embed_products: bool = false => true,
        most_embedded_products: Option<usize> = None => Some(1),
        embeds_lapsed_products: bool = false => true,
        /// A create with a known email returns that customer without granting the product.
        known_email_ignores_product: bool = false => true,
        /// The reply to removing a product that is not held.
        absent_removal_status: u16 = 200 => 404,
        sends_retry_after: bool = true => false,
        plain_text_errors: bool = false => true,
    }
    by_hand {
        /// No reply has `_embedded.products`, as in the reference's examples.
        never_embeds_products: bool = false,
        /// A create with a known email gets 422.
        known_email_is_refused: bool = false,
    }
}
