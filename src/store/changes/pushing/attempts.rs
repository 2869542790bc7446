//! What is in flight, and how each attempt ended.

use std::time::Duration;

use sqlx::types::Json;

use crate::model::{ChangeId, CustomerId, ItemId, ProviderId, Time, Write};
use crate::store::{Conn, Result};

pub async fn mark_sent(conn: &mut Conn, ids: &[ChangeId], now: Time) -> Result<()> {
    set(conn, "UPDATE changes SET sent_at = $2 WHERE id = ANY($1)", ids, now).await
}

pub async fn mark_looked(conn: &mut Conn, ids: &[ChangeId], at: Time) -> Result<()> {
    set(conn, "UPDATE changes SET looked_at = $2 WHERE id = ANY($1)", ids, at).await
}

/// The creates that are in flight or in doubt: a new record may be the result of one.
pub async fn unanswered_creates(
    conn: &mut Conn,
    provider: ProviderId,
) -> Result<Vec<(CustomerId, Json<Write>)>> {
    sqlx::query_as(
        "SELECT customer_id, write FROM changes WHERE provider_id = $1
           AND action = 'create' AND (sent_at IS NOT NULL OR doubt_until IS NOT NULL)",
    )
    .bind(provider)
    .fetch_all(conn)
    .await
}

/// Puts each off until its unclear write can no longer land.
pub async fn await_doubt(conn: &mut Conn, ids: &[ChangeId], now: Time) -> Result<()> {
    let sql = "UPDATE changes SET due_at = greatest(doubt_until, $2) WHERE id = ANY($1)";
    set(conn, sql, ids, now).await
}

/// A look made after the doubt ran out found nothing, so the write did not land.
pub async fn clear_doubt(conn: &mut Conn, ids: &[ChangeId], looked_at: Time) -> Result<()> {
    let sql = "UPDATE changes SET doubt_until = NULL WHERE id = ANY($1) AND doubt_until <= $2";
    set(conn, sql, ids, looked_at).await
}

async fn set(conn: &mut Conn, sql: &'static str, ids: &[ChangeId], time: Time) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    sqlx::query(sql).bind(ids).bind(time).execute(conn).await.map(drop)
}

pub async fn mark_landed(conn: &mut Conn, ids: &[ChangeId]) -> Result<()> {
    if ids.is_empty() {
        return Ok(());
    }
    let landed =
        "UPDATE changes SET landed = true, sent_at = NULL, doubt_until = NULL WHERE id = ANY($1)";
    sqlx::query(landed).bind(ids).execute(conn).await.map(drop)
}

/// How a change stands after an attempt that failed.
#[derive(Debug, Clone)]
pub struct Setback {
    pub note: Option<String>,
    pub parked: bool,
    pub due_at: Time,
    pub attempts: i32,
    pub failing_since: Option<Time>,
    pub resting: bool,
    pub doubt_until: Option<Time>,
    pub looked_at: Option<Time>,
    pub clashed: bool,
}

/// Does nothing unless the change is as the attempt left it: a new holder may have taken it over.
/// For the same reason, only a write's failure may alter the doubt.
pub async fn set_back(
    conn: &mut Conn,
    id: ChangeId,
    sent_at: Option<Time>,
    setback: &Setback,
) -> Result<()> {
    sqlx::query(
        "UPDATE changes SET sent_at = NULL, note = coalesce($3, note), due_at = $5, attempts = $6,
             state = CASE WHEN $4 THEN 'parked' ELSE state END, failing_since = $7, resting = $8,
             doubt_until = CASE WHEN $2 IS NULL THEN doubt_until ELSE $9 END, looked_at = $10,
             clashed = $11, confirmed_at = CASE WHEN $2 IS NULL THEN confirmed_at END
         WHERE id = $1 AND sent_at IS NOT DISTINCT FROM $2 AND state || '' = 'pending'",
    )
    .bind(id)
    .bind(sent_at)
    .bind(&setback.note)
    .bind(setback.parked)
    .bind(setback.due_at)
    .bind(setback.attempts)
    .bind(setback.failing_since)
    .bind(setback.resting)
    .bind(setback.doubt_until)
    .bind(setback.looked_at)
    .bind(setback.clashed)
    .execute(conn)
    .await
    .map(drop)
}

