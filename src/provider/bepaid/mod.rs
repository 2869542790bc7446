//! bePaid. A holding is a subscription. They cannot be listed, so each is read by its id.

mod create;
mod support;
mod webhook;
mod wire;

use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};

use async_trait::async_trait;
use chrono::Utc;

use super::common::{cannot_write, would_charge};
use super::http::{Ask, Auth, BareErrors, Client, Dialect, Request};
use super::support::Support;
use super::{
    BepaidSettings, Cue, Error, Listed, Provider, Reading, Rejection, Result, Scope, Search, Sink,
    Subject, Ticket, Unreadable, Urgency, Webhook, Wiring,
};
use crate::model::{HoldingId, RecordData, RecordId, Time, Write};
use webhook::Verifier;
use wire::Subscription;

/// The replies to an unknown id and to wrong credentials are not documented, and may be alike.
static DIALECT: Dialect = Dialect {
    headers: &[("content-type", "application/json")],
    error_keys: &["message", "errors", "response"],
    bare_errors: BareErrors::Undocumented,
    missing: &[404, 422],
    missing_is_ambiguous: true,
    witnesses: &[&["plans"], &["customers"]],
    retry_header: None,
};

pub struct BePaid {
    client: Client,
    fallback_ip: Option<IpAddr>,
    verifier: Option<Verifier>,
}

impl BePaid {
    pub fn new(settings: &BepaidSettings, wiring: Wiring) -> Result<Self> {
        let auth = Auth::Basic { user: &settings.shop_id, password: &settings.secret_key };
        Ok(Self {
            verifier: settings.webhook.then(|| Verifier::new(&auth, settings.public_key.clone())),
            client: Client::new(&settings.http, &DIALECT, auth, None, wiring)?,
            fallback_ip: settings.fallback_ip,
        })
    }

    async fn pour_customers(&self, sink: &dyn Sink, ask: Ask) -> Result<()> {
        let request = Request::get(&["customers"]);
        self.client.pour_array(&request, ask, wire::customers, sink, Reading::of_records).await
    }

    async fn customer(&self, id: &RecordId, ask: Ask) -> Result<Option<RecordData>> {
        let request = Request::get(&["customers", id.as_str()]);
        Ok(self.client.lookup(&request, ask, |reply| wire::customer(reply, Some(id))).await?)
    }

    async fn subscription(&self, id: &HoldingId, ask: Ask) -> Result<Option<Subscription>> {
        let request = Request::get(&["subscriptions", id.as_str()]);
        Ok(self.client.lookup(&request, ask, |reply| wire::subscription(reply, id)).await?)
    }

    async fn read_record(
        &self,
        id: &RecordId,
        known: &[HoldingId],
        ask: Ask,
    ) -> Result<Option<Reading>> {
        let Some(record) = self.customer(id, ask).await? else { return Ok(None) };
        let mut reading = Reading::of_record(record);
        for id in known {
            if let Some(Subscription { holding, .. }) = self.subscription(id, ask).await? {
                let orphaned = || {
                    Error::Unreadable(format!("subscription {id}: it no longer names a customer"))
                };
                reading.holdings.push(holding.ok_or_else(orphaned)?);
            }
        }
        Ok(Some(reading))
    }
}

#[async_trait]
impl Provider for BePaid {
    async fn list(&self, _: &Scope, sink: &dyn Sink) -> Result<Listed> {
        self.pour_customers(sink, Urgency::Listing.into()).await?;
        Ok(Listed { full: true, ..Listed::default() })
    }

    async fn read(&self, subject: &Subject, urgency: Urgency) -> Result<Option<Reading>> {
        let ask = urgency.into();
        match subject {
            Subject::Profile(id) => Ok(self.customer(id, ask).await?.map(Reading::of_record)),
            Subject::Record { id, known, .. } => self.read_record(id, known, ask).await,
            Subject::Holding(id) => Ok(self.subscription(id, ask).await?.map(|subscription| {
                let unreadable =
                    subscription.flaw.map(|reason| Unreadable { reason }).into_iter().collect();
                Reading {
                    unreadable,
                    ..Reading::of_holdings(subscription.holding.into_iter().collect())
                }
            })),
        }
    }

    /// bePaid has no search, so this reads everyone.
    async fn find(&self, search: &Search, urgency: Urgency) -> Result<Reading> {
        let sieve = Sieve { search, kept: Mutex::default() };
        self.pour_customers(&sieve, urgency.into()).await?;
        Ok(Reading::of_matches(sieve.kept.into_inner().unwrap_or_else(PoisonError::into_inner)))
    }

    async fn write(&self, write: &Write, ticket: &Ticket) -> Result<Reading> {
        match write {
            Write::Create { profile, .. } => {
                self.create(profile, ticket).await.map(Reading::of_record)
            }
            Write::Update { value, .. } => Err(cannot_write("bePaid", value.field())),
            Write::Grant { .. } | Write::Revoke { .. } => Err(would_charge("bePaid")),
        }
    }

    async fn probe(&self) -> Result<()> {
        let ask = Ask::once(Urgency::Fresh);
        match self.plans(ask).await {
            // An account without subscriptions may have no such route.
            Err(failure) if failure.status == Some(404) => Ok(self.client.witness(ask).await?),
            plans => Ok(plans.map(drop)?),
        }
    }

    fn webhook(&self, delivery: &Webhook<'_>) -> std::result::Result<Vec<Cue>, Rejection> {
        self.verifier.as_ref().ok_or(Rejection::Off)?.cues(delivery)
    }

    fn support(&self) -> &dyn Support {
        self
    }
}

/// Keeps only the records that a search asks for.
struct Sieve<'a> {
    search: &'a Search,
    kept: Mutex<Vec<RecordData>>,
}

#[async_trait]
impl Sink for Sieve<'_> {
    fn now(&self) -> Time {
        Utc::now()
    }

    async fn page(&self, _: Time, page: Reading) -> Result<()> {
        let matching = page.records.into_iter().filter(|record| self.search.matches(record));
        self.kept.lock().unwrap_or_else(PoisonError::into_inner).extend(matching);
        Ok(())
    }

    fn expect(&self, _: u64) {}
}
