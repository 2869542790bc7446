//! Says why a customer has, or lacks, each product. It reads what planning left, and decides nothing.

use serde::Serialize;

use super::entitlement::{self, Claim, describe};
use super::{Entitlement, active_holdings, barred, candidates, explain_lapse, timed_so_far};
use crate::model::{
    ChangeId, ChangeState, ConflictKind, CreateMode, HoldingSource, ItemId, ItemSet, Product,
    ProviderId, Standing, Time, Write, word_enum,
};
use crate::reconcile::memory::Earner;
use crate::reconcile::{
    Backer, Context, Deliverable, Digest, Holding, Origin, Plan, Record, Rival, Snapshot,
};

word_enum!(Verdict { Yes, Partly, No, Unknown });

#[derive(Debug, Clone, Serialize)]
pub struct ProductAccess {
    pub product: String,
    /// Whether what the product delivers is there.
    pub access: Verdict,
    pub earned: Verdict,
    /// What earns it, or why nothing does.
    pub reason: String,
    pub deliveries: Vec<Delivered>,
}

#[derive(Debug, Clone, Serialize)]
pub struct Delivered {
    pub provider: String,
    pub item: ItemId,
    pub access: Verdict,
    pub reason: String,
    /// The open change that would give or take it.
    pub change: Option<ChangeId>,
}

/// A customer who has just been planned.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub snapshot: &'a Snapshot,
    pub plan: &'a Plan,
    pub rivals: &'a [Rival],
    pub cx: Context<'a>,
}