/// `source`, read at `at`, has been heard on this customer's revokes.
///
/// The word is dated by the first answer. A second asking is dated by the last, so that a slow
/// source cannot keep it stale for ever, and it leaves the count of failed writes as it is.
///
/// Returns those that must now be made by hand.
pub async fn confirm(
    conn: &mut Conn,
    customer: CustomerId,
    source: ProviderId,
    (at, now): (Time, Time),
) -> Result<Vec<(ChangeId, ProviderId)>> {
    sqlx::query_as(
        "WITH confirmed AS (
             UPDATE changes SET unconfirmed = array_remove(unconfirmed, $2),
                 confirmed_at = CASE WHEN asked_again THEN $4 ELSE coalesce(confirmed_at, $4) END,
                 note = CASE WHEN asked_again THEN note END, resting = resting AND asked_again,
                 attempts = CASE WHEN asked_again THEN attempts ELSE 0 END,
                 failing_since = CASE WHEN asked_again THEN failing_since END,
                 state = CASE WHEN by_hand AND unconfirmed = ARRAY[$2] THEN 'manual' ELSE state END
             WHERE customer_id = $1 AND step || '' = 'confirm' AND $2 = ANY(unconfirmed) AND asked_at <= $3
             RETURNING id, provider_id, state)
         SELECT id, provider_id FROM confirmed WHERE state = 'manual'",
    )
    .bind(customer)
    .bind(source)
    .bind(at)
    .bind(now)
    .fetch_all(conn)
    .await
}

/// Sends revokes back to their sources, whose word is void or too old.
pub async fn ask_again(conn: &mut Conn, ids: &[ChangeId], now: Time) -> Result<()> {
    let sql = "UPDATE changes SET unconfirmed = sources, asked_at = $2, asked_again = true,
                   note = coalesce(note, 'it waits for the providers that could earn it to be asked again')
               WHERE id = ANY($1)";
    set(conn, sql, ids, now).await
}

/// Puts off every change that names the item, or with `None` lets them go again.
///
/// Returns the customers whose creates name it, which may be made with another product instead.
pub async fn delay_item(
    conn: &mut Conn,
    (provider, item): (ProviderId, &ItemId),
    due_at: Time,
    why: Option<&str>,
) -> Result<Vec<CustomerId>> {
    sqlx::query_scalar(
        "WITH delayed AS (
             UPDATE changes SET due_at = $3, note = $4, resting = $4 IS NOT NULL
             WHERE step = 'send' AND provider_id = $1 AND item = $2 RETURNING customer_id, basis)
         SELECT customer_id FROM delayed WHERE basis ? 'then'",
    )
    .bind(provider)
    .bind(item)
    .bind(due_at)
    .bind(why)
    .fetch_all(conn)
    .await
}

/// Takes over what a dead holder left in flight. It sent nothing after `silent_from`, nor later
/// than `send_window` after a claim; the write may land for `landing` after that.
pub async fn recover(
    conn: &mut Conn,
    provider: ProviderId,
    silent_from: Time,
    (send_window, landing): (Duration, Duration),
) -> Result<u64> {
    // Nobody was watching the sources meanwhile.
    let void = "UPDATE changes SET confirmed_at = NULL
                WHERE step = ANY('{send,flight}') AND provider_id = $1 AND confirmed_at IS NOT NULL";
    sqlx::query(void).bind(provider).execute(&mut *conn).await?;
    sqlx::query(
        "UPDATE changes SET sent_at = NULL, looked_at = NULL,
             doubt_until = least($2, sent_at + make_interval(secs => $3)) + make_interval(secs => $4),
             note = 'custsync stopped while this was being sent; it will look before sending it again'
         WHERE step = 'flight' AND provider_id = $1",
    )
    .bind(provider)
    .bind(silent_from)
    .bind(send_window.as_secs_f64())
    .bind(landing.as_secs_f64())
    .execute(conn)
    .await
    .map(|done| done.rows_affected())
}

/// Gives every change that has been failing a new start.
pub async fn retry_failing(conn: &mut Conn, now: Time) -> Result<()> {
    sqlx::query(
        "UPDATE changes SET resting = false, failing_since = NULL, attempts = 0, due_at = least(due_at, $1)
         WHERE state = 'pending' AND (resting OR attempts > 0)",
    )
    .bind(now)
    .execute(conn)
    .await
    .map(drop)
}
