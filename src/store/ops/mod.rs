//! The queries of support work, which no sync makes.

pub mod batches;
pub mod erasure;
pub mod links;
pub mod reports;
pub mod search;

/// A `LIKE` pattern for text that holds `text` as it is.
fn containing(text: &str) -> String {
    format!("%{}%", text.replace('\\', r"\\").replace('%', r"\%").replace('_', r"\_"))
}
