//! The poll of a vendor that cannot list what changed: each list's total and its newest page.

use super::intake::{Intake, Kinds, Seen};
use super::round::Round;
use super::{Polled, State};
use crate::engine::Result;
use crate::engine::context::ProviderContext;
use crate::model::{HoldingSource, Time};
use crate::provider::{Error, Part, Reading, Total, Totals};
use crate::reconcile::reading::Count;
use crate::store::providers::listings::{self, Key, totals};
use crate::store::{counters, providers, refreshes, unknown_items};

/// More stored rows than this changing on one page may be the edge of a mass change. A listing
/// must find it, so that the guard counts all of it.
const MOST_ALTERED: i64 = 3;

/// Asks for a listing of each list that has moved.
pub(super) async fn check(round: &mut Round<'_>, lists: &dyn Totals, state: &State) -> Polled<()> {
    let ProviderContext { engine, account, .. } = round.context;
    let was_listed = |part: &Part| match (part, &state.row.listed_for) {
        (Part::Holders(item), Some(items)) => items.matches(std::slice::from_ref(item)),
        _ => true,
    };
    let mut is_quiet = state.listings.is_empty();
    for part in lists.parts(&account.mapped).await?.into_iter().filter(was_listed) {
        let asked_at = engine.store.now();
        let (total, newest) = match lists.newest(&part).await {
            Ok(found) => found,
            // One list that fails does not keep the others from being checked.
            Err(error @ Error::Unavailable(_)) if round.failed_read.is_none() => {
                round.failed_read = Some(error);
                continue;
            }
            Err(error) => return Err(error.into()),
        };
        let is_stored = store_newest(round, newest, asked_at).await?;
        if !agrees_on_existence(round.context, &part, total).await? {
            let mut conn = engine.store.conn().await?;
            providers::want_full_listing(&mut conn, account.id, asked_at).await?;
        } else if state.listing(Some(&part)).is_none() {
            let key = Key { provider: account.id, part: Some(part) };
            let has_moved = match total {
                Total::Rows(total) => has_moved(round.context, &key, total, asked_at).await?,
                Total::Untold => true,
                Total::Missing => false,
            };
            if has_moved || !is_stored {
                is_quiet = false;
                listings::want(&mut *engine.store.conn().await?, &key, engine.store.now()).await?;
            }
        }
    }
    if is_quiet && round.changed > 0 {
        // The newest pages may have brought back a vanished account with no listing.
        let mut tx = engine.store.write().await?;
        refreshes::push_still_vanished(&mut tx, account.id, engine.store.now()).await?;
        tx.commit().await?;
    }
    Ok(())
}

/// Returns `false` if the page is left to a listing.
async fn store_newest(round: &mut Round<'_>, newest: Reading, asked_at: Time) -> Result<bool> {
    let mut intake = Intake::default();
    intake.add(newest, asked_at);
    let rows = intake.len();
    round.rows += rows as u64;
    round.seen = Seen::default();
    round.drop_unchanged(&mut intake).await?;
    let altered = round.seen.records + round.seen.holdings - (rows - intake.len()) as i64;
    if altered <= MOST_ALTERED {
        round.store(&intake, Kinds::BOTH).await?;
    }
    Ok(altered <= MOST_ALTERED)
}

/// Whether the vendor has the list just if the last full listing found that it has.
async fn agrees_on_existence(context: &ProviderContext, part: &Part, total: Total) -> Result<bool> {
    let Part::Holders(item) = part else { return Ok(total != Total::Missing) };
    let mut unknown = unknown_items::all(&mut *context.engine.store.conn().await?).await?;
    unknown.retain(|each| each.provider_id == context.account.id && each.item == *item);
    Ok(match total {
        Total::Missing => !unknown.is_empty(),
        _ => unknown.iter().all(|each| !each.by_listing),
    })
}

async fn has_moved(context: &ProviderContext, key: &Key, total: u64, at: Time) -> Result<bool> {
    let store = &context.engine.store;
    let mut conn = store.conn().await?;
    let mut baseline = totals::baseline(&mut conn, key).await?;
    let stored = counters::read(&mut conn).await?;
    drop(conn);
    let state = Some([total as i64, stored.records(key.provider), stored.holdings(key.provider)]);
    if baseline.quiet_at == state {
        return Ok(false);
    }
    let count = count(context, key, total, at).await?;
    let has_moved = baseline.has_moved(count);
    if !has_moved && count.stored.iter().all(|span| span.low == span.high) {
        baseline.quiet_at = state;
    }
    totals::set_baseline(&mut *store.conn().await?, key, &baseline).await?;
    Ok(has_moved)
}

/// Learns whether the listing that is ending has explained its list's total.
pub(super) async fn recount(round: &Round<'_>, key: &Key) -> Polled<()> {
    let ProviderContext { engine, account, .. } = round.context;
    let Some((lists, part)) = account.client.totals().zip(key.part.as_ref()) else { return Ok(()) };
    let asked_at = engine.store.now();
    let (Total::Rows(total), _) = lists.newest(part).await? else { return Ok(()) };
    let count = count(round.context, key, total, asked_at).await?;
    let mut conn = engine.store.conn().await?;
    let mut baseline = totals::baseline(&mut conn, key).await?;
    baseline.after_listing(count, round.changed > 0);
    Ok(totals::set_baseline(&mut conn, key, &baseline).await?)
}

async fn count(context: &ProviderContext, key: &Key, total: u64, at: Time) -> Result<Count> {
    let (mut scan, provider) = (context.engine.store.scan().await?, key.provider);
    let stored = match (&key.part, context.account.capabilities.holdings) {
        (Some(Part::Holders(item)), _) => {
            [totals::holders(&mut scan, provider, Some(item), at).await?; 2]
        }
        (_, HoldingSource::PerItem) => [
            totals::records(&mut scan, provider, at).await?,
            totals::holders(&mut scan, provider, None, at).await?,
        ],
        _ => [totals::records(&mut scan, provider, at).await?; 2],
    };
    Ok(Count { total: total.min(u32::MAX.into()) as i64, stored })
}
