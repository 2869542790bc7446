use serde::Serialize;

use super::text::{MAX_FIELD_BYTES, MAX_ID_BYTES};
use super::{Field, Profile, RecordId, Time};

/// A customer as one provider holds them.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct RecordData {
    pub id: RecordId,
    pub profile: Profile,
    /// Decides which of several records is the oldest.
    pub created_at: Option<Time>,
    /// The marker that our create left on it, where the vendor keeps one.
    pub marker: Option<String>,
}

impl RecordData {
    /// Says which stated limit the record breaks, if any.
    pub fn check_limits(&self) -> Result<(), String> {
        check_id("id", self.id.as_str())?;
        match Field::ALL.into_iter().find(|field| self.profile.len_of(*field) > MAX_FIELD_BYTES) {
            Some(field) => Err(format!("its {field} is over the limit of {MAX_FIELD_BYTES} bytes")),
            None => Ok(()),
        }
    }
}

pub(super) fn check_id(what: &str, id: &str) -> Result<(), String> {
    if id.is_empty() || id.contains('\0') {
        Err(format!("its {what} is blank or holds a NUL"))
    } else if id.len() > MAX_ID_BYTES {
        Err(format!("its {what} is over the limit of {MAX_ID_BYTES} bytes"))
    } else {
        Ok(())
    }
}

/// Whether a stored record still exists at its provider.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, sqlx::Type, utoipa::ToSchema)]
#[serde(rename_all = "snake_case")]
#[sqlx(type_name = "text", rename_all = "snake_case")]
pub enum Presence {
    Live,
    /// Missing from a finished listing, and from a read by id.
    Gone,
    /// Gone along with most of the provider's records, which is how a wrong key looks.
    Vanished,
}
