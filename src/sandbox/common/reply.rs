use std::convert::Infallible;

use axum::{body::Body, response::Response};
use futures_util::stream;
use serde::Serialize;

pub type Outcome = Result<Reply, Refusal>;

/// An error, before a vendor gives it a format.
#[derive(Clone, Debug)]
pub struct Refusal {
    pub status: u16,
    pub message: String,
    pub param: Option<String>,
}

impl Refusal {
    pub fn new(status: u16, message: impl Into<String>) -> Self {
        Self { status, message: message.into(), param: None }
    }

    pub fn invalid(status: u16, param: &str, message: impl Into<String>) -> Self {
        Self { param: Some(param.into()), ..Self::new(status, message) }
    }

    pub fn missing(what: &str) -> Self {
        Self::new(404, format!("{what} not found."))
    }

    pub fn unauthorised() -> Self {
        Self::new(401, "The credentials were not accepted.")
    }
}

pub struct Reply {
    pub status: u16,
    headers: Vec<(String, String)>,
    pub body: Vec<u8>,
    /// More of the body, made as the client takes it.
    rest: Option<Box<dyn Iterator<Item = Vec<u8>> + Send>>,
}

impl Reply {
    pub fn empty(status: u16) -> Self {
        Self { status, headers: Vec::new(), body: Vec::new(), rest: None }
    }

    pub fn raw(status: u16, content_type: &str, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..Self::empty(status) }.header("content-type", content_type)
    }

    pub fn json(status: u16, body: &impl Serialize) -> Self {
        let body = serde_json::to_vec(body).expect("wire types have string keys");
        Self::raw(status, "application/json", body)
    }

    pub fn streamed_json(chunks: impl Iterator<Item = Vec<u8>> + Send + 'static) -> Self {
        Self { rest: Some(Box::new(chunks)), ..Self::raw(200, "application/json", "") }
    }

    pub fn header(mut self, name: &str, value: impl ToString) -> Self {
        self.headers.retain(|(known, _)| !known.eq_ignore_ascii_case(name));
        self.headers.push((name.into(), value.to_string()));
        self
    }

    pub fn retry_after_if(self, wanted: bool) -> Self {
        if wanted && self.status == 429 { self.header("retry-after", 1) } else { self }
    }

    /// The same reply with all of its body at hand.
    pub(super) fn buffered(mut self) -> Self {
        self.body.extend(self.rest.take().into_iter().flatten().flatten());
        self
    }

    pub(super) fn into_response(mut self) -> Response {
        let body = match self.rest.take() {
            Some(chunks) => Body::from_stream(stream::iter(chunks.map(Ok::<_, Infallible>))),
            None => Body::from(std::mem::take(&mut self.body)),
        };
        self.with_body(body)
    }

    pub(super) fn with_body(self, body: Body) -> Response {
        self.headers
            .into_iter()
            .fold(Response::builder().status(self.status), |response, (name, value)| {
                response.header(name, value)
            })
            .body(body)
            .expect("a valid status and headers")
    }
}
