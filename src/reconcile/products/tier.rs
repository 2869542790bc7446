//! Every rule about tiers. One holding may serve a mapping to the basic tier and one to the full.
//!
//! A vendor may report one tier for all of a record's holdings, so what we granted counts too.

use std::borrow::Cow;

use super::entitlement::Demand;
use crate::model::{Meaning, Target, Tier};
use crate::reconcile::{Context, Holding, Origin, Provenance, Record, Snapshot};

/// The tier that the vendor shows for an active holding.
pub(super) fn reported(record: &Record, holding: &Holding, cx: Context<'_>) -> Tier {
    if cx.meaning(record, holding) == Some(Meaning::ActiveBasic) { Tier::Basic } else { Tier::Full }
}

/// Whether an active holding of the target's item is as good as the target.
pub fn suffices(record: &Record, holding: &Holding, target: &Target, cx: Context<'_>) -> bool {
    holding.provenance.granted_full || reported(record, holding, cx) >= target.tier()
}

/// The demands that may adopt or revoke a holding, or `None` if it must be left alone.
///
/// A mapping to the basic tier has no say over a full tier that we did not grant.
pub(super) fn demands_on<'d, 'a>(
    demands: &'d [Demand<'a>],
    holding: &Holding,
    reported: Tier,
) -> Option<Cow<'d, [Demand<'a>]>> {
    let is_full = |demand: &Demand<'_>| demand.target.tier() == Tier::Full;
    if reported == Tier::Basic
        || holding.provenance.origin != Origin::Foreign
        || demands.iter().all(is_full)
    {
        return Some(Cow::Borrowed(demands));
    }
    let earned = demands.iter().filter(|demand| demand.is_earned());
    let best_earned = earned.map(|demand| demand.target.tier()).max();
    (best_earned != Some(Tier::Basic))
        .then(|| demands.iter().filter(|each| is_full(each)).cloned().collect())
}

/// Remembers that a holding which we manage is at the basic tier, so that an upgrade shows.
pub(super) fn remember(provenance: &mut Provenance, reported: Tier) {
    provenance.seen_basic = reported == Tier::Basic && provenance.origin != Origin::Foreign;
}

/// Whether the customer has bought, at the vendor, the full tier of what we gave at the basic one.
pub(super) fn was_upgraded_at_vendor(
    provenance: &Provenance,
    reported: Tier,
    record: &Record,
    snapshot: &Snapshot,
) -> bool {
    let we_granted_full = || {
        let here = snapshot.changes.iter().filter(|change| change.provider == record.provider);
        provenance.granted_full
            || record.holdings.iter().any(|holding| holding.provenance.granted_full)
            || here
                .filter_map(|change| change.write.granted())
                .any(|target| target.tier() == Tier::Full)
    };
    provenance.seen_basic && reported == Tier::Full && !we_granted_full()
}

/// What a revoke names. If we granted the full tier, that must go, whichever mapping ended last.
pub(super) fn to_revoke(ended: Target, demands: &[Demand<'_>], holding: &Holding) -> Target {
    let full =
        demands.iter().map(|demand| demand.target).find(|target| target.tier() == Tier::Full);
    full.filter(|_| holding.provenance.granted_full && ended.tier() == Tier::Basic)
        .cloned()
        .unwrap_or(ended)
}

/// The tier at which a customer has a holding that we manage.
pub fn managed(provenance: &Provenance) -> Tier {
    if provenance.seen_basic && !provenance.granted_full { Tier::Basic } else { Tier::Full }
}
