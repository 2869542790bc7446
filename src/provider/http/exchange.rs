//! One attempt at one request, from its turn to the end of its body.

use std::time::Duration;

use bytes::Bytes;
use tokio::time::{Instant, timeout};

use super::failure::{Cause, judge};
use super::transport::{UNSENDABLE_KEY, root_cause};
use super::{Client, Failure, Reply, Request, reply};
use crate::provider::limits::MAX_REPLY_BYTES;
use crate::provider::wire::{Garbled, Nesting};
use crate::provider::{Urgency, WritePermit};

/// How much of an error's body is read.
const ERROR_BYTES: usize = 64 << 10;

/// Room is made ahead for a body of up to this stated length.
const USUAL_BYTES: u64 = 1 << 20;

/// A request whose reply has begun. Dropping it reports the attempt.
pub(super) struct Exchange<'a> {
    client: &'a Client,
    request: &'a Request,
    response: reqwest::Response,
    reply: Reply,
    sent_at: Instant,
    /// What is left of the time-out. It runs only while we wait for the vendor.
    patience: Duration,
}

impl Client {
    /// Sends the request in its turn, and returns once a successful reply has begun.
    pub(super) async fn open<'a>(
        &'a self,
        request: &'a Request,
        urgency: Urgency,
        permit: Option<&WritePermit>,
    ) -> Result<Exchange<'a>, Failure> {
        let fail = |cause, what: &str| request.failure(cause, what);
        let outgoing = self.prepare(request);
        let mut outgoing = outgoing.map_err(|what| fail(Cause::Refused, what))?;
        let turn = self.wait_for_pacer(request, urgency, permit).await;
        let sent_at = turn.map_err(|(cause, what)| fail(cause, &what))?;
        let secrets = self.secret_headers().ok_or_else(|| fail(Cause::Denied, UNSENDABLE_KEY))?;
        outgoing.headers_mut().extend(secrets);
        let response = match timeout(self.timeout, self.http.execute(outgoing)).await {
            Ok(Ok(response)) => Ok(response),
            Ok(Err(error)) if error.is_connect() => {
                Err(fail(Cause::Unsent, &format!("cannot connect: {}", root_cause(error))))
            }
            Ok(Err(error)) => Err(fail(Cause::Lost, &format!("no reply: {}", root_cause(error)))),
            Err(_) => Err(fail(Cause::Lost, &self.timed_out())),
        };
        let mut response = response.inspect_err(|_| self.report(request, None, sent_at))?;
        let reply = Reply {
            status: response.status().as_u16(),
            headers: std::mem::take(response.headers_mut()),
            body: String::new(),
        };
        self.observe_headers(&reply);
        let patience = self.timeout.saturating_sub(sent_at.elapsed());
        let exchange = Exchange { client: self, request, response, reply, sent_at, patience };
        if exchange.reply.is_success() { Ok(exchange) } else { Err(exchange.refusal().await) }
    }

    fn prepare(&self, request: &Request) -> Result<reqwest::Request, &'static str> {
        let url = request.url(&self.base).ok_or("that cannot be an id")?;
        let mut outgoing = self.http.request(request.method.clone(), url);
        for (name, value) in &request.headers {
            outgoing = outgoing.header(name, value);
        }
        match &request.body {
            Some(body) => outgoing.body(body.clone()),
            // Some servers refuse a write that does not state its length.
            None if request.is_write() => outgoing.header("content-length", 0),
            None => outgoing,
        }
        .build()
        .map_err(|_| "a value cannot be sent in a header")
    }

    pub(super) fn garbled(&self, request: &Request, reply: &Reply, garbled: Garbled) -> Failure {
        match garbled {
            Garbled::Reply(what) => self.failure(request, reply, Cause::Garbled, &what),
            Garbled::Record(what) => self.failure(request, reply, Cause::Unreadable, &what),
        }
    }

    fn failure(&self, request: &Request, reply: &Reply, cause: Cause, what: &str) -> Failure {
        let content_type = self.scrubber.scrub(reply.content_type(), request.secret.as_deref());
        let what = format!("{} ({content_type}): {what}", reply.status);
        Failure { status: Some(reply.status), ..request.failure(cause, &what) }
    }

    fn timed_out(&self) -> String {
        format!("timed out after {}", humantime::format_duration(self.timeout))
    }

    fn report(&self, request: &Request, status: Option<u16>, sent_at: Instant) {
        let took = sent_at.elapsed();
        tracing::debug!(%request, status, ?took, "request");
        if let Some(observer) = &self.observer {
            observer.request(status, took);
        }
        if let Some(trace) = &self.trace {
            trace(request.in_full(), status);
        }
    }
}

impl Request {
    fn is_write(&self) -> bool {
        !self.method.is_safe()
    }

