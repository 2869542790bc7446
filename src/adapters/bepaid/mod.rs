//! bePaid. A holding is a subscription. They cannot be listed, so each is read by its id.

mod create;
mod inspect;
mod settings;
mod webhook;
mod wire;

use std::net::IpAddr;
use std::sync::{Mutex, PoisonError};

use async_trait::async_trait;
use chrono::Utc;

pub use self::settings::{BePaidSettings, KIND, capabilities};
use crate::model::{HoldingId, RecordData, RecordId, Time, Write};
use crate::provider::common::{cannot_write, would_charge};
use crate::provider::http::{Ask, Auth, BareErrors, Client, Dialect, Request};
use crate::provider::inspect::Inspect;
use crate::provider::{
    AdapterDeps, Error, Listed, Provider, Reading, RefreshRequest, Rejection, Result, Scope,
    Search, Sink, Subject, Unreadable, Urgency, Webhook, WritePermit,
};
use webhook::Verifier;
use wire::Subscription;

/// The replies to an unknown id and to wrong credentials are not documented, and may be alike.
fn dialect() -> Dialect {
    Dialect {
        headers: vec![("content-type".into(), "application/json".into())],
        error_keys: vec!["message".into(), "errors".into(), "response".into()],
        bare_errors: BareErrors::Undocumented,
        missing: vec![404, 422],
        missing_is_ambiguous: true,
        canaries: vec![Request::get(&["plans"]), Request::get(&["customers"])],
        retry_header: None,
    }
}

pub struct BePaid {
    client: Client,
    fallback_ip: Option<IpAddr>,
    verifier: Option<Verifier>,
}

impl BePaid {
    pub fn new(settings: &BePaidSettings, deps: AdapterDeps) -> Result<Self> {
        let auth = Auth::Basic { user: &settings.shop_id, password: &settings.secret_key };
        Ok(Self {
            verifier: settings.webhook.then(|| Verifier::new(&auth, settings.public_key.clone())),
            client: Client::new(&settings.http, dialect(), auth, None, deps)?,
            fallback_ip: settings.fallback_ip,
        })
    }

    async fn send_customers(&self, sink: &dyn Sink, ask: Ask) -> Result<()> {
        let request = Request::get(&["customers"]);
        self.client.send_array(&request, ask, wire::customers, sink, Reading::of_records).await
    }

    /// The list is promised only "if there are customers". A wrong key may get a 404 too, so the
    /// plans must be seen to answer.
    async fn has_no_customers(&self) -> bool {
        let ask = Ask::once(Urgency::Listing);
        let list = self.client.get(&Request::get(&["customers"]), ask, |_| Ok(())).await;
        list.is_err_and(|failure| failure.is_missing() && failure.status == Some(404))
            && self.plans(ask).await.is_ok()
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
        match self.send_customers(sink, Urgency::Listing.into()).await {
            Err(Error::Unavailable(_) | Error::Refused(_))
                if !sink.knows_records() && self.has_no_customers().await => {}
            listed => listed?,
        }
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
        self.send_customers(&sieve, urgency.into()).await?;
        Ok(Reading::of_matches(sieve.kept.into_inner().unwrap_or_else(PoisonError::into_inner)))
    }

    async fn write(&self, write: &Write, permit: &WritePermit) -> Result<Reading> {
        match write {
            Write::Create { profile, .. } => {
                self.create(profile, permit).await.map(Reading::of_record)
            }
            Write::Update { value, .. } => Err(cannot_write("bePaid", value.field())),
            Write::Grant { .. } | Write::Revoke { .. } => Err(would_charge("bePaid")),
        }
    }

    async fn probe(&self) -> Result<()> {
        let ask = Ask::once(Urgency::Fresh);
        match self.plans(ask).await {
            // An account without subscriptions may have no such route.
            Err(failure) if failure.status == Some(404) => Ok(self.client.canary(ask).await?),
            plans => Ok(plans.map(drop)?),
        }
    }

    fn webhook(
        &self,
        delivery: &Webhook<'_>,
    ) -> std::result::Result<Vec<RefreshRequest>, Rejection> {
        self.verifier.as_ref().ok_or(Rejection::Off)?.refreshes(delivery)
    }

    fn inspect(&self) -> &dyn Inspect {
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
