//! All SQL, and the private database. Each query is a small function that takes a connection.

pub mod backup;
mod budget;
pub mod changes;
mod clock;
pub mod configs;
pub mod conflicts;
mod connection;
pub mod counters;
pub mod customers;
pub mod decisions;
pub mod dirty;
mod dry_run;
pub mod email_keys;
pub mod erased;
pub mod findings;
pub mod global_state;
pub mod history;
pub mod holdings;
mod lock_session;
pub mod markers;
pub mod notifications;
pub mod ops;
pub mod overrides;
pub mod pauses;
pub mod private;
pub mod providers;
pub mod records;
pub mod refreshes;
mod remembered;
pub mod rereading;
pub mod restored;
mod runs;
mod schema;
mod search_index;
pub mod searches;
mod seen_rows;
pub mod snapshots;
mod statistics;
pub mod tracked;
pub mod unknown_items;

pub use connection::{Pooled, Store, Tx};
pub use lock_session::{Daemons, LockSession, daemons, running};
pub use remembered::Remembered;
pub use schema::SchemaError;
pub use search_index::Indexed;
pub use seen_rows::SeenRows;

pub type Conn = sqlx::PgConnection;
pub type Result<T> = std::result::Result<T, sqlx::Error>;

/// Whether the server is away, starting or busy, rather than refusing what was asked.
pub fn may_pass(error: &sqlx::Error) -> bool {
    // Connections, deadlocks, shutdowns, too many clients, an idle transaction, and a failover.
    const PASSING: [&str; 6] = ["08", "40", "57", "53300", "25P03", "25006"];
    match error {
        sqlx::Error::Database(refusal) => {
            refusal.code().is_some_and(|code| PASSING.iter().any(|class| code.starts_with(class)))
        }
        other => matches!(
            other,
            sqlx::Error::Io(_)
                | sqlx::Error::Protocol(_)
                | sqlx::Error::PoolTimedOut
                | sqlx::Error::PoolClosed
        ),
    }
}

pub fn is_lock_timeout(error: &sqlx::Error) -> bool {
    connection::server::code(error).is_some_and(|code| code == "55P03")
}

/// Whether an insert was refused because a row has its key.
pub fn is_duplicate(error: &sqlx::Error) -> bool {
    error.as_database_error().is_some_and(|refusal| refusal.is_unique_violation())
}

/// The content hash by which an unchanged row is recognised without being read.
pub fn hash(text: &str) -> i64 {
    xxhash_rust::xxh3::xxh3_64(text.as_bytes()).cast_signed()
}

pub fn json(value: &impl serde::Serialize) -> String {
    serde_json::to_string(value).expect("stored types have string keys and finite numbers")
}

/// One column of a batch, to bind for `unnest`. The bulk inserts call that in the select list,
/// where it streams; in `FROM` it first copies each column.
fn column<'a, T, V>(rows: &'a [T], get: impl FnMut(&'a T) -> V) -> Vec<V> {
    rows.iter().map(get).collect()
}

/// Keys to bind for `= ANY`. Postgres sorts them before it looks them up, and is slower at it.
fn sorted<'a>(keys: &[&'a str]) -> Vec<&'a str> {
    let mut keys = keys.to_vec();
    keys.sort_unstable();
    keys
}
