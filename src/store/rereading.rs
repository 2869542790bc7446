//! The first reading of a provider after an upgrade. A migration starts it.

use super::{Conn, Result};
use crate::model::{ProviderId, Time};

/// Call when a full listing has finished, with its absences confirmed.
pub async fn mark_listed(conn: &mut Conn, provider: ProviderId) -> Result<()> {
    let mark =
        "UPDATE providers SET rereading = 'planning' WHERE id = $1 AND rereading = 'listing'";
    sqlx::query(mark).bind(provider).execute(&mut *conn).await?;
    end_if_planned(conn).await
}

pub async fn end_if_planned(conn: &mut Conn) -> Result<()> {
    let end = "UPDATE providers SET rereading = NULL
               WHERE rereading = 'planning' AND NOT EXISTS (SELECT FROM dirty WHERE fresh = ANY('{t,f}'))";
    sqlx::query(end).execute(conn).await.map(drop)
}

/// Stores how the provider's rows are read now, and starts a rereading if that has changed.
pub async fn note_settings(
    conn: &mut Conn,
    provider: ProviderId,
    settings: &str,
    now: Time,
) -> Result<()> {
    sqlx::query(
        "UPDATE providers SET reading_settings = $2,
             rereading = CASE WHEN reading_settings <> $2 THEN 'listing' ELSE rereading END,
             relist_at = CASE WHEN reading_settings <> $2 THEN $3 ELSE relist_at END
         WHERE id = $1",
    )
    .bind(provider)
    .bind(super::hash(settings))
    .bind(now)
    .execute(conn)
    .await
    .map(drop)
}
