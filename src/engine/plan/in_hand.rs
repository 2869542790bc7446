//! Plans new customers from the record in hand, so that those who need nothing are not read back.

use super::results::Results;
use crate::engine::{Engine, WriteTransaction};
use crate::model::{CustomerId, ProviderId, RecordData, Time};
use crate::reconcile::{Context, GlobalState, Record};
use crate::store::customers::CustomerRow;
use crate::store::snapshots::Loaded;

/// Customers are planned this many at a time. If one of them needs anything, all are queued.
const GROUP: usize = 50;

/// A customer who has just been made for one record.
pub struct NewCustomer<'a> {
    pub row: &'a CustomerRow,
    pub record: &'a RecordData,
    pub read_at: Time,
}

pub struct InHandPlanner<'e> {
    engine: &'e Engine,
    provider: ProviderId,
    /// Has every provider as listed, since the end of a listing need not plan these customers again.
    /// `None` turns the planner off.
    global: Option<GlobalState>,
}

impl<'e> InHandPlanner<'e> {
    pub fn new(writer: &WriteTransaction<'e>, provider: ProviderId) -> Self {
        let engine = writer.engine;
        // A holding can be stored before its record, and then the record is not all there is to plan.
        let may_have_holdings =
            writer.overview.with_holdings.contains(&provider) || engine.store.is_dry_run();
        let global = (writer.is_current() && !may_have_holdings).then(|| {
            let listed = engine.accounts.values().map(|each| (each.id, each.scope.clone()));
            GlobalState { listed: listed.collect(), ..writer.global().clone() }
        });
        Self { engine, provider, global }
    }

    /// The customers for whom planning would save nothing.
    pub async fn needing_nothing(&self, customers: &[NewCustomer<'_>]) -> Vec<CustomerId> {
        let Some(global) = &self.global else { return Vec::new() };
        let cx = Context { rules: &self.engine.rules, global };
        let mut found = Vec::new();
        for group in customers.chunks(GROUP) {
            // Lets the caller's insert, which is joined with this, go on.
            tokio::task::yield_now().await;
            let loaded = group.iter().map(|&NewCustomer { row, record, read_at }| {
                (row.id, Loaded::of_new(row, Record::new(self.provider, record, read_at)))
            });
            if Results::of(loaded.collect(), |_| false, cx).is_empty() {
                found.extend(group.iter().map(|each| each.row.id));
            }
        }
        found
    }
}
