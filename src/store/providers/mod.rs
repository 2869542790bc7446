//! Each provider's identity, polls, listings, health and lease.

pub mod listings;

use sqlx::types::Json;

use super::{Conn, Result};
use crate::model::{ItemSet, ProviderId, Time};

/// The columns are described in the schema.
#[derive(Debug, Clone, sqlx::FromRow)]
pub struct ProviderRow {
    pub id: ProviderId,
    pub name: String,
    pub former_name: Option<String>,
    pub address: String,
    pub listed_for: Option<Json<ItemSet>>,
    pub cursor: Option<String>,
    pub full_from: Option<Time>,
    pub polled_from: Option<Time>,
    pub polled_at: Option<Time>,
    pub tried_from: Option<Time>,
    pub tried_at: Option<Time>,
    pub poll_error: Option<String>,
    pub skipped: i64,
    pub skipped_reasons: Vec<String>,
    pub listed_whole: bool,
    pub newcomers: i64,
    pub wanted_at: Option<Time>,
    pub served_at: Option<Time>,
    pub stale_before: Option<Time>,
    pub relist_at: Option<Time>,
    /// Why a listing that has not finished last failed.
    pub listing_error: Option<String>,
    pub unsettled_since: Option<Time>,
    #[sqlx(rename = "aside")]
    pub circuit_open: Option<String>,
    pub gave_up: bool,
    pub lease_epoch: i64,
    pub lease_held: bool,
    pub held_by_daemon: bool,
}

impl ProviderRow {
    pub fn has_data(&self) -> bool {
        self.full_from.is_some() || self.unsettled_since.is_some()
    }

    pub fn poll_is_wanted(&self) -> bool {
        self.wanted_at > self.served_at
    }

    /// Why it is not healthy.
    pub fn problem(&self) -> Option<String> {
        let listing =
            self.listing_error.as_ref().map(|why| format!("a listing cannot finish: {why}"));
        self.poll_error.clone().or(listing).or(self.circuit_open.clone())
    }
}

macro_rules! select {
    ($rest:literal) => {
        concat!(
            "SELECT *, (SELECT min(error) FROM listings WHERE provider_id = p.id) AS listing_error
             FROM providers p ",
            $rest
        )
    };
}

pub async fn all(conn: &mut Conn) -> Result<Vec<ProviderRow>> {
    sqlx::query_as(select!("ORDER BY id")).fetch_all(conn).await
}

pub async fn get(conn: &mut Conn, id: ProviderId) -> Result<ProviderRow> {
    sqlx::query_as(select!("WHERE id = $1")).bind(id).fetch_one(conn).await
}

pub async fn add(conn: &mut Conn, name: &str, address: &str) -> Result<ProviderId> {
    sqlx::query_scalar(
        "INSERT INTO providers (id, name, address) SELECT coalesce(max(id), 0) + 1, $1, $2 FROM providers
         RETURNING id",
    )
    .bind(name)
    .bind(address)
    .fetch_one(conn)
    .await
}

/// Stores a rename or a move. A row that had the name and has no data gives way.
pub async fn identify(conn: &mut Conn, id: ProviderId, name: &str, address: &str) -> Result<()> {
    sqlx::query("UPDATE providers SET name = '#' || id WHERE name = $2 AND id <> $1")
        .bind(id)
        .bind(name)
        .execute(&mut *conn)
        .await?;
    sqlx::query(
        "UPDATE providers SET former_name = CASE WHEN name = $2 THEN former_name ELSE name END, name = $2,
             cursor = CASE WHEN address = $3 THEN cursor END, address = $3
         WHERE id = $1",
    )
    .bind(id)
    .bind(name)
    .bind(address)
    .execute(conn)
    .await
    .map(drop)
}

/// What is stored of a provider outside the config goes stale, so it must list again if it returns.
pub async fn retire_all_but(conn: &mut Conn, configured: &[ProviderId]) -> Result<()> {
    let retire = "UPDATE providers SET listed_for = NULL, cursor = NULL WHERE id <> ALL($1)";
    sqlx::query(retire).bind(configured).execute(conn).await.map(drop)
}

