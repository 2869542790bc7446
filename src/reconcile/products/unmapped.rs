//! Holdings that we managed under a mapping, or a provider, that has left the config.

use super::{revoke, tier};
use crate::model::{Hold, Standing, Target, Terms, Tier};
use crate::reconcile::audit::{Cause, Gap};
use crate::reconcile::{
    Context, Holding, Origin, Place, Plan, Provenance, Record, Ruling, Snapshot, Wanted,
};

/// Nothing is revoked unless a person asks. If the mapping comes back, its revokes are held.
pub(super) fn review(snapshot: &mut Snapshot, cx: Context<'_>, plan: &mut Plan) -> Vec<Wanted> {
    let mut revokes = Vec::new();
    for place in snapshot.places(|record, holding| is_left_behind(record, holding, cx)) {
        for justification in snapshot.provenance_mut(place).justifications.values_mut() {
            justification.hold = Some(Hold::ConfigEdit);
        }
        let (record, holding) = snapshot.at(place);
        let Provenance { justifications, ruling, .. } = &holding.provenance;
        let Some(item) = holding.items.first() else { continue };
        let is_configured = cx.rules.providers.contains_key(&record.provider);
        // At a removed provider, a holding that we still manage was active when it was last read.
        let is_active = match is_configured {
            true => cx.standing(record, holding) == Standing::Active,
            false => record.is_live() && twins(snapshot, place, cx).is_empty(),
        };
        if !is_active || *ruling == Some(Ruling::Accept) {
            continue;
        }
        let mut products: Vec<_> = justifications.keys().cloned().collect();
        if products.is_empty() {
            products.push(item.to_string());
        }
        if *ruling == Some(Ruling::Revoke) && is_configured {
            let tier = Some(tier::managed(&holding.provenance)).filter(|tier| *tier == Tier::Basic);
            let target = Target { item: item.clone(), terms: Terms { tier, ..Terms::default() } };
            let reason = format!("{} no longer delivers it", products[0]);
            revokes.push(Wanted {
                hold: Some(Hold::Requested),
                ..revoke(record, holding, target, reason, cx)
            });
        }
        plan.gaps.push(Gap {
            products,
            provider: record.provider,
            item: item.clone(),
            cause: Cause::Unmapped(place),
        });
    }
    revokes
}

/// A provider that was renamed without `renamed_from` shows its holdings again under the new name.
pub(super) fn follow_renames(snapshot: &mut Snapshot, cx: Context<'_>) {
    let is_removed = |record: &Record| !cx.rules.providers.contains_key(&record.provider);
    for old in snapshot.places(|record, holding| {
        is_removed(record) && holding.provenance.origin != Origin::Foreign
    }) {
        if let [new] = twins(snapshot, old, cx)[..]
            && snapshot.at(new).1.provenance == Provenance::default()
        {
            *snapshot.provenance_mut(new) = std::mem::take(snapshot.provenance_mut(old));
        }
    }
}

/// The holdings at configured providers that have the same ids as this one.
fn twins(snapshot: &Snapshot, old: Place, cx: Context<'_>) -> Vec<Place> {
    let (old_record, old_holding) = snapshot.at(old);
    snapshot.places(|record, holding| {
        cx.rules.providers.contains_key(&record.provider)
            && record.id == old_record.id
            && holding.id == old_holding.id
            && holding.items == old_holding.items
    })
}

fn is_left_behind(record: &Record, holding: &Holding, cx: Context<'_>) -> bool {
    let delivered = cx.rules.deliverables.iter().filter(|each| each.provider == record.provider);
    let mut mapped =
        delivered.map(|each| &each.item).chain(cx.rules.default_product(record.provider));
    holding.provenance.origin != Origin::Foreign && !mapped.any(|item| holding.items.contains(item))
}
