//! Single actions that only some vendors have. Each is sent at most once.

use async_trait::async_trait;
use serde::Serialize;

use super::Result;
use super::inspect::CatalogueItem;
use crate::model::{RecordId, text};

/// The optional interfaces that one adapter implements.
#[derive(Default)]
pub struct Extras<'a> {
    pub statements: Option<&'a dyn Statements>,
    pub watchlists: Option<&'a dyn Watchlists>,
    pub activations: Option<&'a dyn Activations>,
    pub deletion: Option<&'a dyn Deletion>,
    pub catalogue_search: Option<&'a dyn CatalogueSearch>,
}

#[async_trait]
pub trait Statements: Sync {
    async fn send_statement(&self, record: &RecordId, statement: &Statement) -> Result<()>;
}

#[async_trait]
pub trait Watchlists: Sync {
    /// `only` narrows it to the video or collection with that id.
    async fn watchlist(&self, record: &RecordId, only: Option<u64>) -> Result<Vec<Video>>;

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

#[async_trait]
pub trait CatalogueSearch: Sync {
    /// The matching items with their prices, in the vendor's order.
    async fn search_catalogue(&self, query: &CatalogueQuery) -> Result<Vec<CatalogueItem>>;
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct CatalogueQuery {
    pub text: Option<String>,
    pub active_only: bool,
    pub sort: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Recipient {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    pub email: String,
}

impl Recipient {
    /// Reads `a@example.com, "Lee, Ann" <ann@example.com>`. The addresses are not checked.
    pub fn parse_list(list: &str) -> Vec<Self> {
        let mut is_quoted = false;
        let parts = list.split(|c| {
            is_quoted ^= c == '"';
            c == ',' && !is_quoted
        });
        let recipient = |part: &str| {
            let named = part.trim().strip_suffix('>').and_then(|part| part.rsplit_once('<'));
            let (name, email) = named.unwrap_or(("", part));
            Self {
                name: text::clean(name.trim().trim_matches('"')),
                email: email.trim().to_owned(),
            }
        };
        parts.map(recipient).collect()
    }
}

#[derive(Debug, Clone, Default)]
pub struct Statement {
    pub to: Vec<Recipient>,
    pub bcc: Vec<String>,
    pub subject: Option<String>,
    pub message: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Video {
    pub id: String,
    pub title: Option<String>,
    /// It is a series or another group of videos, whose ids are numbered apart.
    pub is_collection: bool,
}

impl Video {
    /// `5`, or `collection 5`.
    pub fn label(&self) -> String {
        format!("{}{}", if self.is_collection { "collection " } else { "" }, self.id)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum WatchlistEdit {
    Add,
    Remove,
}
