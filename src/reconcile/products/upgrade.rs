//! Holds a revoke that may follow only from this version or config reading a row differently.
//!
//! Only a provider's first reading after the upgrade or edit can cause one.

use crate::reconcile::memory::Earner;
use crate::reconcile::{Context, Digest, Snapshot};

/// Whether the earning holding has changed in a way that the last version might not have seen.
pub(super) fn may_explain_change(earner: &Earner, snapshot: &Snapshot, cx: Context<'_>) -> bool {
    let rules = cx.rules.providers.get(&earner.provider);
    let Some(rules) = rules.filter(|_| cx.global.rereading.contains(&earner.provider)) else {
        return false;
    };
    let held = snapshot.holding(earner.provider, &earner.holding);
    let Some((_, holding)) = held.filter(|(record, _)| record.is_live()) else {
        return rules.reads_differently;
    };
    // A cancellation shows in the state, which every version has read alike.
    let is_new_fact =
        !holding.payment.is_empty() && rules.policy.active_states.contains(holding.state.as_str());
    Digest::of_holding(holding) != earner.was && (rules.reads_differently || is_new_fact)
}
