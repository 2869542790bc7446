//! Holdings: the subscriptions, licences and products of each record.

use sqlx::Row;
use sqlx::postgres::PgRow;
use sqlx::types::Json;

use super::{Conn, Result, SeenRows, column, sorted};
use crate::model::{
    HoldingData, HoldingId, HoldingState, ItemId, ItemSet, Payment, ProviderId, RecordId, Time,
};

/// Enough of a stored holding to tell whether a reading changes it.
#[derive(Debug)]
pub struct Known {
    pub record_id: RecordId,
    pub state: HoldingState,
    pub hash: i64,
    pub row_number: i64,
    pub read_at: Time,
}

impl Known {
    /// By place, as for records.
    fn with_id(row: PgRow) -> Result<(HoldingId, Self)> {
        let known = Self {
            record_id: row.try_get_unchecked(1)?,
            state: row.try_get_unchecked(2)?,
            hash: row.try_get_unchecked(3)?,
            row_number: row.try_get_unchecked(4)?,
            read_at: row.try_get_unchecked(5)?,
        };
        Ok((row.try_get_unchecked(0)?, known))
    }
}

pub struct HoldingRow<'a> {
    pub data: &'a HoldingData,
    /// The data's own, with what is carried over from the stored row.
    pub payment: Payment,
    pub hash: i64,
    pub read_at: Time,
}

pub async fn known(
    conn: &mut Conn,
    provider: ProviderId,
    ids: &[&str],
) -> Result<Vec<(HoldingId, Known)>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    sqlx::query(
        "SELECT remote_id, record_id, state, hash, slot, read_at
         FROM holdings WHERE remote_id = ANY($2) AND provider_id = $1",
    )
    .bind(provider)
    .bind(sorted(ids))
    .try_map(Known::with_id)
    .fetch_all(conn)
    .await
}

#[derive(sqlx::FromRow)]
pub struct Billed {
    pub remote_id: HoldingId,
    pub items: Json<Vec<ItemId>>,
    pub payment: Json<Payment>,
}

pub async fn billed(conn: &mut Conn, provider: ProviderId, ids: &[&str]) -> Result<Vec<Billed>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let select = "SELECT remote_id, items, coalesce(payment, '{}') AS payment
                  FROM holdings WHERE remote_id = ANY($2) AND provider_id = $1";
    sqlx::query_as(select).bind(provider).bind(ids).fetch_all(conn).await
}

/// The record's holdings that are not gone, each with its items.
pub async fn of_record(
    conn: &mut Conn,
    provider: ProviderId,
    record: &RecordId,
) -> Result<Vec<(HoldingId, Vec<ItemId>)>> {
    let rows: Vec<(HoldingId, Json<Vec<ItemId>>)> = sqlx::query_as(
        "SELECT remote_id, items FROM holdings
         WHERE record_id = $2 AND provider_id = $1 AND state <> '(gone)'",
    )
    .bind(provider)
    .bind(record)
    .fetch_all(conn)
    .await?;
    Ok(rows.into_iter().map(|(id, items)| (id, items.0)).collect())
}

