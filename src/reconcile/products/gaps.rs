//! Notes where one deliverable and what pays for it disagree, for the audit.

use super::entitlement::{Demand, Entitlement, candidates};
use super::{in_unknown_state, payments};
use crate::model::{Standing, text};
use crate::reconcile::audit::{Cause, Gap};
use crate::reconcile::{
    Context, Deliverable, EmailCollision, Origin, Place, Record, Ruling, Snapshot, people,
};

/// `serving` are the active holdings that give the customer this deliverable.
pub(super) fn find(
    snapshot: &Snapshot,
    deliverable: &Deliverable,
    demands: &[Demand<'_>],
    serving: &[Place],
    collisions: &[EmailCollision],
    cx: Context<'_>,
) -> Vec<Gap> {
    let gap = |cause, concerns: &dyn Fn(&Demand<'_>) -> bool| Gap {
        products: demands
            .iter()
            .filter(|each| concerns(each))
            .map(|each| each.name.to_owned())
            .collect(),
        provider: deliverable.provider,
        item: deliverable.item.clone(),
        cause,
    };
    let unclear = in_unknown_state(snapshot, deliverable, cx).filter(|_| serving.is_empty());
    if let Some(place) = unclear {
        return vec![gap(Cause::UnknownState(place), &|_| true)];
    }
    let earned = demands.iter().filter(|demand| demand.is_earned());
    let payers: Vec<_> = earned.flat_map(Demand::earning_records).collect();
    let uncollected = payments::uncollected(snapshot, demands, cx)
        .filter(|_| !serving.is_empty())
        .map(Cause::Uncollected);
    if !payers.is_empty() {
        // Until a person says otherwise, the account under a payer's email is one that they can open.
        let opens_anothers = |payer: &usize| {
            collisions.iter().any(|other| {
                !other.kept_apart
                    && other.provider == deliverable.provider
                    && other.holds.contains(&deliverable.item)
                    && Some(&other.email) == snapshot.records[*payer].profile.email_key().as_ref()
            })
        };
        let ours: Vec<_> = payers.iter().copied().filter(|payer| !opens_anothers(payer)).collect();
        let mut causes = match ours.is_empty() {
            true => Vec::new(),
            false => locked_out(snapshot, deliverable, &ours, serving, cx),
        };
        if causes.is_empty()
            && (ours.is_empty() || people::must_choose(snapshot, deliverable.provider))
        {
            let is_a_payers = |account| {
                payers.iter().any(|payer| people::share_email(&snapshot.records[*payer], account))
            };
            let spare = serving.iter().filter(|place| !is_a_payers(snapshot.at(**place).0));
            causes.extend(spare.map(|place| Cause::Spare(*place)));
        }
        let causes = causes.into_iter().chain(uncollected);
        return causes.map(|cause| gap(cause, &|demand| demand.is_earned())).collect();
    } else if let Some(cause) = uncollected {
        return vec![gap(cause, &|_| true)];
    }

    let unknown: Vec<_> =
        demands.iter().filter(|each| each.entitlement == Entitlement::Unknown).collect();
    if !unknown.is_empty() {
        let unclear = snapshot.places(|record, holding| {
            let mut named = unknown.iter().flat_map(|each| candidates(snapshot, each.product));
            cx.standing(record, holding) == Standing::Unknown
                && named.any(|(_, each)| std::ptr::eq(each, holding))
        });
        let unknown = |place: &Place| Gap {
            provider: snapshot.at(*place).0.provider,
            ..gap(Cause::UnknownState(*place), &|each| each.entitlement == Entitlement::Unknown)
        };
        return unclear.first().map(unknown).into_iter().collect();
    }

    // Timed access that we did not give lasts as long as the payment does.
    let pays = demands.iter().any(|demand| !demand.earners().is_empty());
    let unpaid = serving.iter().filter(|place| {
        let (record, holding) = snapshot.at(**place);
        let provenance = &holding.provenance;
        let was_bought_there = provenance.origin == Origin::Foreign && cx.earns(record, holding);
        // The other customer signs in with this account's email, and pays.
        let is_anothers = collisions.iter().any(|other| {
            Some(&other.email) == record.profile.email_key().as_ref()
                && other.protects(demands.iter().map(|each| each.name))
        });
        !(is_anothers
            || provenance.ruling == Some(Ruling::Accept)
            || was_bought_there
            || pays && provenance.origin != Origin::Granted)
    });
    let unearned = |place: &Place| {
        let mut gap = gap(Cause::Unearned(*place), &|_| true);
        gap.products.sort_by_key(|name| {
            !snapshot.at(*place).1.provenance.justifications.contains_key(name)
        });
        gap
    };
    unpaid.map(unearned).collect()
}

/// Why each person who pays cannot use what they pay for, where that is so.
fn locked_out(
    snapshot: &Snapshot,
    deliverable: &Deliverable,
    payers: &[usize],
    serving: &[Place],
    cx: Context<'_>,
) -> Vec<Cause> {
    let record = |index: &usize| &snapshot.records[*index];
    let mut one_each = Vec::new();
    for payer in payers {
        if !one_each.iter().any(|other| people::is_one_person(record(other), record(payer), cx)) {
            one_each.push(*payer);
        }
    }
    let Some(account) = serving.first().map(|place| place.record) else {
        return one_each.into_iter().map(|payer| Cause::Missing { payer }).collect();
    };
    let accounts = || serving.iter().map(|place| record(&place.record));
    let is_untypable = |account: &Record| {
        account.profile.email.as_ref().is_some_and(|email| email.contains(text::is_invisible))
    };
    if accounts().all(is_untypable) {
        return vec![Cause::UntypableEmail { account }];
    }

    let is_served = |payer: &Record| {
        accounts()
            .any(|account| people::share_email(payer, account) || payer.pinned && account.pinned)
    };
    let is_locked_out = |payer: &usize| {
        record(payer).profile.email.is_some()
            && !payers
                .iter()
                .map(record)
                .any(|other| is_served(other) && people::is_one_person(other, record(payer), cx))
    };
    let lacks_it = |each: &Record| !accounts().any(|account| people::share_email(account, each));
    let may_use_another = people::must_choose(snapshot, deliverable.provider)
        && snapshot.live_at(deliverable.provider).any(lacks_it);
    one_each.retain(is_locked_out);
    if one_each.is_empty() && may_use_another {
        one_each.push(payers[0]);
    }
    one_each.into_iter().map(|payer| Cause::OtherAccount { payer, account }).collect()
}
