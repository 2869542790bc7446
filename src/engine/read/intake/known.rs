//! Compares an intake with what is stored.

use super::trail::Trail;
use super::{Intake, Kinds, Map};
use crate::engine::Result;
use crate::model::{HoldingId, Presence, ProviderId, RecordId};
use crate::store::{Conn, SeenRows, holdings, records};

/// The distinct stored rows that a listing has seen.
#[derive(Debug, Default)]
pub struct Seen {
    pub rows: SeenRows,
    pub records: i64,
    pub holdings: i64,
    /// Where its records have come to, and where those that its holdings name have.
    pub record_trail: Trail,
    pub holder_trail: Trail,
}

/// What is stored under the ids of an intake.
#[derive(Debug, Default)]
pub struct Known {
    pub(super) records: Map<RecordId, records::Known>,
    pub(super) holdings: Map<HoldingId, holdings::Known>,
}

impl Intake {
    /// The kinds of row that are `taken_for_new` are not looked up.
    pub async fn look_up(
        &self,
        conn: &mut Conn,
        provider: ProviderId,
        trail: &mut Trail,
        taken_for_new: Kinds,
    ) -> Result<Known> {
        let mut known = Known::default();
        if !taken_for_new.records {
            known.records =
                trail.find(conn, provider, &Vec::from_iter(self.records.keys())).await?;
        }
        if !taken_for_new.holdings {
            let ids: Vec<_> = self.holdings.keys().map(HoldingId::as_str).collect();
            known.holdings.extend(holdings::known(conn, provider, &ids).await?);
        }
        Ok(known)
    }

    /// Leaves only the rows that differ from what is stored, and notes the stored ones as seen.
    pub fn drop_unchanged(&mut self, known: &Known, seen: &mut Seen) {
        self.records.retain(|id, new| {
            let Some(known) = known.records.get(id) else { return true };
            let live = known.presence == Presence::Live;
            seen.records += i64::from(seen.rows.insert(known.row_number) && live);
            !live || new.hash != known.hash
        });
        self.holdings.retain(|id, new| {
            let Some(known) = known.holdings.get(id) else { return true };
            seen.holdings +=
                i64::from(seen.rows.insert(known.row_number) && !known.state.is_gone());
            new.hash != known.hash
        });
    }
}
