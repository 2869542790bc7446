//! The connection pool, and the one lock that every writing transaction holds.

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgListener, PgPool, PgPoolOptions};
use sqlx::{ConnectOptions, Executor, Postgres, Transaction};
use tokio::sync::{Mutex, OwnedMutexGuard, watch};

use super::clock::Clock;
use super::statistics::Statistics;
use super::{Conn, Result};
use crate::model::Time;

/// A queue's contents change far faster than its statistics. So every query goes by index, with
/// one plan whatever its values, and the few real scans opt back in.
const SESSION: &str = "
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_hashjoin = off;
    SET enable_mergejoin = off; SET plan_cache_mode = force_generic_plan; SET jit = off;
    SET client_min_messages = warning; SET idle_in_transaction_session_timeout = '8s'";
const ALLOW_SCANS: &str = "
    SET LOCAL enable_seqscan = on; SET LOCAL enable_bitmapscan = on;
    SET LOCAL enable_hashjoin = on; SET LOCAL enable_mergejoin = on;
    SET LOCAL plan_cache_mode = force_custom_plan";
const CHANNEL: &str = "custsync";

#[derive(Clone)]
pub struct Store {
    pub(super) pool: PgPool,
    /// Works on private copies of the tables. See `Store::dry_run`.
    pub(super) is_dry_run: bool,
    shared: Arc<Shared>,
}

struct Shared {
    clock: Clock,
    /// Queues this process's writers, so that they do not each hold a connection while they wait.
    write_queue: Arc<Mutex<Statistics>>,
    wakeups: watch::Sender<()>,
    /// Marks our own notifications.
    token: String,
}

impl Store {
    /// Connects on first use.
    pub fn new(options: PgConnectOptions) -> Self {
        // Slow statements would be logged with their text at warn level.
        let options = options.application_name("custsync").disable_statement_logging();
        let pool = Self::pool_options().max_connections(8).connect_lazy_with(options);
        Self::on(pool, false)
    }

    pub(super) fn pool_options() -> PgPoolOptions {
        PgPoolOptions::new()
            .acquire_timeout(Duration::from_secs(10))
            .test_before_acquire(false)
            .before_acquire(|conn, meta| {
                Box::pin(async move {
                    if meta.idle_for > Duration::from_millis(500) {
                        sqlx::Connection::ping(conn).await?;
                    }
                    Ok(true)
                })
            })
            .after_connect(|conn, _| Box::pin(async move { conn.execute(SESSION).await.map(drop) }))
    }

    pub(super) fn on(pool: PgPool, is_dry_run: bool) -> Self {
        let shared = Shared {
            clock: Clock::new(),
            write_queue: Arc::default(),
            wakeups: watch::Sender::new(()),
            token: format!("{:x}", fastrand::u64(..)),
        };
        Self { pool, is_dry_run, shared: Arc::new(shared) }
    }

    pub fn now(&self) -> Time {
        self.shared.clock.now()
    }

    pub fn is_dry_run(&self) -> bool {
        self.is_dry_run
    }

    /// For reads by index, and for writes that no count or plan depends on.
    pub async fn conn(&self) -> Result<PoolConnection<Postgres>> {
        self.pool.acquire().await
    }

    /// For reads that must all see one instant.
    pub async fn snapshot(&self) -> Result<Transaction<'static, Postgres>> {
        self.pool.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await
    }

    /// A snapshot for reads that go through whole tables.
    pub async fn scan(&self) -> Result<Transaction<'static, Postgres>> {
        let mut tx = self.snapshot().await?;
        allow_scans(&mut tx).await?;
        tx.execute("SET LOCAL idle_in_transaction_session_timeout = 0").await?;
        Ok(tx)
    }

    /// Starts a writing transaction. They run one at a time across all processes, so keep it short.
    pub async fn write(&self) -> Result<Tx> {
        let mut write_queue = self.shared.write_queue.clone().lock_owned().await;
        write_queue.keep_up(&self.pool).await?;
        let mut inner = self.pool.begin().await?;
        let asked = self.now();
        let theirs = sqlx::query_scalar(
            "SELECT clock_timestamp() FROM (SELECT CASE WHEN $1 THEN pg_advisory_xact_lock(1668641652, 0) END) AS locked",
        )
        .bind(!self.is_dry_run)
        .fetch_one(&mut *inner)
        .await?;
        self.shared.clock.correct(asked, theirs);
        Ok(Tx { inner, store: self.clone(), notifies: false, _write_queue: write_queue })
    }

    /// Changes whenever a transaction, in any process that we listen to, has left work to do.
    pub fn subscribe(&self) -> watch::Receiver<()> {
        self.shared.wakeups.subscribe()
    }

    /// Passes other processes' notifications on to `subscribe`, until the connection fails.
    pub async fn listen(&self) -> Result<()> {
        let mut listener = PgListener::connect_with(&self.pool).await?;
        listener.listen(CHANNEL).await?;
        self.shared.wakeups.send_replace(());
        loop {
            // `None` is a reconnection, during which something may have been missed.
            if listener.try_recv().await?.is_none_or(|note| note.payload() != self.shared.token) {
                self.shared.wakeups.send_replace(());
            }
        }
    }

    /// Tells every process that there is work to do.
    pub async fn notify(&self) -> Result<()> {
        self.send_notification(&mut *self.conn().await?).await?;
        self.shared.wakeups.send_replace(());
        Ok(())
    }

    async fn send_notification(&self, conn: &mut Conn) -> Result<()> {
        if !self.is_dry_run {
            let send_notification = sqlx::query("SELECT pg_notify($1, $2)").bind(CHANNEL);
            send_notification.bind(&self.shared.token).execute(conn).await?;
        }
        Ok(())
    }

    pub async fn close(&self) {
        // A connection that hangs must not keep the process from ending.
        let _ = tokio::time::timeout(Duration::from_secs(2), self.pool.close()).await;
    }
}

pub(super) async fn allow_scans(tx: &mut Conn) -> Result<()> {
    tx.execute(ALLOW_SCANS).await.map(drop)
}

pub struct Tx {
    inner: Transaction<'static, Postgres>,
    store: Store,
    notifies: bool,
    _write_queue: OwnedMutexGuard<Statistics>,
}

impl Tx {
    /// Wakes every process's workers on commit.
    pub fn notify(&mut self) {
        self.notifies = true;
    }

    pub async fn commit(mut self) -> Result<()> {
        if self.notifies {
            self.store.send_notification(&mut self.inner).await?;
        }
        self.inner.commit().await?;
        if self.notifies {
            self.store.shared.wakeups.send_replace(());
        }
        Ok(())
    }
}

impl Deref for Tx {
    type Target = Conn;

    fn deref(&self) -> &Conn {
        &self.inner
    }
}

impl DerefMut for Tx {
    fn deref_mut(&mut self) -> &mut Conn {
        &mut self.inner
    }
}
