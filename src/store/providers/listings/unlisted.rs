//! Records that help to judge what a listing missed. Each query needs a scanning connection.

use crate::model::{ProviderId, RecordId, Time};
use crate::store::{Conn, Result, SeenRows};

/// What a listing has covered.
#[derive(Clone, Copy)]
pub struct Covered<'a> {
    pub provider: ProviderId,
    pub from: Time,
    pub seen: &'a SeenRows,
}

/// Some records that the listing did see, picked at random. If any has a row number up to `old`,
/// all have, since a newcomer may be another account's.
pub async fn canaries(
    conn: &mut Conn,
    covered: Covered<'_>,
    old: i64,
    limit: i64,
) -> Result<Vec<RecordId>> {
    sqlx::query_scalar(
        "WITH picked AS (
             SELECT remote_id, slot > $4 AS is_new FROM records
             WHERE provider_id = $1 AND presence = 'live' AND (read_at >= $2
                 OR CASE WHEN slot < bit_length($3::bytea) THEN get_bit($3, slot) = 1 ELSE false END)
             ORDER BY 2, random() LIMIT $5)
         SELECT remote_id FROM picked WHERE is_new = (SELECT bool_and(is_new) FROM picked)",
    )
    .bind(covered.provider)
    .bind(covered.from)
    .bind(covered.seen.as_bytes())
    .bind(old)
    .bind(limit)
    .fetch_all(conn)
    .await
}

/// The missed records that hold nothing.
#[derive(Debug, sqlx::FromRow)]
pub struct EmptyHanded {
    pub row_numbers: Vec<i64>,
    /// Those that have gone longest unread.
    pub sample: Vec<String>,
}

pub async fn empty_handed(
    conn: &mut Conn,
    covered: Covered<'_>,
    sample: i64,
) -> Result<EmptyHanded> {
    sqlx::query_as(
        "WITH missed AS (
             SELECT remote_id, slot, read_at FROM records r
             WHERE provider_id = $1 AND presence = 'live' AND read_at < $2
               AND CASE WHEN slot < bit_length($3::bytea) THEN get_bit($3, slot) = 0 ELSE true END
               AND NOT EXISTS (SELECT FROM holdings
                               WHERE record_id = r.remote_id AND provider_id = $1 AND state <> '(gone)'))
         SELECT ARRAY(SELECT slot FROM missed) AS row_numbers,
                ARRAY(SELECT remote_id FROM missed ORDER BY read_at LIMIT $4) AS sample",
    )
    .bind(covered.provider)
    .bind(covered.from)
    .bind(covered.seen.as_bytes())
    .bind(sample)
    .fetch_one(conn)
    .await
}
