//! Marks the holdings that our own writes made, and forgets those that ended.

use super::tier;
use crate::model::{Meaning, Standing, Target, Tier, Write};
use crate::reconcile::{Context, OpenChange, Origin, Progress, Provenance, Snapshot};

pub(super) fn update(snapshot: &mut Snapshot, cx: Context<'_>) {
    // The provenance of a gone record's holdings is left alone: it may come back.
    for r in 0..snapshot.records.len() {
        if !cx.is_current(&snapshot.records[r]) {
            continue;
        }
        for h in 0..snapshot.records[r].holdings.len() {
            snapshot.records[r].holdings[h].provenance = updated(snapshot, r, h, cx);
        }
    }
}

fn updated(snapshot: &Snapshot, r: usize, h: usize, cx: Context<'_>) -> Provenance {
    let record = &snapshot.records[r];
    let holding = &record.holdings[h];
    let mut changes = snapshot.changes.iter().filter(|change| change.provider == record.provider);
    let mut provenance = holding.provenance.clone();
    let standing = cx.standing(record, holding);
    provenance.unknown_since =
        (standing == Standing::Unknown).then(|| provenance.unknown_since.unwrap_or(cx.now()));
    // A ruling on a pause or a dispute lasts as long as that does.
    let is_over = standing == Standing::Ended || !cx.rules.delivers_at(record.provider);
    provenance.ruling.take_if(|_| is_over && !holding.is_uncollected());
    match standing {
        Standing::Unknown => {}
        Standing::Active => {
            provenance.excused = false;
            let ours =
                changes.filter(|change| change.progress != Progress::Queued).find_map(|change| {
                    let target = change.write.granted()?;
                    let is_it = change.write.record().is_none_or(|id| *id == record.id)
                        && holding.items.contains(&target.item)
                        && tier::suffices(record, holding, target, cx);
                    is_it.then_some((change, target))
                });
            if let Some((change, target)) = ours {
                provenance.granted_full |= target.tier() == Tier::Full;
                if provenance.origin == Origin::Foreign {
                    granted(&mut provenance, change, target, snapshot, cx);
                }
            }
            let reported = tier::reported(record, holding, cx);
            if tier::was_upgraded_at_vendor(&provenance, reported, record, snapshot) {
                provenance.origin = Origin::Foreign;
                provenance.justifications.clear();
            }
            tier::remember(&mut provenance, reported);
        }
        Standing::Ended => {
            // A vendor may reuse the id when someone gives the product again.
            provenance.origin = Origin::Foreign;
            provenance.justifications.clear();
            (provenance.granted_full, provenance.seen_basic) = (false, false);
            if cx.meaning(record, holding) == Some(Meaning::Barred) {
                let asked = changes.any(|change| {
                    matches!(&change.write, Write::Revoke { holding: id, .. } if *id == holding.id)
                });
                let replaced = holding.items.first().is_some_and(|item| {
                    let mut others = snapshot.holdings_of(record.provider, item);
                    others.any(|(record, other)| cx.standing(record, other) == Standing::Active)
                });
                provenance.excused |= asked || replaced;
            }
        }
    }
    provenance
}

fn granted(
    provenance: &mut Provenance,
    change: &OpenChange,
    target: &Target,
    snapshot: &Snapshot,
    cx: Context<'_>,
) {
    provenance.origin = Origin::Granted;
    provenance.justifications = change.basis.justifications.clone();
    // Started here, since the earning holding may have ended while the write was in flight.
    let Some(period) = target.terms.expires_in else { return };
    for earner in change
        .basis
        .justifications
        .values()
        .filter_map(|justification| justification.earner.as_ref())
    {
        let mut earlier = snapshot.holdings_of(change.provider, &target.item);
        if !earlier.any(|(_, holding)| holding.provenance.timed.has_spent(earner)) {
            provenance.timed.spent.insert((earner.provider, earner.holding.clone()));
            provenance.timed.until = provenance.timed.until.max(Some(period.after(cx.now())));
        }
    }
}
