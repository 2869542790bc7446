use std::num::NonZeroU32;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use chrono::Utc;
use reqwest::header::HeaderMap;
use tokio::time::Instant;
use url::Url;

use super::failure::Cause;
use super::pause::Pause;
use super::retry::Retries;
use super::scrub::Scrubber;
use super::{Ask, Auth, Credentials, Dialect, Failure, Reply, Request, transport};
use crate::model::Time;
use crate::provider::pacer::Pacer;
use crate::provider::wire::Garbled;
use crate::provider::{self, AdapterDeps, HttpSettings, Observer, Urgency, WritePermit};

/// Is told of each attempt: the request with its query, and the status if there was one.
pub type Trace = Arc<dyn Fn(String, Option<u16>) + Send + Sync>;

/// How one attempt ended, with the reply still to decode.
pub(super) type Attempt = Result<Reply, Failure>;

/// A clone shares its connections, its pace and what it has learned of the vendor.
#[derive(Clone)]
pub struct Client {
    pub(super) http: reqwest::Client,
    pub(super) base: Url,
    pub(super) dialect: Dialect,
    /// Requests a second.
    pub(super) rate: u32,
    pub(super) timeout: Duration,
    pub(super) retry_for: Duration,
    pub(super) scrubber: Scrubber,
    pub(super) observer: Option<Arc<dyn Observer>>,
    pub(super) trace: Option<Trace>,
    credentials: Arc<dyn Credentials>,
    pacer: Pacer,
    create_pacer: Pacer,
    pause: Arc<Mutex<Pause>>,
    /// How many seconds our clock is ahead of the vendor's, by its last `Date` header.
    lead: Arc<AtomicI64>,
}

impl Client {
    pub fn new(
        settings: &HttpSettings,
        dialect: Dialect,
        auth: Auth<'_>,
        create_rate: Option<NonZeroU32>,
        deps: AdapterDeps,
    ) -> provider::Result<Self> {
        let observer = deps.observer.clone();
        let pacer = Pacer::new(settings.rate, deps);
        let create_pacer = pacer.for_creates(create_rate.unwrap_or(settings.rate));
        let credentials = auth.into_credentials();
        if transport::secret_headers(&*credentials, 0).is_none() {
            return Err(provider::Error::Denied(transport::UNSENDABLE_KEY.into()));
        }
        Ok(Self {
            http: transport::build(settings, &dialect, [pacer.clone(), create_pacer.clone()])?,
            base: settings.base_url.clone(),
            dialect,
            rate: settings.rate.get(),
            timeout: settings.timeout,
            retry_for: settings.retry_for,
            scrubber: Scrubber::new(credentials.secrets()),
            trace: None,
            credentials,
            observer,
            pacer,
            create_pacer,
            pause: Arc::new(Mutex::new(Pause::new())),
            lead: Arc::default(),
        })
    }

    pub fn traced(self, trace: Trace) -> Self {
        Self { trace: Some(trace), ..self }
    }

    /// Made for each attempt once its turn has come, since a signed token soon expires.
    pub(super) fn secret_headers(&self) -> Option<HeaderMap> {
        let now = Utc::now().timestamp() - self.lead.load(Relaxed);
        transport::secret_headers(&*self.credentials, now)
    }

    /// The absolute form of a path, for a vendor that names things by URL.
    pub fn href(&self, collection: &str, id: &str) -> String {
        format!("{}/{collection}/{id}", self.base.as_str().trim_end_matches('/'))
    }

    /// Our `time` in Unix seconds, moved back if the vendor's clock is behind ours.
    pub fn vendor_seconds(&self, time: Time) -> i64 {
        time.timestamp() - self.lead.load(Relaxed).max(0)
    }

    pub async fn get<T>(
        &self,
        request: &Request,
        ask: Ask,
        decode: impl Fn(&Reply) -> Result<T, Garbled>,
    ) -> Result<T, Failure> {
        self.get_after(None, request, ask, decode).await
    }

    /// Like [`Self::get`], where the `first` attempt may have been made already.
    pub(super) async fn get_after<T>(
        &self,
        mut first: Option<Attempt>,
        request: &Request,
        ask: Ask,
        decode: impl Fn(&Reply) -> Result<T, Garbled>,
    ) -> Result<T, Failure> {
        let mut retries = Retries::new(self, ask);
        loop {
            let attempt = match first.take() {
                Some(attempt) => attempt,
                None => self.attempt(request, ask.urgency, None).await,
            };
            match attempt.and_then(|reply| self.decode(request, &reply, &decode)) {
                Ok(value) => return Ok(value),
                Err(failure) => retries.wait(failure).await?,
            }
        }
    }

