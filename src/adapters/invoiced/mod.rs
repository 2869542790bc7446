//! Invoiced. A holding is a subscription, whose items are its plan and then its add-ons.

mod catalogue;
mod cursor;
mod find;
mod inspect;
mod read;
mod recent;
mod search;
mod settings;
mod wire;
mod write;

use std::collections::BTreeSet;

use async_trait::async_trait;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use secrecy::SecretString;

pub use self::settings::{InvoicedSettings, KIND, capabilities};
use crate::model::{ItemId, Write};
use crate::provider::common::would_charge;
use crate::provider::extras::Extras;
use crate::provider::http::{Ask, Auth, BareErrors, Client, Dialect, Request};
use crate::provider::inspect::Inspect;
use crate::provider::webhook::is_signed;
use crate::provider::{
    AdapterDeps, Listed, Provider, Reading, RefreshRequest, Rejection, Result, Scope, Search, Sink,
    Subject, Urgency, Webhook, WritePermit,
};

fn dialect() -> Dialect {
    Dialect {
        headers: vec![],
        error_keys: vec!["type".into()],
        bare_errors: BareErrors::PlainText,
        missing: vec![404],
        missing_is_ambiguous: false,
        canaries: vec![Request::get(&["plans"]), Request::get(&["customers"])],
        retry_header: None,
    }
}

pub struct Invoiced {
    client: Client,
    webhook_secret: Option<SecretString>,
    create_with: settings::CreateWith,
    mapped_ids: BTreeSet<ItemId>,
    recent: recent::Recent,
}

impl Invoiced {
    pub fn new(settings: &InvoicedSettings, deps: AdapterDeps) -> Result<Self> {
        let auth = Auth::KeyAsUser(&settings.api_key);
        let mapped_ids = deps.mapped_ids.clone();
        let client = Client::new(&settings.http, dialect(), auth, None, deps)?;
        Ok(Self {
            client,
            webhook_secret: settings.webhook_secret.clone(),
            create_with: settings.create_with.clone().unwrap_or_default(),
            mapped_ids,
            recent: Default::default(),
        })
    }
}

#[async_trait]
impl Provider for Invoiced {
    async fn list(&self, scope: &Scope, sink: &dyn Sink) -> Result<Listed> {
        self.poll(scope, sink).await
    }

    async fn read(&self, subject: &Subject, urgency: Urgency) -> Result<Option<Reading>> {
        let ask = urgency.into();
        match subject {
            Subject::Profile(id) => Ok(self.customer(id, ask).await?.map(Reading::of_record)),
            Subject::Record { id, known, .. } => self.read_record(id, known, ask).await,
            Subject::Holding(id) => Ok(self.subscription(id, ask).await?.map(Reading::of_holding)),
        }
    }

    async fn find(&self, search: &Search, urgency: Urgency) -> Result<Reading> {
        self.find_matches(search, urgency.into()).await
    }

    async fn write(&self, write: &Write, permit: &WritePermit) -> Result<Reading> {
        let record = match write {
            Write::Create { profile, .. } => self.create(profile, permit).await?,
            Write::Update { record, value } => self.update(record, value, permit).await?,
            Write::Grant { .. } | Write::Revoke { .. } => return Err(would_charge("Invoiced")),
        };
        Ok(Reading::of_record(record))
    }

    async fn probe(&self) -> Result<()> {
        let request = Request::get(&["customers"]).param("per_page", 1);
        let ask = Ask::once(Urgency::Fresh);
        Ok(self.client.get(&request, ask, |reply| wire::customers(&reply.body).map(drop)).await?)
    }

    fn webhook(
        &self,
        delivery: &Webhook<'_>,
    ) -> std::result::Result<Vec<RefreshRequest>, Rejection> {
        let secret = self.webhook_secret.as_ref().ok_or(Rejection::Off)?;
        let signature = delivery.header("x-invoiced-signature").unwrap_or_default();
        // The documentation does not say which of the two encodings it is.
        let tags = [hex::decode(signature).ok(), STANDARD.decode(signature).ok()];
        match is_signed(delivery.body, secret, tags.into_iter().flatten()) {
            true => Ok(wire::refreshes(&delivery.text())),
            false => Err(Rejection::Unauthentic),
        }
    }

    fn inspect(&self) -> &dyn Inspect {
        self
    }

    fn extras(&self) -> Extras<'_> {
        Extras { statements: Some(self), deletion: Some(self), ..Extras::default() }
    }
}
