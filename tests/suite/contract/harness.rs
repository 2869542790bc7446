//! An adapter connected to its sandbox.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use axum::http::HeaderMap;
use chrono::Utc;
use custsync::config::{Config, Environment};
use custsync::model::{
    Address, Capabilities, Creation, Delivery, HoldingData, HoldingId, ItemId, ItemSet, Meaning,
    PostalAddress, Profile, RecordId, Target, Time, Write,
};
use custsync::provider::{
    self, AdapterDeps, HttpSettings, Listed, Provider, Reading, RefreshRequest, Rejection, Result,
    Scope, Search, Sink, Subject, Urgency, WritePermit,
};
use custsync::sandbox::{Sandbox, Webhook};
use serde_json::{Value, json};

use super::fixture::VendorFixture;

pub const ANN: &str = "ann@example.test";
/// Long enough that only a fault that never answers meets it.
pub const PATIENT: Duration = Duration::from_secs(60);

pub struct Harness<V: VendorFixture> {
    pub sandbox: Sandbox<V>,
    pub provider: Arc<dyn Provider>,
    pub capabilities: Capabilities,
}

impl<V: VendorFixture> Harness<V> {
    /// Without rate limits or retries.
    pub async fn under(quirks: V::Quirks) -> Self {
        let sandbox = Sandbox::start().await;
        sandbox.set_quirks(quirks);
        sandbox.lift_rate_limits();
        Self::connect(&sandbox, &http(&sandbox), json!({}), AdapterDeps::default())
    }

    /// Reads a config, as the program would. A null in `changed` removes that key.
    fn connect(
        sandbox: &Sandbox<V>,
        http: &HttpSettings,
        changed: Value,
        deps: AdapterDeps,
    ) -> Self {
        let millis = |duration: Duration| format!("{}ms", duration.as_millis());
        let common = json!({ "kind": V::KIND, "base_url": http.base_url.as_str(), "rate": http.rate, "timeout": millis(http.timeout), "retry_for": millis(http.retry_for) });
        let mut keys = serde_json::Map::new();
        for layer in [common, V::keys(sandbox), changed] {
            keys.extend(layer.as_object().unwrap().clone());
        }
        keys.retain(|_, value| !value.is_null());
        let file = tempfile::NamedTempFile::with_suffix(".json").unwrap();
        let config = json!({ "database": { "data_dir": "unused" }, "providers": { "p": keys } });
        std::fs::write(&file, config.to_string()).unwrap();
        let config = Config::load_with(file.path(), &Environment::default()).unwrap();
        let settings = &config.providers["p"].settings;
        let provider = settings.connect(deps).unwrap();
        Self { sandbox: sandbox.clone(), provider, capabilities: settings.capabilities() }
    }

    /// Another adapter for the same sandbox.
    pub fn with(&self, change: impl FnOnce(&mut HttpSettings)) -> Self {
        let mut http = http(&self.sandbox);
        change(&mut http);
        Self::connect(&self.sandbox, &http, json!({}), AdapterDeps::default())
    }

    pub fn with_keys(&self, changed: Value) -> Self {
        self.with_deps(changed, AdapterDeps::default())
    }

    pub fn with_deps(&self, changed: Value, deps: AdapterDeps) -> Self {
        Self::connect(&self.sandbox, &http(&self.sandbox), changed, deps)
    }

    pub fn add_ann(&self) -> RecordId {
        V::add(&self.sandbox, ANN, "Ann Lee")
    }

    pub async fn list(&self) -> Result<Listing> {
        self.poll(&Scope { cursor: None, items: only(&[V::ITEM]) }).await
    }

    pub async fn poll_after(&self, earlier: &Listing) -> Result<Listing> {
        self.poll(&Scope { cursor: earlier.end.cursor.clone(), items: only(&[V::ITEM]) }).await
    }

    pub async fn poll(&self, scope: &Scope) -> Result<Listing> {
        self.poll_into(scope, Pages::default()).await
    }

    /// A listing into an empty database.
    pub async fn list_first(&self) -> Result<Listing> {
        self.poll_into(&Scope::default(), Pages { is_first: true, ..Pages::default() }).await
    }

    async fn poll_into(&self, scope: &Scope, pages: Pages) -> Result<Listing> {
        let end = self.provider.list(scope, &pages).await?;
        let (mut read, mut longest_page) = (Reading::default(), 0);
        for page in pages.pages.into_inner().unwrap() {
            longest_page = longest_page.max(page.records.len());
            read.records.extend(page.records);
            read.holdings.extend(page.holdings);
            read.unreadable.extend(page.unreadable);
        }
        Ok(Listing { read, end, longest_page })
    }

    pub async fn profile(&self, id: &RecordId) -> Result<Option<Profile>> {
        let reading = self.provider.read(&Subject::Profile(id.clone()), Urgency::Fresh).await?;
        Ok(reading.map(|mut reading| reading.records.remove(0).profile))
    }

    pub async fn record(&self, id: &RecordId, known: &[&HoldingId]) -> Result<Option<Reading>> {
        let known = known.iter().copied().cloned().collect();
        let subject = Subject::Record { id: id.clone(), known, items: only(&[V::ITEM]) };
        self.provider.read(&subject, Urgency::Fresh).await
    }

