//! One provider's changes in one state, taken as a whole. Dismissed ones are left out.

use crate::model::{ChangeId, ChangeState, ProviderId};
use crate::store::{Conn, Result};

/// Tells one set of changes from another, whatever its size.
#[derive(Debug, Clone, Copy, PartialEq, Eq, sqlx::FromRow)]
pub struct Seal {
    pub count: i64,
    pub last: ChangeId,
    pub digest: i64,
}

macro_rules! in_batch {
    () => {
        " FROM changes WHERE state = $2 AND provider_id = $1 AND id + 0 <= $3 AND NOT dismissed"
    };
}

pub async fn seal(
    conn: &mut Conn,
    provider: ProviderId,
    state: ChangeState,
    last: ChangeId,
) -> Result<Seal> {
    let sql = concat!(
        "SELECT count(*) AS count, coalesce(max(id), 0) AS last,
                coalesce(bit_xor(hashint8extended(id, 0)), 0) AS digest",
        in_batch!()
    );
    sqlx::query_as(sql).bind(provider).bind(state).bind(last).fetch_one(conn).await
}

pub async fn ids(
    conn: &mut Conn,
    provider: ProviderId,
    state: ChangeState,
    last: ChangeId,
) -> Result<Vec<ChangeId>> {
    let ids = sqlx::query_scalar(concat!("SELECT id", in_batch!()));
    ids.bind(provider).bind(state).bind(last).fetch_all(conn).await
}
