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

    /// Whether the URL's `token` is the secret.
    pub(crate) fn has_token(&self, secret: &SecretString) -> bool {
        // A token pasted into the URL as it stands has `+` where a form would mean a space.
        let (query, secret) = (self.query.unwrap_or_default(), secret.expose_secret());
        [query, &query.replace('+', "%2B")].into_iter().any(|query| {
            let token = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "token");
            token.is_some_and(|(_, token)| is_secret(token.as_bytes(), secret.as_bytes()))
        })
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
    is_signed_by(message, secret.expose_secret().as_bytes(), tags)
}

/// Like [`is_signed`], for a key that is not text.
pub(crate) fn is_signed_by(
    message: &[u8],
    key: &[u8],
    tags: impl IntoIterator<Item = Vec<u8>>,
) -> bool {
    let right = hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message);
    tags.into_iter().any(|tag| constant_time::verify_slices_are_equal(&tag, right.as_ref()).is_ok())
}
