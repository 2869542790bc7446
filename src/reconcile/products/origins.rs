//! Marks the holdings that our own writes made, and forgets those that ended.

use crate::model::{Meaning, Standing, Target, Write};
use crate::reconcile::{Context, Ledger, OpenChange, Origin, Progress, Snapshot};

pub(super) fn settle(snapshot: &mut Snapshot, cx: Context<'_>) {
    // The ledgers of a record that is gone are left alone: it may come back.
    for r in 0..snapshot.records.len() {
        if !cx.is_current(&snapshot.records[r]) {
            continue;
        }
        for h in 0..snapshot.records[r].holdings.len() {
            snapshot.records[r].holdings[h].ledger = settled(snapshot, r, h, cx);
        }
    }
}

fn settled(snapshot: &Snapshot, r: usize, h: usize, cx: Context<'_>) -> Ledger {
    let record = &snapshot.records[r];
    let holding = &record.holdings[h];
    let mut changes = snapshot.changes.iter().filter(|change| change.provider == record.provider);
    let mut ledger = holding.ledger.clone();
    let standing = cx.standing(record, holding);
    ledger.unknown_since =
        (standing == Standing::Unknown).then(|| ledger.unknown_since.unwrap_or(cx.now()));
    match standing {
        Standing::Unknown => {}
        Standing::Active => {
            ledger.excused = false;
            let ours =
                changes.filter(|change| change.progress != Progress::Queued).find_map(|change| {
                    let target = change.write.granted()?;
                    let is_it = holding.items.contains(&target.item)
                        && cx.suffices(record, holding, target);
                    is_it.then_some((change, target))
                });
            if let Some((change, target)) = ours {
                ledger.paid_plan |= !target.is_free();
                if ledger.origin == Origin::Foreign {
                    granted(&mut ledger, (change, target), snapshot, cx);
                }
            }
            let is_free = cx.meaning(record, holding) == Some(Meaning::Free);
            if ledger.seen_free
                && !is_free
                && !ledger.paid_plan
                && !we_gave_a_paid_plan(snapshot, r)
            {
                // They have bought it at the vendor.
                ledger.origin = Origin::Foreign;
                ledger.backers.clear();
            }
            ledger.seen_free = is_free && ledger.origin != Origin::Foreign;
        }
        Standing::Ended => {
            // A vendor may reuse the id when someone gives the product again.
            ledger.origin = Origin::Foreign;
            ledger.backers.clear();
            (ledger.paid_plan, ledger.seen_free) = (false, false);
            if cx.meaning(record, holding) == Some(Meaning::Barred) {
                let asked = changes.any(|change| {
                    matches!(&change.write, Write::Revoke { holding: id, .. } if *id == holding.id)
                });
                let replaced = holding.items.first().is_some_and(|item| {
                    let mut others = snapshot.holdings_of(record.provider, item);
                    others.any(|(record, other)| cx.standing(record, other) == Standing::Active)
                });
                ledger.excused |= asked || replaced;
            }
        }
    }
    ledger
}

/// A vendor may report one plan for all of a record's products, so one paid grant changes them all.
fn we_gave_a_paid_plan(snapshot: &Snapshot, r: usize) -> bool {
    let record = &snapshot.records[r];
    let here = snapshot.changes.iter().filter(|change| change.provider == record.provider);
    record.holdings.iter().any(|holding| holding.ledger.paid_plan)
        || here.filter_map(|change| change.write.granted()).any(|target| !target.is_free())
}

fn granted(
    ledger: &mut Ledger,
    (change, target): (&OpenChange, &Target),
    snapshot: &Snapshot,
    cx: Context<'_>,
) {
    ledger.origin = Origin::Granted;
    ledger.backers = change.basis.backers.clone();
    // Started here, since the earning holding may have ended while the write was in flight.
    let Some(period) = target.expires_in else { return };
    for earner in change.basis.backers.values().filter_map(|backer| backer.earner.as_ref()) {
        let mut earlier = snapshot.holdings_of(change.provider, &target.item);
        if !earlier.any(|(_, holding)| holding.ledger.timed.has_spent(earner)) {
            ledger.timed.spent.insert((earner.provider, earner.holding.clone()));
            ledger.timed.until = ledger.timed.until.max(Some(period.after(cx.now())));
        }
    }
}
