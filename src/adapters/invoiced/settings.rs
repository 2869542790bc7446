//! The config keys of `kind = "invoiced"`, and what it can do.

use std::sync::Arc;

use secrecy::SecretString;

use super::Invoiced;
use crate::document::keys::{keys, secret};
use crate::model::{Capabilities, Creation, Delivery, Field, HoldingSource, Meaning, states};
use crate::provider::settings::api_key;
use crate::provider::{self, AdapterDeps, HttpSettings, Kind, Provider, Settings};

pub const KIND: Kind = Kind { name: "invoiced", keys: || InvoicedSettings::keys().into_settings() };

keys! {
    #[derive(Debug, Clone)]
    pub struct InvoicedSettings() {
        /// The account's API key.
        api_key: SecretString = api_key(),
        /// Turns webhooks on. It is the webhook's signing secret.
        webhook_secret: Option<SecretString> = secret().optional(),
        http: HttpSettings = HttpSettings::keys("https://api.invoiced.com", "5"),
    }
}

pub fn capabilities() -> Capabilities {
    use Field::{Address, Email, Name, Phone};
    use Meaning::{Active, Ended};
    Capabilities {
        fields: Field::ALL.to_vec(),
        writable: vec![Name, Email, Phone, Address],
        creation: Creation::EmailOptional,
        delivery: Delivery::WouldCharge,
        deduplicates: false,
        searchable: true,
        incremental: true,
        holdings: HoldingSource::Listed,
        states: states(&[
            ("active", Active),
            ("past_due", Active),
            ("not_started", Active),
            ("paused", Ended),
            ("finished", Ended),
            ("canceled", Ended),
        ]),
    }
}

impl Settings for InvoicedSettings {
    fn capabilities(&self) -> Capabilities {
        capabilities()
    }

    fn http(&self) -> Option<&HttpSettings> {
        Some(&self.http)
    }

    fn connect(&self, deps: AdapterDeps) -> provider::Result<Arc<dyn Provider>> {
        Ok(Arc::new(Invoiced::new(self, deps)?))
    }
}
