//! After a restore, nothing is planned or sent until every provider has been read in full.

use std::sync::Arc;

use tokio::sync::watch;
use tracing::info;

use crate::engine::context::Mode;
use crate::engine::{Engine, Error, IDLE, Result, plan};
use crate::store::{configs, providers, restored};

/// Sets `open` once `wanted` is set and no restore stands in the way.
///
/// It runs for each lock session, since a daemon may have lost its database and be given a backup.
pub(super) async fn open_when_read(
    engine: Arc<Engine>,
    mode: Mode,
    mut wanted: watch::Receiver<bool>,
    open: watch::Sender<bool>,
) -> Result<()> {
    if wanted.wait_for(|wanted| *wanted).await.is_err() {
        return Ok(());
    }
    let (mut wakeups, mut has_told) = (engine.store.subscribe(), false);
    loop {
        wakeups.mark_unchanged();
        let mut conn = engine.store.snapshot().await?;
        let Some(unread) = restored::unread(&mut conn, &engine.provider_ids()).await? else {
            break;
        };
        let mut rows = providers::all(&mut conn).await?.into_iter();
        drop(conn);
        // A command lists each provider once, so it would wait for ever.
        let failed = rows.find(|row| unread.contains(&row.id) && !row.poll_is_wanted());
        if let (Some(row), Mode::Once) = (failed, mode) {
            let why = row.problem().unwrap_or_else(|| "run `custsync sync`".to_owned());
            return Err(Error::Unread { provider: row.name, why });
        }
        if !std::mem::replace(&mut has_told, true) {
            info!("the database was restored; reading every provider before any write");
        }
        if unread.is_empty() {
            match end(&engine).await {
                Err(Error::Superseded) => {}
                ended => break ended?,
            }
        }
        let _ = tokio::time::timeout(IDLE, wakeups.changed()).await;
    }
    open.send_replace(true);
    Ok(())
}

async fn end(engine: &Arc<Engine>) -> Result<()> {
    plan::catch_up(engine).await?;
    let mut writer = engine.begin_write().await?;
    writer.require_current()?;
    restored::end(&mut writer.tx).await?;
    writer.commit().await?;
    info!("every provider has been read since the restore; writing again");
    Ok(())
}

/// The engine knows the providers by the numbers that its installation gave them.
pub(super) async fn require_same_installation(engine: &Engine) -> Result<()> {
    let stored = configs::installation(&mut *engine.store.conn().await?).await?;
    if stored.id == engine.installation { Ok(()) } else { Err(Error::Replaced) }
}
