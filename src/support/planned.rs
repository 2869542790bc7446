//! Customers as the planner sees them now. Nothing that it works out here is stored.

use std::collections::BTreeMap;
use std::time::Duration;

use tokio::time::Instant;

use super::{Error, Result};
use crate::engine::{Engine, Turn};
use crate::model::CustomerId;
use crate::reconcile::products::explain::{Case, ProductAccess};
use crate::reconcile::{self, Context, Plan, Progress, Record, Rival, Rules, Situation, Snapshot};
use crate::store::conflicts::StoredConflict;
use crate::store::{Conn, situation, snapshots};

/// How long a command waits for a write in flight to land.
const PATIENCE: Duration = Duration::from_secs(10);

pub(super) struct Planned {
    pub snapshot: Snapshot,
    pub plan: Plan,
    pub rivals: Vec<Rival>,
    /// Those who share an email with this customer, or once did.
    pub rival_ids: Vec<CustomerId>,
    pub conflicts: Vec<StoredConflict>,
}

impl Planned {
    /// By provider's name, then oldest first. Age alone would list each customer's differently.
    pub fn records(&self, rules: &Rules) -> Vec<&Record> {
        let mut records: Vec<_> = self.snapshot.records.iter().collect();
        records.sort_by_key(|record| rules.name(record.provider));
        records
    }
}

pub(super) struct Planner<'e> {
    engine: &'e Engine,
    situation: Situation,
}

impl<'e> Planner<'e> {
    pub async fn new(engine: &'e Engine, conn: &mut Conn) -> Result<Self> {
        let situation = situation::overview(conn, engine.store.now()).await?.situation;
        Ok(Self { engine, situation })
    }

    pub fn of(turn: &Turn<'e>) -> Self {
        Self { engine: turn.engine, situation: turn.situation().clone() }
    }

    pub fn cx(&self) -> Context<'_> {
        Context { rules: &self.engine.rules, situation: &self.situation }
    }

    /// In the order asked for, without those that no longer exist.
    pub async fn all(&self, conn: &mut Conn, ids: &[CustomerId]) -> Result<Vec<Planned>> {
        let mut loaded = snapshots::load(conn, ids).await?;
        let mut rivals = BTreeMap::new();
        for (id, customer) in &loaded {
            let others = customer.rivals.iter().filter_map(|rival| loaded.get(rival));
            let others = others.map(|other| &other.snapshot);
            rivals.insert(*id, reconcile::rivals_of(&customer.snapshot, others, self.cx()));
        }
        let planned = ids.iter().filter_map(|id| {
            let (stored, rivals) = (loaded.remove(id)?, rivals.remove(id)?);
            let mut snapshot = stored.snapshot;
            let plan = reconcile::plan(&mut snapshot, &rivals, self.cx());
            let (rival_ids, conflicts) = (stored.rivals, stored.conflicts);
            Some(Planned { snapshot, plan, rivals, rival_ids, conflicts })
        });
        Ok(planned.collect())
    }

    pub async fn one(&self, conn: &mut Conn, id: CustomerId) -> Result<Planned> {
        let gone = || Error::Failed("the customer has just been merged or erased".to_owned());
        self.all(conn, &[id]).await?.pop().ok_or_else(gone)
    }

    pub fn access(&self, customer: &Planned) -> Vec<ProductAccess> {
        let Planned { snapshot, plan, rivals, .. } = customer;
        Case { snapshot, plan, rivals, cx: self.cx() }.products()
    }

    /// Whether a write for the customer has been sent, and its outcome is not stored yet.
    pub fn is_in_flight(&self, customer: &Planned) -> bool {
        customer.snapshot.changes.iter().any(|change| {
            change.progress != Progress::Queued
                && self.engine.accounts.contains_key(&change.provider)
        })
    }
}

/// Takes the writers' lock at a moment when at most `allowed` of the customers have a write in flight.
pub(super) async fn quiet_turn<'e>(
    engine: &'e Engine,
    ids: &[CustomerId],
    allowed: usize,
) -> Result<(Turn<'e>, Planner<'e>)> {
    let deadline = Instant::now() + PATIENCE;
    loop {
        let mut turn = engine.turn().await?;
        let planner = Planner::of(&turn);
        let customers = planner.all(&mut turn.tx, ids).await?;
        if customers.iter().filter(|customer| planner.is_in_flight(customer)).count() <= allowed {
            return Ok((turn, planner));
        }
        drop(turn);
        if Instant::now() > deadline {
            return Err(Error::Failed(
                "a write for this customer was sent and its outcome is not known yet; try again once the daemon or `custsync sync` has settled it".to_owned(),
            ));
        }
        tokio::time::sleep(Duration::from_millis(200)).await;
    }
}
