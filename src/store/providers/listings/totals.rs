//! What is stored, counted to compare with a list's total.

use sqlx::Row;
use sqlx::types::Json;

use super::Key;
use crate::model::{ItemId, ProviderId, Time};
use crate::reconcile::reading::{Baseline, Span};
use crate::store::{Conn, Result};

pub async fn baseline(conn: &mut Conn, key: &Key) -> Result<Baseline> {
    let get = "SELECT baseline FROM list_totals WHERE provider_id = $1 AND part = $2";
    let Some(row) = key.query(get).fetch_optional(conn).await? else {
        return Ok(Baseline::default());
    };
    Ok(row.try_get::<Json<Baseline>, _>(0)?.0)
}

pub async fn set_baseline(conn: &mut Conn, key: &Key, baseline: &Baseline) -> Result<()> {
    let set = "INSERT INTO list_totals VALUES ($1, $2, $3)
               ON CONFLICT (provider_id, part) DO UPDATE SET baseline = $3";
    key.query(set).bind(Json(baseline)).execute(conn).await.map(drop)
}

/// Adds the writes that may or may not have landed to the counts of `counted`, in one snapshot.
macro_rules! with_writes {
    ($counted:literal) => {
        concat!(
            "SELECT sure - removing, sure + unsure + adding FROM (", $counted, ") AS counted,
                 (SELECT count(*) FILTER (WHERE action = 'revoke') AS removing,
                         count(*) FILTER (WHERE action IN ('create', 'grant')) AS adding
                  FROM changes WHERE provider_id = $1 AND (sent_at IS NOT NULL OR doubt_until IS NOT NULL)) AS writes"
        )
    };
}

/// How many records there were at that time. One read since may or may not have been there.
/// Needs a scanning connection.
pub async fn records(conn: &mut Conn, provider: ProviderId, at: Time) -> Result<Span> {
    let count = with_writes!(
        "SELECT count(*) FILTER (WHERE read_at <= $2 AND presence = 'live') AS sure,
                count(*) FILTER (WHERE read_at > $2) AS unsure
         FROM records WHERE provider_id = $1"
    );
    let (low, high) = sqlx::query_as(count).bind(provider).bind(at).fetch_one(conn).await?;
    Ok(Span { low, high })
}

/// How many records held the item, or anything, at that time. Needs a scanning connection.
pub async fn holders(
    conn: &mut Conn,
    provider: ProviderId,
    item: Option<&ItemId>,
    at: Time,
) -> Result<Span> {
    // Our own words for a state are in brackets, and mean that no list showed the holding.
    let count = with_writes!(
        "SELECT count(*) FILTER (WHERE is_sure) AS sure, count(*) FILTER (WHERE is_recent AND NOT is_sure) AS unsure
         FROM (SELECT bool_or(read_at <= $2 AND state NOT LIKE '(%') AS is_sure, bool_or(read_at > $2) AS is_recent
               FROM holdings h WHERE provider_id = $1 AND ($3::text IS NULL OR items ? $3) AND NOT EXISTS (
                   SELECT FROM records WHERE remote_id = h.record_id AND provider_id = $1 AND presence <> 'live')
               GROUP BY record_id) AS holders"
    );
    let count = sqlx::query_as(count).bind(provider).bind(at).bind(item.map(ItemId::as_str));
    let (low, high) = count.fetch_one(conn).await?;
    Ok(Span { low, high })
}