/// Notes that its listing covers only `items`, and that older rows of any other may be out of date.
pub async fn remap(
    conn: &mut Conn,
    id: ProviderId,
    items: Option<&ItemSet>,
    stale_before: Option<Time>,
) -> Result<()> {
    let remap = "UPDATE providers SET listed_for = $2, stale_before = coalesce($3, stale_before) WHERE id = $1";
    sqlx::query(remap)
        .bind(id)
        .bind(items.map(Json))
        .bind(stale_before)
        .execute(conn)
        .await
        .map(drop)
}

/// After an hour without polls, as when custsync was stopped or its database restored, old rows are stale.
pub async fn distrust_unpolled(conn: &mut Conn, now: Time) -> Result<()> {
    let distrust = "UPDATE providers SET stale_before = $1
                    WHERE polled_at < $1 - interval '1 hour' AND (stale_before IS NULL OR stale_before <= polled_from)";
    sqlx::query(distrust).bind(now).execute(conn).await.map(drop)
}

/// Takes over the tracked ids of the provider that has this name, if there is another.
pub async fn inherit_tracked(conn: &mut Conn, id: ProviderId, name: &str) -> Result<()> {
    sqlx::query(
"WITH old AS (DELETE FROM tracked WHERE provider_id = (SELECT id FROM providers WHERE name = $2 AND id <> $1)
                      RETURNING remote_id)
         INSERT INTO tracked (provider_id, remote_id, due_at) SELECT $1, remote_id, 'epoch' FROM old ON CONFLICT DO NOTHING",
).bind(id).bind(name).execute(conn).await.map(drop)
}

/// Whether the second has records with the ids and emails of some of the first's.
pub async fn share_records(conn: &mut Conn, old: ProviderId, new: ProviderId) -> Result<bool> {
    sqlx::query_scalar(
"SELECT EXISTS (SELECT FROM (SELECT remote_id, customer_id FROM records WHERE provider_id = $1 LIMIT 20) AS old
             JOIN records new ON new.remote_id = old.remote_id AND new.provider_id = $2 AND new.customer_id + 0 = old.customer_id)",
).bind(old).bind(new).fetch_one(conn).await
}

/// Drops all that is stored of a provider whose name now stands for another kind.
pub async fn forget(conn: &mut Conn, id: ProviderId) -> Result<()> {
    for sql in [
        "DELETE FROM records WHERE provider_id = $1",
        "DELETE FROM holdings WHERE provider_id = $1",
        "DELETE FROM changes WHERE provider_id = $1",
        "DELETE FROM cues WHERE provider_id = $1",
        "DELETE FROM tracked WHERE provider_id = $1",
        "DELETE FROM listings WHERE provider_id = $1",
        "UPDATE providers SET listed_for = NULL, cursor = NULL, full_from = NULL, polled_from = NULL,
             polled_at = NULL, tried_at = NULL, unsettled_since = NULL WHERE id = $1",
    ] {
        sqlx::query(sql).bind(id).execute(&mut *conn).await?;
    }
    Ok(())
}

/// Asks for a complete poll of each, by whoever holds it, and gives those whose circuit is open another try.
pub async fn want_polls(conn: &mut Conn, ids: &[ProviderId], now: Time) -> Result<()> {
    sqlx::query(
        "UPDATE providers SET wanted_at = greatest($2, greatest(tried_from, served_at) + interval '1 microsecond'),
             gave_up = gave_up AND lease_held
         WHERE id = ANY($1)",
    )
    .bind(ids)
    .bind(now)
    .execute(conn)
    .await
    .map(drop)
}

pub async fn want_full_listing(conn: &mut Conn, id: ProviderId, now: Time) -> Result<()> {
    let want = sqlx::query("UPDATE providers SET relist_at = $2 WHERE id = $1");
    want.bind(id).bind(now).execute(conn).await.map(drop)
}

pub async fn mark_reappeared(conn: &mut Conn, id: ProviderId) -> Result<()> {
    let mark = "UPDATE providers SET reappeared = true WHERE id = $1 AND NOT reappeared";
    sqlx::query(mark).bind(id).execute(conn).await.map(drop)
}

