//! One folder for each kind of provider, and the one list of them.
//!
//! An adapter translates between its vendor and the model. It never compares with what is stored.

pub mod bepaid;
pub mod csv;
pub mod devmate;
pub mod invoiced;
pub mod rest;
pub mod stripe;
pub mod vhx;

use crate::provider::Kind;

pub static KINDS: &[Kind] = &[
    vhx::KIND,
    invoiced::KIND,
    devmate::KIND,
    bepaid::KIND,
    stripe::KIND,
    csv::KIND,
    rest::KIND,
    rest::GHOST,
    rest::GITEA,
    rest::SCIM,
    rest::PADDLE,
];