    /// A read by id. `None` is the vendor's answer that there is no such thing.
    pub async fn lookup<T>(
        &self,
        request: &Request,
        ask: Ask,
        decode: impl Fn(&Reply) -> Result<T, Garbled>,
    ) -> Result<Option<T>, Failure> {
        match self.get(request, ask, decode).await {
            Ok(value) => Ok(Some(value)),
            Err(failure) => self.confirm_missing(failure, ask).await.map(|_| None),
        }
    }

    /// `Ok` if the failure is a "not found" that can be believed.
    pub(super) async fn confirm_missing(
        &self,
        failure: Failure,
        ask: Ask,
    ) -> Result<Failure, Failure> {
        match failure.cause {
            Cause::Missing { certain: true } => Ok(failure),
            Cause::Missing { certain: false } => self.canary(ask).await.map(|()| failure),
            _ => Err(failure),
        }
    }

    /// Succeeds if the vendor is there and takes our key.
    pub async fn canary(&self, ask: Ask) -> Result<(), Failure> {
        let is_json = |reply: &Reply| {
            Ok(serde_json::from_str::<serde::de::IgnoredAny>(&reply.body).map(drop)?)
        };
        let mut seen = Ok(());
        for canary in &self.dialect.canaries {
            seen = self.get(canary, ask, is_json).await;
            if !seen.as_ref().is_err_and(|failure| failure.status == Some(404)) {
                break;
            }
        }
        seen
    }

    /// Sends a write, once. One without a permit is a person's own action.
    pub async fn send<T>(
        &self,
        request: &Request,
        permit: Option<&WritePermit>,
        decode: impl Fn(&Reply) -> Result<T, Garbled>,
    ) -> Result<T, Failure> {
        let urgency = permit.map_or(Urgency::Fresh, |permit| permit.urgency);
        self.decode(request, &self.attempt(request, urgency, permit).await?, decode)
    }

    pub(super) async fn attempt(
        &self,
        request: &Request,
        urgency: Urgency,
        permit: Option<&WritePermit>,
    ) -> Attempt {
        let mut exchange = self.open(request, urgency, permit).await?;
        exchange.read_body().await?;
        exchange.check_verdict()?;
        Ok(exchange.into_reply())
    }

    fn decode<T>(
        &self,
        request: &Request,
        reply: &Reply,
        decode: impl Fn(&Reply) -> Result<T, Garbled>,
    ) -> Result<T, Failure> {
        decode(reply).map_err(|garbled| self.garbled(request, reply, garbled))
    }

    /// Waits for the request's turn. It must be sent as soon as this returns.
    pub(super) async fn wait_for_pacer(
        &self,
        request: &Request,
        urgency: Urgency,
        permit: Option<&WritePermit>,
    ) -> Result<Instant, (Cause, String)> {
        let unpaused = || match self.paused_for() {
            Some(left) => {
                let seconds = left.as_secs_f32().ceil();
                Err((
                    Cause::Throttled,
                    format!("not sent: the vendor asked for a pause, which has {seconds}s left"),
                ))
            }
            None => Ok(()),
        };
        unpaused()?;
        let pacer = if request.is_create { &self.create_pacer } else { &self.pacer };
        pacer
            .acquire(urgency)
            .await
            .map_err(|error| (Cause::Unsent, format!("not sent: {error}")))?;
        unpaused()?;
        if permit.is_some_and(|permit| !(permit.may_send)()) {
            return Err((Cause::Throttled, "not sent: this process may no longer write".into()));
        }
        Ok(Instant::now())
    }

    /// Learns from a reply's head what it says of the vendor's clock and patience.
    pub(super) fn observe_headers(&self, reply: &Reply) {
        let date = reply.header("date").and_then(|date| httpdate::parse_http_date(date).ok());
        if let Some(date) = date {
            self.lead.store((Utc::now() - Time::from(date)).num_seconds(), Relaxed);
        }
        if reply.is_success() {
            return self.pause().note_success();
        }
        let asked = reply.header("retry-after");
        let asked = asked.and_then(|value| {
            super::pause::retry_after(value, date.unwrap_or_else(SystemTime::now))
        });
        if reply.status == 429 || reply.status == 503 && asked.is_some() {
            let added = self.pause().extend(asked);
            if let Some(observer) = &self.observer {
                observer.throttled(added);
            }
        }
    }

    pub(super) fn paused_for(&self) -> Option<Duration> {
        self.pause().remaining()
    }

    fn pause(&self) -> MutexGuard<'_, Pause> {
        self.pause.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
