//! One poll: what changed since the cursor, or else a check of each list's total.

use super::pages::{self, Source};
use super::round::Round;
use super::{Polled, State, totals, tracked};
use crate::engine::Result;
use crate::engine::context::ProviderContext;
use crate::store::providers;
use crate::store::providers::listings::{Bookmarks, unsettled};
use crate::store::tracked::Pick;

pub(super) async fn run(context: &ProviderContext) -> Result<()> {
    let (store, account) = (&context.engine.store, &context.account);
    let _polling = context.polling.lock().await;
    let state = State::load(context).await?;
    let mut round = Round::new(context, None, store.now(), &state.row);
    let ended = match read(&mut round, &state).await {
        // It stays due, so the full listing takes its turn.
        Ok(Found::CannotTell) => {
            return Ok(providers::drop_cursor(&mut *store.conn().await?, account.id).await?);
        }
        ended => ended.map(drop),
    };
    let error = round.conclude(ended).await?;
    let mut conn = store.conn().await?;
    providers::finish_poll(&mut conn, account.id, round.from, store.now(), error.as_deref())
        .await?;
    drop(conn);
    store.notify().await?;
    round.log(error.as_deref());
    Ok(())
}

enum Found {
    Changes,
    CannotTell,
}

async fn read(round: &mut Round<'_>, state: &State) -> Polled<Found> {
    let ProviderContext { engine, account, .. } = round.context;
    let (mut next_cursor, mut also_seen) = (None, Vec::new());
    match (state.row.cursor.clone(), account.client.totals()) {
        (Some(cursor), _) => {
            let ended = pages::read(round, Source::Changes { cursor }, Bookmarks::new()).await?;
            if let Some(error) = ended.gap {
                return Err(error.into());
            }
            (next_cursor, also_seen) = (ended.listed.cursor, ended.also_seen);
            if next_cursor.is_none() {
                return Ok(Found::CannotTell);
            }
        }
        (None, Some(lists)) => totals::check(round, lists, state).await?,
        (None, None) => return Ok(Found::CannotTell),
    }
    let listed_whole = round.skipped == 0;
    if account.is_tracked() {
        let awaited = state.schedule.awaited;
        tracked::read(round, if awaited { Pick::PressingOrOwnerless } else { Pick::Pressing })
            .await?;
    }

    let mut writer = engine.begin_write().await?;
    writer.require_current()?;
    let tx = &mut writer.tx;
    providers::settle_poll(tx, account.id, next_cursor.as_deref(), listed_whole).await?;
    // A poll that skips nothing says nothing of the rows skipped before.
    if round.skipped > 0 {
        providers::set_skipped(tx, account.id, round.skipped, &round.skipped_reasons).await?;
    }
    unsettled::release(tx, account.id, &also_seen).await?;
    writer.commit().await?;
    Ok(Found::Changes)
}
