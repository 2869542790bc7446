//! Who should have which product: what is missing, what stays, and what goes.

mod entitlement;
pub mod explain;
mod lapse;
mod origins;

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::time::Duration;

pub use entitlement::{Entitlement, candidates, entitlement};
pub use lapse::explain_lapse;

use self::entitlement::Claim;
use super::memory::Timed;
use super::{Backer, Context, Deliverable, Holding, Origin, Plan, Record, Rival, Snapshot, Wanted};
use crate::model::{
    ConflictKind, Delivery, GuardClass, Hold, HoldingState, Meaning, ProviderId, Standing, Target,
    Write,
};

/// How long reads may disagree about a paying customer's access before a person is told.
const DOUBT_LASTS: Duration = Duration::from_secs(3600);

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
    pub backers: BTreeMap<String, Backer>,
}

/// A record that delivers something, and the records that earn it, as indexes.
pub(super) struct Route {
    pub delivering: usize,
    pub earning: Vec<usize>,
}

pub(super) fn review(
    snapshot: &mut Snapshot,
    rivals: &[Rival],
    cx: Context<'_>,
    plan: &mut Plan,
) -> Access {
    let mut access = Access::default();
    if snapshot.holdings().next().is_none() {
        return access;
    }
    origins::settle(snapshot, cx);
    for (record, holding) in snapshot.holdings() {
        if holding.until.is_some() && cx.standing(record, holding) == Standing::Active {
            plan.wake(holding.until, cx.now());
        }
    }
    for deliverable in &cx.rules.deliverables {
        let timed = timed_so_far(snapshot, deliverable);
        let claims = entitlement::claims(snapshot, deliverable, &timed, cx);
        access.earning_records.extend(claims.iter().flat_map(Claim::earning_records));
        if !cx.knows_holders(deliverable.provider, &deliverable.item) {
            continue;
        }
        let active = active_holdings(snapshot, deliverable, &claims, cx);
        if active.is_empty() {
            access.missing.extend(missing(snapshot, deliverable, &claims, &timed, cx, plan));
        }
        for &place in &active {
            let revoke = review_holding(snapshot, place, deliverable, (&claims, &timed), cx, plan);
            // The other customer may be this very person, under the email they now pay with.
            let paid_by_rival = rivals.iter().filter(|rival| !rival.settled).any(|rival| {
                deliverable.products.iter().any(|(name, _)| rival.earns.contains(name))
            });
            access.revokes.extend(revoke.filter(|_| !paid_by_rival));
        }
        let earning: Vec<_> = claims.iter().flat_map(Claim::earning_records).collect();
        if let (Some(&(delivering, _)), false) = (active.first(), earning.is_empty()) {
            access.routes.push(Route { delivering, earning });
        }
    }
    access
}

/// Where a holding is in a snapshot: its record's index, and its own.
type Place = (usize, usize);

/// A free registration is not among them where the paid plan is earned, or is all that we deliver.
fn active_holdings(
    snapshot: &Snapshot,
    deliverable: &Deliverable,
    claims: &[Claim<'_>],
    cx: Context<'_>,
) -> Vec<Place> {
    let counts = |record, holding| {
        let suffices = |claim: &Claim<'_>| cx.suffices(record, holding, claim.target);
        claims.iter().any(suffices) && claims.iter().filter(|claim| claim.is_earned()).all(suffices)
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
        timed.spent.extend(holding.ledger.timed.spent.iter().cloned());
        timed.until = timed.until.max(holding.ledger.timed.until);
    }
    timed
}

fn missing(
    snapshot: &Snapshot,
    deliverable: &Deliverable,
    claims: &[Claim<'_>],
    timed: &Timed,
    cx: Context<'_>,
    plan: &mut Plan,
) -> Option<Missing> {
    let earned = || claims.iter().filter(|claim| claim.is_earned());
    // Where products differ, the most generous decides.
    let claim =
        earned().min_by_key(|claim| (claim.target.is_free(), claim.target.expires_in.is_some()))?;
    if let Some((record, holding)) = in_doubt(snapshot, deliverable, cx) {
        let overdue_at = holding.ledger.unknown_since.map(|since| since + DOUBT_LASTS);
        plan.wake(overdue_at, cx.now());
        if overdue_at.is_some_and(|at| at <= cx.now()) {
            let detail = format!(
                "{} is earned, but whether {} has product {} cannot be told: its state is {}",
                claim.name,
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
            claim.name,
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
        target: claim.target.clone(),
        reason: claim.reason(snapshot, cx),
        backers: earned().map(|claim| (claim.name.to_owned(), claim.fresh_backer(timed))).collect(),
    })
}

/// A holding that may be in force, so that a grant may be one too many.
fn in_doubt<'a>(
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
            && !holding.ledger.excused
            && cx.meaning(record, holding) == Some(Meaning::Barred)
    })
}

/// Brings one active holding's ledger up to date, and says whether its time has come.
fn review_holding(
    snapshot: &mut Snapshot,
    (r, h): Place,
    deliverable: &Deliverable,
    (claims, timed): (&[Claim<'_>], &Timed),
    cx: Context<'_>,
    plan: &mut Plan,
) -> Option<Wanted> {
    let record = &snapshot.records[r];
    let is_free = cx.meaning(record, &record.holdings[h]) == Some(Meaning::Free);
    let mut claims = Cow::Borrowed(claims);
    // A paid plan that we did not give is no business of a mapping to the free one.
    if !is_free && record.holdings[h].ledger.origin == Origin::Foreign {
        let mut earned = claims.iter().filter(|claim| claim.is_earned()).peekable();
        if earned.peek().is_some() && earned.all(|claim| claim.target.is_free()) {
            return None;
        }
        if claims.iter().any(|claim| claim.target.is_free()) {
            claims.to_mut().retain(|claim| !claim.target.is_free());
        }
    }
    let mut ledger = std::mem::take(&mut snapshot.records[r].holdings[h].ledger);
    ledger.timed = timed.clone();
    let ended = lapse::review(&mut ledger, snapshot, &claims, cx, plan);
    ledger.seen_free |= is_free && ledger.origin != Origin::Foreign;
    snapshot.records[r].holdings[h].ledger = ledger;

    let ended = ended?;
    let provider = cx.rules.providers.get(&deliverable.provider)?;
    let default = provider.policy.default_product.as_ref();
    if default.is_some_and(|default| default.item == deliverable.item) {
        return None;
    }
    let record = &snapshot.records[r];
    let holding = &record.holdings[h];
    // Where a free and a paid mapping share the holding, the paid plan that we gave must go.
    let paid = claims.iter().map(|claim| claim.target).find(|target| !target.is_free());
    let target = paid
        .filter(|_| holding.ledger.paid_plan && ended.target.is_free())
        .cloned()
        .unwrap_or(ended.target);
    let write = Write::Revoke { record: record.id.clone(), holding: holding.id.clone(), target };
    let mut sources: Vec<_> =
        claims.iter().flat_map(|claim| claim.product.from.keys().copied()).collect();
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
