use std::fmt;
use std::sync::Arc;

use bytes::Bytes;
use reqwest::Method;
use serde::Serialize;
use url::Url;

use super::{Reply, Verdict};
use crate::model::text::printable;

type Judge = dyn Fn(&Reply) -> Option<Verdict> + Send + Sync;

/// A request, relative to the provider's origin. It displays as its method and path alone, since
/// queries hold emails.
#[derive(Clone)]
pub struct Request {
    pub(super) method: Method,
    segments: Vec<String>,
    final_slash: bool,
    query: Vec<(String, String)>,
    pub(super) headers: Vec<(String, String)>,
    pub(super) body: Option<Bytes>,
    pub(super) is_create: bool,
    pub(super) secret: Option<String>,
    judge: Option<Arc<Judge>>,
}

impl Request {
    /// Each segment is escaped, so an id cannot lead to another route.
    pub fn new(method: Method, segments: &[&str]) -> Self {
        Self {
            method,
            segments: segments.iter().map(|&segment| segment.to_owned()).collect(),
            final_slash: false,
            query: Vec::new(),
            headers: Vec::new(),
            body: None,
            is_create: false,
            secret: None,
            judge: None,
        }
    }

    pub fn get(segments: &[&str]) -> Self {
        Self::new(Method::GET, segments)
    }

    pub fn post(segments: &[&str]) -> Self {
        Self::new(Method::POST, segments)
    }

    pub fn put(segments: &[&str]) -> Self {
        Self::new(Method::PUT, segments)
    }

    pub fn patch(segments: &[&str]) -> Self {
        Self::new(Method::PATCH, segments)
    }

    pub fn delete(segments: &[&str]) -> Self {
        Self::new(Method::DELETE, segments)
    }

    pub fn param(mut self, name: &str, value: impl ToString) -> Self {
        self.query.push((name.to_owned(), value.to_string()));
        self
    }

    pub fn with_final_slash(self, final_slash: bool) -> Self {
        Self { final_slash, ..self }
    }

    /// Replaces any header of that name.
    pub fn header(mut self, name: &str, value: impl ToString) -> Self {
        self.headers.retain(|(other, _)| !other.eq_ignore_ascii_case(name));
        self.headers.push((name.to_owned(), value.to_string()));
        self
    }

    pub fn json(mut self, body: &impl Serialize) -> Self {
        self.body = Some(serde_json::to_vec(body).expect("wire types have string keys").into());
        self.header("content-type", "application/json")
    }

    pub fn form<'f>(mut self, fields: impl IntoIterator<Item = (&'f str, String)>) -> Self {
        let body = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        self.body = Some(body.into());
        self.header("content-type", "application/x-www-form-urlencoded")
    }

    /// Counts against the provider's limit on creates, if it has one.
    pub fn creating(self) -> Self {
        Self { is_create: true, ..self }
    }

    /// Names a secret in this request, to be kept out of messages as the key is.
    pub fn concealing(self, secret: &str) -> Self {
        Self { secret: Some(secret.to_owned()), ..self }
    }

    /// Tells one list from another across restarts, without storing what the query holds.
    pub(super) fn fingerprint(&self) -> String {
        let body = self.body.as_deref().unwrap_or_default();
        let parts = serde_json::json!([self.method.as_str(), self.segments, self.query, body]);
        format!("{:016x}", xxhash_rust::xxh3::xxh3_64(parts.to_string().as_bytes()))
    }

    /// Gives the request its own rules for what a reply means.
    pub fn judged(self, judge: impl Fn(&Reply) -> Option<Verdict> + Send + Sync + 'static) -> Self {
        Self { judge: Some(Arc::new(judge)), ..self }
    }

    pub(super) fn verdict(&self, reply: &Reply) -> Option<Verdict> {
        self.judge.as_ref().and_then(|judge| judge(reply))
    }

    /// With its query and body, for a person who asked to see them. They may hold an email.
    pub fn in_full(&self) -> String {
        let query =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.query).finish();
        let body = String::from_utf8_lossy(self.body.as_deref().unwrap_or_default());
        let mark = if query.is_empty() { "" } else { "?" };
        format!("{self}{mark}{query} {body}").trim_end().to_owned()
    }

    /// `None` if a segment is one that URLs resolve away, which would change the route.
    pub(super) fn url(&self, base: &Url) -> Option<Url> {
        let vanishes = |segment: &String| {
            matches!(segment.as_str(), "" | "." | "..") || segment.contains(char::is_control)
        };
        if self.segments.iter().any(vanishes) {
            return None;
        }
        let mut url = base.clone();
        let segments = self.segments.iter().map(String::as_str);
        let segments = segments.chain(self.final_slash.then_some(""));
        url.path_segments_mut().ok()?.pop_if_empty().extend(segments);
        if !self.query.is_empty() {
            url.query_pairs_mut().extend_pairs(&self.query);
        }
        Some(url)
    }
}

impl fmt::Display for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ", self.method)?;
        self.segments.iter().try_for_each(|segment| match &self.secret {
            Some(secret) if secret == segment => f.write_str("/<secret>"),
            _ => write!(f, "/{}", printable(segment)),
        })?;
        f.write_str(if self.final_slash { "/" } else { "" })
    }
}
