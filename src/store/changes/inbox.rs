//! Open changes as a person sees and settles them.

use sqlx::types::Json;

use crate::model::{ChangeId, ChangeState, CustomerId, ProviderId, Time, Write};
use crate::reconcile::Basis;
use crate::store::{Conn, Result};

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct ListedChange {
    pub id: ChangeId,
    pub customer_id: CustomerId,
    pub provider_id: ProviderId,
    pub email: Option<String>,
    pub name: Option<String>,
    pub write: Json<Write>,
    pub basis: Json<Basis>,
    pub reason: String,
    pub state: ChangeState,
    pub note: Option<String>,
    pub by_hand: bool,
    pub wanted: bool,
    pub created_at: Time,
}

macro_rules! select_listed {
    () => {
        "SELECT c.id, customer_id, provider_id, u.profile ->> 'email' AS email, u.profile ->> 'name' AS name,
                write, basis, reason, state, note, by_hand, wanted, created_at
         FROM changes c LEFT JOIN customers u ON u.id = c.customer_id "
    };
}

/// One provider's changes in one state, with an id over `after`. Dismissed ones are left out.
pub async fn page(
    conn: &mut Conn,
    (provider, state): (ProviderId, ChangeState),
    after: ChangeId,
    limit: i64,
) -> Result<Vec<ListedChange>> {
    // `BETWEEN` keeps the provider in the order, which then only `changes_by_state` can give.
    let sql = concat!(
        select_listed!(),
        "WHERE state = $2 AND provider_id BETWEEN $1 AND $1 AND c.id > $3 AND NOT dismissed
         ORDER BY provider_id, c.id LIMIT $4"
    );
    sqlx::query_as(sql).bind(provider).bind(state).bind(after).bind(limit).fetch_all(conn).await
}

pub async fn of(conn: &mut Conn, customer: CustomerId) -> Result<Vec<ListedChange>> {
    let sql = concat!(select_listed!(), "WHERE customer_id = $1 ORDER BY c.id + 0");
    sqlx::query_as(sql).bind(customer).fetch_all(conn).await
}

pub async fn oldest_pending(conn: &mut Conn, provider: ProviderId) -> Result<Option<Time>> {
    sqlx::query_scalar(
        "SELECT created_at FROM changes WHERE state = 'pending' AND provider_id BETWEEN $1 AND $1
         ORDER BY provider_id, id LIMIT 1",
    )
    .bind(provider)
    .fetch_optional(conn)
    .await
}

pub async fn states(conn: &mut Conn, ids: &[ChangeId]) -> Result<Vec<(ChangeId, ChangeState)>> {
    let states = sqlx::query_as("SELECT id, state FROM changes WHERE id = ANY($1)");
    states.bind(ids).fetch_all(conn).await
}

/// What a released change starts again with. A revoke asks its sources anew, since time has passed.
macro_rules! release {
    () => {
        "UPDATE changes SET state = 'pending', note = NULL, judged = true, due_at = $2, asked_at = $2,
             attempts = 0, failing_since = NULL, resting = false, clashed = false, looked_at = NULL,
             confirmed_at = NULL, asked_again = false, dismissed = false,
             unconfirmed = CASE WHEN action = 'revoke' THEN sources ELSE '{}' END"
    };
}

/// `None` means all, here and below. Each returns the changes it affected.
pub async fn approve(
    conn: &mut Conn,
    ids: Option<&[ChangeId]>,
    now: Time,
) -> Result<Vec<(ChangeId, CustomerId)>> {
    let sql = concat!(
        "WITH by_hand AS (
             UPDATE changes SET state = 'manual', note = NULL, approved = true
             WHERE state = 'held' AND by_hand AND action = 'update' AND ($1::bigint[] IS NULL OR id = ANY($1))
             RETURNING id, customer_id),
         released AS (",
        release!(),
        ", approved = true
             WHERE state = 'held' AND NOT (by_hand AND action = 'update') AND ($1::bigint[] IS NULL OR id = ANY($1))
             RETURNING id, customer_id)
         SELECT * FROM by_hand UNION ALL SELECT * FROM released"
    );
    sqlx::query_as(sql).bind(ids).bind(now).fetch_all(conn).await
}

pub async fn retry(conn: &mut Conn, ids: Option<&[ChangeId]>, now: Time) -> Result<Vec<ChangeId>> {
    let sql = concat!(
        release!(),
        " WHERE state = 'parked' AND (id = ANY($1) OR ($1::bigint[] IS NULL AND NOT dismissed)) RETURNING id"
    );
    sqlx::query_scalar(sql).bind(ids).bind(now).fetch_all(conn).await
}

/// A parked change can be dismissed too, but only by its id.
pub async fn dismiss(conn: &mut Conn, ids: Option<&[ChangeId]>) -> Result<Vec<ChangeId>> {
    sqlx::query_scalar(
        "UPDATE changes SET dismissed = true WHERE state = ANY('{manual,parked}')
           AND (id = ANY($1) OR ($1::bigint[] IS NULL AND state = 'manual' AND NOT dismissed))
         RETURNING id",
    )
    .bind(ids)
    .fetch_all(conn)
    .await
}
