//! VHX (Vimeo OTT). A holding is one product of one customer, with the id `<customer>/<product>`.

mod read;
mod support;
mod wire;
mod write;

use async_trait::async_trait;
use secrecy::{ExposeSecret, SecretString};

use super::http::{Ask, Auth, BareErrors, Client, Dialect, Request};
use super::support::Support;
use super::webhook::is_secret;
use super::{
    Cue, Listed, Provider, Reading, Rejection, Result, Scope, Search, Sink, Subject, Ticket,
    Urgency, VhxSettings, Webhook, Wiring,
};
use crate::model::Write;

static DIALECT: Dialect = Dialect {
    headers: &[],
    error_keys: &["message"],
    bare_errors: BareErrors::PlainText,
    missing: &[404],
    missing_is_ambiguous: false,
    witnesses: &[&["products"]],
    retry_header: None,
};

pub struct Vhx {
    client: Client,
    webhook_token: Option<SecretString>,
}

impl Vhx {
    pub fn new(VhxSettings { account, create_rate }: &VhxSettings, wiring: Wiring) -> Result<Self> {
        let auth = Auth::KeyAsUser(&account.api_key);
        let client = Client::new(&account.http, &DIALECT, auth, Some(*create_rate), wiring)?;
        Ok(Self { client, webhook_token: account.webhook_secret.clone() })
    }
}

#[async_trait]
impl Provider for Vhx {
    async fn list(&self, scope: &Scope, sink: &dyn Sink) -> Result<Listed> {
        self.list_all(&scope.items, sink).await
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

    async fn write(&self, write: &Write, ticket: &Ticket) -> Result<Reading> {
        match write {
            Write::Create { profile, with } => self.create(profile, with.as_ref(), ticket).await,
            Write::Update { record, value } => self.update(record, value, ticket).await,
            Write::Grant { record, target } => self.grant(record, target, ticket).await,
            Write::Revoke { record, target, .. } => self.revoke(record, target, ticket).await,
        }
    }

    async fn probe(&self) -> Result<()> {
        let request = Request::get(&["customers"]).param("status", "all").param("per_page", 1);
        let is_list = |reply: &_| (wire::CUSTOMERS.open)(reply).map(drop);
        Ok(self.client.get(&request, Ask::once(Urgency::Fresh), is_list).await?)
    }

    /// VHX signs nothing, so the URL carries a secret token.
    fn webhook(&self, delivery: &Webhook<'_>) -> std::result::Result<Vec<Cue>, Rejection> {
        let secret = self.webhook_token.as_ref().ok_or(Rejection::Off)?.expose_secret();
        // A token pasted into the URL as it stands has `+` where a form would mean a space.
        let query = delivery.query.unwrap_or_default();
        let is_authentic = [query, &query.replace('+', "%2B")].into_iter().any(|query| {
            let token = form_urlencoded::parse(query.as_bytes()).find(|(name, _)| name == "token");
            token.is_some_and(|(_, token)| is_secret(token.as_bytes(), secret.as_bytes()))
        });
        if is_authentic { Ok(wire::cues(&delivery.text())) } else { Err(Rejection::Unauthentic) }
    }

    fn support(&self) -> &dyn Support {
        self
    }
}
