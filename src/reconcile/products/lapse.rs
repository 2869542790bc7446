//! Follows one delivered holding from backed, through grace, to due for removal.

use super::Entitlement;
use super::entitlement::{Claim, describe};
use crate::model::{Product, ProviderId, RevokeMode, Standing, Target, Time};
use crate::reconcile::memory::{Earner, Lapse};
use crate::reconcile::{Backer, Context, Digest, Ledger, Origin, Plan, Snapshot};

/// Nothing keeps the holding any longer.
pub(super) struct Ended {
    pub target: Target,
    pub reason: String,
    pub by_config: bool,
}

pub(super) fn review(
    ledger: &mut Ledger,
    snapshot: &Snapshot,
    claims: &[Claim<'_>],
    cx: Context<'_>,
    plan: &mut Plan,
) -> Option<Ended> {
    let now = cx.now();
    let was_backed = ledger.backers.values().any(|backer| backer.lapse.is_none());
    follow_config(ledger, claims);
    // Ours, though no product now in the config ever backed it.
    let orphaned = ledger.origin != Origin::Foreign && ledger.backers.is_empty();
    if ledger.origin == Origin::Foreign && claims.iter().any(Claim::is_earned) {
        ledger.origin = Origin::Adopted;
        plan.unseen.adopted += 1;
    }
    for claim in claims {
        start_period(ledger, claim, now);
        let before = ledger.backers.remove(claim.name);
        let after = match &claim.entitlement {
            // We time only what we gave: what was there already may have been bought outright.
            Entitlement::Earned(_) if claim.used_up && ledger.origin == Origin::Granted => {
                let at = ledger.timed.until.unwrap_or(now);
                let lapse = Some(Lapse { at, due: Some(at), by_config: false });
                Some(Backer { lapse, ..claim.backer() })
            }
            Entitlement::Earned(_) => Some(claim.backer()),
            Entitlement::Unknown => before,
            Entitlement::Unearned => lapsed(before, orphaned, ledger, snapshot, claim, cx),
        };
        ledger.backers.extend(after.map(|backer| (claim.name.to_owned(), backer)));
    }

    plan.wake(ledger.timed.until, now);
    let due = |backer: &Backer| backer.lapse.and_then(|lapse| lapse.due);
    let is_due = |backer: &Backer| due(backer).is_some_and(|due| due <= now);
    if !ledger.backers.values().all(is_due) {
        let will_go = ledger.backers.values().all(|backer| due(backer).is_some());
        plan.unseen.entering_grace += u64::from(was_backed && will_go);
        ledger.backers.retain(|_, backer| !is_due(backer));
        ledger.backers.values().for_each(|backer| plan.wake(due(backer), now));
        return None;
    }
    if claims.iter().any(|claim| claim.entitlement == Entitlement::Unknown) {
        return None;
    }
    let backed = claims.iter().filter_map(|claim| Some((claim, ledger.backers.get(claim.name)?)));
    let (claim, backer) =
        backed.max_by_key(|(claim, backer)| (due(backer), !claim.target.is_free()))?;
    let why = if claim.used_up {
        "its timed access is over".to_owned()
    } else {
        explain_lapse(backer, claim.product, snapshot, cx)
    };
    Some(Ended {
        target: claim.target.clone(),
        reason: format!("{} is not earned: {why}", claim.name),
        by_config: ledger.backers.values().any(|each| each.lapse.is_some_and(|l| l.by_config)),
    })
}

/// Carries renamed products over, and drops those that no longer deliver this holding.
fn follow_config(ledger: &mut Ledger, claims: &[Claim<'_>]) {
    let delivers = |name: &str| claims.iter().any(|claim| claim.name == name);
    for claim in claims {
        let old = claim.product.renamed_from.as_deref().filter(|old| !delivers(old));
        if let Some(backer) = old.and_then(|old| ledger.backers.remove(old)) {
            ledger.backers.insert(claim.name.to_owned(), backer);
        }
    }
    ledger.backers.retain(|name, _| delivers(name));
}

fn start_period(ledger: &mut Ledger, claim: &Claim<'_>, now: Time) {
    let Some(period) = claim.target.expires_in else { return };
    for (_, earner) in claim.earners() {
        let is_new = ledger.timed.spent.insert((earner.provider, earner.holding.clone()));
        if is_new {
            ledger.timed.until = ledger.timed.until.max(Some(period.after(now)));
        }
    }
}

fn lapsed(
    before: Option<Backer>,
    orphaned: bool,
    ledger: &Ledger,
    snapshot: &Snapshot,
    claim: &Claim<'_>,
    cx: Context<'_>,
) -> Option<Backer> {
    let removable = match claim.product.revoke {
        RevokeMode::Never => false,
        RevokeMode::Granted => ledger.origin == Origin::Granted,
        RevokeMode::Lapsed => ledger.origin != Origin::Foreign,
        RevokeMode::All => true,
    };
    let never_backed = removable && (orphaned || ledger.origin == Origin::Foreign);
    let mut backer = before.or_else(|| never_backed.then(Backer::default))?;
    let (at, by_config) = match (backer.lapse, &backer.earner) {
        (Some(lapse), _) => (lapse.at, lapse.by_config),
        (None, Some(earner)) => cause(earner, snapshot, cx),
        (None, None) => (cx.now(), orphaned || cx.situation.after_edit),
    };
    let grace = if backer.earner.is_some() { claim.product.grace } else { Default::default() };
    let timed = ledger.origin == Origin::Granted && claim.target.expires_in.is_some();
    let ends = [removable.then(|| at + grace), ledger.timed.until.filter(|_| timed)];
    let due = ends.into_iter().flatten().min();
    let hastened = backer.lapse.is_some_and(|lapse| match (lapse.due, due) {
        (Some(was), Some(is)) => is < was && was > cx.now(),
        (was, is) => was.is_none() && is.is_some(),
    });
    backer.lapse = Some(Lapse { at, due, by_config: by_config || hastened });
    Some(backer)
}

/// When a holding stopped earning, and whether that was the config's doing.
fn cause(earner: &Earner, snapshot: &Snapshot, cx: Context<'_>) -> (Time, bool) {
    let Some((record, holding)) = snapshot.holding(earner.provider, &earner.holding) else {
        return (cx.now(), cx.situation.after_edit);
    };
    let unchanged = record.is_live() && Digest::of_holding(holding) == earner.was;
    match holding.until.filter(|until| *until <= cx.now()) {
        Some(until) if unchanged => (until, false),
        _ => {
            let still_active = cx.standing(record, holding) == Standing::Active;
            (cx.now(), unchanged || (still_active && cx.situation.after_edit))
        }
    }
}

/// What became of the holding that used to earn a product.
pub fn explain_lapse(
    backer: &Backer,
    product: &Product<ProviderId>,
    snapshot: &Snapshot,
    cx: Context<'_>,
) -> String {
    let Some(earner) = &backer.earner else {
        return "no holding backs it".to_owned();
    };
    let provider = cx.rules.name(earner.provider);
    let Some((record, holding)) = snapshot.holding(earner.provider, &earner.holding) else {
        return format!("what earned it at {provider} is no longer this customer's");
    };
    let what = describe(record, holding, product, cx);
    let expired = holding.until.filter(|until| *until <= cx.now() && until.timestamp() > 0);
    if !record.is_live() {
        format!("{} is gone", cx.rules.label(record))
    } else if cx.standing(record, holding) == Standing::Active {
        format!("{what} does not earn it")
    } else if let (Some(until), false) = (expired, holding.state.is_gone()) {
        format!("{what} ran out at {}", until.format("%Y-%m-%d %H:%M UTC"))
    } else {
        format!("{what} is {}", holding.state)
    }
}
