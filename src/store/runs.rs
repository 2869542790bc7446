//! Customer ids as runs of neighbours.
//!
//! `= ANY` descends an index once for each id. The ids of a batch are mostly consecutive, and a
//! run takes one descent.

use sqlx::postgres::PgArguments;
use sqlx::{Arguments, Error};

use super::Result;
use crate::model::CustomerId;

/// The rows of `$table` whose `$column` is in the runs, as a `FROM` item that needs an alias.
macro_rules! in_runs {
    ($table:literal, $column:literal) => {
        // `OFFSET 0` keeps the planner from walking the table and testing each row instead.
        concat!(
            "unnest($1::bigint[], $2::bigint[]) AS run (first, last) CROSS JOIN LATERAL (SELECT * FROM ",
            $table, " WHERE ", $column, " BETWEEN first AND last OFFSET 0)"
        )
    };
}
pub(super) use in_runs;

#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Runs {
    firsts: Vec<i64>,
    lasts: Vec<i64>,
}

impl Runs {
    pub fn new(ids: impl IntoIterator<Item = CustomerId>) -> Self {
        let mut ids: Vec<_> = ids.into_iter().map(|id| id.0).collect();
        ids.sort_unstable();
        ids.dedup();
        let runs = ids.chunk_by(|a, b| a + 1 == *b).map(|run| (run[0], run[run.len() - 1]));
        let (firsts, lasts) = runs.unzip();
        Self { firsts, lasts }
    }

    /// For a query made with [`in_runs`].
    pub fn arguments(&self) -> Result<PgArguments> {
        let mut arguments = PgArguments::default();
        arguments.add(&self.firsts).map_err(Error::Encode)?;
        arguments.add(&self.lasts).map_err(Error::Encode)?;
        Ok(arguments)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_cover_each_id_once_and_no_other() {
        let runs = Runs::new([9, 2, 4, 3, 3, 6, i64::MAX, 10].map(CustomerId));
        let expected = Runs { firsts: vec![2, 6, 9, i64::MAX], lasts: vec![4, 6, 10, i64::MAX] };
        assert_eq!(runs, expected);
    }
}
