//! DevMate: customers and their licences.

mod account;
mod api;
mod control;
mod wire;

pub use account::{Account, Activation, Customer, Licence, Status};

use super::common::{Sandbox, quirks};

pub type DevMate = Sandbox<Account>;

quirks! {
    readings {
        usual_limit: usize = 50 => 10,
        largest_limit: usize = 100 => 20,
        newest_first: bool = false => true,
        /// A list with no rows gets 404.
        empty_list_is_404: bool = false => true,
        /// Otherwise `with=licenses` is ignored, and licences come only with a single customer.
        lists_licences: bool = true => false,
        search_is_case_sensitive: bool = false => true,
        /// One email may appear once for each company.
        unique_by_email_and_company: bool = false => true,
        put_keeps_omitted_fields: bool = true => false,
        /// Otherwise asking again for a type that is held returns that licence.
        repeated_licence_gets_new_key: bool = true => false,
        times_are_strings: bool = false => true,
        licences_have_date_created: bool = true => false,
        errors_have_bodies: bool = true => false,
        sends_retry_after: bool = true => false,
    }
}
