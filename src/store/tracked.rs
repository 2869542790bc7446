//! Holdings that their vendor cannot list, known to us by id.

use super::{Conn, Result, column};
use crate::model::{HoldingId, ProviderId, Time};

/// Returns how many are new.
pub async fn add(conn: &mut Conn, provider: ProviderId, ids: &[&str]) -> Result<u64> {
    let added = sqlx::query(
        "INSERT INTO tracked (provider_id, remote_id, due_at) SELECT $1, unnest($2::text[]), 'epoch'
         ON CONFLICT DO NOTHING",
    );
    Ok(added.bind(provider).bind(ids).execute(conn).await?.rows_affected())
}

pub async fn remove(conn: &mut Conn, provider: ProviderId, ids: &[&str]) -> Result<u64> {
    let removed = sqlx::query("DELETE FROM tracked WHERE remote_id = ANY($2) AND provider_id = $1");
    Ok(removed.bind(provider).bind(ids).execute(conn).await?.rows_affected())
}

pub async fn count(conn: &mut Conn, provider: ProviderId) -> Result<u64> {
    let count = sqlx::query_scalar("SELECT count(*) FROM tracked WHERE provider_id = $1");
    count.bind(provider).fetch_one(conn).await.map(i64::cast_unsigned)
}

/// Those not read since `from`, most urgent first, each with whether it has ever been read.
pub async fn unread(
    conn: &mut Conn,
    provider: ProviderId,
    from: Time,
    limit: i64,
) -> Result<Vec<(HoldingId, bool)>> {
    sqlx::query_as(
        "SELECT remote_id, read_at IS NOT NULL FROM tracked
         WHERE provider_id = $1 AND (read_at IS NULL OR read_at < $2) ORDER BY due_at LIMIT $3",
    )
    .bind(provider)
    .bind(from)
    .bind(limit)
    .fetch_all(conn)
    .await
}

/// Notes that each was read at `now`, and when it is next worth reading.
pub async fn mark_read(
    conn: &mut Conn,
    provider: ProviderId,
    reads: &[(HoldingId, Time)],
    now: Time,
) -> Result<()> {
    sqlx::query(
        "UPDATE tracked k SET read_at = $4, due_at = t.due_at
         FROM unnest($2::text[], $3::timestamptz[]) AS t (id, due_at)
         WHERE k.remote_id = t.id AND k.provider_id + 0 = $1",
    )
    .bind(provider)
    .bind(column(reads, |read| read.0.as_str()))
    .bind(column(reads, |read| read.1))
    .bind(now)
    .execute(conn)
    .await
    .map(drop)
}