    pub(super) fn failure(&self, cause: Cause, what: &str) -> Failure {
        let (is_write, message) = (self.is_write(), format!("{self}: {what}"));
        Failure { cause, is_write, advice: None, status: None, reason: None, message }
    }
}

impl Exchange<'_> {
    pub fn into_reply(mut self) -> Reply {
        let Reply { status, headers, body } = &mut self.reply;
        Reply { status: *status, headers: std::mem::take(headers), body: std::mem::take(body) }
    }

    pub async fn chunk(&mut self) -> Result<Option<Bytes>, Failure> {
        let since = Instant::now();
        let chunk = timeout(self.patience, self.response.chunk()).await;
        self.patience = self.patience.saturating_sub(since.elapsed());
        match chunk {
            Ok(Ok(chunk)) => Ok(chunk),
            Ok(Err(error)) => {
                Err(self
                    .failure(Cause::Lost, &format!("the body broke off: {}", root_cause(error))))
            }
            Err(_) => Err(self.failure(Cause::Lost, &self.client.timed_out())),
        }
    }

    /// Starts the time-out again, for a body that is too long to have just one.
    pub fn renew_patience(&mut self) {
        self.patience = self.client.timeout;
    }

    pub async fn read_body(&mut self) -> Result<(), Failure> {
        let expected = self.response.content_length().unwrap_or(0).min(USUAL_BYTES);
        let mut body = Vec::with_capacity(expected as usize);
        while let Some(chunk) = self.chunk().await? {
            if body.len() + chunk.len() > MAX_REPLY_BYTES {
                let what = format!("the body is over the limit of {} MiB", MAX_REPLY_BYTES >> 20);
                return Err(self.failure(Cause::Oversized, &what));
            }
            body.extend_from_slice(&chunk);
        }
        self.reply.body = reply::text(body);
        if self.reply.is_markup() {
            return Err(self.failure(Cause::Garbled, "the body is not JSON"));
        }
        let scanned = Nesting::default().scan(self.reply.body.as_bytes(), drop);
        scanned.map_err(|what| self.failure(Cause::Oversized, &what))
    }

    /// Fails if the request's own rules say that this success is none.
    pub fn check_verdict(&self) -> Result<(), Failure> {
        let Some(verdict) = self.request.verdict(&self.reply) else { return Ok(()) };
        let (_, words) = judge(&self.reply, &self.client.dialect, self.request.is_write());
        let reason = words.map(|words| self.scrub(&words));
        let what = reason.as_deref().unwrap_or("the reply says that it was not done");
        let failure = self.failure(verdict.cause(&self.reply), what);
        Err(Failure { reason, ..failure })
    }

    async fn refusal(mut self) -> Failure {
        let mut body = Vec::new();
        // The status stands even if the body does not come whole, unless it needs the body.
        let is_whole = loop {
            match self.chunk().await {
                Ok(Some(chunk)) if body.len() <= ERROR_BYTES => body.extend_from_slice(&chunk),
                ended => break matches!(ended, Ok(None)),
            }
        };
        // Part of a body may end in part of a secret, which the scrubber would not know.
        self.reply.body = if is_whole { reply::text(body) } else { String::new() };
        let dialect = &self.client.dialect;
        let (cause, words) = match judge(&self.reply, dialect, self.request.is_write()) {
            (Cause::Missing { .. }, _) if !is_whole => (Cause::Lost, None),
            (cause, words) => {
                let verdict = self.request.verdict(&self.reply).filter(|_| is_whole);
                (verdict.map_or(cause, |verdict| verdict.cause(&self.reply)), words)
            }
        };
        let reason = words.map(|words| self.scrub(&words));
        let what = match (self.reply.status, &reason) {
            (300..400, _) => "redirects are not followed; check base_url",
            (_, Some(reason)) => reason,
            (404, None) if cause == Cause::Astray => "this is not the vendor's API; check base_url",
            (_, None) => self.response.status().canonical_reason().unwrap_or("no reason given"),
        };
        let failure = self.failure(cause, what);
        let advice =
            dialect.retry_header.as_ref().and_then(|name| self.reply.header(name)?.parse().ok());
        Failure { reason, advice, ..failure }
    }

    pub fn garbled(&self, garbled: Garbled) -> Failure {
        self.client.garbled(self.request, &self.reply, garbled)
    }

    pub fn failure(&self, cause: Cause, what: &str) -> Failure {
        self.client.failure(self.request, &self.reply, cause, what)
    }

    fn scrub(&self, text: &str) -> String {
        self.client.scrubber.scrub(text, self.request.secret.as_deref())
    }
}

impl Drop for Exchange<'_> {
    fn drop(&mut self) {
        self.client.report(self.request, Some(self.reply.status), self.sent_at);
    }
}
