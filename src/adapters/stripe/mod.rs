//! Stripe. A holding is a subscription or a purchase, whose items are its price, plan and product ids.

mod allocation;
mod cached;
mod disputes;
mod events;
mod inspect;
mod permissions;
mod purchases;
mod read;
mod settings;
mod webhook;
mod wire;
mod write;

use std::collections::BTreeSet;
use std::sync::Arc;

use async_trait::async_trait;
use chrono::Utc;
use secrecy::SecretString;

use self::cached::Cached;
pub use self::settings::{KIND, StripeSettings, capabilities};
use crate::model::{ItemId, Write};
use crate::provider::common::would_charge;
use crate::provider::http::{Ask, Auth, BareErrors, Client, Dialect, Request};
use crate::provider::inspect::Inspect;
use crate::provider::{
    AdapterDeps, Error, Listed, Provider, Reading, RefreshRequest, Rejection, Result, Scope,
    Search, Sink, Subject, Urgency, Webhook, WritePermit,
};

fn dialect() -> Dialect {
    Dialect {
        headers: vec![("stripe-version".into(), "2026-06-24.dahlia".into())],
        error_keys: vec!["error".into()],
        bare_errors: BareErrors::Never,
        missing: vec![404],
        missing_is_ambiguous: false,
        canaries: vec![Request::get(&["v1", "customers"])],
        retry_header: Some("stripe-should-retry".into()),
    }
}

pub struct Stripe {
    client: Client,
    webhook_secret: Option<SecretString>,
    mapped_ids: BTreeSet<ItemId>,
    sells_once: Cached<bool>,
    disputes: Cached<Arc<Vec<disputes::Disputed>>>,
}

impl Stripe {
    pub fn new(settings: &StripeSettings, deps: AdapterDeps) -> Result<Self> {
        let auth = Auth::Scheme("Bearer", &settings.api_key);
        let mapped_ids = deps.mapped_ids.clone();
        let client = Client::new(&settings.http, dialect(), auth, None, deps)?;
        Ok(Self {
            client,
            webhook_secret: settings.webhook_secret.clone(),
            mapped_ids,
            sells_once: Cached::default(),
            disputes: Cached::default(),
        })
    }

    /// Ends each cursor. A newly mapped id may have been bought long ago, which no event would show.
    fn mapping_tag(&self) -> String {
        let hash =
            |seed, id: &ItemId| xxhash_rust::xxh3::xxh3_64_with_seed(id.as_str().as_bytes(), seed);
        match self.mapped_ids.iter().fold(0, hash) {
            0 => String::new(),
            tag => format!(" {tag:x}"),
        }
    }
}

#[async_trait]
impl Provider for Stripe {
    /// The cursor is the time at which the last poll began, in Unix seconds.
    async fn list(&self, scope: &Scope, sink: &dyn Sink) -> Result<Listed> {
        let (began, tag) = (sink.began(), self.mapping_tag());
        if let Some(cursor) = &scope.cursor {
            let changed = match cursor.strip_suffix(&tag).and_then(|since| since.parse().ok()) {
                Some(since) => self.changed_since(since).await?,
                None => None,
            };
            // An end without a cursor asks for a full listing.
            let Some(changed) = changed else { return Ok(Listed::default()) };
            match self.list_changed(changed, sink).await {
                // One record that cannot be read by id must not hold up everyone else's changes.
                Err(Error::Unavailable(_)) => return Ok(Listed::default()),
                listed => listed?,
            }
        } else {
            self.list_all(sink).await?;
        }
        let cursor = Some(format!("{}{tag}", self.client.vendor_seconds(began)));
        Ok(Listed { full: scope.cursor.is_none(), cursor, ..Listed::default() })
    }

    async fn read(&self, subject: &Subject, urgency: Urgency) -> Result<Option<Reading>> {
        let ask = urgency.into();
        match subject {
            Subject::Profile(id) => Ok(self.read_profile(id, ask).await?.map(Reading::of_record)),
            Subject::Record { id, known, .. } => self.read_record(id, known, ask).await,
            Subject::Holding(id) => self.read_holding(id, ask).await,
        }
    }

    async fn find(&self, search: &Search, urgency: Urgency) -> Result<Reading> {
        let ask = urgency.into();
        let mut found = self.find_recent(search, ask).await?;
        for email in search.spellings() {
            let mut pages =
                self.customers(Request::get(&["v1", "customers"]).param("email", email), ask);
            found.extend(pages.select(|record| search.matches(record)).await?);
        }
        found.extend(self.guests_with_email(search, ask).await?);
        Ok(Reading::of_matches(found))
    }

    async fn write(&self, write: &Write, permit: &WritePermit) -> Result<Reading> {
        let record = match write {
            Write::Create { profile, .. } => self.create(profile, permit).await?,
            Write::Update { record, value } => self.update(record, value, permit).await?,
            Write::Grant { .. } | Write::Revoke { .. } => return Err(would_charge("Stripe")),
        };
        Ok(Reading::of_record(record))
    }

    /// A restricted key may read one of the two and not the other.
    async fn probe(&self) -> Result<()> {
        for list in ["customers", "subscriptions"] {
            let request = Request::get(&["v1", list]).param("limit", 1);
            let is_list = |reply: &_| wire::PAGING.open(reply).map(drop);
            self.client.get(&request, Ask::once(Urgency::Fresh), is_list).await?;
        }
        Ok(())
    }

    fn webhook(
        &self,
        delivery: &Webhook<'_>,
    ) -> std::result::Result<Vec<RefreshRequest>, Rejection> {
        webhook::refreshes(
            delivery,
            self.webhook_secret.as_ref().ok_or(Rejection::Off)?,
            Utc::now(),
        )
    }

    fn inspect(&self) -> &dyn Inspect {
        self
    }
}
