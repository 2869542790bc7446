//! Providers where a customer can hold only one item, so that a grant replaces what they have.

use super::Missing;
use crate::model::{ConflictKind, ItemId, Standing};
use crate::reconcile::audit::Cause;
use crate::reconcile::{Context, Holding, Origin, Plan, Snapshot};

/// Leaves at most one grant at each such provider: of the best item earned, if it may be made.
///
/// A lesser item never replaces a better one. It waits for that one's revoke, which has the usual
/// grace, confirmation and guard.
pub(super) fn choose(
    missing: &mut Vec<Missing>,
    snapshot: &Snapshot,
    cx: Context<'_>,
    plan: &mut Plan,
) {
    for (&provider, rules) in &cx.rules.providers {
        let Some(rank) = &rules.policy.rank else { continue };
        let place = |item: &ItemId| rank.iter().position(|ranked| ranked == item);
        let wanted = missing.extract_if(.., |each| each.provider == provider);
        let Some(best) =
            Vec::from_iter(wanted).into_iter().min_by_key(|each| place(&each.target.item))
        else {
            continue;
        };
        let item = &best.target.item;
        let place_of = |holding: &Holding| holding.items.iter().filter_map(place).min();
        let held = snapshot.holdings().filter(|(record, holding)| {
            record.provider == provider
                && cx.standing(record, holding) != Standing::Ended
                && !holding.items.contains(item)
        });
        let held: Vec<_> = held.collect();
        let has_better = held
            .iter()
            .any(|(_, holding)| place_of(holding).is_some_and(|at| Some(at) < place(item)));
        // Someone who has, or is about to get, a better item lacks nothing.
        plan.gaps.retain(|gap| {
            let is_lesser = gap.provider == provider && (has_better || gap.item != *item);
            !(is_lesser && matches!(gap.cause, Cause::Missing { .. }))
        });
        let in_the_way = held.iter().find(|(_, holding)| {
            holding.provenance.origin == Origin::Foreign || place_of(holding).is_none()
        });
        match in_the_way {
            _ if has_better => {}
            None => missing.push(best),
            Some((record, holding)) => {
                let detail = format!(
                    "product {item} is earned, but {} can have only one, and has {}, which is not ours to replace",
                    cx.rules.label(record),
                    holding.items.first().map_or("another", ItemId::as_str),
                );
                plan.conflict(ConflictKind::Occupied, detail);
            }
        }
    }
}
