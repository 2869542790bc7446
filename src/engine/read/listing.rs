//! A listing, from its first page or its bookmarks to the judging of what it missed.

use super::absence::{self, Coverage};
use super::pages::{self, Source};
use super::round::Round;
use super::{Polled, State, poll, totals, tracked};
use crate::engine::context::ProviderContext;
use crate::engine::write::report_unknown;
use crate::engine::{Account, Result};
use crate::model::{HoldingSource, ItemSet, Time};
use crate::provider::{Listed, Part};
use crate::store::changes::progress;
use crate::store::providers::listings::{self, Bookmarks, Key, Start, unsettled};
use crate::store::tracked::Pick;
use crate::store::unknown_items::{self, UnknownItem};
use crate::store::{self, Tx, configs, dirty, providers, refreshes, rereading};

/// How many polls' worth of reads by id a listing may make when no poll waits for it.
const BACKGROUND_BUDGET: usize = 10;

pub(super) async fn list_all(context: &ProviderContext) -> Result<()> {
    let (store, state) = (&context.engine.store, State::load(context).await?);
    let left_rows_unread = attempt(context, &state, None).await?;
    let Some(requested_at) = state.schedule.requested_at else { return Ok(()) };
    // What this attempt did not read may have changed, and `sync` makes no other poll.
    if left_rows_unread && State::load(context).await?.schedule.has_cheap_poll {
        poll::run(context).await?;
        list_moved(context).await?;
    }
    providers::mark_served(&mut *store.conn().await?, context.account.id, requested_at).await?;
    Ok(store.notify().await?)
}

/// Lists each part that is due. Lists of holders go first, since access depends on them.
pub(super) async fn list_moved(context: &ProviderContext) -> Result<()> {
    let _listing = context.listing_parts.lock().await;
    let mut state = State::load(context).await?;
    state.schedule.requested_at = None;
    let now = context.engine.store.now();
    let due = state.listings.iter().filter(|listing| {
        state.schedule.next_attempt(&listing.progress).is_none_or(|due_at| due_at <= now)
    });
    let mut parts: Vec<_> = due.filter_map(|listing| listing.part.0.clone()).collect();
    parts.sort_by_key(|part| *part == Part::Records);
    for part in parts {
        attempt(context, &state, Some(part)).await?;
    }
    Ok(())
}

struct Listing<'w> {
    key: Key,
    state: &'w State,
    round: Round<'w>,
    /// It counts as the provider's poll, since there is no other or `sync` waits for it.
    is_poll: bool,
    /// It resumed, or passed over a page.
    left_rows_unread: bool,
}

/// Returns whether it came to the end of its lists without reading all their rows.
async fn attempt(context: &ProviderContext, state: &State, part: Option<Part>) -> Result<bool> {
    let (store, provider) = (&context.engine.store, context.account.id);
    let started = store.now().max(state.schedule.requested_at.unwrap_or(Time::MIN_UTC));
    let (mut listing, bookmarks) = Listing::open(context, state, part, started).await?;
    let ended = listing.read(bookmarks).await;
    let Listing { key, mut round, is_poll, left_rows_unread, .. } = listing;
    let error = round.conclude(ended).await?;

    let mut tx = store.write().await?;
    match &error {
        Some(error) => listings::fail(&mut tx, &key, store.now(), error).await?,
        None => listings::remove(&mut tx, &key).await?,
    }
    if is_poll {
        let from = if error.is_some() { started } else { round.from };
        providers::finish_poll(&mut tx, provider, from, store.now(), error.as_deref()).await?;
    }
    tx.notify();
    tx.commit().await?;
    round.log(error.as_deref());
    Ok(left_rows_unread)
}

