//! What is going on, from running counts. Its JSON is the output of `status --json`.

use std::collections::BTreeMap;

use serde::Serialize;
use strum::VariantArray;

use crate::engine::Engine;
use crate::model::{Action, ChangeState, ItemId, ProviderId, Time};

use crate::store::changes::inbox;
use crate::store::counters::{self, Counters};
use crate::store::{self, providers, unknown_items};

#[derive(Debug, Clone, Serialize)]
pub struct Status {
    pub customers: i64,
    pub conflicts: i64,
    pub changes: Waiting,
    pub providers: BTreeMap<String, ProviderStatus>,
    #[serde(skip)]
    pub counters: Counters,
    #[serde(skip)]
    pub now: Time,
}

#[derive(Debug, Clone, Copy, Default, Serialize)]
pub struct Waiting {
    pub pending: i64,
    pub held: i64,
    pub parked: i64,
    pub manual: i64,
}

#[derive(Debug, Clone, Serialize)]
pub struct ProviderStatus {
    #[serde(skip)]
    pub id: ProviderId,
    pub kind: &'static str,
    pub healthy: bool,
    /// Why it is not healthy.
    pub problem: Option<String>,
    pub records: i64,
    pub holdings: i64,
    /// When the last successful poll ended.
    pub last_poll: Option<Time>,
    pub changes: Waiting,
    pub oldest_pending: Option<Time>,
    /// Rows that the last listing could not read, and the reasons for the first few.
    pub skipped: i64,
    pub skipped_reasons: Vec<String>,
    /// Mapped ids that the vendor does not know, with its reason.
    pub unknown_items: BTreeMap<ItemId, String>,
}

impl Status {
    pub fn needs_a_person(&self) -> bool {
        let Waiting { held, parked, manual, .. } = self.changes;
        let reported = |each: &ProviderStatus| each.skipped > 0 || !each.unknown_items.is_empty();
        held + parked + manual + self.conflicts > 0 || self.providers.values().any(reported)
    }

    pub fn is_healthy(&self) -> bool {
        self.providers.values().all(|provider| provider.healthy)
    }
}

pub async fn read(engine: &Engine) -> store::Result<Status> {
    let mut conn = engine.store.snapshot().await?;
    let counters = counters::read(&mut conn).await?;
    let unknown = unknown_items::all(&mut conn).await?;
    let mut providers = BTreeMap::new();
    for row in providers::all(&mut conn).await? {
        let Some(account) = engine.accounts.get(&row.id) else { continue };
        let problem = row.poll_error.or(row.circuit_open);
        let unknown = unknown.iter().filter(|unknown| unknown.provider_id == row.id);
        let status = ProviderStatus {
            id: row.id,
            kind: account.kind,
            healthy: problem.is_none(),
            problem,
            records: counters.records(row.id),
            holdings: counters.holdings(row.id),
            last_poll: row.polled_at,
            changes: waiting(&counters, &[row.id]),
            oldest_pending: inbox::oldest_pending(&mut conn, row.id).await?,
            skipped: row.skipped,
            skipped_reasons: row.skipped_reasons,
            unknown_items: unknown.map(|each| (each.item.clone(), each.reason.clone())).collect(),
        };
        providers.insert(account.name.clone(), status);
    }
    Ok(Status {
        customers: counters.customers(),
        conflicts: counters.conflicts(),
        changes: waiting(&counters, &engine.provider_ids()),
        providers,
        counters,
        now: engine.store.now(),
    })
}

fn waiting(counters: &Counters, providers: &[ProviderId]) -> Waiting {
    let count = |state| {
        let at =
            |id| Action::VARIANTS.iter().map(move |action| counters.changes(id, *action, state));
        providers.iter().copied().flat_map(at).sum()
    };
    Waiting {
        pending: count(ChangeState::Pending),
        held: count(ChangeState::Held),
        parked: count(ChangeState::Parked),
        manual: count(ChangeState::Manual),
    }
}
