//! Plans many customers in parts, of which the next are loaded and planned while one is saved.
//!
//! Those parts are loaded on other connections, which see all that was committed before this
//! transaction took the writers' lock, and nobody can commit more while it is held. They do not see
//! what this transaction writes. So a customer whose plan involves another's is left to the end,
//! and planned on the transaction itself.

use std::collections::VecDeque;
use std::sync::Arc;

use tokio_util::task::AbortOnDropHandle;

use super::WriteTransaction;
use super::results::Results;
use crate::engine::tasks::joined;
use crate::engine::{Engine, Result};
use crate::model::CustomerId;
use crate::reconcile::{Context, GlobalState, people};
use crate::store::snapshots::{self, Loaded};
use crate::store::{Pooled, dirty};

/// Customers to a part.
const PART: usize = 300;
/// How many parts are loaded at once, where the pool has that many connections to spare.
const READERS: usize = 2;

struct Planned {
    results: Results,
    left: Vec<CustomerId>,
    /// Free for another part.
    conn: Pooled,
}

/// The transaction must have written nothing that planning reads.
pub(super) async fn replan(
    engine: &Arc<Engine>,
    writer: &mut WriteTransaction<'_>,
    batch: dirty::Batch,
) -> Result<()> {
    let dirty::Batch { mut customers, fresh } = batch;
    customers.sort_unstable();
    customers.dedup();
    let wanted = if customers.len() > PART { READERS } else { 0 };
    let spare = engine.store.spare_conns(wanted).await;
    if !spare.is_empty() {
        customers = plan_in_parts(engine, writer, spare, &customers, fresh).await?;
    }
    for some in customers.chunks(dirty::BATCH) {
        writer.replan(some, |_| fresh).await?;
    }
    Ok(())
}

/// Takes the customers in their order, and returns those whom it has left.
async fn plan_in_parts(
    engine: &Arc<Engine>,
    writer: &mut WriteTransaction<'_>,
    spare: Vec<Pooled>,
    customers: &[CustomerId],
    fresh: bool,
) -> Result<Vec<CustomerId>> {
    let global = Arc::new(writer.global().clone());
    let mut parts = customers.chunks(PART);
    let mut start_next = |conn| {
        let planning = plan(engine.clone(), global.clone(), conn, parts.next()?.to_vec(), fresh);
        Some(AbortOnDropHandle::new(tokio::spawn(planning)))
    };
    let mut running: VecDeque<_> = spare.into_iter().filter_map(&mut start_next).collect();
    let mut rest = Vec::new();
    while let Some(oldest) = running.pop_front() {
        let Planned { results, left, conn } = joined(oldest.await)?;
        running.extend(start_next(conn));
        rest.extend(left);
        results.save(writer).await?;
    }
    Ok(rest)
}

async fn plan(
    engine: Arc<Engine>,
    global: Arc<GlobalState>,
    mut conn: Pooled,
    ids: Vec<CustomerId>,
    fresh: bool,
) -> Result<Planned> {
    let mut loaded = snapshots::load(&mut conn, &ids).await?;
    let cx = Context { rules: &engine.rules, global: &global };
    // Those whom loading brought along are another part's, or nobody's.
    loaded.retain(|id, _| ids.binary_search(id).is_ok());
    let left = loaded.extract_if(.., |_, customer| involves_others(customer, cx));
    let left = left.map(|(id, _)| id).collect();
    Ok(Planned { results: Results::of(loaded, |_| fresh, cx), left, conn })
}

fn involves_others(customer: &Loaded, cx: Context<'_>) -> bool {
    !customer.collisions.is_empty() || !people::someone_elses(&customer.snapshot, cx).is_empty()
}