impl<'w> Listing<'w> {
    async fn open(
        context: &'w ProviderContext,
        state: &'w State,
        part: Option<Part>,
        now: Time,
    ) -> Result<(Self, Bookmarks)> {
        let (store, account, schedule) = (&context.engine.store, &context.account, &state.schedule);
        let (settings, for_sync) = (settings(account), schedule.requested_at.is_some());
        let earlier = state.listing(part.as_ref()).filter(|earlier| {
            earlier.settings == Some(settings)
                && schedule.resumes(&earlier.progress, now)
                && !store.is_dry_run()
        });
        let is_poll = part.is_none() && (for_sync || schedule.polls_by_listing());
        let key = Key { provider: account.id, part };
        let mut round = Round::new(context, Some(key.clone()), now, &state.row);
        // Its end vouches for every stale row, so none may be left unread.
        if for_sync || state.row.stale_before > state.row.full_from {
            round.budget = usize::MAX;
        } else if !is_poll {
            round.budget = round.budget.saturating_mul(BACKGROUND_BUDGET);
            // A poll's requests queue behind these.
            round.concurrency = (round.concurrency / 4).max(2);
        }

        let (mut conn, mut bookmarks) = (store.conn().await?, Bookmarks::new());
        if let Some(earlier) = earlier {
            (bookmarks, round.seen.rows) = listings::load(&mut conn, &key).await?;
            round.from = earlier.progress.began_at;
            (round.skipped, round.skipped_reasons) =
                (earlier.skipped, earlier.skipped_reasons.clone());
            tracing::info!(
                provider = account.name,
                pages = earlier.progress.pages,
                "resuming a listing"
            );
        } else {
            listings::begin(&mut conn, &key, Start { at: now, settings, for_sync }).await?;
        }
        Ok((Self { key, state, round, is_poll, left_rows_unread: false }, bookmarks))
    }

    async fn read(&mut self, bookmarks: Bookmarks) -> Polled<()> {
        let ProviderContext { engine, account, .. } = self.round.context;
        let (is_resumed, schedule) = (!bookmarks.is_empty(), &self.state.schedule);
        let source = self.key.part.clone().map_or(Source::Everything, Source::Part);
        let pages::Ended { listed, gap, .. } =
            pages::read(&mut self.round, source, bookmarks).await?;
        self.left_rows_unread = is_resumed || gap.is_some() && self.round.rows > 0;
        if let Some(error) = gap {
            // All that can be read has been, and what it showed must not wait for ever.
            let long_ago = engine.store.now() - account.config.full_interval;
            unsettled::settle(&mut *engine.store.conn().await?, &self.key, long_ago).await?;
            return Err(error.into());
        }

        let listed_whole = self.round.skipped == 0;
        let coverage = self.coverage(&listed);
        let absences_checked = absence::confirm(&mut self.round, coverage).await?;
        if self.is_poll && account.is_tracked() {
            let pick = match (schedule.requested_at, schedule.awaited) {
                (Some(_), _) => Pick::All,
                (None, true) => Pick::PressingOrOwnerless,
                (None, false) => Pick::Pressing,
            };
            tracked::read(&mut self.round, pick).await?;
        }
        totals::recount(&self.round, &self.key).await?;
        Ok(self.finish(&listed, listed_whole, absences_checked).await?)
    }

    fn coverage(&self, listed: &Listed) -> Coverage {
        let (account, schedule) = (&self.round.context.account, &self.state.schedule);
        let (records, mut items) = match (&self.key.part, account.capabilities.holdings) {
            (None, _) if !listed.full => (false, ItemSet::default()),
            (Some(Part::Holders(item)), _) => (false, ItemSet::Only([item.clone()].into())),
            (Some(Part::Records), HoldingSource::PerItem) | (_, HoldingSource::Tracked) => {
                (true, ItemSet::default())
            }
            _ => (true, account.scope.clone()),
        };
        if let ItemSet::Only(items) = &mut items {
            items.retain(|item| listed.unknown_items.iter().all(|(unknown, _)| unknown != item));
        }
        let is_routine = schedule.requested_at.is_none() && !schedule.wants_relisting();
        Coverage { records, items, is_routine, is_relisting: schedule.wants_relisting() }
    }