pub async fn mark_unsettled(
    conn: &mut Conn,
    id: ProviderId,
    since: Time,
    newcomers: i64,
) -> Result<()> {
    let mark = "UPDATE providers SET unsettled_since = coalesce(unsettled_since, $2), newcomers = newcomers + $3
                WHERE id = $1 AND (unsettled_since IS NULL OR $3 > 0)";
    sqlx::query(mark).bind(id).bind(since).bind(newcomers).execute(conn).await.map(drop)
}

/// A poll has read all that changed, so the guard can count it.
pub async fn settle_poll(
    conn: &mut Conn,
    id: ProviderId,
    cursor: Option<&str>,
    listed_whole: bool,
) -> Result<()> {
    let settle =
        "UPDATE providers SET cursor = $2, unsettled_since = NULL, listed_whole = $3 WHERE id = $1";
    sqlx::query(settle).bind(id).bind(cursor).bind(listed_whole).execute(conn).await.map(drop)
}

pub async fn drop_cursor(conn: &mut Conn, id: ProviderId) -> Result<()> {
    let clear = sqlx::query("UPDATE providers SET cursor = NULL WHERE id = $1");
    clear.bind(id).execute(conn).await.map(drop)
}

pub async fn set_skipped(
    conn: &mut Conn,
    id: ProviderId,
    rows: i64,
    reasons: &[String],
) -> Result<()> {
    let set = sqlx::query("UPDATE providers SET skipped = $2, skipped_reasons = $3 WHERE id = $1");
    set.bind(id).bind(rows).bind(reasons).execute(conn).await.map(drop)
}

pub async fn finish_listing(
    conn: &mut Conn,
    id: ProviderId,
    from: Time,
    items: &ItemSet,
) -> Result<()> {
    let finish = sqlx::query("UPDATE providers SET full_from = $2, listed_for = $3 WHERE id = $1");
    finish.bind(id).bind(from).bind(Json(items)).execute(conn).await.map(drop)
}

pub async fn mark_served(conn: &mut Conn, id: ProviderId, wanted_at: Time) -> Result<()> {
    let mark =
        sqlx::query("UPDATE providers SET served_at = greatest(served_at, $2) WHERE id = $1");
    mark.bind(id).bind(wanted_at).execute(conn).await.map(drop)
}

pub async fn finish_poll(
    conn: &mut Conn,
    id: ProviderId,
    from: Time,
    at: Time,
    error: Option<&str>,
) -> Result<()> {
    sqlx::query(
        "UPDATE providers SET tried_from = greatest(tried_from, $2), tried_at = $3, poll_error = $4,
             polled_from = CASE WHEN $4 IS NULL THEN greatest(polled_from, $2) ELSE polled_from END,
             polled_at = CASE WHEN $4 IS NULL THEN $3 ELSE polled_at END
         WHERE id = $1",
    )
    .bind(id)
    .bind(from)
    .bind(at)
    .bind(error)
    .execute(conn)
    .await
    .map(drop)
}

pub async fn set_circuit(
    conn: &mut Conn,
    id: ProviderId,
    why: Option<&str>,
    gave_up: bool,
) -> Result<()> {
    let set = sqlx::query("UPDATE providers SET aside = $2, gave_up = $3 WHERE id = $1");
    set.bind(id).bind(why).bind(gave_up).execute(conn).await.map(drop)
}

/// Returns the new epoch. A new holder starts with a clean slate.
pub async fn begin_lease(conn: &mut Conn, id: ProviderId, by_daemon: bool) -> Result<i64> {
    sqlx::query_scalar(
        "UPDATE providers SET lease_epoch = lease_epoch + 1, lease_held = true, aside = NULL, gave_up = false,
             held_by_daemon = $2 WHERE id = $1 RETURNING lease_epoch").bind(id).bind(by_daemon)
    .fetch_one(conn)
    .await
}

/// Says that nothing is in flight, so the next holder need not wait.
pub async fn end_lease(conn: &mut Conn, id: ProviderId, epoch: i64) -> Result<()> {
    let end = "UPDATE providers SET lease_held = false WHERE id = $1 AND lease_epoch = $2";
    sqlx::query(end).bind(id).bind(epoch).execute(conn).await.map(drop)
}
