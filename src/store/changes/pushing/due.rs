//! What is due to be sent or confirmed.

use sqlx::types::Json;

use crate::model::{ChangeId, CustomerId, ProviderId, Time, Write};
use crate::reconcile::Basis;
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
        "SELECT id, customer_id, write, basis, fresh, wanted, clashed, attempts, failing_since, doubt_until,
                looked_at, asked_at, due_at,
                CASE WHEN confirmed_at IS NOT NULL AND NOT EXISTS (
                    SELECT FROM providers p
                    WHERE p.id = ANY(c.sources) AND p.poll_error IS NOT NULL AND p.tried_at > c.asked_at)
                THEN confirmed_at END AS confirmed_at
         FROM changes c "
    };
}

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct DueChange {
    pub id: ChangeId,
    pub customer_id: CustomerId,
    pub write: Json<Write>,
    pub basis: Json<Basis>,
    pub fresh: bool,
    pub wanted: bool,
    pub clashed: bool,
    pub attempts: i32,
    pub failing_since: Option<Time>,
    pub doubt_until: Option<Time>,
    pub looked_at: Option<Time>,
    pub asked_at: Time,
    /// `None` too if a source has failed a poll since it was asked, and so may have news for us.
    pub confirmed_at: Option<Time>,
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