pub async fn insert(conn: &mut Conn, provider: ProviderId, rows: &[HoldingRow<'_>]) -> Result<()> {
    let sql = r#"
        INSERT INTO holdings (remote_id, provider_id, record_id, items, state, until, hash, read_at, payment, slot)
        SELECT id, $1, record, items::jsonb, state, until, hash, read_at, payment::jsonb, nextval('slots')
        FROM (SELECT unnest($2::text[]), unnest($3::text[]), unnest($4::text[]), unnest($5::text[]),
                     unnest($6::timestamptz[]), unnest($7::bigint[]), unnest($8::timestamptz[]),
                     unnest($9::text[]))
            AS t (id, record, items, state, until, hash, read_at, payment)"#;
    write(conn, sql, provider, rows).await
}

pub async fn update(conn: &mut Conn, provider: ProviderId, rows: &[HoldingRow<'_>]) -> Result<()> {
    let sql = r#"
        UPDATE holdings h SET record_id = t.record, items = t.items::jsonb, state = t.state,
            until = t.until, hash = t.hash, read_at = t.read_at, payment = t.payment::jsonb
        FROM unnest($2::text[], $3::text[], $4::text[], $5::text[], $6::timestamptz[], $7::bigint[],
                    $8::timestamptz[], $9::text[]) AS t (id, record, items, state, until, hash, read_at, payment)
        WHERE h.remote_id = t.id AND h.provider_id = $1"#;
    write(conn, sql, provider, rows).await
}

async fn write(
    conn: &mut Conn,
    sql: &'static str,
    provider: ProviderId,
    rows: &[HoldingRow<'_>],
) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query(sql)
        .bind(provider)
        .bind(column(rows, |row| row.data.id.as_str()))
        .bind(column(rows, |row| row.data.record.as_str()))
        .bind(column(rows, |row| super::json(&row.data.items)))
        .bind(column(rows, |row| row.data.state.as_str()))
        .bind(column(rows, |row| row.data.until.map(storable)))
        .bind(column(rows, |row| row.hash))
        .bind(column(rows, |row| row.read_at))
        .bind(column(rows, |row| (!row.payment.is_empty()).then(|| super::json(&row.payment))))
        .execute(conn)
        .await
        .map(drop)
}

pub async fn delete(conn: &mut Conn, provider: ProviderId, ids: &[&str]) -> Result<()> {
    let delete = sqlx::query("DELETE FROM holdings WHERE remote_id = ANY($2) AND provider_id = $1");
    delete.bind(provider).bind(ids).execute(conn).await.map(drop)
}

/// A vendor's time may be outside Postgres's range, and must not cost its whole page.
pub fn storable(time: Time) -> Time {
    const YEAR_9999: i64 = 253_370_764_800;
    Time::from_timestamp(YEAR_9999, 0).map_or(time, |last| time.clamp(Time::UNIX_EPOCH, last))
}

/// Returns the records affected. A holding read again since it was found missing is left alone.
pub async fn mark_gone(
    conn: &mut Conn,
    provider: ProviderId,
    reads: &[(HoldingId, Time)],
) -> Result<Vec<RecordId>> {
    if reads.is_empty() {
        return Ok(Vec::new());
    }
    sqlx::query_scalar(
        "UPDATE holdings h SET state = '(gone)', hash = 0, read_at = t.at
         FROM unnest($2::text[], $3::timestamptz[]) AS t (id, at)
         WHERE h.remote_id = t.id AND h.provider_id = $1 AND h.read_at <= t.at RETURNING record_id",
    )
    .bind(provider)
    .bind(column(reads, |read| read.0.as_str()))
    .bind(column(reads, |read| read.1))
    .fetch_all(conn)
    .await
}

/// The live records with a holding of `items` that a listing begun at `from` did not see, each
/// with those holdings' row numbers, longest unread first. Needs a scanning connection.
pub async fn unseen(
    conn: &mut Conn,
    provider: ProviderId,
    from: Time,
    items: &ItemSet,
    seen: &SeenRows,
    limit: i64,
) -> Result<Vec<(RecordId, Vec<i64>)>> {
    let items: Option<Vec<_>> = match items {
        ItemSet::Any => None,
        ItemSet::Only(items) => Some(items.iter().map(ItemId::as_str).collect()),
    };
    sqlx::query_as(
        "SELECT record_id, array_agg(slot) FROM holdings h
         WHERE provider_id = $1 AND state <> '(gone)' AND read_at < $2
           AND CASE WHEN slot < bit_length($3::bytea) THEN get_bit($3, slot) = 0 ELSE true END
           AND ($5::text[] IS NULL OR items ?| $5)
         GROUP BY record_id
         HAVING (SELECT presence = 'live' FROM records r WHERE r.remote_id = h.record_id AND r.provider_id = $1)
         ORDER BY min(read_at) LIMIT $4",
    )
    .bind(provider)
    .bind(from)
    .bind(seen.as_bytes())
    .bind(limit)
    .bind(items)
    .fetch_all(conn)
    .await
}

/// How many we granted or adopted, and still hold. It stops counting at `enough`.
pub async fn count_managed(conn: &mut Conn, provider: ProviderId, enough: i64) -> Result<i64> {
    sqlx::query_scalar(
        "SELECT count(*) FROM (SELECT FROM holdings WHERE provider_id = $1 AND state <> '(gone)'
           AND (ledger ->> 'origin' <> 'foreign' OR ledger ? 'backers') LIMIT $2) AS managed",
    )
    .bind(provider)
    .bind(enough)
    .fetch_one(conn)
    .await
}

/// How many will be due for removal after the first time and by the second.
pub async fn count_falling_due(
    conn: &mut Conn,
    provider: ProviderId,
    after: Time,
    by: Time,
) -> Result<i64> {
    sqlx::query_scalar(
        // `OFFSET 0` keeps Postgres from joining the whole of each table.
        "SELECT count(*) FROM customers c,
             LATERAL (SELECT remote_id FROM records WHERE customer_id = c.id AND provider_id + 0 = $1 OFFSET 0) r,
             LATERAL (SELECT ledger FROM holdings WHERE record_id = r.remote_id AND provider_id = $1 OFFSET 0) h
         WHERE c.wake_at <= $3 AND (
             SELECT max(coalesce((value #>> '{lapse,due}')::timestamptz, 'infinity'))
                 <@ tstzrange($2, $3, '(]')
             FROM jsonb_each(h.ledger -> 'backers'))",
    )
    .bind(provider)
    .bind(after)
    .bind(by)
    .fetch_one(conn)
    .await
}
