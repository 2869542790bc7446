//! The pushers' side of the queue: what is due, what is in flight, and how each attempt ended.

use std::time::Duration;

use sqlx::types::Json;

use crate::model::{ChangeId, CustomerId, ItemId, ProviderId, Time, Write};
use crate::store::{Conn, Result};

/// A revoke waits for the customer's pending creates and grants there, so a swap leaves no gap.
macro_rules! in_order {
    () => {
        "(c.action <> 'revoke' OR NOT EXISTS (
             SELECT FROM changes e WHERE e.customer_id = c.customer_id AND e.provider_id + 0 = c.provider_id
                 AND e.step || '' IS NOT NULL AND e.action IN ('create', 'grant')))"
    };
}

macro_rules! select_due {
    () => {
        "SELECT id, customer_id, write, fresh, wanted, clashed, attempts, failing_since, doubt_until,
                looked_at, asked_at, due_at FROM changes c "
    };
}

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct DueChange {
    pub id: ChangeId,
    pub customer_id: CustomerId,
    pub write: Json<Write>,
    pub fresh: bool,
    pub wanted: bool,
    pub clashed: bool,
    pub attempts: i32,
    pub failing_since: Option<Time>,
    pub doubt_until: Option<Time>,
    pub looked_at: Option<Time>,
    pub asked_at: Time,
    pub due_at: Time,
}

/// When each kind of a provider's work is next due.
#[derive(Debug, Clone, Copy, sqlx::FromRow)]
pub struct Agenda {
    pub fresh_cue: Option<Time>,
    pub backlog_cue: Option<Time>,
    pub fresh_change: Option<Time>,
    pub backlog_change: Option<Time>,
    /// Some revoke, at any provider, awaits this one's word.
    pub confirming: bool,
    /// A webhook or the like has not been read yet, so its word would be out of date.
    pub untried_cue: bool,
}

pub async fn agenda(conn: &mut Conn, provider: ProviderId) -> Result<Agenda> {
    sqlx::query_as(
        "SELECT (SELECT min(due_at) FROM cues WHERE provider_id = $1 AND fresh) AS fresh_cue,
                (SELECT min(due_at) FROM cues WHERE provider_id = $1 AND NOT fresh) AS backlog_cue,
                (SELECT min(due_at) FROM changes WHERE step = 'send' AND provider_id = $1 AND fresh) AS fresh_change,
                (SELECT min(due_at) FROM changes WHERE step = 'send' AND provider_id = $1 AND NOT fresh) AS backlog_change,
                EXISTS (SELECT FROM changes WHERE step = 'confirm' AND $1 = ANY(unconfirmed)) AS confirming,
                EXISTS (SELECT FROM cues WHERE provider_id = $1 AND attempts = 0) AS untried_cue",
    )
    .bind(provider)
    .fetch_one(conn)
    .await
}

pub async fn due_to_send(
    conn: &mut Conn,
    provider: ProviderId,
    fresh: bool,
    at_most: (Time, usize),
    busy: &[CustomerId],
) -> Result<Vec<DueChange>> {
    let sql = concat!(
        select_due!(),
        "WHERE step = 'send' AND provider_id = $1 AND fresh = $2 AND due_at <= $3
           AND customer_id <> ALL($5) AND ",
        in_order!(),
        " ORDER BY due_at, id LIMIT $4"
    );
    due(conn, sql, provider, fresh, at_most, busy).await
}

pub async fn due_to_confirm(
    conn: &mut Conn,
    source: ProviderId,
    fresh: bool,
    at_most: (Time, usize),
    busy: &[CustomerId],
) -> Result<Vec<DueChange>> {
    let sql = concat!(
        select_due!(),
        "WHERE step = 'confirm' AND $1 = ANY(unconfirmed) AND fresh = $2 AND due_at <= $3
           AND customer_id <> ALL($5) LIMIT $4"
    );
    due(conn, sql, source, fresh, at_most, busy).await
}

async fn due(
    conn: &mut Conn,
    sql: &'static str,
    provider: ProviderId,
    fresh: bool,
    (now, limit): (Time, usize),
    busy: &[CustomerId],
) -> Result<Vec<DueChange>> {
    let due = sqlx::query_as(sql).bind(provider).bind(fresh).bind(now);
    due.bind(limit as i64).bind(busy).fetch_all(conn).await
}

/// Those of `ids` that are still to be sent, as they now stand.
pub async fn still_due(conn: &mut Conn, ids: &[ChangeId]) -> Result<Vec<DueChange>> {
    // `|| ''` here and elsewhere keeps Postgres from walking the whole queue by its step.
    let sql =
        concat!(select_due!(), "WHERE id = ANY($1) AND step || '' = 'send' AND ", in_order!());
    sqlx::query_as(sql).bind(ids).fetch_all(conn).await
}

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
             clashed = $11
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
/// Returns those that must now be made by hand.
pub async fn confirm(
    conn: &mut Conn,
    customer: CustomerId,
    source: ProviderId,
    at: Time,
) -> Result<Vec<(ChangeId, ProviderId)>> {
    sqlx::query_as(
        "WITH confirmed AS (
             UPDATE changes SET unconfirmed = array_remove(unconfirmed, $2), note = NULL, attempts = 0,
                 failing_since = NULL, resting = false,
                 state = CASE WHEN by_hand AND unconfirmed = ARRAY[$2] THEN 'manual' ELSE state END
             WHERE customer_id = $1 AND step || '' = 'confirm' AND $2 = ANY(unconfirmed) AND asked_at <= $3
             RETURNING id, provider_id, state)
         SELECT id, provider_id FROM confirmed WHERE state = 'manual'",
    )
    .bind(customer)
    .bind(source)
    .bind(at)
    .fetch_all(conn)
    .await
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

/// Whether any change can still move, given the providers that are configured and those that are up.
pub async fn any_can_move(
    conn: &mut Conn,
    configured: &[ProviderId],
    up: &[ProviderId],
) -> Result<bool> {
    let sql = concat!(
        "SELECT EXISTS (SELECT FROM changes WHERE step = 'flight' AND provider_id = ANY($1))
             OR EXISTS (SELECT FROM changes WHERE step = 'confirm' AND unconfirmed <@ $2 AND NOT resting)
             OR EXISTS (SELECT FROM changes c WHERE step = 'send' AND provider_id = ANY($2) AND NOT resting AND ",
        in_order!(),
        ")"
    );
    sqlx::query_scalar(sql).bind(configured).bind(up).fetch_one(conn).await
}
