//! The ways in which vendors differ below the level of their calls.

use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use secrecy::{ExposeSecret, SecretString};

use super::Request;

#[derive(Clone)]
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
    Custom(Arc<dyn Credentials>),
}

/// What proves who we are, on each request.
pub trait Credentials: Send + Sync {
    /// The headers for a request sent at this Unix time, by the vendor's clock.
    fn headers(&self, now: i64) -> Vec<(&str, SecretString)>;

    /// What must be kept out of messages.
    fn secrets(&self) -> Vec<&str>;
}

/// An `Authorization` header that never changes.
struct Fixed {
    scheme: &'static str,
    token: SecretString,
    secret: SecretString,
}

impl Credentials for Fixed {
    fn headers(&self, _now: i64) -> Vec<(&str, SecretString)> {
        vec![("authorization", format!("{} {}", self.scheme, self.token.expose_secret()).into())]
    }

    fn secrets(&self) -> Vec<&str> {
        vec![self.secret.expose_secret(), self.token.expose_secret()]
    }
}

impl Auth<'_> {
    /// The two halves of the `Authorization` header. Custom credentials have none that is fixed.
    pub fn credentials(&self) -> (&'static str, String) {
        let basic = |user: &str, password: &str| STANDARD.encode(format!("{user}:{password}"));
        match self {
            Self::KeyAsUser(key) => ("Basic", basic(key.expose_secret(), "")),
            Self::Basic { user, password } => ("Basic", basic(user, password.expose_secret())),
            Self::Scheme(scheme, key) => (scheme, key.expose_secret().to_owned()),
            Self::Custom(_) => Default::default(),
        }
    }

    pub(super) fn into_credentials(self) -> Arc<dyn Credentials> {
        let (scheme, token) = self.credentials();
        match self {
            Self::Custom(credentials) => credentials,
            Self::KeyAsUser(secret)
            | Self::Basic { password: secret, .. }
            | Self::Scheme(_, secret) => {
                Arc::new(Fixed { scheme, token: token.into(), secret: secret.clone() })
            }
        }
    }
}
