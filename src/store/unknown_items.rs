//! Mapped ids that their vendor does not know, kept so that each is reported once.

use super::{Conn, Result};
use crate::model::{ItemId, ProviderId};

#[derive(Debug, Clone, sqlx::FromRow)]
pub struct UnknownItem {
    pub provider_id: ProviderId,
    pub item: ItemId,
    pub reason: String,
    /// A listing found it, and so a listing may clear it. Otherwise only a write can.
    pub by_listing: bool,
}

pub async fn all(conn: &mut Conn) -> Result<Vec<UnknownItem>> {
    sqlx::query_as("SELECT * FROM unknown_items ORDER BY provider_id, item").fetch_all(conn).await
}

/// Returns whether it is new.
pub async fn add(conn: &mut Conn, unknown: &UnknownItem) -> Result<bool> {
    sqlx::query("INSERT INTO unknown_items VALUES ($1, $2, $3, $4) ON CONFLICT DO NOTHING")
        .bind(unknown.provider_id)
        .bind(&unknown.item)
        .bind(&unknown.reason)
        .bind(unknown.by_listing)
        .execute(conn)
        .await
        .map(|done| done.rows_affected() > 0)
}

pub async fn remove(conn: &mut Conn, provider: ProviderId, item: &ItemId) -> Result<()> {
    let remove = sqlx::query("DELETE FROM unknown_items WHERE provider_id = $1 AND item = $2");
    remove.bind(provider).bind(item).execute(conn).await.map(drop)
}

pub async fn clear(conn: &mut Conn) -> Result<()> {
    sqlx::query("DELETE FROM unknown_items").execute(conn).await.map(drop)
}
