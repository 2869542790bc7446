//! All that the holder of one provider does: its polls and its pushes.

use std::sync::{Arc, Mutex, PoisonError};

use tokio::sync::watch;
use tokio_util::sync::CancellationToken;
use tracing::{info, warn};

use super::breaker::{Breaker, Health};
use super::lease::Validity;
use super::poll::Refresher;
use super::tasks::joined;
use super::{Account, Engine, Result, poll, push};
use crate::model::text;
use crate::store::changes::pushing;
use crate::store::providers;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    /// Polls on each provider's interval.
    Daemon,
    /// Polls only when asked.
    Once,
}

pub(super) struct Worker {
    pub engine: Arc<Engine>,
    pub account: Arc<Account>,
    pub mode: Mode,
    pub epoch: i64,
    pub validity: Validity,
    /// False while `sync` is still reading, and throughout `plan`.
    pub may_write: watch::Receiver<bool>,
    pub stop: CancellationToken,
    pub refresher: Refresher,
    breaker: Mutex<Breaker>,
    published: tokio::sync::Mutex<Health>,
}

pub(super) struct Assignment {
    pub engine: Arc<Engine>,
    pub account: Arc<Account>,
    pub mode: Mode,
    pub validity: Validity,
    pub may_write: watch::Receiver<bool>,
    pub stop: CancellationToken,
}

/// Runs until stopped. After an error the lease stays marked as held, so that whoever takes it
/// next, this process included, recovers as from a crash.
pub(super) async fn run(assignment: Assignment) -> Result<()> {
    let Assignment { engine, account, mode, validity, may_write, stop } = assignment;
    let Some(epoch) = take_over(&engine, &account, &stop).await? else { return Ok(()) };
    let _leased = account.meters.leased();
    let breaker = Breaker::new(engine.timing.first_retry, account.retry_for());
    let worker = Arc::new(Worker {
        engine,
        account,
        mode,
        epoch,
        validity,
        may_write,
        stop: stop.child_token(),
        refresher: Refresher::default(),
        breaker: Mutex::new(breaker),
        published: tokio::sync::Mutex::default(),
    });
    let polling = tokio::spawn({
        let worker = worker.clone();
        async move {
            let _stop_pushing = worker.stop.clone().drop_guard();
            worker.stop.run_until_cancelled(poll::run(&worker)).await.unwrap_or(Ok(()))
        }
    });
    let pushed = {
        let _stop_polling = worker.stop.clone().drop_guard();
        push::run(&worker).await
    };
    let polled = joined(polling.await);
    pushed?;
    let mut conn = worker.engine.store.conn().await?;
    providers::end_lease(&mut conn, worker.account.id, epoch).await?;
    polled
}

async fn take_over(
    engine: &Engine,
    account: &Account,
    stop: &CancellationToken,
) -> Result<Option<i64>> {
    let store = &engine.store;
    let before = providers::get(&mut *store.conn().await?, account.id).await?;
    if before.lease_held && !store.is_scratch() {
        info!(provider = account.name, "its last holder did not let go; waiting out its lease");
        if stop.run_until_cancelled(tokio::time::sleep(engine.timing.lease)).await.is_none() {
            return Ok(None);
        }
    }
    let mut tx = store.write().await?;
    let epoch = providers::begin_lease(&mut tx, account.id).await?;
    // One time-out for the request itself, and the one more that every unclear write is given.
    let windows = (push::SEND_WINDOW, account.timeout() * 2);
    let unclear = pushing::recover(&mut tx, account.id, store.now(), windows).await?;
    tx.commit().await?;
    if unclear > 0 && !store.is_scratch() {
        warn!(
            provider = account.name,
            unclear, "writes were in flight; looking before any is resent"
        );
    }
    Ok(Some(epoch))
}

impl Worker {
    pub fn breaker<T>(&self, with: impl FnOnce(&mut Breaker) -> T) -> T {
        with(&mut self.breaker.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Stores and logs the breaker's state, if it has changed.
    pub async fn publish_health(&self) -> Result<()> {
        let mut published = self.published.lock().await;
        let health = self.breaker(|breaker| breaker.health());
        if health == *published {
            return Ok(());
        }
        let provider = &self.account.name;
        match (&published.aside, &health.aside) {
            (None, Some(why)) => {
                warn!(provider, why = text::loggable(why), "set aside; its changes stay pending");
            }
            (Some(_), None) => info!(provider, "answers again"),
            _ => {}
        }
        let mut conn = self.engine.store.conn().await?;
        providers::set_aside(&mut conn, self.account.id, health.aside.as_deref(), health.gave_up)
            .await?;
        drop(conn);
        *published = health;
        Ok(self.engine.store.announce().await?)
    }
}
