//! The config keys of `kind = "stripe"`, and what it can do.

use std::sync::Arc;

use secrecy::SecretString;

use super::Stripe;
use crate::document::keys::{keys, secret};
use crate::model::{Capabilities, Creation, Delivery, Field, HoldingSource, Meaning, states};
use crate::provider::settings::api_key;
use crate::provider::{self, AdapterDeps, HttpSettings, Kind, Provider, Settings};

pub const KIND: Kind = Kind { name: "stripe", keys: || StripeSettings::keys().into_settings() };

keys! {
    #[derive(Debug, Clone)]
    pub struct StripeSettings() {
        /// A secret or restricted key.
        api_key: SecretString = api_key(),
        /// Turns webhooks on. It is the endpoint's signing secret.
        webhook_secret: Option<SecretString> = secret().optional(),
        http: HttpSettings = HttpSettings::keys("https://api.stripe.com", "20"),
    }
}

pub fn capabilities() -> Capabilities {
    use Field::{Address, Email, Name, Phone};
    use Meaning::{Active, Ended};
    Capabilities {
        fields: vec![Name, Email, Phone, Address],
        writable: vec![Name, Email, Phone, Address],
        creation: Creation::EmailOptional,
        delivery: Delivery::WouldCharge,
        deduplicates: false,
        searchable: true,
        incremental: true,
        holdings: HoldingSource::Listed,
        states: states(&[
            ("active", Active),
            ("trialing", Active),
            ("past_due", Active),
            ("incomplete", Ended),
            ("incomplete_expired", Ended),
            ("unpaid", Ended),
            ("paused", Ended),
            ("canceled", Ended),
            ("refunded", Ended),
        ]),
    }
}

impl Settings for StripeSettings {
    fn capabilities(&self) -> Capabilities {
        capabilities()
    }

    fn http(&self) -> Option<&HttpSettings> {
        Some(&self.http)
    }

    fn connect(&self, deps: AdapterDeps) -> provider::Result<Arc<dyn Provider>> {
        Ok(Arc::new(Stripe::new(self, deps)?))
    }
}