    pub async fn holding(&self, id: &HoldingId) -> Result<Option<HoldingData>> {
        let reading = self.provider.read(&Subject::Holding(id.clone()), Urgency::Fresh).await?;
        Ok(reading.map(|mut reading| reading.holdings.remove(0)))
    }

    pub async fn find(&self, search: &Search) -> Result<Vec<RecordId>> {
        let found = self.provider.find(search, Urgency::Fresh).await?;
        Ok(found.records.into_iter().map(|record| record.id).collect())
    }

    pub async fn write(&self, write: Write) -> Result<Reading> {
        self.provider.write(&write, &permit()).await
    }

    pub fn creation(&self, profile: Profile) -> Write {
        let needs_item = self.capabilities.creation == Creation::NeedsEmailAndItem;
        Write::Create { profile, with: needs_item.then(|| target(V::ITEM)) }
    }

    pub async fn create(&self, email: &str) -> Result<Reading> {
        self.write(self.creation(person(email))).await
    }

    pub fn can_create(&self) -> bool {
        self.capabilities.creation != Creation::Unsupported
    }

    /// A create, or else a grant to `record`, or else an update of it. `None` if it only reads.
    pub fn some_write(&self, record: &RecordId) -> Option<Write> {
        let record = record.clone();
        if self.can_create() {
            Some(self.creation(person("new@example.test")))
        } else if can_grant(&self.capabilities) {
            Some(Write::Grant { record, target: target(V::ITEM) })
        } else {
            let value = self.capabilities.writable.iter().find_map(|&field| person(ANN).get(field));
            Some(Write::Update { record, value: value? })
        }
    }

    pub fn is_active(&self, holding: &HoldingData) -> bool {
        self.capabilities.meaning(holding.state.as_str()) == Some(Meaning::Active)
            && holding.until.is_none_or(|end| end > Utc::now())
    }

    pub fn deliver(
        &self,
        webhook: &Webhook,
    ) -> std::result::Result<Vec<RefreshRequest>, Rejection> {
        let header =
            |(name, value): (&String, &String)| (name.parse().unwrap(), value.parse().unwrap());
        let headers: HeaderMap = webhook.headers.iter().map(header).collect();
        let query =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(&webhook.query).finish();
        self.provider.webhook(&provider::Webhook {
            headers: &headers,
            query: Some(&query),
            body: webhook.body.as_bytes(),
        })
    }
}

fn http<V: VendorFixture>(sandbox: &Sandbox<V>) -> HttpSettings {
    HttpSettings {
        base_url: sandbox.url().parse().unwrap(),
        rate: 100_000.try_into().unwrap(),
        timeout: PATIENT,
        retry_for: Duration::ZERO,
    }
}

#[derive(Debug)]
pub struct Listing {
    pub read: Reading,
    pub end: Listed,
    pub longest_page: usize,
}

impl Listing {
    pub fn record_ids(&self) -> BTreeSet<&RecordId> {
        self.read.records.iter().map(|record| &record.id).collect()
    }

    pub fn holding(&self, id: &HoldingId) -> Option<&HoldingData> {
        self.read.holdings.iter().rfind(|holding| holding.id == *id)
    }
}

#[derive(Default)]
struct Pages {
    pages: Mutex<Vec<Reading>>,
    is_first: bool,
}

#[async_trait]
impl Sink for Pages {
    fn now(&self) -> Time {
        Utc::now()
    }

    async fn page(&self, _: Time, page: Reading) -> Result<()> {
        self.pages.lock().unwrap().push(page);
        Ok(())
    }

    fn expect(&self, _: u64) {}

    fn knows_records(&self) -> bool {
        !self.is_first
    }
}

pub fn can_grant(capabilities: &Capabilities) -> bool {
    matches!(capabilities.delivery, Delivery::GrantOnly | Delivery::GrantAndRevoke)
}

pub fn permit() -> WritePermit {
    WritePermit {
        urgency: Urgency::Backlog,
        idempotency_key: format!("attempt-{}", fastrand::u64(..)),
        marker: "customer-7".into(),
        may_send: Arc::new(|| true),
        stored: None,
    }
}

pub fn only(items: &[&str]) -> ItemSet {
    ItemSet::Only(items.iter().copied().map(ItemId::new).collect())
}

pub fn target(item: &str) -> Target {
    Target::plain(ItemId::new(item))
}

pub fn by_email(email: &str) -> Search {
    Search { emails: vec![email.into()], ..Search::default() }
}

pub fn terms(pairs: &[(&str, &str)]) -> Vec<(String, String)> {
    pairs.iter().map(|&(key, value)| (key.into(), value.into())).collect()
}

pub fn postal(line1: &str, city: &str, state: &str, code: &str, country: &str) -> Address {
    let [line1, city, state, postal_code, country] =
        [line1, city, state, code, country].map(custsync::model::text::clean);
    Address::Postal(Box::new(PostalAddress {
        line1,
        line2: None,
        city,
        state,
        postal_code,
        country,
    }))
}

/// Someone with every field.
pub fn person(email: &str) -> Profile {
    Profile {
        name: Some("Zoë van der Berg".into()),
        email: Some(email.into()),
        company: None,
        phone: Some("+1 555 0142".into()),
        address: Some(postal("4 Quay St", "Salem", "OR", "97301", "US")),
        ip: None,
    }
}
