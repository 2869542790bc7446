//! What went wrong with one attempt, and what that means for the caller.

use serde_json::Value;

use super::{BareErrors, Dialect, Reply};
use crate::provider::Error;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Cause {
    /// Nothing reached the vendor: no connection, or no slot in the shared budget.
    Unsent,
    /// A 429, our own pause after one, or a write permit that expired.
    Throttled,
    /// No complete reply, or a 5xx.
    Lost,
    /// A success that is not this call's reply.
    Garbled,
    /// A success that breaks a stated limit.
    Oversized,
    Unreadable,
    Denied,
    Refused,
    Conflict,
    /// The vendor's answer that there is no such thing. Unless `certain`, it needs a canary read.
    Missing {
        certain: bool,
    },
    /// Turned away for no reason of the record's, as by a redirect or a gateway's 404.
    Astray,
}

/// What a reply means by a request's own rules, whatever its status would.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    Gone,
    /// A duplicate, or a write that had been made already.
    NothingToDo,
    Refused,
    /// A "not found" that is about something else, such as the route.
    Astray,
}

impl Verdict {
    pub(super) fn cause(self, reply: &Reply) -> Cause {
        match self {
            Self::Gone => Cause::Missing { certain: reply.is_success() },
            Self::NothingToDo => Cause::Conflict,
            Self::Refused => Cause::Refused,
            Self::Astray => Cause::Astray,
        }
    }
}

#[derive(Debug, Clone)]
pub struct Failure {
    pub(super) cause: Cause,
    pub(super) is_write: bool,
    /// The vendor's own advice on trying again.
    pub(super) advice: Option<bool>,
    pub status: Option<u16>,
    /// The vendor's words, scrubbed.
    pub reason: Option<String>,
    /// The request, the status and the reason.
    pub message: String,
}

impl Failure {
    pub fn is_missing(&self) -> bool {
        matches!(self.cause, Cause::Missing { .. })
    }

    /// Whether the vendor understood the request and would not do it.
    pub fn is_rejection(&self) -> bool {
        matches!(self.cause, Cause::Refused | Cause::Conflict | Cause::Missing { .. })
    }

    /// Whether the vendor's words contain this lower-case text.
    pub fn mentions(&self, word: &str) -> bool {
        self.reason.as_ref().is_some_and(|reason| reason.to_lowercase().contains(word))
    }
}

impl From<Failure> for Error {
    fn from(Failure { cause, is_write, message, .. }: Failure) -> Self {
        use Cause::*;
        match (cause, is_write) {
            (Denied, _) => Self::Denied(message),
            (Refused, _) => Self::Refused(message),
            (Throttled, _) => Self::Throttled(message),
            (Lost | Garbled | Oversized | Unreadable, true) => Self::OutcomeUnknown(message),
            (Conflict, true) => Self::Exists(message),
            (Missing { .. }, true) => Self::NoRecord(message),
            (Unreadable, false) => Self::Unreadable(message),
            (Unsent | Astray, _) | (_, false) => Self::Unavailable(message),
        }
    }
}

/// Judges a reply that is not a success. The words that come with it are not yet scrubbed.
pub(super) fn judge(reply: &Reply, dialect: &Dialect, is_write: bool) -> (Cause, Option<String>) {
    let json = serde_json::from_str::<Value>(&reply.body).ok();
    let is_own_json = json
        .as_ref()
        .is_some_and(|json| dialect.error_keys.iter().any(|key| json.get(key).is_some()));
    let is_text = !reply.is_markup() && !reply.body.trim_start().starts_with(['{', '[']);
    let is_own_bare = match dialect.bare_errors {
        BareErrors::Never => false,
        BareErrors::Undocumented => {
            reply.body.trim().is_empty() || !(reply.is_markup() || is_gateway_text(&reply.body))
        }
        BareErrors::Empty => reply.body.trim().is_empty(),
        BareErrors::PlainText => {
            is_text && reply.content_type() == "text/plain" && !is_gateway_text(&reply.body)
        }
    };
    let says_missing = reply.status == 404 || !is_write && dialect.missing.contains(&reply.status);
    let cause = match reply.status {
        _ if says_missing && is_own_json => {
            Cause::Missing { certain: !dialect.missing_is_ambiguous }
        }
        _ if says_missing && is_own_bare => {
            Cause::Missing { certain: dialect.bare_errors == BareErrors::Empty }
        }
        401..=403 => Cause::Denied,
        429 => Cause::Throttled,
        400 | 406 | 413 | 422 => Cause::Refused,
        409 => Cause::Conflict,
        // A server may answer a write that it has carried out with "see over there".
        302 | 303 if is_write => Cause::Lost,
        408 | 500.. => Cause::Lost,
        _ => Cause::Astray,
    };
    let words = match &json {
        Some(json) if !is_text => reasons(json).join("; "),
        _ if is_text => reply.body.clone(),
        _ => String::new(),
    };
    (cause, Some(words).filter(|words| !words.trim().is_empty()))
}

/// What common proxies and routers say when they have nothing behind them.
fn is_gateway_text(body: &str) -> bool {
    let body = body.trim().to_lowercase();
    body.is_empty()
        || ["page not found", "backend", "no route"].iter().any(|text| body.contains(text))
}

/// Only the fields that are meant for people, since the rest may echo the request.
fn reasons(error: &Value) -> Vec<String> {
    match error {
        Value::String(text) => vec![text.clone()],
        Value::Array(errors) => errors.iter().flat_map(reasons).collect(),
        Value::Object(fields) => {
            let nested = |(name, error): (&String, _)| {
                reasons(error).into_iter().map(|text| format!("{name} {text}")).collect::<Vec<_>>()
            };
            let told = ["message", "detail", "title", "error"];
            let told = told.iter().filter_map(|key| fields.get(*key));
            told.map(reasons).find(|told| !told.is_empty()).unwrap_or_else(|| {
                match fields.get("errors") {
                    Some(Value::Object(by_field)) => by_field.iter().flat_map(nested).collect(),
                    Some(errors) => reasons(errors),
                    None => Vec::new(),
                }
            })
        }
        _ => Vec::new(),
    }
}
