//! What planning remembers: each record's field memory, and each holding's provenance.

use super::{Conn, Result, column};
use crate::model::ProviderId;
use crate::reconcile::{Provenance, Snapshot};

/// The memories and provenances that have changed.
#[derive(Default)]
pub struct Remembered {
    memories: Vec<Update>,
    provenances: Vec<Update>,
}

struct Update {
    provider: ProviderId,
    /// The record's, or the holding's.
    id: String,
    json: Option<String>,
}

const SAVE_MEMORIES: &str = "
    UPDATE records r SET memory = t.json::jsonb
    FROM unnest($1::smallint[], $2::text[], $3::text[]) AS t (provider, id, json)
    WHERE r.remote_id = t.id AND r.provider_id = t.provider";
const SAVE_PROVENANCES: &str = "
    UPDATE holdings h SET ledger = t.json::jsonb
    FROM unnest($1::smallint[], $2::text[], $3::text[]) AS t (provider, id, json)
    WHERE h.remote_id = t.id AND h.provider_id = t.provider";

impl Remembered {
    /// Runs `planning`, and notes what it changed.
    pub fn watch<T>(
        &mut self,
        snapshot: &mut Snapshot,
        planning: impl FnOnce(&mut Snapshot) -> T,
    ) -> T {
        let memories = column(&snapshot.records, |record| record.memory.clone());
        let provenances: Vec<_> =
            snapshot.holdings().map(|(_, held)| held.provenance.clone()).collect();
        let result = planning(snapshot);
        for (record, before) in snapshot.records.iter().zip(memories) {
            if record.memory != before {
                let json = (!record.memory.is_empty()).then(|| super::json(&record.memory));
                self.memories.push(Update {
                    provider: record.provider,
                    id: record.id.0.clone(),
                    json,
                });
            }
        }
        for ((record, held), before) in snapshot.holdings().zip(provenances) {
            if held.provenance != before {
                let json = (held.provenance != Provenance::default())
                    .then(|| super::json(&held.provenance));
                self.provenances.push(Update {
                    provider: record.provider,
                    id: held.id.0.clone(),
                    json,
                });
            }
        }
        result
    }

    pub fn is_empty(&self) -> bool {
        self.memories.is_empty() && self.provenances.is_empty()
    }

    pub async fn save(self, conn: &mut Conn) -> Result<()> {
        for (sql, rows) in [(SAVE_MEMORIES, self.memories), (SAVE_PROVENANCES, self.provenances)] {
            if !rows.is_empty() {
                sqlx::query(sql)
                    .bind(column(&rows, |row| row.provider))
                    .bind(column(&rows, |row| row.id.as_str()))
                    .bind(column(&rows, |row| row.json.as_deref()))
                    .execute(&mut *conn)
                    .await?;
            }
        }
        Ok(())
    }
}
