//! VHX (Vimeo OTT). A holding is one product of one customer, with the id `<customer>/<product>`.

mod inspect;
mod read;
mod settings;
mod wire;
mod write;

use async_trait::async_trait;
use secrecy::SecretString;

pub use self::settings::{GrantOptions, KIND, VhxSettings, capabilities};
use crate::model::Write;
use crate::provider::extras::Extras;
use crate::provider::http::{Ask, Auth, BareErrors, Client, Dialect, Request};
use crate::provider::inspect::Inspect;
use crate::provider::{
    AdapterDeps, Listed, Provider, Reading, RefreshRequest, Rejection, Result, Scope, Search, Sink,
    Subject, Totals, Urgency, Webhook, WritePermit,
};

fn dialect() -> Dialect {
    Dialect {
        headers: vec![],
        error_keys: vec!["message".into()],
        bare_errors: BareErrors::PlainText,
        missing: vec![404],
        missing_is_ambiguous: false,
        canaries: vec![Request::get(&["products"])],
        retry_header: None,
    }
}

pub struct Vhx {
    client: Client,
    webhook_token: Option<SecretString>,
}

impl Vhx {
    pub fn new(settings: &VhxSettings, deps: AdapterDeps) -> Result<Self> {
        let auth = Auth::KeyAsUser(&settings.api_key);
        let client =
            Client::new(&settings.http, dialect(), auth, Some(settings.create_rate), deps)?;
        Ok(Self { client, webhook_token: settings.webhook_secret.clone() })
    }
}

#[async_trait]
impl Provider for Vhx {
    async fn list(&self, scope: &Scope, sink: &dyn Sink) -> Result<Listed> {
        self.list_all(&scope.items, sink).await
    }

    fn totals(&self) -> Option<&dyn Totals> {
        Some(self)
    }

    async fn read(&self, subject: &Subject, urgency: Urgency) -> Result<Option<Reading>> {
        let ask = urgency.into();
        match subject {
            Subject::Profile(id) => Ok(self
                .customer(id, ask)
                .await?
                .map(|customer| Reading::of_record(customer.record))),
            Subject::Record { id, known, items } => self.read_record(id, known, items, ask).await,
            Subject::Holding(id) => self.read_holding(id, ask).await,
        }
    }

    async fn find(&self, search: &Search, urgency: Urgency) -> Result<Reading> {
        self.find_by_email(search, urgency.into()).await
    }

    async fn write(&self, write: &Write, permit: &WritePermit) -> Result<Reading> {
        match write {
            Write::Create { profile, with } => self.create(profile, with.as_ref(), permit).await,
            Write::Update { record, value } => self.update(record, value, permit).await,
            Write::Grant { record, target } => self.grant(record, target, permit).await,
            Write::Revoke { record, target, .. } => self.revoke(record, target, permit).await,
        }
    }

    async fn probe(&self) -> Result<()> {
        let request = Request::get(&["customers"]).param("status", "all").param("per_page", 1);
        let is_list = |reply: &_| wire::CUSTOMERS.open(reply).map(drop);
        Ok(self.client.get(&request, Ask::once(Urgency::Fresh), is_list).await?)
    }

    /// VHX signs nothing, so the URL carries a secret token.
    fn webhook(
        &self,
        delivery: &Webhook<'_>,
    ) -> std::result::Result<Vec<RefreshRequest>, Rejection> {
        let secret = self.webhook_token.as_ref().ok_or(Rejection::Off)?;
        if delivery.has_token(secret) {
            Ok(wire::refreshes(&delivery.text()))
        } else {
            Err(Rejection::Unauthentic)
        }
    }

    fn inspect(&self) -> &dyn Inspect {
        self
    }

    fn extras(&self) -> Extras<'_> {
        Extras { watchlists: Some(self), catalogue_search: Some(self), ..Extras::default() }
    }
}
