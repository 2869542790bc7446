//! The canonical customers.

use super::{Conn, Result, column};
use crate::model::{CustomerId, Profile, Time, text};

/// A customer's row, ready to store.
pub struct CustomerRow {
    pub id: CustomerId,
    profile: String,
    search: String,
    pub hash: i64,
    pub wake_at: Option<Time>,
}

impl CustomerRow {
    /// `records` are the profiles by which a search should find them.
    pub fn new<'a>(
        id: CustomerId,
        profile: &Profile,
        records: impl Iterator<Item = &'a Profile>,
        wake_at: Option<Time>,
    ) -> Self {
        let mut terms = Vec::new();
        for record in records {
            let texts = [&record.name, &record.email, &record.company, &record.phone];
            let digits = record.phone.as_deref().map(phone_digits);
            let folded = texts.into_iter().flatten().map(|text| text::fold(text));
            for term in folded.chain(digits) {
                if !terms.contains(&term) {
                    terms.push(term);
                }
            }
        }
        let (profile, search) = (super::json(profile), terms.join("\n"));
        let hash = super::hash(&profile) ^ super::hash(&search);
        Self { id, profile, search, hash, wake_at }
    }
}

/// Lets a search find a phone number however it is punctuated.
pub fn phone_digits(phone: &str) -> String {
    phone.chars().filter(char::is_ascii_digit).collect()
}

/// Returns the first of `count` consecutive new ids. Call it under the writers' lock.
pub async fn reserve_ids(conn: &mut Conn, count: usize) -> Result<i64> {
    sqlx::query_scalar("SELECT setval('customer_ids', nextval('customer_ids') + $1 - 1) - $1 + 1")
        .bind(count as i64)
        .fetch_one(conn)
        .await
}

pub async fn insert(conn: &mut Conn, rows: &[CustomerRow]) -> Result<()> {
    let sql = "INSERT INTO customers (id, profile, search, hash, wake_at)
               SELECT unnest($1::bigint[]), unnest($2::text[])::json, unnest($3::text[]),
                      unnest($4::bigint[]), unnest($5::timestamptz[])";
    write(conn, sql, rows).await
}

pub async fn update(conn: &mut Conn, rows: &[CustomerRow]) -> Result<()> {
    let sql = "UPDATE customers c
               SET profile = t.profile::json, search = t.search, hash = t.hash, wake_at = t.wake_at
               FROM unnest($1::bigint[], $2::text[], $3::text[], $4::bigint[], $5::timestamptz[])
                   AS t (id, profile, search, hash, wake_at)
               WHERE c.id = t.id";
    write(conn, sql, rows).await
}

async fn write(conn: &mut Conn, sql: &'static str, rows: &[CustomerRow]) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    sqlx::query(sql)
        .bind(column(rows, |row| row.id))
        .bind(column(rows, |row| row.profile.as_str()))
        .bind(column(rows, |row| row.search.as_str()))
        .bind(column(rows, |row| row.hash))
        .bind(column(rows, |row| row.wake_at))
        .execute(conn)
        .await
        .map(drop)
}

pub async fn deleted_among(conn: &mut Conn, ids: &[CustomerId]) -> Result<Vec<CustomerId>> {
    if ids.is_empty() {
        return Ok(Vec::new());
    }
    let deleted = "SELECT t.id FROM unnest($1::bigint[]) AS t (id)
                   WHERE NOT EXISTS (SELECT FROM customers c WHERE c.id = t.id)";
    sqlx::query_scalar(deleted).bind(ids).fetch_all(conn).await
}

/// From now on each of a pair is planned together with the other.
pub async fn add_collisions(conn: &mut Conn, pairs: &[(CustomerId, CustomerId)]) -> Result<()> {
    if pairs.is_empty() {
        return Ok(());
    }
    sqlx::query(
        "UPDATE customers c SET rivals = ARRAY(SELECT DISTINCT unnest(c.rivals || t.rivals))
         FROM (SELECT id, array_agg(rival) AS rivals
               FROM unnest($1::bigint[] || $2::bigint[], $2 || $1) AS pair (id, rival) GROUP BY id) AS t
         WHERE c.id = t.id",
    )
    .bind(column(pairs, |pair| pair.0))
    .bind(column(pairs, |pair| pair.1))
    .execute(conn)
    .await
    .map(drop)
}

/// The customers for whom a grace period or an expiry date has passed.
pub async fn waking(conn: &mut Conn, now: Time, limit: i64) -> Result<Vec<CustomerId>> {
    let due = "SELECT id FROM customers WHERE wake_at <= $1 ORDER BY wake_at LIMIT $2";
    sqlx::query_scalar(due).bind(now).bind(limit).fetch_all(conn).await
}

pub async fn next_wake(conn: &mut Conn) -> Result<Option<Time>> {
    sqlx::query_scalar("SELECT min(wake_at) FROM customers").fetch_one(conn).await
}
