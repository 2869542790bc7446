//! The connection pool. It makes do with fewer connections than it asks for, says why it waits,
//! and can be replaced after a failover.

use std::io::{self, ErrorKind};
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgPool, PgPoolOptions};
use sqlx::{Connection, Executor, Postgres};
use tokio::time::{sleep, timeout};

use super::server;
use super::waits::{self, Notices};
use crate::store::{Conn, Result};

pub(super) const SIZE: u32 = 8;
pub(super) const CONNECT_TIME: Duration = Duration::from_secs(10);
/// A connection that takes longer than this to open may be one more than the server allows.
const SLOW_TO_OPEN: Duration = Duration::from_millis(250);

/// A queue's contents change far faster than its statistics. So every query goes by index, with
/// one plan whatever its values, and the few real scans opt back in.
const SESSION: &str = "
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off;
    SET enable_mergejoin = off; SET plan_cache_mode = force_generic_plan; SET jit = off;
    SET client_min_messages = warning; SET idle_in_transaction_session_timeout = '8s'";

pub(in crate::store) struct Pool {
    options: PgConnectOptions,
    current: RwLock<PgPool>,
    /// The latest answer to why a connection is slow to come, which all who wait share.
    diagnosis: tokio::sync::Mutex<Option<Diagnosis>>,
    pub(super) notices: Notices,
}

struct Diagnosis {
    at: Instant,
    reason: String,
}

fn settings() -> PgPoolOptions {
    PgPoolOptions::new()
        .max_connections(SIZE)
        .acquire_timeout(CONNECT_TIME)
        .test_before_acquire(false)
        .before_acquire(|conn, meta| {
            Box::pin(async move {
                if meta.idle_for > Duration::from_millis(500) {
                    conn.ping().await?;
                }
                Ok(true)
            })
        })
        .after_connect(|conn, _| {
            Box::pin(async move {
                server::require_writable(conn).await?;
                conn.execute(SESSION).await.map(drop)
            })
        })
}

impl Pool {
    /// Connects on first use.
    pub fn new(options: PgConnectOptions) -> Self {
        Self::with(settings(), options)
    }

    /// One connection that is kept for good, and that its users queue for.
    pub fn single(options: PgConnectOptions) -> Self {
        let one = settings().max_connections(1).acquire_timeout(Duration::from_secs(3600));
        Self::with(one.idle_timeout(None).max_lifetime(None), options)
    }

    fn with(settings: PgPoolOptions, options: PgConnectOptions) -> Self {
        let current = RwLock::new(settings.connect_lazy_with(options.clone()));
        Self { options, current, diagnosis: Default::default(), notices: Notices::default() }
    }

    pub fn options(&self) -> &PgConnectOptions {
        &self.options
    }

    pub fn current(&self) -> PgPool {
        self.current.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// A connection of the caller's own.
    pub async fn connect(&self) -> Result<Conn> {
        server::connect(&self.options, CONNECT_TIME).await
    }

    /// Gives up every connection, since they may lead to a server that is read-only or gone.
    pub fn replace(&self) {
        let mut current = self.current.write().unwrap_or_else(PoisonError::into_inner);
        let new = current.options().clone().connect_lazy_with(self.options.clone());
        let old = std::mem::replace(&mut *current, new);
        tokio::spawn(async move { timeout(CONNECT_TIME, old.close()).await });
    }

    pub async fn acquire(&self) -> Result<PoolConnection<Postgres>> {
        let mut reason = String::new();
        let explaining = async {
            sleep(waits::NOTICE_AFTER).await;
            reason = self.diagnose().await;
            self.notices.give(format!("waiting for a database connection: {reason}"));
            sleep(CONNECT_TIME - waits::NOTICE_AFTER).await;
        };
        tokio::select! {
            biased;
            acquired = self.first_free() => match acquired {
                Err(sqlx::Error::PoolTimedOut) => {}
                acquired => return acquired,
            },
            // Boxed, since it is large and seldom gets far.
            () = Box::pin(explaining) => {}
        }
        Err(io::Error::new(ErrorKind::TimedOut, format!("no connection in time: {reason}")).into())
    }

    /// sqlx waits for the connection that it began to open, even if another comes free meanwhile.
    async fn first_free(&self) -> Result<PoolConnection<Postgres>> {
        loop {
            let mut acquiring = Box::pin(self.current().acquire());
            let acquired = match timeout(SLOW_TO_OPEN, &mut acquiring).await {
                Ok(acquired) => acquired,
                // Spawned, so that it still joins the pool if it does open.
                Err(_) => tokio::select! {
                    opened = tokio::spawn(acquiring) => opened.unwrap_or(Err(sqlx::Error::WorkerCrashed)),
                    idle = self.next_idle() => Ok(idle),
                },
            };
            match acquired {
                Err(sqlx::Error::PoolClosed) if !self.current().is_closed() => {}
                acquired => return acquired,
            }
        }
    }

    pub async fn idle(&self) -> Option<PoolConnection<Postgres>> {
        let mut conn = self.current().try_acquire()?;
        if let Ok(Ok(())) = timeout(waits::NOTICE_AFTER, conn.ping()).await {
            return Some(conn);
        }
        // A firewall may have dropped it without a word, and the pool would wait for it too.
        drop(conn.detach());
        None
    }

    async fn next_idle(&self) -> PoolConnection<Postgres> {
        loop {
            if let Some(conn) = self.idle().await {
                return conn;
            }
            sleep(Duration::from_millis(20)).await;
        }
    }

    async fn diagnose(&self) -> String {
        let mut latest = self.diagnosis.lock().await;
        if let Some(recent) = latest.as_ref().filter(|latest| latest.at.elapsed() < CONNECT_TIME) {
            return recent.reason.clone();
        }
        let reason = match server::connect(&self.options, waits::NOTICE_AFTER).await {
            Ok(conn) => {
                let _ = conn.close().await;
                format!("the server answers, but this process's {SIZE} connections are busy")
            }
            Err(error) => server::explain(&error),
        };
        *latest = Some(Diagnosis { at: Instant::now(), reason: reason.clone() });
        reason
    }
}
