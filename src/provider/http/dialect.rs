//! The ways in which vendors differ below the level of their calls.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use secrecy::{ExposeSecret, SecretString};

use super::Request;

pub struct Dialect {
    /// Sent with every request.
    pub headers: Vec<(String, String)>,
    /// A JSON error is the vendor's own if it has one of these keys.
    pub error_keys: Vec<String>,
    pub bare_errors: BareErrors,
    /// The statuses with which a read says that there is no such thing.
    pub missing: Vec<u16>,
    /// Whether those statuses might also mean a refused key, and so always need a canary.
    pub missing_is_ambiguous: bool,
    /// A read that must succeed for a doubtful "not found" to be believed.
    /// A later one is tried where the vendor lacks the one before.
    pub canaries: Vec<Request>,
    /// A header in which the vendor says whether another attempt can help.
    pub retry_header: Option<String>,
}

/// Which errors that are not JSON may still be the vendor's own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BareErrors {
    Never,
    PlainText,
    Empty,
    /// Anything but a web page or a gateway's text, JSON of any shape included.
    Undocumented,
}

pub enum Auth<'a> {
    /// Basic, with the key as the user and no password.
    KeyAsUser(&'a SecretString),
    Basic {
        user: &'a str,
        password: &'a SecretString,
    },
    Scheme(&'static str, &'a SecretString),
}

impl Auth<'_> {
    pub fn secret(&self) -> &str {
        let (Self::KeyAsUser(secret)
        | Self::Basic { password: secret, .. }
        | Self::Scheme(_, secret)) = self;
        secret.expose_secret()
    }

    /// The two halves of the `Authorization` header.
    pub fn credentials(&self) -> (&'static str, String) {
        let secret = self.secret();
        match self {
            Self::KeyAsUser(_) => ("Basic", STANDARD.encode(format!("{secret}:"))),
            Self::Basic { user, .. } => ("Basic", STANDARD.encode(format!("{user}:{secret}"))),
            Self::Scheme(scheme, _) => (scheme, secret.to_owned()),
        }
    }
}
