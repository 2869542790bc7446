//! Keyed hashes of erased people, which keep polls from bringing them back.

use std::collections::HashSet;

use aws_lc_rs::hmac;

use super::{Conn, Result};
use crate::model::{EmailKey, ProviderId, RecordId};

pub struct Hasher(hmac::Key);

impl Hasher {
    pub fn new(secret: &[u8]) -> Self {
        Self(hmac::Key::new(hmac::HMAC_SHA256, secret))
    }

    pub fn email(&self, email: &EmailKey) -> Vec<u8> {
        self.hash(&format!("email\0{}", email.as_str()))
    }

    pub fn record(&self, provider: ProviderId, id: &RecordId) -> Vec<u8> {
        self.hash(&format!("record\0{provider}\0{id}"))
    }

    fn hash(&self, text: &str) -> Vec<u8> {
        hmac::sign(&self.0, text.as_bytes()).as_ref().to_vec()
    }
}

pub async fn among(conn: &mut Conn, hashes: &[Vec<u8>]) -> Result<HashSet<Vec<u8>>> {
    let found = sqlx::query_scalar("SELECT hash FROM erased WHERE hash = ANY($1)").bind(hashes);
    Ok(found.fetch_all(conn).await?.into_iter().collect())
}

pub async fn add(conn: &mut Conn, hashes: &[Vec<u8>]) -> Result<()> {
    if hashes.is_empty() {
        return Ok(());
    }
    let add = sqlx::query("INSERT INTO erased SELECT unnest($1::bytea[]) ON CONFLICT DO NOTHING");
    add.bind(hashes).execute(conn).await.map(drop)
}

/// Returns how many were there.
pub async fn remove(conn: &mut Conn, hashes: &[Vec<u8>]) -> Result<u64> {
    let remove = sqlx::query("DELETE FROM erased WHERE hash = ANY($1)").bind(hashes);
    Ok(remove.execute(conn).await?.rows_affected())
}
