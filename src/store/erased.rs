//! Keyed hashes of erased people, which keep polls from bringing them back.

use std::collections::HashMap;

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

    /// The hash of each form under which this email may have been erased.
    pub fn spellings(&self, email: &str) -> impl Iterator<Item = Vec<u8>> {
        EmailKey::spellings(email).into_iter().map(|form| self.hash(&format!("email\0{form}")))
    }

    pub fn record(&self, provider: ProviderId, id: &RecordId) -> Vec<u8> {
        self.hash(&format!("record\0{provider}\0{id}"))
    }

    fn hash(&self, text: &str) -> Vec<u8> {
        hmac::sign(&self.0, text.as_bytes()).as_ref().to_vec()
    }
}

/// What one person's hashes have in common.
#[derive(Debug, Clone, Copy, sqlx::Type)]
#[sqlx(transparent)]
pub struct ErasureId(i64);

impl ErasureId {
    pub fn random() -> Self {
        Self(fastrand::i64(..))
    }
}

pub async fn among(conn: &mut Conn, hashes: &[Vec<u8>]) -> Result<HashMap<Vec<u8>, ErasureId>> {
    let found = sqlx::query_as("SELECT hash, erasure FROM erased WHERE hash = ANY($1)");
    Ok(found.bind(hashes).fetch_all(conn).await?.into_iter().collect())
}

pub async fn add(conn: &mut Conn, rows: Vec<(Vec<u8>, ErasureId)>) -> Result<()> {
    if rows.is_empty() {
        return Ok(());
    }
    let (hashes, erasures): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    let add = sqlx::query(
        "INSERT INTO erased SELECT unnest($1::bytea[]), unnest($2::bigint[]) ON CONFLICT DO NOTHING",
    );
    add.bind(hashes).bind(erasures).execute(conn).await.map(drop)
}

/// Drops all the hashes of the person who has one of these. Returns whether there is such a person.
pub async fn remove(conn: &mut Conn, hashes: &[Vec<u8>]) -> Result<bool> {
    let remove = sqlx::query(
        "DELETE FROM erased WHERE erasure = ANY(ARRAY(SELECT erasure FROM erased WHERE hash = ANY($1)))",
    );
    Ok(remove.bind(hashes).execute(conn).await?.rows_affected() > 0)
}
