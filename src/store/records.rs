//! Records: each provider's view of a customer, and its link.

use std::ops::RangeInclusive;

use sqlx::Row;
use sqlx::postgres::PgRow;

use super::{Conn, Result, SeenRows, column, sorted};
use crate::model::{CustomerId, EmailKey, Presence, ProviderId, RecordId, Time};

/// Enough of a stored record to tell whether a reading changes it.
#[derive(Debug)]
pub struct Known {
    pub customer_id: CustomerId,
    pub email_key: Option<EmailKey>,
    pub presence: Presence,
    pub hash: i64,
    pub row_number: i64,
    pub read_at: Time,
}

macro_rules! select_known {
    ($condition:literal) => {
        concat!(
            "SELECT remote_id, customer_id, email_key, presence, hash, slot, read_at FROM records WHERE ",
            $condition
        )
    };
}

impl Known {
    /// By place, since finding each column by name and checking its type costs more than the rest.
    fn with_id(row: PgRow) -> Result<(RecordId, Self)> {
        let known = Self {
            customer_id: row.try_get_unchecked(1)?,
            email_key: row.try_get_unchecked(2)?,
            presence: row.try_get_unchecked(3)?,
            hash: row.try_get_unchecked(4)?,
            row_number: row.try_get_unchecked(5)?,
            read_at: row.try_get_unchecked(6)?,
        };
        Ok((row.try_get_unchecked(0)?, known))
    }
}

pub struct RecordRow<'a> {
    pub id: &'a RecordId,
    pub customer: CustomerId,
    pub profile: &'a str,
    pub hash: i64,
    pub email: Option<EmailKey>,
    pub created_at: Time,
    pub read_at: Time,
}

pub async fn known(
    conn: &mut Conn,
    provider: ProviderId,
    ids: &[&str],
) -> Result<Vec<(RecordId, Known)>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let query = sqlx::query(select_known!("remote_id = ANY($2) AND provider_id = $1"));
    query.bind(provider).bind(sorted(ids)).try_map(Known::with_id).fetch_all(conn).await
}

/// The provider's records of these customers. For each row it costs a sixth of a lookup by id.
pub async fn known_of(
    conn: &mut Conn,
    provider: ProviderId,
    customers: RangeInclusive<CustomerId>,
) -> Result<Vec<(RecordId, Known)>> {
    // `+ 0` keeps Postgres from walking the primary key.
    let query =
        sqlx::query(select_known!("customer_id BETWEEN $2 AND $3 AND provider_id + 0 = $1"));
    let query = query.bind(provider).bind(customers.start()).bind(customers.end());
    query.try_map(Known::with_id).fetch_all(conn).await
}

/// The customers that have, or had, these emails: the best claim first.
pub async fn owners(conn: &mut Conn, emails: &[&str]) -> Result<Vec<(EmailKey, CustomerId)>> {
    if emails.is_empty() {
        return Ok(Vec::new());
    }
    sqlx::query_as(
        "SELECT email_key, customer_id FROM records WHERE email_key = ANY($1) GROUP BY 1, 2
         ORDER BY bool_or(presence = 'live') DESC, min(email_since), customer_id",
    )
    .bind(sorted(emails))
    .fetch_all(conn)
    .await
}

