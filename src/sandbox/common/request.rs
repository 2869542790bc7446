use std::time::Instant;

use axum::http::{HeaderMap, Method, request::Parts};
use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Map, Value};

/// A request as it arrived.
#[derive(Clone, Debug)]
pub struct Request {
    pub at: Instant,
    pub method: Method,
    pub path: String,
    /// Decoded, in the order sent.
    pub query: Vec<(String, String)>,
    pub headers: HeaderMap,
    pub body: String,
    /// `None` until it is answered, and for good if it never is.
    pub status: Option<u16>,
}

impl Request {
    pub(in crate::sandbox) fn new(at: Instant, head: Parts, body: &[u8]) -> Self {
        let query = head.uri.query().unwrap_or_default().as_bytes();
        Self {
            at,
            path: head.uri.path().to_owned(),
            query: form_urlencoded::parse(query).into_owned().collect(),
            method: head.method,
            headers: head.headers,
            body: String::from_utf8_lossy(body).into_owned(),
            status: None,
        }
    }

    /// Whether it has exactly this method and path.
    pub fn is(&self, method: &str, path: &str) -> bool {
        self.method == method && self.path == path
    }

    pub fn is_write(&self) -> bool {
        !self.method.is_safe()
    }

    /// Whether it asks for a new customer.
    pub fn is_create(&self) -> bool {
        self.method == Method::POST && self.path.ends_with("/customers")
    }

    /// Whether its query asks for particular customers rather than a whole list.
    pub fn is_lookup(&self) -> bool {
        self.query.iter().any(|(name, _)| {
            matches!(name.as_str(), "email" | "query" | "customer")
                || name.starts_with("filter[")
                || name.starts_with("metadata[")
        })
    }

    pub fn param(&self, name: &str) -> Option<&str> {
        let (_, value) = self.query.iter().find(|(given, _)| given == name)?;
        Some(value)
    }

    /// The parameters spelt `group[name]`, as names and values.
    pub fn params_in<'a>(&'a self, group: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.query.iter().filter_map(move |(name, value)| {
            let name = name.strip_prefix(group)?.strip_prefix('[')?;
            Some((name.strip_suffix(']')?, value.as_str()))
        })
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    pub fn has_json(&self) -> bool {
        self.header("content-type").is_some_and(|kind| kind.starts_with("application/json"))
    }

    /// The body, JSON or form, with `a[b]=c` nested. `Null` if it is broken JSON.
    pub fn input(&self) -> Value {
        if self.has_json() && !self.body.is_empty() {
            return serde_json::from_str(&self.body).unwrap_or_default();
        }
        let mut form = Value::Object(Map::new());
        for (name, value) in form_urlencoded::parse(self.body.as_bytes()) {
            let slot = name.split('[').fold(&mut form, |parent, part| {
                if !parent.is_object() {
                    *parent = Value::Object(Map::new());
                }
                &mut parent[part.trim_end_matches(']')]
            });
            *slot = value.into();
        }
        form
    }

    /// Whether the decoded query or the body, raw or decoded, contains `text`.
    pub fn mentions(&self, text: &str) -> bool {
        let in_pair = |name: &str, value: &str| format!("{name}={value}").contains(text);
        self.body.contains(text)
            || self.query.iter().any(|(name, value)| in_pair(name, value))
            || form_urlencoded::parse(self.body.as_bytes())
                .any(|(name, value)| in_pair(&name, &value))
    }

    pub(in crate::sandbox) fn segments(&self) -> Vec<&str> {
        self.path.trim_matches('/').split('/').collect()
    }

    pub(in crate::sandbox) fn has_basic_auth(&self, user: &str, password: &str) -> bool {
        self.credentials("Basic") == Some(&STANDARD.encode(format!("{user}:{password}")))
    }

    pub(in crate::sandbox) fn credentials(&self, scheme: &str) -> Option<&str> {
        self.header("authorization")?.strip_prefix(scheme)?.strip_prefix(' ')
    }
}
