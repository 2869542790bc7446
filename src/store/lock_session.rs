//! A process's own connection, whose advisory locks say that it is alive and what it holds.

use std::time::Duration;

use sqlx::Connection;

use super::{Conn, Result, Store};
use crate::model::ProviderId;

/// The first key of each kind of advisory lock. The writers' lock is the number before these.
const LEASE: i32 = 1_668_641_653;
const RUNS_CONFIG: i32 = 1_668_641_654;
const IS_REPLICA: i32 = 1_668_641_655;

pub struct LockSession {
    conn: Conn,
    fingerprint: i64,
}

pub struct Census {
    pub is_current: bool,
    /// Whether any process, this one included, runs the current config.
    pub current_is_running: bool,
    /// Daemons that run our config, this one included.
    pub replicas: i64,
}

impl LockSession {
    /// The server ends the connection, and so frees its locks, if it is silent for `patience`.
    pub async fn take(
        store: &Store,
        fingerprint: i64,
        is_replica: bool,
        patience: Duration,
    ) -> Result<Self> {
        let mut conn = Conn::connect_with(&store.pool.connect_options()).await?;
        sqlx::query(
            "SELECT set_config('idle_session_timeout', $1, false), pg_advisory_lock_shared($2, $3),
                    CASE WHEN $4 THEN pg_advisory_lock_shared($5, $3) END",
        )
        .bind(patience.as_millis().to_string())
        .bind(RUNS_CONFIG)
        .bind(key(fingerprint))
        .bind(is_replica)
        .bind(IS_REPLICA)
        .execute(&mut conn)
        .await?;
        Ok(Self { conn, fingerprint })
    }

    /// An answer also proves that every lock is still ours.
    pub async fn census(&mut self) -> Result<Census> {
        let current = super::configs::current(&mut self.conn).await?;
        let replicas = holders(&mut self.conn, IS_REPLICA, self.fingerprint).await?;
        let is_current = current == Some(self.fingerprint);
        let current_is_running = match current {
            Some(other) if !is_current => is_running(&mut self.conn, other).await?,
            _ => is_current,
        };
        Ok(Census { is_current, current_is_running, replicas })
    }

    pub async fn try_lease(&mut self, provider: ProviderId) -> Result<bool> {
        let lock = sqlx::query_scalar("SELECT pg_try_advisory_lock($1, $2::int)");
        lock.bind(LEASE).bind(provider).fetch_one(&mut self.conn).await
    }

    pub async fn release(&mut self, provider: ProviderId) -> Result<()> {
        let unlock = sqlx::query("SELECT pg_advisory_unlock($1, $2::int)");
        unlock.bind(LEASE).bind(provider).execute(&mut self.conn).await.map(drop)
    }

    /// Lets the other replicas take a larger share while this one finishes its writes.
    pub async fn stop_counting(&mut self) -> Result<()> {
        let unlock = sqlx::query("SELECT pg_advisory_unlock_shared($1, $2)").bind(IS_REPLICA);
        unlock.bind(key(self.fingerprint)).execute(&mut self.conn).await.map(drop)
    }

    /// Frees the locks before returning, so that the next command finds them free.
    pub async fn leave(mut self) -> Result<()> {
        sqlx::query("SELECT pg_advisory_unlock_all()").execute(&mut self.conn).await?;
        self.conn.close().await
    }
}

pub(super) async fn is_running(conn: &mut Conn, fingerprint: i64) -> Result<bool> {
    Ok(holders(conn, RUNS_CONFIG, fingerprint).await? > 0)
}

async fn holders(conn: &mut Conn, class: i32, fingerprint: i64) -> Result<i64> {
    sqlx::query_scalar(
        "SELECT count(*) FROM pg_locks
         WHERE locktype = 'advisory' AND classid = $1::oid AND objid = $2::oid AND granted
           AND database = (SELECT oid FROM pg_database WHERE datname = current_database())",
    )
    .bind(class)
    .bind(key(fingerprint))
    .fetch_one(conn)
    .await
}

fn key(fingerprint: i64) -> i32 {
    (fingerprint & 0x7fff_ffff) as i32
}
