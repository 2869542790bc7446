//! Who should have which product: what is missing, what stays, and what goes.

mod entitlement;
pub mod explain;
mod lapse;
mod origins;
pub mod tier;

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

pub use entitlement::{Entitlement, candidates, entitlement};
pub use lapse::explain_lapse;

use self::entitlement::Demand;
use super::memory::Timed;
use super::{
    Context, Deliverable, EmailCollision, Holding, Justification, Plan, Record, Snapshot, Wanted,
};
use crate::model::{
    ConflictKind, Delivery, GuardClass, Hold, HoldingState, Meaning, ProviderId, Standing, Target,
    Write,
};

/// How long reads may disagree about a paying customer's access before a person is told.
const UNKNOWN_STATE_PATIENCE: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub(super) struct Access {
    pub missing: Vec<Missing>,
    pub revokes: Vec<Wanted>,
    pub routes: Vec<Route>,
    /// Indexes of the records that earn something.
    pub earning_records: Vec<usize>,
}

/// Earned, and not delivered yet.
pub(super) struct Missing {
    pub provider: ProviderId,
    pub target: Target,
    pub reason: String,
    pub justifications: BTreeMap<String, Justification>,
}

/// A record that delivers something, and the records that earn it, as indexes.
pub(super) struct Route {
    pub delivering: usize,
    pub earning: Vec<usize>,
}

pub(super) fn review(
    snapshot: &mut Snapshot,
    collisions: &[EmailCollision],
    cx: Context<'_>,
    plan: &mut Plan,
) -> Access {
    let mut access = Access::default();
    if snapshot.holdings().next().is_none() {
        return access;
    }
    origins::update(snapshot, cx);
    for (record, holding) in snapshot.holdings() {
        if holding.until.is_some() && cx.standing(record, holding) == Standing::Active {
            plan.wake(holding.until, cx.now());
        }
    }
    for deliverable in &cx.rules.deliverables {
        let timed = timed_so_far(snapshot, deliverable);
        let demands = entitlement::demands(snapshot, deliverable, &timed, cx);
        access.earning_records.extend(demands.iter().flat_map(Demand::earning_records));
        if !cx.knows_holders(deliverable.provider, &deliverable.item) {
            continue;
        }
        let active = active_holdings(snapshot, deliverable, &demands, cx);
        if active.is_empty() {
            access.missing.extend(missing(snapshot, deliverable, &demands, &timed, cx, plan));
        }
        for &place in &active {
            let revoke = review_holding(snapshot, place, deliverable, &demands, &timed, cx, plan);
            // The other customer may be this very person, under the email they now pay with.
            let paid_by_other =
                collisions.iter().filter(|collision| !collision.kept_apart).any(|collision| {
                    deliverable.products.iter().any(|(name, _)| collision.earns.contains(name))
                });
            access.revokes.extend(revoke.filter(|_| !paid_by_other));
        }
        let earning: Vec<_> = demands.iter().flat_map(Demand::earning_records).collect();
        if let (Some(&(delivering, _)), false) = (active.first(), earning.is_empty()) {
            access.routes.push(Route { delivering, earning });
        }
    }
    access
}

/// Where a holding is in a snapshot: its record's index, and its own.
type Place = (usize, usize);

