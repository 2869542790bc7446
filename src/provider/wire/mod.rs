//! Reading vendors' JSON: quick, forgiving about types, and one row at a time.

mod lines;
mod money;
mod nesting;
mod rows;
mod scalar;

pub use lines::Lines;
pub use money::{major_units, per};
pub use nesting::Nesting;
pub use rows::{Decode, Row, Rows, object, one, rows};
pub use scalar::Scalar;

use crate::model::{HoldingData, RecordData};

/// What is wrong with one row, such as `its email is not text`. It quotes nothing of the row.
pub type Flaw = String;

/// Why a successful reply is of no use.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Garbled {
    /// It is not what this call returns. Another attempt may do better.
    Reply(String),
    /// It is the right reply, about a record that cannot be understood.
    Record(String),
}

impl Garbled {
    pub fn shape() -> Self {
        Self::Reply("the JSON is not what this call returns".into())
    }
}

/// serde's own messages quote the input, which may hold secrets.
impl From<serde_json::Error> for Garbled {
    fn from(error: serde_json::Error) -> Self {
        use serde_json::error::Category;
        match error.classify() {
            Category::Eof if error.column() == 0 => Self::Reply("the body is empty".into()),
            Category::Eof => Self::Reply("the JSON is cut off".into()),
            Category::Syntax | Category::Io => Self::Reply("the body is not JSON".into()),
            Category::Data => Self::shape(),
        }
    }
}

pub fn checked_record(record: RecordData) -> Result<RecordData, Flaw> {
    // Linking by a damaged email would make a second customer.
    if record.profile.email.as_ref().is_some_and(|email| email.contains('\u{fffd}')) {
        return Err("its email is not valid Unicode".into());
    }
    record.check_limits().map(|()| record)
}

pub fn checked_holding(holding: HoldingData) -> Result<HoldingData, Flaw> {
    holding.check_limits().map(|()| holding)
}

/// The value that our create left under the key `custsync` of a record's metadata.
pub fn marker(metadata: Scalar<'_>) -> Option<String> {
    #[derive(serde::Deserialize)]
    struct Metadata<'a> {
        #[serde(borrow, default)]
        custsync: Scalar<'a>,
    }
    metadata.object::<Metadata>("metadata").ok()??.custsync.optional_id("marker").ok()?
}
