//! A webhook only names what to refresh. The truth comes from the API.

use std::borrow::Cow;

use aws_lc_rs::{constant_time, digest, hmac};
use axum::http::HeaderMap;
use secrecy::{ExposeSecret, SecretString};

use super::wire::Scalar;
use crate::model::word_enum;

pub struct Webhook<'a> {
    pub headers: &'a HeaderMap,
    /// The URL's query, still encoded.
    pub query: Option<&'a str>,
    pub body: &'a [u8],
}

word_enum!(
    /// Which kind of subject to read.
    RefreshKind { Profile, Record, Holding }
);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RefreshRequest {
    pub kind: RefreshKind,
    /// Not blank, without NULs, and within the id limit.
    pub id: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rejection {
    /// The provider has no webhook configured.
    Off,
    Unauthentic,
}

impl Webhook<'_> {
    pub(crate) fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok().map(str::trim)
    }

    pub(crate) fn text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(self.body)
    }
}

impl RefreshRequest {
    /// Empty if the event has no usable id.
    pub(crate) fn about(kind: RefreshKind, id: Scalar<'_>) -> Vec<Self> {
        id.id("id").into_iter().map(|id| Self { kind, id }).collect()
    }
}

/// In constant time. Digests are compared, so that not even the secret's length shows.
pub(crate) fn is_secret(given: &[u8], secret: &[u8]) -> bool {
    let [given, secret] = [given, secret].map(|bytes| digest::digest(&digest::SHA256, bytes));
    constant_time::verify_slices_are_equal(given.as_ref(), secret.as_ref()).is_ok()
}

/// Whether one of `tags` is the message's HMAC-SHA256, compared in constant time.
pub(crate) fn is_signed(
    message: &[u8],
    secret: &SecretString,
    tags: impl IntoIterator<Item = Vec<u8>>,
) -> bool {
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.expose_secret().as_bytes());
    let right = hmac::sign(&key, message);
    tags.into_iter().any(|tag| constant_time::verify_slices_are_equal(&tag, right.as_ref()).is_ok())
}
