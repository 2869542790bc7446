//! What a holding earns, where its state does not tell all: purchases, pauses, disputes, and
//! changes of plan that are not paid for.

use std::time::Duration;

use super::candidates;
use super::entitlement::Demand;
use crate::model::{
    ConflictKind, HoldingData, ItemId, ItemSet, OnDispute, OnPause, Payment, PaymentPolicy,
    Product, ProviderId, Standing, Time,
};
use crate::reconcile::{Context, Holding, Place, Plan, Record, Ruling, Snapshot};

pub fn depends_on_past(payment: &Payment) -> bool {
    payment.is_overdue || payment.paused_from.is_some()
}

/// A holding's payment as it is to be stored, given its stored row.
pub fn carry_over(read: &HoldingData, items: Vec<ItemId>, stored: Payment) -> Payment {
    let paid = stored.paid_items.unwrap_or(items);
    // Dropping an item needs no payment.
    let has_unpaid_item = read.items.iter().any(|item| !paid.contains(item));
    Payment {
        paid_items: (read.payment.is_overdue && has_unpaid_item).then_some(paid),
        // Periods go on turning during a pause, unpaid.
        paused_from: read.payment.paused_from.map(|at| at.min(stored.paused_from.unwrap_or(at))),
        ..read.payment.clone()
    }
}

impl Holding {
    /// Whether a product's `from` names it. Only an id names a purchase, since `"*"` for a
    /// membership does not mean that any small purchase earns it for good.
    pub fn is_named_by(&self, wanted: &ItemSet) -> bool {
        let items = self.payment.paid_items.as_ref().unwrap_or(&self.items);
        let bills_nothing = items.is_empty() && !self.payment.unbilled.is_empty();
        match wanted {
            ItemSet::Any => self.payment.bought_at.is_none() && !bills_nothing,
            ItemSet::Only(_) => wanted.matches(items),
        }
    }

    /// Its collection is paused, or a payment for it was taken back.
    pub fn is_uncollected(&self) -> bool {
        self.payment.paused_from.is_some() || self.payment.lost_dispute.is_some()
    }

    /// A person has ruled that it should stop earning.
    pub fn is_ruled_out(&self) -> bool {
        self.is_uncollected() && self.provenance.ruling == Some(Ruling::Revoke)
    }

    /// Whether a pause or a dispute has ended it, though its state is active.
    pub fn is_stopped(&self, policy: PaymentPolicy, now: Time) -> bool {
        self.is_ruled_out()
            || policy.on_dispute == OnDispute::End && self.is_charged_back()
            || self.pause_ends_it(policy).is_some_and(|at| at <= now)
    }

    /// Someone who has paid again is a paying customer, whatever came before.
    fn is_charged_back(&self) -> bool {
        self.payment.lost_dispute.as_ref().is_some_and(|dispute| !dispute.paid_since)
    }

    fn pause_ends_it(&self, policy: PaymentPolicy) -> Option<Time> {
        self.payment.paused_from.filter(|_| policy.on_pause == OnPause::End)
    }
}

impl Record {
    /// It stands for a purchase, and is no account that the vendor could update.
    pub fn is_guest(&self) -> bool {
        self.holdings.iter().any(|holding| holding.payment.by_guest)
    }
}

fn policy(record: &Record, cx: Context<'_>) -> PaymentPolicy {
    cx.rules.providers.get(&record.provider).map(|rules| rules.policy.payments).unwrap_or_default()
}

/// When the config has this holding stop earning the product, if it does.
pub(super) fn ends_at(
    record: &Record,
    holding: &Holding,
    product: &Product<ProviderId>,
    snapshot: &Snapshot,
    cx: Context<'_>,
) -> Option<Time> {
    match holding.payment.bought_at.zip(product.lasts) {
        Some((bought_at, lasts)) => {
            let standing = candidates(snapshot, product)
                .filter(|(record, each)| cx.standing(record, each) == Standing::Active);
            let purchases = standing.filter_map(|(_, each)| each.payment.bought_at);
            Some(end_of_run(bought_at, purchases.collect(), lasts))
        }
        None => holding.pause_ends_it(policy(record, cx)),
    }
}

/// The end of the unbroken access that began with or was extended by the purchase at `bought_at`.
fn end_of_run(bought_at: Time, mut purchases: Vec<Time>, lasts: Duration) -> Time {
    purchases.sort_unstable();
    let mut end = Time::MIN_UTC;
    for at in purchases {
        if at > end && at > bought_at {
            break;
        }
        end = end.max(at) + lasts;
    }
    end
}

