//! The running counts that triggers keep.

use strum::VariantArray;

use super::{Conn, Result};
use crate::model::{Action, ChangeState, FindingCounts, FindingKind, ProviderId};

#[derive(Debug, Clone, Default)]
pub struct Counters(Vec<(String, ProviderId, String, i64)>);

pub async fn read(conn: &mut Conn) -> Result<Counters> {
    let rows = sqlx::query_as("SELECT what, provider_id, action, n FROM tallies");
    Ok(Counters(rows.fetch_all(conn).await?))
}

impl Counters {
    pub fn customers(&self) -> i64 {
        self.get("customers", ProviderId(0), "")
    }

    pub fn conflicts(&self) -> i64 {
        self.get("conflicts", ProviderId(0), "")
    }

    pub fn findings(&self) -> FindingCounts {
        let mut counts = FindingCounts::default();
        for &kind in FindingKind::VARIANTS {
            *counts.of(kind) = self.get("findings", ProviderId(0), &kind.to_string());
        }
        counts
    }

    /// Live ones only.
    pub fn records(&self, provider: ProviderId) -> i64 {
        self.get("records", provider, "")
    }

    /// Those that are not gone.
    pub fn holdings(&self, provider: ProviderId) -> i64 {
        self.get("holdings", provider, "")
    }

    pub fn changes(&self, provider: ProviderId, action: Action, state: ChangeState) -> i64 {
        self.get(&state.to_string(), provider, &action.to_string())
    }

    fn get(&self, what: &str, provider: ProviderId, action: &str) -> i64 {
        let row = self.0.iter().find(|row| row.0 == what && row.1 == provider && row.2 == action);
        row.map_or(0, |row| row.3)
    }
}