/// A holding at the basic tier is left out where the full tier is earned, or is all that we deliver.
fn active_holdings(
    snapshot: &Snapshot,
    deliverable: &Deliverable,
    demands: &[Demand<'_>],
    cx: Context<'_>,
) -> Vec<Place> {
    let counts = |record, holding| {
        let suffices = |demand: &Demand<'_>| tier::suffices(record, holding, demand.target, cx);
        demands.iter().any(suffices)
            && demands.iter().filter(|demand| demand.is_earned()).all(suffices)
    };
    let mut places = Vec::new();
    for (r, record) in snapshot.records.iter().enumerate() {
        for (h, holding) in record.holdings.iter().enumerate() {
            if record.provider == deliverable.provider
                && holding.items.contains(&deliverable.item)
                && cx.standing(record, holding) == Standing::Active
                && counts(record, holding)
            {
                places.push((r, h));
            }
        }
    }
    places
}

fn timed_so_far(snapshot: &Snapshot, deliverable: &Deliverable) -> Timed {
    let mut timed = Timed::default();
    for (_, holding) in snapshot.holdings_of(deliverable.provider, &deliverable.item) {
        timed.spent.extend(holding.provenance.timed.spent.iter().cloned());
        timed.until = timed.until.max(holding.provenance.timed.until);
    }
    timed
}

fn missing(
    snapshot: &Snapshot,
    deliverable: &Deliverable,
    demands: &[Demand<'_>],
    timed: &Timed,
    cx: Context<'_>,
    plan: &mut Plan,
) -> Option<Missing> {
    let earned = || demands.iter().filter(|demand| demand.is_earned());
    // Where products differ, the most generous decides.
    let demand = earned().min_by_key(|demand| {
        (Reverse(demand.target.tier()), demand.target.terms.expires_in.is_some())
    })?;
    if let Some((record, holding)) = in_unknown_state(snapshot, deliverable, cx) {
        let overdue_at =
            holding.provenance.unknown_since.map(|since| since + UNKNOWN_STATE_PATIENCE);
        plan.wake(overdue_at, cx.now());
        if overdue_at.is_some_and(|at| at <= cx.now()) {
            let detail = format!(
                "{} is earned, but whether {} has product {} cannot be told: its state is {}",
                demand.name,
                cx.rules.label(record),
                deliverable.item,
                holding.state
            );
            plan.conflict(ConflictKind::Unclear, detail);
        }
        return None;
    }
    if let Some((record, holding)) = barred(snapshot, deliverable, cx) {
        let detail = format!(
            "{} is earned, but product {} of {} is {}, so it is not issued again",
            demand.name,
            deliverable.item,
            cx.rules.label(record),
            holding.state
        );
        plan.conflict(ConflictKind::Barred, detail);
        return None;
    }
    plan.wake(timed.until, cx.now());
    Some(Missing {
        provider: deliverable.provider,
        target: demand.target.clone(),
        reason: demand.reason(snapshot, cx),
        justifications: earned()
            .map(|demand| (demand.name.to_owned(), demand.fresh_justification(timed)))
            .collect(),
    })
}

/// A holding that may be in force, so that a grant may be one too many.
fn in_unknown_state<'a>(
    snapshot: &'a Snapshot,
    deliverable: &'a Deliverable,
    cx: Context<'_>,
) -> Option<(&'a Record, &'a Holding)> {
    snapshot.holdings_of(deliverable.provider, &deliverable.item).find(|(record, holding)| {
        cx.standing(record, holding) == Standing::Unknown
            && holding.state != HoldingState::unlisted()
    })
}

/// The holding that a person ended, which keeps the item from being issued again.
fn barred<'a>(
    snapshot: &'a Snapshot,
    deliverable: &'a Deliverable,
    cx: Context<'_>,
) -> Option<(&'a Record, &'a Holding)> {
    snapshot.holdings_of(deliverable.provider, &deliverable.item).find(|(record, holding)| {
        record.is_live()
            && !holding.provenance.excused
            && cx.meaning(record, holding) == Some(Meaning::Barred)
    })
}

/// Brings one active holding's provenance up to date, and says whether its time has come.
fn review_holding(
    snapshot: &mut Snapshot,
    (r, h): Place,
    deliverable: &Deliverable,
    demands: &[Demand<'_>],
    timed: &Timed,
    cx: Context<'_>,
    plan: &mut Plan,
) -> Option<Wanted> {
    let record = &snapshot.records[r];
    let reported = tier::reported(record, &record.holdings[h], cx);
    let demands = tier::demands_on(demands, &record.holdings[h], reported)?;
    let mut provenance = std::mem::take(&mut snapshot.records[r].holdings[h].provenance);
    provenance.timed = timed.clone();
    let ended = lapse::review(&mut provenance, snapshot, &demands, cx, plan);
    tier::remember(&mut provenance, reported);
    snapshot.records[r].holdings[h].provenance = provenance;

    let ended = ended?;
    let provider = cx.rules.providers.get(&deliverable.provider)?;
    let default = provider.policy.default_product.as_ref();
    if default.is_some_and(|default| default.item == deliverable.item) {
        return None;
    }
    let record = &snapshot.records[r];
    let holding = &record.holdings[h];
    let target = tier::to_revoke(ended.target, &demands, holding);
    let write = Write::Revoke { record: record.id.clone(), holding: holding.id.clone(), target };
    let mut sources: Vec<_> =
        demands.iter().flat_map(|demand| demand.product.from.keys().copied()).collect();
    sources.sort_unstable();
    sources.dedup();
    Some(Wanted {
        by_hand: provider.capabilities.delivery != Delivery::GrantAndRevoke,
        hold: ended.by_config.then_some(Hold::ConfigEdit),
        class: Some(GuardClass::Revoke),
        sources,
        ..Wanted::new(deliverable.provider, write, ended.reason)
    })
}
