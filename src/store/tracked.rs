//! Holdings that their vendor cannot list, known to us by id.

use std::time::Duration;

use super::{Conn, Result, column};
use crate::model::{HoldingId, ProviderId, Time};

/// Returns how many are new.
pub async fn add(conn: &mut Conn, provider: ProviderId, ids: &[&str]) -> Result<u64> {
    let added = sqlx::query(
        "INSERT INTO tracked (provider_id, remote_id, due_at) SELECT $1, unnest($2::text[]), 'epoch'
         ON CONFLICT DO NOTHING",
    );
    Ok(added.bind(provider).bind(ids).execute(conn).await?.rows_affected())
}

pub async fn remove(conn: &mut Conn, provider: ProviderId, ids: &[&str]) -> Result<u64> {
    let removed = sqlx::query("DELETE FROM tracked WHERE remote_id = ANY($2) AND provider_id = $1");
    Ok(removed.bind(provider).bind(ids).execute(conn).await?.rows_affected())
}

pub async fn count(conn: &mut Conn, provider: ProviderId) -> Result<u64> {
    let count = sqlx::query_scalar("SELECT count(*) FROM tracked WHERE provider_id = $1");
    count.bind(provider).fetch_one(conn).await.map(i64::cast_unsigned)
}

macro_rules! has_no_customer {
    () => {
        "(SELECT true FROM holdings h JOIN records r ON r.remote_id = h.record_id AND r.provider_id = h.provider_id
          WHERE h.remote_id = k.remote_id AND h.provider_id = k.provider_id) IS NULL"
    };
}

/// Which of those that a poll has not read yet to take. One is dormant if it earns nothing and
/// was to wait long.
#[derive(Debug, Clone, Copy)]
pub enum Pick {
    All,
    /// Those that are due and not dormant.
    Pressing,
    /// Those too that have no customer yet, and may be anyone's by now.
    PressingOrOwnerless,
    /// Those that are due, the most lately ended first.
    Dormant,
    /// Longest unread first, whether or not they are due.
    Earning,
}

#[derive(Debug, sqlx::FromRow)]
pub struct Unread {
    pub remote_id: HoldingId,
    pub read_at: Option<Time>,
    pub due_at: Time,
}

pub struct Window {
    pub pick: Pick,
    /// When the poll began.
    pub from: Time,
    pub dormant_after: Duration,
    pub limit: usize,
}

/// Most urgent first. Any pick takes those that were never read.
pub async fn unread(conn: &mut Conn, provider: ProviderId, window: Window) -> Result<Vec<Unread>> {
    macro_rules! unread {
        ($($wanted:expr),+; $order:literal) => {
            concat!(
                "SELECT remote_id, read_at, due_at FROM tracked k,
                     LATERAL (SELECT due_at <= $2 AS is_due, NOT earning AND due_at - read_at >= $4 AS is_dormant) AS d
                 WHERE provider_id = $1 AND (read_at IS NULL OR read_at < $2 AND (",
                $($wanted,)+ ")) ORDER BY ", $order, " LIMIT $3"
            )
        };
    }
    let sql = match window.pick {
        Pick::All => unread!("true"; "due_at"),
        Pick::Pressing => unread!("is_due AND NOT is_dormant"; "due_at"),
        Pick::PressingOrOwnerless => unread!(
            "is_due AND NOT is_dormant OR due_at - read_at < interval '1 day' AND ", has_no_customer!();
            "due_at"
        ),
        Pick::Dormant => unread!("is_due AND is_dormant"; "due_at - read_at"),
        Pick::Earning => unread!("earning"; "read_at"),
    };
    let unread = sqlx::query_as(sql).bind(provider).bind(window.from).bind(window.limit as i64);
    unread.bind(window.dormant_after).fetch_all(conn).await
}

pub struct Read {
    pub id: HoldingId,
    /// When it is next worth reading.
    pub due_at: Time,
    /// `None` if the vendor did not answer.
    pub may_earn: Option<bool>,
}

pub async fn mark_read(
    conn: &mut Conn,
    provider: ProviderId,
    reads: &[Read],
    now: Time,
) -> Result<()> {
    sqlx::query(concat!(
        "UPDATE tracked k SET read_at = $4, due_at = t.due_at, earning = coalesce(t.may_earn, earning),
             stray = coalesce(t.may_earn, stray) AND ",
        has_no_customer!(),
        " FROM unnest($2::text[], $3::timestamptz[], $5::boolean[]) AS t (id, due_at, may_earn)
         WHERE k.remote_id = t.id AND k.provider_id + 0 = $1",
    ))
    .bind(provider)
    .bind(column(reads, |read| read.id.as_str()))
    .bind(column(reads, |read| read.due_at))
    .bind(now)
    .bind(column(reads, |read| read.may_earn))
    .execute(conn)
    .await
    .map(drop)
}

/// One that may earn something, for we know not whom.
pub async fn any_stray(conn: &mut Conn, provider: ProviderId) -> Result<Option<HoldingId>> {
    let stray = concat!(
        "SELECT remote_id FROM tracked k WHERE provider_id = $1 AND stray AND ",
        has_no_customer!(),
        " LIMIT 1"
    );
    sqlx::query_scalar(stray).bind(provider).fetch_optional(conn).await
}
