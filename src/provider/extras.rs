//! Single actions that only some vendors have. Each is sent at most once.

use async_trait::async_trait;
use serde::Serialize;

use super::Result;
use crate::model::RecordId;

/// The optional interfaces that one adapter implements.
#[derive(Default)]
pub struct Extras<'a> {
    pub statements: Option<&'a dyn Statements>,
    pub watchlists: Option<&'a dyn Watchlists>,
    pub activations: Option<&'a dyn Activations>,
    pub deletion: Option<&'a dyn Deletion>,
}

#[async_trait]
pub trait Statements: Sync {
    async fn send_statement(&self, record: &RecordId, statement: &Statement) -> Result<()>;
}

#[async_trait]
pub trait Watchlists: Sync {
    async fn watchlist(&self, record: &RecordId) -> Result<Vec<Video>>;

    async fn edit_watchlist(
        &self,
        record: &RecordId,
        edit: WatchlistEdit,
        video: &str,
    ) -> Result<()>;
}

#[async_trait]
pub trait Activations: Sync {
    async fn reset_activation(&self, key: &str) -> Result<()>;
}

#[async_trait]
pub trait Deletion: Sync {
    /// Succeeds if the record is gone already.
    async fn delete_record(&self, record: &RecordId) -> Result<()>;
}

#[derive(Debug, Clone, Default)]
pub struct Statement {
    pub to: Vec<String>,
    pub bcc: Vec<String>,
    pub subject: Option<String>,
    pub message: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Video {
    pub id: String,
    pub title: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WatchlistEdit {
    Add,
    Remove,
}
