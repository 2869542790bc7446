//! Things to read again: what webhooks named, and records that a holding points to.

use super::changes::due::Window;
use super::{Conn, Result, column};
use crate::model::{ProviderId, Time};
use crate::provider::{RefreshKind, RefreshRequest};

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct DueRefresh {
    pub kind: RefreshKind,
    pub remote_id: String,
    pub fresh: bool,
    pub version: i64,
    pub attempts: i32,
}

pub async fn push(
    conn: &mut Conn,
    provider: ProviderId,
    refreshes: &[RefreshRequest],
    fresh: bool,
    now: Time,
) -> Result<()> {
    if refreshes.is_empty() {
        return Ok(());
    }
    sqlx::query(
        "INSERT INTO cues (provider_id, kind, remote_id, fresh, due_at)
         SELECT DISTINCT $1, kind, id, $4, $5 FROM unnest($2::text[], $3::text[]) AS t (kind, id)
         ON CONFLICT (remote_id, kind, provider_id) DO UPDATE SET version = cues.version + 1,
             fresh = cues.fresh OR $4, due_at = least(cues.due_at, $5), attempts = 0",
    )
    .bind(provider)
    .bind(column(refreshes, |refresh| refresh.kind.to_string()))
    .bind(column(refreshes, |refresh| refresh.id.as_str()))
    .bind(fresh)
    .bind(now)
    .execute(conn)
    .await
    .map(drop)
}

/// Once some vanished records are back, asks for the rest by id: a listing may never show them.
pub async fn push_still_vanished(conn: &mut Conn, provider: ProviderId, now: Time) -> Result<()> {
    let take = "UPDATE providers SET reappeared = false WHERE id = $1 AND reappeared";
    if sqlx::query(take).bind(provider).execute(&mut *conn).await?.rows_affected() == 0 {
        return Ok(());
    }
    super::connection::allow_scans(conn).await?;
    sqlx::query(
        "INSERT INTO cues (provider_id, kind, remote_id, fresh, due_at)
         SELECT $1, $2, remote_id, false, $3 FROM records WHERE provider_id = $1 AND presence = 'vanished'
         ON CONFLICT DO NOTHING",
    )
    .bind(provider)
    .bind(RefreshKind::Record)
    .bind(now)
    .execute(conn)
    .await
    .map(drop)
}

pub async fn due(conn: &mut Conn, window: Window, busy: &[&str]) -> Result<Vec<DueRefresh>> {
    let Window { provider, fresh, now, limit } = window;
    sqlx::query_as(
        "SELECT kind, remote_id, fresh, version, attempts FROM cues
         WHERE provider_id = $1 AND fresh = $2 AND due_at <= $3 AND remote_id <> ALL($5)
         ORDER BY due_at LIMIT $4",
    )
    .bind(provider)
    .bind(fresh)
    .bind(now)
    .bind(limit as i64)
    .bind(busy)
    .fetch_all(conn)
    .await
}

/// Removes the refresh request, unless it came again while it was being read.
pub async fn finish(conn: &mut Conn, provider: ProviderId, refresh: &DueRefresh) -> Result<()> {
    sqlx::query(
        "DELETE FROM cues WHERE remote_id = $2 AND kind = $3 AND provider_id + 0 = $1 AND version = $4",
    )
    .bind(provider)
    .bind(&refresh.remote_id)
    .bind(refresh.kind)
    .bind(refresh.version)
    .execute(conn)
    .await
    .map(drop)
}

pub async fn delay(
    conn: &mut Conn,
    provider: ProviderId,
    refresh: &DueRefresh,
    until: Time,
) -> Result<()> {
    sqlx::query(
        "UPDATE cues SET attempts = attempts + 1, due_at = $5
         WHERE remote_id = $2 AND kind = $3 AND provider_id + 0 = $1 AND version = $4",
    )
    .bind(provider)
    .bind(&refresh.remote_id)
    .bind(refresh.kind)
    .bind(refresh.version)
    .bind(until)
    .execute(conn)
    .await
    .map(drop)
}

/// The providers with a refresh request that has not been tried yet.
pub async fn untried_at(conn: &mut Conn) -> Result<Vec<ProviderId>> {
    // `EXISTS` would become a join that goes through every refresh request.
    sqlx::query_scalar(
        "SELECT id FROM providers p
         WHERE (SELECT true FROM cues WHERE provider_id = p.id AND attempts = 0 LIMIT 1)",
    )
    .fetch_all(conn)
    .await
}

pub async fn any_failing(conn: &mut Conn, providers: &[ProviderId]) -> Result<bool> {
    let exists = "SELECT EXISTS (SELECT FROM cues WHERE provider_id = ANY($1) AND attempts > 0)";
    sqlx::query_scalar(exists).bind(providers).fetch_one(conn).await
}

pub async fn retry_now(conn: &mut Conn, now: Time) -> Result<()> {
    let retry = sqlx::query("UPDATE cues SET attempts = 0, due_at = $1 WHERE attempts > 0");
    retry.bind(now).execute(conn).await.map(drop)
}
