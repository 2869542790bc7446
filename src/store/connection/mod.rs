//! Connections and transactions, and the one lock that every writing transaction holds.

pub(super) mod pool;
pub(super) mod server;
mod url;
mod waits;

use std::ops::{Deref, DerefMut};
use std::sync::Arc;
use std::time::Duration;

use sqlx::pool::PoolConnection;
use sqlx::postgres::{PgConnectOptions, PgListener};
use sqlx::{ConnectOptions, Executor, Postgres, SqlSafeStr, Transaction};
use tokio::sync::{Mutex, OwnedMutexGuard, watch};

use self::pool::Pool;
use self::url::UrlError;
use super::clock::Clock;
use super::lock_session::OLDER_WRITERS;
use super::statistics::Statistics;
use super::{Conn, Result, dry_run};
use crate::model::Time;

const ALLOW_SCANS: &str = "
    SET LOCAL enable_seqscan = on; SET LOCAL enable_bitmapscan = on;
    SET LOCAL enable_hashjoin = on; SET LOCAL enable_mergejoin = on;
    SET LOCAL plan_cache_mode = force_custom_plan";
const CHANNEL: &str = "custsync";

#[derive(Clone)]
pub struct Store {
    pub(super) pool: Arc<Pool>,
    /// Works on private stand-ins for the tables. See `Store::dry_run`.
    pub(super) is_dry_run: bool,
    pub(super) overlays: Option<Arc<dry_run::Overlays>>,
    pub(super) shared: Arc<Shared>,
}

pub(super) struct Shared {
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
        // PgBouncer refuses a client that sends this, and Postgres 12 and later do not need it.
        Self::on(Pool::new(options.extra_float_digits(None)), false)
    }

    pub fn from_url(url: &str) -> std::result::Result<Self, UrlError> {
        url::connect_options(url).map(Self::new)
    }

    pub(super) fn on(pool: Pool, is_dry_run: bool) -> Self {
        let shared = Shared {
            clock: Clock::new(),
            write_queue: Arc::default(),
            wakeups: watch::Sender::new(()),
            token: format!("{:x}", fastrand::u64(..)),
        };
        Self { pool: Arc::new(pool), is_dry_run, overlays: None, shared: Arc::new(shared) }
    }

    pub fn now(&self) -> Time {
        self.shared.clock.now()
    }

    pub fn is_dry_run(&self) -> bool {
        self.is_dry_run
    }

    /// Whether it is a dry run that reads through to the real tables.
    pub fn is_overlaid(&self) -> bool {
        self.overlays.is_some()
    }

    /// For reads by index, and for writes that no count or plan depends on.
    pub async fn conn(&self) -> Result<Pooled> {
        Ok(Pooled(match self.is_dry_run {
            true => Held::DryRun(Some(self.begin_dry_run().await?)),
            false => Held::Plain(self.pool.acquire().await?),
        }))
    }

    /// Up to `most` connections that are open and idle. Whoever holds one already must not wait for
    /// another, since the server may allow no more.
    pub async fn spare_conns(&self, most: usize) -> Vec<Pooled> {
        let mut spare = Vec::new();
        while spare.len() < most
            && !self.is_dry_run
            && let Some(conn) = self.pool.idle().await
        {
            spare.push(Pooled(Held::Plain(conn)));
        }
        spare
    }

    /// For reads that must all see one instant.
    pub async fn snapshot(&self) -> Result<Transaction<'static, Postgres>> {
        self.begin("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY").await
    }

    /// For writes that must happen together, and that no count or plan depends on.
    pub async fn transaction(&self) -> Result<Transaction<'static, Postgres>> {
        self.begin("BEGIN").await
    }

    async fn begin(&self, begin: &'static str) -> Result<Transaction<'static, Postgres>> {
        match self.is_dry_run {
            true => self.begin_dry_run().await,
            false => {
                Transaction::begin(self.pool.acquire().await?, Some(begin.into_sql_str())).await
            }
        }
    }

    /// Its one connection is worth any wait, and makes every transaction a snapshot.
    async fn begin_dry_run(&self) -> Result<Transaction<'static, Postgres>> {
        self.pool.current().begin_with(dry_run::BEGIN).await
    }

    /// A snapshot for reads that go through whole tables.
    pub async fn scan(&self) -> Result<Transaction<'static, Postgres>> {
        let mut tx = self.snapshot().await?;
        allow_scans(&mut tx).await?;
        tx.execute("SET LOCAL idle_in_transaction_session_timeout = 0").await?;
        Ok(tx)
    }

    /// Starts a writing transaction. They run one at a time across all our processes, so keep it short.
    pub async fn write(&self) -> Result<Tx> {
        let mut write_queue = self.shared.write_queue.clone().lock_owned().await;
        write_queue.keep_up(self).await?;
        let mut inner = self.begin("BEGIN").await?;
        let asked = self.now();
        let theirs = sqlx::query_scalar(
            "SELECT clock_timestamp() FROM (
                 SELECT CASE WHEN $1 THEN pg_advisory_xact_lock_shared($2, 0) END,
                        CASE WHEN $1 THEN pg_advisory_xact_lock('installation'::regclass::oid::int, 0) END
             ) AS locked",
        )
        .bind(!self.is_dry_run)
        .bind(OLDER_WRITERS)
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
        let mut listener = loop {
            match PgListener::connect_with(&self.pool.current()).await {
                // The server allows no more connections, and one of ours may be free by now.
                Err(sqlx::Error::PoolTimedOut) => {}
                connected => break connected?,
            }
        };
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

    /// Makes all connections anew, as after a failover.
    pub fn reconnect(&self) {
        self.pool.replace();
    }

    pub async fn close(&self) {
        // A connection that hangs must not keep the process from ending.
        let _ = tokio::time::timeout(Duration::from_secs(2), self.pool.current().close()).await;
    }
}

pub(super) async fn allow_scans(tx: &mut Conn) -> Result<()> {
    tx.execute(ALLOW_SCANS).await.map(drop)
}

/// A connection on which each statement takes effect by itself.
pub struct Pooled(Held);

enum Held {
    Plain(PoolConnection<Postgres>),
    /// Committed when dropped. The next user waits for that, since there is no other connection.
    DryRun(Option<Transaction<'static, Postgres>>),
}

impl Drop for Pooled {
    fn drop(&mut self) {
        if let Held::DryRun(tx) = &mut self.0
            && let Some(tx) = tx.take()
        {
            tokio::spawn(tx.commit());
        }
    }
}

impl Deref for Pooled {
    type Target = Conn;

    fn deref(&self) -> &Conn {
        match &self.0 {
            Held::Plain(conn) => conn,
            Held::DryRun(tx) => tx.as_ref().expect("taken only when dropped"),
        }
    }
}

impl DerefMut for Pooled {
    fn deref_mut(&mut self) -> &mut Conn {
        match &mut self.0 {
            Held::Plain(conn) => conn,
            Held::DryRun(tx) => tx.as_mut().expect("taken only when dropped"),
        }
    }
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