/// Why a holding whose state is active does not earn the product, if its payment is the reason.
pub(super) fn why_not(
    record: &Record,
    holding: &Holding,
    product: &Product<ProviderId>,
    snapshot: &Snapshot,
    cx: Context<'_>,
) -> Option<String> {
    let (wanted, rules) =
        (product.from.get(&record.provider)?, cx.rules.providers.get(&record.provider)?);
    if !record.is_live() || !rules.policy.active_states.contains(holding.state.as_str()) {
        return None;
    }
    let named = |items: &[ItemId]| {
        let item = items.iter().find(|item| wanted.matches(std::slice::from_ref(item)))?;
        Some(format!("{item} at {}", rules.name))
    };
    let Payment { unbilled, paid_items, bought_at, .. } = &holding.payment;
    if !holding.is_named_by(wanted) {
        return match (named(&holding.items), bought_at) {
            (Some(what), Some(_)) => {
                Some(format!("{what} is a purchase, which \"*\" does not cover"))
            }
            (Some(what), None) => Some(format!("the change to {what} has not been paid for")),
            (None, _) => named(unbilled.as_slice()).map(|what| format!("{what} is at quantity 0")),
        };
    }
    let what = named(paid_items.as_ref().unwrap_or(&holding.items))?;
    if holding.is_stopped(rules.policy.payments, cx.now()) {
        return Some(format!("{what} {}", trouble(holding)));
    }
    let ended_at = ends_at(record, holding, product, snapshot, cx).filter(|at| *at <= cx.now())?;
    Some(format!("the purchase of {what} ran out at {}", ended_at.format("%Y-%m-%d %H:%M UTC")))
}

/// Completes a sentence about an uncollected holding.
pub(super) fn trouble(holding: &Holding) -> String {
    match &holding.payment.lost_dispute {
        Some(dispute) if holding.is_charged_back() || holding.payment.paused_from.is_none() => {
            format!("had a payment taken back (lost dispute {})", dispute.id)
        }
        _ => "has its collection paused".to_owned(),
    }
}

/// The holding behind access for which no money comes, unless a person has accepted that.
pub(super) fn uncollected(
    snapshot: &Snapshot,
    demands: &[Demand<'_>],
    cx: Context<'_>,
) -> Option<Place> {
    if !snapshot.holdings().any(|(_, holding)| holding.is_uncollected()) {
        return None;
    }
    let earners: Vec<_> =
        demands.iter().flat_map(Demand::earners).map(|(_, earner)| earner).collect();
    let payers = snapshot.places(|record, holding| {
        let is_named = |demand: &Demand<'_>| {
            candidates(snapshot, demand.product).any(|(_, each)| std::ptr::eq(each, holding))
        };
        earners
            .iter()
            .any(|earner| earner.provider == record.provider && earner.holding == holding.id)
            || earners.is_empty() && holding.is_ruled_out() && demands.iter().any(is_named)
    });
    let is_unpaid = |place: &Place| {
        let (record, holding) = snapshot.at(*place);
        let is_paused_for_free =
            holding.payment.paused_from.is_some() && policy(record, cx).on_pause == OnPause::Keep;
        let awaits_answer = holding.payment.lost_dispute.is_some()
            && policy(record, cx).on_dispute == OnDispute::Ask;
        holding.provenance.ruling != Some(Ruling::Accept)
            && (is_paused_for_free
                || holding.is_charged_back()
                || awaits_answer
                || holding.is_ruled_out())
    };
    payers.first().copied().filter(|_| payers.iter().all(is_unpaid))
}

/// Puts a lost dispute to a person, while the access that it paid for rests on it.
pub(super) fn ask_about_dispute(
    payer: Place,
    snapshot: &Snapshot,
    cx: Context<'_>,
    plan: &mut Plan,
) {
    let (record, holding) = snapshot.at(payer);
    let is_open =
        policy(record, cx).on_dispute == OnDispute::Ask && holding.provenance.ruling.is_none();
    if let Some(dispute) = holding.payment.lost_dispute.as_ref().filter(|_| is_open) {
        let detail = format!(
            "dispute {} was lost, and {} of {} still earns access",
            dispute.id,
            holding.id,
            cx.rules.label(record)
        );
        plan.conflict(ConflictKind::LostDispute, detail);
    }
}
