//! The queue of customers to plan again.

use fixedbitset::FixedBitSet;
use futures_util::TryStreamExt;

use super::{Conn, Result, Tx};
use crate::model::CustomerId;

/// Customers to a row.
pub const BATCH: usize = 1000;

pub struct Batch {
    pub customers: Vec<CustomerId>,
    pub fresh: bool,
}

pub async fn push(tx: &mut Tx, customers: &[CustomerId], fresh: bool) -> Result<()> {
    for batch in customers.chunks(BATCH) {
        let is_behind_others: bool = sqlx::query_scalar(
            "INSERT INTO dirty VALUES (nextval('dirty_ids'), $1, false, $2)
             RETURNING EXISTS (SELECT FROM dirty WHERE NOT fresh)",
        )
        .bind(fresh)
        .bind(batch)
        .fetch_one(&mut **tx)
        .await?;
        // The planner was woken for those, and goes on until the queue is empty.
        if fresh || !is_behind_others {
            tx.notify();
        }
    }
    Ok(())
}

/// Queues everyone, in place of whatever backlog was queued.
pub async fn push_everyone(tx: &mut Tx, after_edit: bool) -> Result<()> {
    tx.notify();
    sqlx::query(
        // Each batch starts at an id that exists, since a dry run leaves a wide gap in them.
        "WITH RECURSIVE replaced AS (DELETE FROM dirty WHERE NOT fresh RETURNING after_edit),
             batches (first) AS (
                 SELECT min(id) FROM customers
                 UNION ALL
                 SELECT (SELECT min(id) FROM customers WHERE id >= first + $2) FROM batches WHERE first IS NOT NULL)
         INSERT INTO dirty
         SELECT nextval('dirty_ids'), false, $1 OR EXISTS (SELECT FROM replaced WHERE after_edit),
                ARRAY(SELECT generate_series(first, least(first + $2 - 1, last)))
         FROM (SELECT max(id) AS last FROM customers) AS t, batches WHERE first IS NOT NULL",
    )
    .bind(after_edit)
    .bind(BATCH as i64)
    .execute(&mut **tx)
    .await
    .map(drop)
}

/// Leaves each customer in the backlog once, in the order of their ids.
///
/// It would lose the `after_edit` of a config edit. It uses a bit for each id, which is too much for
/// a dry run, whose new ids start at a billion.
pub async fn drop_repeats(tx: &mut Tx) -> Result<()> {
    let mut queued = FixedBitSet::new();
    let take = sqlx::query_scalar("DELETE FROM dirty WHERE NOT fresh RETURNING customers");
    let mut rows = take.fetch(&mut **tx);
    while let Some::<Vec<i64>>(customers) = rows.try_next().await? {
        queued.extend(customers.into_iter().map(|id| id as usize));
    }
    drop(rows);
    tx.notify();
    let mut queued = queued.ones().peekable();
    while queued.peek().is_some() {
        let put = sqlx::query("INSERT INTO dirty VALUES (nextval('dirty_ids'), false, false, $1)");
        let batch = Vec::from_iter(queued.by_ref().take(BATCH).map(|id| id as i64));
        put.bind(batch).execute(&mut **tx).await?;
    }
    Ok(())
}

/// Sets `has_planned`, since the queue no longer holds everyone who may need a plan.
pub async fn note_first_plan(conn: &mut Conn) -> Result<()> {
    sqlx::query("UPDATE installation SET has_planned = true").execute(conn).await.map(drop)
}

/// Takes the next batch: every fresh row up to a limit, or else the oldest three of the
/// backlog, whose planning holds the writers' lock for about a tenth of a second.
pub async fn pop(conn: &mut Conn) -> Result<Option<Batch>> {
    for (fresh, rows) in [(true, 20_i64), (false, 3)] {
        let rows: Vec<Vec<CustomerId>> = sqlx::query_scalar(
            "DELETE FROM dirty WHERE fresh = $1 AND id = ANY(ARRAY(
                 SELECT id FROM dirty WHERE fresh = $1 ORDER BY id LIMIT $2 FOR UPDATE SKIP LOCKED))
             RETURNING customers",
        )
        .bind(fresh)
        .bind(rows)
        .fetch_all(&mut *conn)
        .await?;
        if !rows.is_empty() {
            return Ok(Some(Batch { customers: rows.concat(), fresh }));
        }
    }
    Ok(None)
}

pub async fn any(conn: &mut Conn) -> Result<bool> {
    sqlx::query_scalar("SELECT EXISTS (SELECT FROM dirty WHERE fresh = ANY('{t,f}'))")
        .fetch_one(conn)
        .await
}
