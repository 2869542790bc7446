//! What this process counts as it works. The counts outlive a reload.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::time::Duration;

use prometheus_client::encoding::EncodeLabelSet;
use prometheus_client::metrics::counter::Counter;
use prometheus_client::metrics::family::Family;
use prometheus_client::metrics::gauge::Gauge;
use prometheus_client::metrics::histogram::Histogram;
use prometheus_client::registry::Registry;

use crate::model::word_enum;
use crate::provider::Observer;

#[derive(Debug, Clone, PartialEq, Eq, Hash, EncodeLabelSet)]
pub struct ByProvider {
    pub provider: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, EncodeLabelSet)]
struct ByStatus {
    provider: String,
    status: String,
}

#[derive(Debug, Clone, PartialEq, Eq, Hash, EncodeLabelSet)]
struct ByOutcome {
    provider: String,
    outcome: String,
}

word_enum!(PollOutcome { Ok, Failed });
word_enum!(WebhookOutcome { Accepted, Ignored, Rejected, Failed });

#[derive(Clone)]
pub struct Meters {
    requests: Family<ByStatus, Counter>,
    latency: Family<ByProvider, Histogram, fn() -> Histogram>,
    throttled: Family<ByProvider, Counter<f64, AtomicU64>>,
    polls: Family<ByOutcome, Counter>,
    webhooks: Family<ByOutcome, Counter>,
    leases: Family<ByProvider, Gauge>,
}

impl Default for Meters {
    fn default() -> Self {
        let buckets = || Histogram::new([0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0, 30.0]);
        Self {
            requests: Family::default(),
            latency: Family::new_with_constructor(buckets),
            throttled: Family::default(),
            polls: Family::default(),
            webhooks: Family::default(),
            leases: Family::default(),
        }
    }
}

impl Meters {
    pub fn register(&self, registry: &mut Registry) {
        let Self { requests, latency, throttled, polls, webhooks, leases } = self.clone();
        registry.register(
            "requests",
            "Requests to a vendor, by HTTP status or \"error\"",
            requests,
        );
        registry.register("request_duration_seconds", "How long a vendor took to answer", latency);
        registry.register("throttled_seconds", "Time spent waiting for a rate limit", throttled);
        registry.register("polls", "Polls that ended, by outcome", polls);
        registry.register("webhooks", "Webhooks received, by outcome", webhooks);
        registry.register("provider_leased", "Whether this process holds the provider", leases);
    }

    /// Every series starts at zero, so that the first failure shows as an increase.
    pub(super) fn provider(&self, name: &str) -> Arc<ProviderMeters> {
        use strum::VariantNames;
        let meters = ProviderMeters { all: self.clone(), provider: name.to_owned() };
        for status in ["200", "429", "error"] {
            meters.requests(status.to_owned());
        }
        let _ = self.latency.get_or_create(&meters.label());
        let _ = self.leases.get_or_create(&meters.label());
        meters.throttled(Duration::ZERO);
        for (family, outcomes) in
            [(&self.polls, PollOutcome::VARIANTS), (&self.webhooks, WebhookOutcome::VARIANTS)]
        {
            outcomes.iter().for_each(|outcome| drop(meters.outcomes(family, outcome)));
        }
        Arc::new(meters)
    }
}

pub struct ProviderMeters {
    all: Meters,
    provider: String,
}

/// Shows the provider as held until it is dropped.
pub(super) struct Leased(Gauge);

impl Drop for Leased {
    fn drop(&mut self) {
        self.0.dec();
    }
}

impl ProviderMeters {
    pub(super) fn leased(&self) -> Leased {
        let gauge = self.all.leases.get_or_create_owned(&self.label());
        gauge.inc();
        Leased(gauge)
    }

    pub fn poll(&self, outcome: PollOutcome) {
        self.outcomes(&self.all.polls, &outcome.to_string()).inc();
    }

    pub fn webhook(&self, outcome: WebhookOutcome) {
        self.outcomes(&self.all.webhooks, &outcome.to_string()).inc();
    }

    fn label(&self) -> ByProvider {
        ByProvider { provider: self.provider.clone() }
    }

    fn requests(&self, status: String) -> Counter {
        self.all.requests.get_or_create_owned(&ByStatus { provider: self.provider.clone(), status })
    }

    fn outcomes(&self, family: &Family<ByOutcome, Counter>, outcome: &str) -> Counter {
        let labels = ByOutcome { provider: self.provider.clone(), outcome: outcome.to_owned() };
        family.get_or_create_owned(&labels)
    }
}

impl Observer for ProviderMeters {
    fn request(&self, status: Option<u16>, took: Duration) {
        self.requests(status.map_or_else(|| "error".to_owned(), |status| status.to_string())).inc();
        self.all.latency.get_or_create(&self.label()).observe(took.as_secs_f64());
    }

    fn throttled(&self, waited: Duration) {
        self.all.throttled.get_or_create(&self.label()).inc_by(waited.as_secs_f64());
    }
}
