//! Marks the holdings that our own writes made, and forgets those that ended.

use crate::model::{Meaning, Standing, Write};
use crate::reconcile::{Context, Ledger, OpenChange, Origin, Progress, Snapshot};

pub(super) fn settle(snapshot: &mut Snapshot, cx: Context<'_>) {
    // The ledgers of a record that is gone are left alone: it may come back.
    for r in 0..snapshot.records.len() {
        if !cx.is_current(&snapshot.records[r]) {
            continue;
        }
        for h in 0..snapshot.records[r].holdings.len() {
            if let Some(ledger) = settled(snapshot, r, h, cx) {
                snapshot.records[r].holdings[h].ledger = ledger;
            }
        }
    }
}

fn settled(snapshot: &Snapshot, r: usize, h: usize, cx: Context<'_>) -> Option<Ledger> {
    let record = &snapshot.records[r];
    let holding = &record.holdings[h];
    let mut changes = snapshot.changes.iter().filter(|change| change.provider == record.provider);
    let mut ledger = holding.ledger.clone();
    match cx.standing(record, holding) {
        Standing::Unknown => return None,
        Standing::Active => {
            ledger.excused = false;
            let ours = changes.find(|change| {
                change.progress != Progress::Queued
                    && !matches!(change.write, Write::Revoke { .. })
                    && change.write.item().is_some_and(|item| holding.items.contains(item))
            });
            if let (Some(change), Origin::Foreign) = (ours, ledger.origin) {
                granted(&mut ledger, change, snapshot, cx);
            }
        }
        Standing::Ended => {
            // A vendor may reuse the id when someone gives the product again.
            ledger.origin = Origin::Foreign;
            ledger.backers.clear();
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
    Some(ledger)
}

fn granted(ledger: &mut Ledger, change: &OpenChange, snapshot: &Snapshot, cx: Context<'_>) {
    ledger.origin = Origin::Granted;
    ledger.backers = change.basis.backers.clone();
    let (Write::Grant { target, .. } | Write::Create { with: Some(target), .. }) = &change.write
    else {
        return;
    };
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
