//! Counts for the catalogue and the console.

use sqlx::types::Json;

use crate::model::{Action, HoldingState, ItemId, ProviderId, Time};
use crate::store::{Conn, Result};

/// The unexpired holdings of live records that share a provider, items and state.
#[derive(sqlx::FromRow)]
pub struct HoldingCount {
    pub provider_id: ProviderId,
    pub items: Json<Vec<ItemId>>,
    pub state: HoldingState,
    pub count: i64,
}

/// Needs a scanning connection.
pub async fn holding_counts(conn: &mut Conn, now: Time) -> Result<Vec<HoldingCount>> {
    sqlx::query_as(
        "SELECT provider_id, items, state, count(*) FILTER (WHERE until IS NULL OR until > $1) AS count
         FROM holdings h WHERE NOT EXISTS (
             SELECT FROM records r
             WHERE r.remote_id = h.record_id AND r.provider_id = h.provider_id AND presence <> 'live')
         GROUP BY 1, 2, 3",
    )
    .bind(now)
    .fetch_all(conn)
    .await
}

/// The changes done in one hour.
#[derive(sqlx::FromRow)]
pub struct Activity {
    pub hour: Time,
    pub action: Action,
    pub count: i64,
}

pub async fn activity(conn: &mut Conn, since: Time) -> Result<Vec<Activity>> {
    let sql =
        "SELECT hour, action, sum(n)::bigint AS count FROM activity WHERE hour >= $1 GROUP BY 1, 2";
    sqlx::query_as(sql).bind(since).fetch_all(conn).await
}
