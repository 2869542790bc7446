//! Says why a customer has, or lacks, each product. It reads what planning left, and decides nothing.

mod delivery;
mod earning;
mod findings;

use serde::Serialize;

pub use self::findings::Finding;
use super::{Entitlement, entitlement};
use crate::model::{ChangeId, ItemId, Product, ProviderId, Time, word_enum};
use crate::reconcile::{Context, EmailCollision, Plan, Snapshot};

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
    /// The email of the account that has it.
    pub email: Option<String>,
    /// The open change that would give or take it.
    pub change: Option<ChangeId>,
}

/// A customer who has just been planned.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub snapshot: &'a Snapshot,
    pub plan: &'a Plan,
    pub collisions: &'a [EmailCollision],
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
            let (earned, reason) = match entitlement(snapshot, product, cx) {
                Entitlement::Earned(earners) => (Verdict::Yes, self.earned_by(&earners, product)),
                Entitlement::Unknown => (Verdict::Unknown, self.why_unknown(product)),
                Entitlement::Unearned => (Verdict::No, self.unearned(product)),
            };
            ProductAccess { product: name.clone(), access, earned, reason, deliveries }
        };
        cx.rules.products.iter().map(explain).collect()
    }
}

fn minute(time: Time) -> impl std::fmt::Display {
    time.format("%Y-%m-%d %H:%M UTC")
}