impl Case<'_> {
    pub fn products(self) -> Vec<ProductAccess> {
        let Self { snapshot, cx, .. } = self;
        let explain = |(name, product): (&String, &Product<ProviderId>)| {
            let delivered =
                cx.rules.deliverables.iter().filter_map(|each| self.delivered(name, each));
            let deliveries: Vec<_> = delivered.collect();
            let count = |verdict| deliveries.iter().filter(|each| each.access == verdict).count();
            let access = match (count(Verdict::Yes), count(Verdict::Unknown)) {
                (0, 0) => Verdict::No,
                (0, _) => Verdict::Unknown,
                (there, _) if there == deliveries.len() => Verdict::Yes,
                _ => Verdict::Partly,
            };
            let (earned, reason) = match entitlement::entitlement(snapshot, product, cx) {
                Entitlement::Earned(earners) => (Verdict::Yes, self.earned_by(&earners, product)),
                Entitlement::Unknown => (Verdict::Unknown, self.doubt(product)),
                Entitlement::Unearned => (Verdict::No, self.unearned(product)),
            };
            ProductAccess { product: name.clone(), access, earned, reason, deliveries }
        };
        cx.rules.products.iter().map(explain).collect()
    }

    fn earned_by(self, earners: &[(usize, Earner)], product: &Product<ProviderId>) -> String {
        let held =
            earners.iter().filter_map(|(_, by)| self.snapshot.holding(by.provider, &by.holding));
        let told = held.map(|(record, holding)| {
            let until = holding.until.map(|until| format!(" until {}", minute(until)));
            let what = describe(record, holding, product, self.cx);
            format!("{what} ({}{})", holding.state, until.unwrap_or_default())
        });
        format!("earned by {}", join(told, " and "))
    }

    fn doubt(self, product: &Product<ProviderId>) -> String {
        let cx = self.cx;
        let unclear = candidates(self.snapshot, product)
            .filter(|(record, holding)| cx.standing(record, holding) == Standing::Unknown)
            .map(|(record, holding)| {
                let what = describe(record, holding, product, cx);
                format!("{what} is in the state \"{}\", which counts neither way", holding.state)
            });
        let unread = product.from.iter().filter(|(provider, items)| {
            !cx.situation.listed.get(provider).is_some_and(|listed| listed.covers(items))
        });
        let unread = unread.map(|(id, _)| format!("{} has not been read yet", cx.rules.name(*id)));
        format!("cannot tell whether it is earned: {}", join(unclear.chain(unread), "; "))
    }

    fn unearned(self, product: &Product<ProviderId>) -> String {
        let Self { snapshot, cx, .. } = self;
        let ended = candidates(snapshot, product).map(|(record, holding)| {
            let (provider, was) = (record.provider, Digest::of_holding(holding));
            let earner = Some(Earner { provider, holding: holding.id.clone(), was });
            explain_lapse(&Backer { earner, lapse: None }, product, snapshot, cx)
        });
        let mut reasons: Vec<_> = ended.collect();
        reasons.dedup();
        if reasons.is_empty() {
            let needs = product.from.iter().map(|(provider, items)| match items {
                ItemSet::Any => format!("anything at {}", cx.rules.name(*provider)),
                ItemSet::Only(ids) => {
                    format!("{} at {}", join(ids, " or "), cx.rules.name(*provider))
                }
            });
            reasons.push(format!("it takes {}", join(needs, ", or ")));
        }
        for (record, holding) in snapshot.holdings() {
            let Some(items) = product.from.get(&record.provider) else { continue };
            if cx.standing(record, holding) == Standing::Active {
                let why = match items.matches(&holding.items) {
                    true => "was granted by custsync, so it earns nothing",
                    false => "is not mapped to it",
                };
                reasons.push(format!("{} {why}", describe(record, holding, product, cx)));
            }
        }
        for (id, rules) in cx.rules.providers.iter().filter(|(id, _)| product.from.contains_key(id))
        {
            let untracked = snapshot.live_at(*id).any(|record| record.holdings.is_empty());
            if untracked && rules.capabilities.holdings == HoldingSource::Tracked {
                let name = &rules.name;
                reasons.push(format!(
                    "no subscription of theirs at {name} is tracked (`custsync track`)"
                ));
            }
        }
        format!("not earned: {}", reasons.join("; "))
    }

    /// `None` if the product does not deliver this.
    fn delivered(self, name: &str, deliverable: &Deliverable) -> Option<Delivered> {
        let Self { snapshot, cx, .. } = self;
        let Deliverable { provider, item, products } = deliverable;
        products.iter().find(|(each, _)| each == name)?;
        let claims =
            entitlement::claims(snapshot, deliverable, &timed_so_far(snapshot, deliverable), cx);
        let claim = claims.iter().find(|claim| claim.name == name)?;
        let unclear = snapshot
            .holdings_of(*provider, item)
            .find(|(record, holding)| cx.standing(record, holding) == Standing::Unknown);
        let active = active_holdings(snapshot, deliverable, cx).first().copied();

        let (access, (reason, change)) =
            if !cx.knows_holders(*provider, item) {
                (Verdict::Unknown, ("its holders have not been read yet".to_owned(), None))
            } else if let Some((r, h)) = active {
                let (record, holding) = (&snapshot.records[r], &snapshot.records[r].holdings[h]);
                let revoke = self.underway(*provider, "revoke", |write, _| {
                matches!(write, Write::Revoke { holding: id, .. } if *id == holding.id)
            });
                (
                    Verdict::Yes,
                    revoke.unwrap_or_else(|| (self.kept(record, holding, claim, &claims), None)),
                )
            } else if let Some((_, holding)) = unclear {
                let why = format!("it is in the state \"{}\", so it is left alone", holding.state);
                (Verdict::Unknown, (why, None))
            } else {
                let grant = self.underway(*provider, "grant", |write, then| {
                    let named =
                        write.item() == Some(item) || then.iter().any(|(later, _)| later == item);
                    named && !matches!(write, Write::Revoke { .. })
                });
                (Verdict::No, grant.unwrap_or_else(|| (self.lacking(deliverable, claim), None)))
            };
        let provider = cx.rules.name(*provider).to_owned();
        Some(Delivered { provider, item: item.clone(), access, reason, change })
    }

    /// How far the wanted change that `is_it` picks has come.
    fn underway(
        self,
        provider: ProviderId,
        noun: &str,
        is_it: impl Fn(&Write, &[(ItemId, String)]) -> bool,
    ) -> Option<(String, Option<ChangeId>)> {
        let mut wanted = self.plan.wanted.iter().filter(|wanted| wanted.provider == provider);
        let wanted = wanted.find(|wanted| is_it(&wanted.write, &wanted.basis.then))?;
        let mut open = self.snapshot.changes.iter().filter(|open| open.provider == provider);
        let Some(open) = open.find(|open| open.write.same_purpose(&wanted.write)) else {
            return Some((format!("the next sync plans its {noun}"), None));
        };
        let stands = match open.state {
            ChangeState::Pending | ChangeState::Done => "is waiting to be sent",
            ChangeState::Held => "is held for approval",
            ChangeState::Parked => "was refused by the vendor",
            ChangeState::Manual => "must be made by hand",
        };
        let note = open.note.as_ref().map(|note| format!(": {note}")).unwrap_or_default();
        Some((format!("its {noun} {stands}{note}"), Some(open.id)))
    }

    /// Why a holding that no revoke is after stays.
    fn kept(
        self,
        record: &Record,
        holding: &Holding,
        claim: &Claim<'_>,
        claims: &[Claim<'_>],
    ) -> String {
        let (cx, ledger) = (self.cx, &holding.ledger);
        let lapse = ledger.backers.get(claim.name).and_then(|backer| backer.lapse);
        let provider = cx.rules.providers.get(&record.provider);
        let default = provider.and_then(|rules| rules.policy.default_product.as_ref());
        let other = ledger.backers.keys().find(|name| *name != claim.name);
        let rival = self.rivals.iter().find(|rival| {
            !rival.settled
                && claims.iter().any(|each| rival.earns.iter().any(|name| name == each.name))
        });
        if claim.is_earned() || (!claim.earners().is_empty() && ledger.origin != Origin::Granted) {
            match (ledger.origin, ledger.timed.until.filter(|_| claim.target.expires_in.is_some()))
            {
                (Origin::Granted, Some(end)) => {
                    format!("granted by custsync, until {}", minute(end))
                }
                (Origin::Granted, None) => "granted by custsync".to_owned(),
                _ => "it was there already, and custsync adopted it".to_owned(),
            }
        } else if default.is_some_and(|default| default.item == claim.target.item) {
            "it is the default product, which is never revoked".to_owned()
        } else if let Some(other) = other {
            format!("it comes with {other}")
        } else if let Some(due) = lapse.and_then(|lapse| lapse.due).filter(|due| *due > cx.now()) {
            format!("in grace until {}", minute(due))
        } else if ledger.origin == Origin::Foreign && ledger.backers.is_empty() {
            "a gift or a direct purchase: custsync did not grant it, and leaves it alone".to_owned()
        } else if lapse.is_some_and(|lapse| lapse.due.is_none()) {
            format!("kept, since revoke = \"{}\"", claim.product.revoke)
        } else if let Some(rival) = rival {
            format!("kept while {}, who has the same email, earns it", rival.label)
        } else {
            "kept until it is clear whether it is earned".to_owned()
        }
    }

    /// Why nothing is there, and no grant is on its way.
    fn lacking(self, deliverable: &Deliverable, claim: &Claim<'_>) -> String {
        let Self { snapshot, cx, .. } = self;
        let provider = cx.rules.providers.get(&deliverable.provider);
        let never_creates = provider.is_some_and(|rules| rules.policy.create == CreateMode::Never);
        let has_record = snapshot.live_at(deliverable.provider).next().is_some();
        let no_email = self.plan.conflicts.iter().any(|each| each.kind == ConflictKind::NoEmail);
        if claim.used_up {
            "its timed access is used up; a new subscription would start another period".to_owned()
        } else if !claim.is_earned() {
            match snapshot.holdings_of(deliverable.provider, &deliverable.item).last() {
                Some((record, _)) if !record.is_live() => {
                    format!("{} is gone", cx.rules.label(record))
                }
                Some((_, holding)) if holding.state.is_gone() => "it was removed".to_owned(),
                Some(_) => "it has ended".to_owned(),
                None => "nothing calls for it".to_owned(),
            }
        } else if let Some((_, holding)) = barred(snapshot, deliverable, cx) {
            format!("it is {}, so it is not issued again", holding.state)
        } else if !has_record && never_creates {
            "they have no record there, and create = \"never\"".to_owned()
        } else if no_email {
            "they have no email, which a record there needs".to_owned()
        } else if let Some(rival) = self.rivals.first() {
            format!("no record is made while their email is also that of {}", rival.label)
        } else {
            "no record can be made for them there".to_owned()
        }
    }
}

fn minute(time: Time) -> impl std::fmt::Display {
    time.format("%Y-%m-%d %H:%M UTC")
}

fn join(parts: impl IntoIterator<Item = impl ToString>, separator: &str) -> String {
    parts.into_iter().map(|part| part.to_string()).collect::<Vec<_>>().join(separator)
}
