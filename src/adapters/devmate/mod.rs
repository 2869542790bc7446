//! DevMate. A holding is a licence, with the id `<customer>/<licence>`, since a licence can be read
//! only through its customer. Its activation key is a secret, and is never part of a reading.

mod inspect;
mod read;
mod settings;
mod wire;
mod write;

use async_trait::async_trait;

pub use self::settings::{DevMateSettings, KIND, capabilities};
use crate::model::Write;
use crate::provider::extras::Extras;
use crate::provider::http::{Ask, Auth, BareErrors, Client, Dialect, Request};
use crate::provider::inspect::Inspect;
use crate::provider::{
    AdapterDeps, Error, Listed, Provider, Reading, Result, Scope, Search, Sink, Subject, Totals,
    Urgency, WritePermit,
};

fn dialect() -> Dialect {
    Dialect {
        headers: vec![],
        error_keys: vec!["errors".into()],
        bare_errors: BareErrors::Empty,
        missing: vec![404],
        missing_is_ambiguous: false,
        canaries: vec![Request::get(&["v2", "customers"])],
        retry_header: None,
    }
}

pub struct DevMate {
    client: Client,
    create_with: settings::CreateWith,
}

impl DevMate {
    pub fn new(settings: &DevMateSettings, deps: AdapterDeps) -> Result<Self> {
        let auth = Auth::Scheme("Token", &settings.api_key);
        Ok(Self {
            client: Client::new(&settings.http, dialect(), auth, None, deps)?,
            create_with: settings.create_with.clone(),
        })
    }
}

#[async_trait]
impl Provider for DevMate {
    async fn list(&self, scope: &Scope, sink: &dyn Sink) -> Result<Listed> {
        self.list_all(&scope.items, sink).await?;
        Ok(Listed { full: true, ..Listed::default() })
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
            Subject::Record { id, known, .. } => self.read_record(id, known, ask).await,
            Subject::Holding(id) => self.read_holding(id, ask).await,
        }
    }

    async fn find(&self, search: &Search, urgency: Urgency) -> Result<Reading> {
        self.find_by_email(search, urgency.into()).await
    }

    async fn write(&self, write: &Write, permit: &WritePermit) -> Result<Reading> {
        match write {
            Write::Create { profile, .. } => {
                self.create(profile, permit).await.map(Reading::of_record)
            }
            Write::Update { record, value } => {
                self.update(record, value, permit).await.map(Reading::of_record)
            }
            Write::Grant { record, target } => {
                self.issue(record, &target.item, permit).await.map(Reading::of_holding)
            }
            Write::Revoke { .. } => Err(Error::Refused(
                "DevMate's API cannot revoke a licence; block it in the dashboard".into(),
            )),
        }
    }

    async fn probe(&self) -> Result<()> {
        let request = Request::get(&["v2", "customers"]).param("limit", 1);
        let is_list = |reply: &_| wire::PAGING.open(reply).map(drop);
        // An account with no customers may answer 404.
        self.client.lookup(&request, Ask::once(Urgency::Fresh), is_list).await?;
        Ok(())
    }

    fn inspect(&self) -> &dyn Inspect {
        self
    }

    fn extras(&self) -> Extras<'_> {
        Extras { activations: Some(self), ..Extras::default() }
    }
}
