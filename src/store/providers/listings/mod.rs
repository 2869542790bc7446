//! Listings that have not finished, and how far each has come.

pub mod totals;
pub mod unlisted;
pub mod unsettled;

use std::collections::HashMap;

use futures_util::TryStreamExt;
use sqlx::postgres::PgArguments;
use sqlx::query::Query;
use sqlx::types::Json;
use sqlx::{Postgres, Row};

use crate::model::{ProviderId, Time};
use crate::provider::{Bookmark, Part};
use crate::reconcile::reading::Unfinished;
use crate::store::{Conn, Result, SeenRows};

/// Names a listing.
#[derive(Debug, Clone)]
pub struct Key {
    pub provider: ProviderId,
    /// `None` is the full listing.
    pub part: Option<Part>,
}

impl Key {
    /// Binds the provider as `$1` and the part as `$2`.
    fn query(&self, sql: &'static str) -> Query<'_, Postgres, PgArguments> {
        sqlx::query(sql).bind(self.provider).bind(Json(&self.part))
    }
}

/// The columns are described in the schema.
#[derive(Debug, Clone, sqlx::FromRow)]
pub struct ListingRow {
    pub part: Json<Option<Part>>,
    pub settings: Option<i64>,
    pub skipped: i64,
    pub skipped_reasons: Vec<String>,
    #[sqlx(flatten)]
    pub progress: Unfinished,
}

pub type Bookmarks = HashMap<String, Bookmark>;

pub async fn all(conn: &mut Conn, provider: ProviderId) -> Result<Vec<ListingRow>> {
    let all = "SELECT * FROM listings WHERE provider_id = $1 ORDER BY began_at";
    sqlx::query_as(all).bind(provider).fetch_all(conn).await
}

/// Asks for a listing, unless one is under way.
pub async fn want(conn: &mut Conn, key: &Key, now: Time) -> Result<()> {
    let want =
        "INSERT INTO listings (provider_id, part, began_at, saved_at) VALUES ($1, $2, $3, $3)
                ON CONFLICT DO NOTHING";
    key.query(want).bind(now).execute(conn).await.map(drop)
}

pub struct Start {
    pub at: Time,
    pub settings: i64,
    pub for_sync: bool,
}

/// Starts from the first page. An earlier error stands until the listing finishes.
pub async fn begin(conn: &mut Conn, key: &Key, start: Start) -> Result<()> {
    key.query(
        "WITH steps AS (DELETE FROM listing_steps WHERE provider_id = $1 AND part = $2)
         INSERT INTO listings (provider_id, part, began_at, saved_at, settings, for_sync, newcomers)
         SELECT $1, $2, $3, $3, $4, $5, newcomers FROM providers WHERE id = $1
         ON CONFLICT (provider_id, part) DO UPDATE SET began_at = $3, saved_at = $3, settings = $4,
             for_sync = $5, newcomers = excluded.newcomers, pages = 0, skipped = 0, skipped_reasons = '{}',
             failures = 0, failing_since = NULL, failed_at = NULL",
    )
    .bind(start.at)
    .bind(start.settings)
    .bind(start.for_sync)
    .execute(conn)
    .await
    .map(drop)
}

/// What one batch of pages added.
pub struct Step<'a> {
    pub began_at: Time,
    pub lease_epoch: i64,
    pub now: Time,
    pub bookmarks: &'a Bookmarks,
    pub seen: &'a [i64],
    pub pages: i64,
    pub skipped: i64,
    pub skipped_reasons: &'a [String],
}

/// Does nothing if the listing has started again, or has another holder.
pub async fn save(conn: &mut Conn, key: &Key, step: Step<'_>) -> Result<()> {
    key.query(
        "WITH listing AS (
             UPDATE listings SET saved_at = $5, pages = pages + $8, skipped = $9, skipped_reasons = $10,
                 failing_since = NULL, failed_at = NULL
             WHERE provider_id = $1 AND part = $2 AND began_at = $3
               AND (SELECT lease_epoch FROM providers WHERE id = $1) = $4 RETURNING 1)
         INSERT INTO listing_steps
         SELECT $1, $2, 1 + coalesce((SELECT max(step) FROM listing_steps WHERE provider_id = $1 AND part = $2), 0),
                $6, $7
         FROM listing ON CONFLICT DO NOTHING",
    )
    .bind(step.began_at)
    .bind(step.lease_epoch)
    .bind(step.now)
    .bind(Json(step.bookmarks))
    .bind(step.seen)
    .bind(step.pages)
    .bind(step.skipped)
    .bind(step.skipped_reasons)
    .execute(conn)
    .await
    .map(drop)
}

/// The sum of its steps.
pub async fn load(conn: &mut Conn, key: &Key) -> Result<(Bookmarks, SeenRows)> {
    let steps = "SELECT bookmarks, seen FROM listing_steps WHERE provider_id = $1 AND part = $2 ORDER BY step";
    let mut steps = key.query(steps).fetch(conn);
    let (mut bookmarks, mut seen) = (Bookmarks::new(), SeenRows::default());
    while let Some(step) = steps.try_next().await? {
        bookmarks.extend(step.try_get::<Json<Bookmarks>, _>(0)?.0);
        seen.restore(&step.try_get::<Vec<i64>, _>(1)?);
    }
    Ok((bookmarks, seen))
}

pub async fn add_newcomers(conn: &mut Conn, key: &Key, newcomers: i64) -> Result<()> {
    key.query(
        "WITH own AS (UPDATE listings SET newcomers = newcomers + $3 WHERE provider_id = $1 AND part = $2)
         UPDATE providers SET newcomers = newcomers + $3 WHERE id = $1",
    )
    .bind(newcomers)
    .execute(conn)
    .await
    .map(drop)
}

/// Takes the records that it met, or that came before it, for the account's own.
pub async fn accept_newcomers(conn: &mut Conn, key: &Key) -> Result<()> {
    key.query(
        "WITH own AS (SELECT newcomers FROM listings WHERE provider_id = $1 AND part = $2 AND newcomers > 0),
              spent AS (UPDATE listings SET newcomers = 0 WHERE provider_id = $1 AND part = $2)
         UPDATE providers p SET newcomers = greatest(p.newcomers - own.newcomers, 0) FROM own WHERE id = $1",
    )
    .execute(conn)
    .await
    .map(drop)
}

/// Makes its next attempt start from the first page.
pub async fn discard_progress(conn: &mut Conn, key: &Key) -> Result<()> {
    let discard = "UPDATE listings SET settings = NULL WHERE provider_id = $1 AND part = $2";
    key.query(discard).execute(conn).await.map(drop)
}

pub async fn fail(conn: &mut Conn, key: &Key, now: Time, error: &str) -> Result<()> {
    key.query(
        "UPDATE listings SET failures = failures + 1, failing_since = coalesce(failing_since, $3),
             failed_at = $3, error = $4
         WHERE provider_id = $1 AND part = $2",
    )
    .bind(now)
    .bind(error)
    .execute(conn)
    .await
    .map(drop)
}

pub async fn remove(conn: &mut Conn, key: &Key) -> Result<()> {
    key.query(
        "WITH steps AS (DELETE FROM listing_steps WHERE provider_id = $1 AND part = $2)
         DELETE FROM listings WHERE provider_id = $1 AND part = $2",
    )
    .execute(conn)
    .await
    .map(drop)
}