    /// Lets the guard count what it found. A read by id that failed does not keep that back.
    async fn finish(
        &self,
        listed: &Listed,
        listed_whole: bool,
        absences_checked: bool,
    ) -> Result<()> {
        let (context, key, round) = (self.round.context, &self.key, &self.round);
        let provider = context.account.id;
        // Polls that keep failing on one row get past it from this listing's cursor.
        let settles = self.is_poll || self.state.schedule.poll_failed && listed.cursor.is_some();
        // A poll under way has its own changes to settle.
        let _polling = if settles { Some(context.polling.lock().await) } else { None };
        let mut writer = context.engine.begin_write().await?;
        writer.require_current()?;
        let has_planned = writer.overview.has_planned;
        let (now, tx) = (writer.global().now, &mut writer.tx);
        unsettled::settle(tx, key, now).await?;
        if !matches!(key.part, Some(Part::Holders(_))) {
            refreshes::push_still_vanished(tx, provider, now).await?;
        }
        if key.part.is_none() || round.skipped > 0 {
            providers::set_skipped(tx, provider, round.skipped, &round.skipped_reasons).await?;
        }
        if settles {
            providers::settle_poll(tx, provider, listed.cursor.as_deref(), listed_whole).await?;
        }
        if self.is_poll {
            listings::discard_progress(tx, key).await?;
        }
        let mut newly_unknown = Vec::new();
        if key.part.is_none() {
            self.finish_full(tx, has_planned).await?;
            if absences_checked {
                listings::accept_newcomers(tx, key).await?;
                rereading::mark_listed(tx, provider).await?;
            }
            newly_unknown = note_unknown_items(tx, &context.account, listed, now).await?;
        }
        writer.commit().await?;
        newly_unknown.iter().for_each(|unknown| report_unknown(&context.account, unknown));
        Ok(())
    }

    async fn finish_full(&self, tx: &mut Tx, has_planned: bool) -> Result<()> {
        let (ProviderContext { engine, account, .. }, from) = (self.round.context, self.round.from);
        providers::finish_listing(tx, account.id, from, &account.scope).await?;
        // It has read all that earlier listings of single parts were to.
        for other in listings::all(tx, account.id).await? {
            if other.part.is_some() && other.progress.began_at <= from {
                listings::remove(tx, &Key { provider: account.id, part: other.part.0 }).await?;
            }
        }
        unsettled::settle_abandoned(tx, account.id).await?;
        if !self.state.schedule.covered {
            // Until now nothing could be planned for this provider, or for its newly mapped items.
            let after_edit = configs::was_edited(tx).await?;
            let can_drop_repeats = !after_edit && !engine.store.is_dry_run();
            if has_planned || !can_drop_repeats {
                dirty::push_everyone(tx, after_edit).await?;
            } else {
                // No plan has been saved yet, so all who need one are still in the queue.
                dirty::drop_repeats(tx).await?;
            }
        }
        Ok(())
    }
}

/// What a listing's bookmarks depend on. Where each item has a list of its own, a new mapping
/// only adds a list.
fn settings(account: &Account) -> i64 {
    let url = account.config.settings.http().map(|http| http.base_url.as_str());
    let items =
        (account.capabilities.holdings != HoldingSource::PerItem).then_some(&account.mapped);
    store::hash(&store::json(&(account.kind, url, items)))
}

/// Returns the items that have newly turned out to be unknown.
async fn note_unknown_items(
    tx: &mut Tx,
    account: &Account,
    listed: &Listed,
    now: Time,
) -> Result<Vec<UnknownItem>> {
    for old in unknown_items::all(tx).await? {
        let still = listed.unknown_items.iter().any(|(item, _)| *item == old.item);
        if old.provider_id == account.id && old.by_listing && !still {
            unknown_items::remove(tx, account.id, &old.item).await?;
            progress::delay_item(tx, account.id, &old.item, now, None).await?;
        }
    }
    let mut newly_unknown = Vec::new();
    for (item, reason) in listed.unknown_items.iter().cloned() {
        let unknown = UnknownItem { provider_id: account.id, item, reason, by_listing: true };
        if unknown_items::add(tx, &unknown).await? {
            newly_unknown.push(unknown);
        }
    }
    Ok(newly_unknown)
}