pub async fn insert(conn: &mut Conn, provider: ProviderId, rows: &[RecordRow<'_>]) -> Result<()> {
    let sql = r#"
        INSERT INTO records (remote_id, provider_id, customer_id, profile, hash, email_key, email_since,
                             created_at, read_at, slot)
        SELECT id, $1, customer, profile::json, hash, email, read_at, created_at, read_at, nextval('slots')
        FROM (SELECT unnest($2::text[]), unnest($3::bigint[]), unnest($4::text[]), unnest($5::bigint[]),
                     unnest($6::text[]), unnest($7::timestamptz[]), unnest($8::timestamptz[]))
            AS t (id, customer, profile, hash, email, created_at, read_at)"#;
    write(conn, sql, provider, rows).await
}

pub async fn update(conn: &mut Conn, provider: ProviderId, rows: &[RecordRow<'_>]) -> Result<()> {
    let sql = r#"
        UPDATE records r SET profile = t.profile::json, hash = t.hash, email_key = t.email,
            presence = 'live', read_at = t.read_at,
            pinned = r.pinned AND r.email_key IS NOT DISTINCT FROM t.email,
            former_email_key = CASE WHEN r.email_key <> t.email THEN r.email_key ELSE r.former_email_key END,
            email_since = CASE WHEN r.email_key = t.email THEN r.email_since ELSE t.read_at END
        FROM unnest($2::text[], $3::bigint[], $4::text[], $5::bigint[], $6::text[], $7::timestamptz[],
                    $8::timestamptz[]) AS t (id, customer, profile, hash, email, created_at, read_at)
        WHERE r.remote_id = t.id AND r.provider_id = $1"#;
    write(conn, sql, provider, rows).await
}

async fn write(
    conn: &mut Conn,
    sql: &'static str,
    provider: ProviderId,
    rows: &[RecordRow<'_>],
) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query(sql)
        .bind(provider)
        .bind(column(rows, |row| row.id.as_str()))
        .bind(column(rows, |row| row.customer))
        .bind(column(rows, |row| row.profile))
        .bind(column(rows, |row| row.hash))
        .bind(column(rows, |row| row.email.as_ref().map(EmailKey::as_str)))
        .bind(column(rows, |row| row.created_at))
        .bind(column(rows, |row| row.read_at))
        .execute(conn)
        .await
        .map(drop)
}

/// Notes that these were read and found unchanged.
pub async fn touch(conn: &mut Conn, provider: ProviderId, reads: &[(&str, Time)]) -> Result<()> {
    if reads.is_empty() {
        return Ok(());
    }
    sqlx::query(
        "UPDATE records r SET read_at = t.at FROM unnest($2::text[], $3::timestamptz[]) AS t (id, at)
         WHERE r.remote_id = t.id AND r.provider_id = $1",
    )
    .bind(provider)
    .bind(column(reads, |read| read.0))
    .bind(column(reads, |read| read.1))
    .execute(conn)
    .await
    .map(drop)
}

/// The live records that a listing begun at `from` did not see, longest unread first, each with
/// its row number, how many there are in all, and how many have a number up to `old`.
/// Needs a scanning connection.
pub async fn unseen(
    conn: &mut Conn,
    provider: ProviderId,
    from: Time,
    seen: &SeenRows,
    limit: i64,
    old: i64,
) -> Result<Vec<(RecordId, i64, i64, i64)>> {
    sqlx::query_as(
        "SELECT remote_id, slot, count(*) OVER (), count(*) FILTER (WHERE slot <= $5) OVER () FROM records
         WHERE provider_id = $1 AND presence = 'live' AND read_at < $2
           AND CASE WHEN slot < bit_length($3::bytea) THEN get_bit($3, slot) = 0 ELSE true END
         ORDER BY read_at LIMIT $4",
    )
    .bind(provider)
    .bind(from)
    .bind(seen.as_bytes())
    .bind(limit)
    .bind(old)
    .fetch_all(conn)
    .await
}

/// It stops counting at `enough`.
pub async fn count_live(conn: &mut Conn, provider: ProviderId, enough: i64) -> Result<i64> {
    let count = "SELECT count(*) FROM (
                     SELECT FROM records WHERE provider_id = $1 AND presence = 'live' LIMIT $2) AS live";
    sqlx::query_scalar(count).bind(provider).bind(enough).fetch_one(conn).await
}

#[derive(Debug, Clone, Copy, sqlx::FromRow)]
pub struct Census {
    pub live: i64,
    /// Of those, the ones that came before the provider's newcomers, and the last one's row number.
    pub old: i64,
    pub last_old_row: i64,
    /// Since the given time.
    pub vanished: i64,
}

/// Needs a scanning connection.
pub async fn census(conn: &mut Conn, provider: ProviderId, since: Time) -> Result<Census> {
    sqlx::query_as(
        "WITH counts AS (
             SELECT count(*) FILTER (WHERE presence = 'live') AS live,
                    count(*) FILTER (WHERE presence = 'vanished' AND read_at > $2) AS vanished,
                    (SELECT newcomers FROM providers WHERE id = $1) AS newcomers
             FROM records WHERE provider_id = $1)
         SELECT live, vanished, greatest(live - newcomers, 0) AS old, coalesce((
             SELECT slot FROM records WHERE provider_id = $1 AND presence = 'live'
             ORDER BY slot DESC OFFSET (SELECT newcomers FROM counts) LIMIT 1), 0) AS last_old_row
         FROM counts",
    )
    .bind(provider)
    .bind(since)
    .fetch_one(conn)
    .await
}

/// A few that should exist, of those that we knew by then: live ones, or else ones that have just
/// vanished. Needs a scanning connection.
pub async fn sample(
    conn: &mut Conn,
    provider: ProviderId,
    known_by: Time,
    now: Time,
) -> Result<Vec<RecordId>> {
    sqlx::query_scalar(
        "SELECT remote_id FROM records WHERE provider_id = $1 AND presence = 'live' AND email_since <= $2
         UNION ALL
         SELECT remote_id FROM records
         WHERE provider_id = $1 AND presence = 'vanished' AND email_since <= $2
           AND read_at > $3 - interval '1 hour'
         LIMIT 3",
    )
    .bind(provider)
    .bind(known_by)
    .bind(now)
    .fetch_all(conn)
    .await
}

/// Returns the customers affected. A record read again since it was found missing is left alone.
pub async fn mark_absent(
    conn: &mut Conn,
    provider: ProviderId,
    reads: &[(RecordId, Time)],
    presence: Presence,
) -> Result<Vec<CustomerId>> {
    sqlx::query_scalar(
        "UPDATE records r SET presence = $4, read_at = t.at
         FROM unnest($2::text[], $3::timestamptz[]) AS t (id, at)
         WHERE r.remote_id = t.id AND r.provider_id = $1 AND r.read_at <= t.at RETURNING customer_id",
    )
    .bind(provider)
    .bind(column(reads, |read| read.0.as_str()))
    .bind(column(reads, |read| read.1))
    .bind(presence)
    .fetch_all(conn)
    .await
}

/// A person has agreed that these customers' vanished records are really gone.
pub async fn accept_vanished(conn: &mut Conn, customers: &[CustomerId]) -> Result<()> {
    let accept = "UPDATE records SET presence = 'gone' WHERE customer_id = ANY($1) AND presence = 'vanished'";
    sqlx::query(accept).bind(customers).execute(conn).await.map(drop)
}
