//! Waiting for work that runs elsewhere.

use std::time::Duration;

use tokio::task::JoinError;

use super::Result;

/// A task's result. A panic is a bug, and ends the process.
pub(super) fn joined<T>(ended: std::result::Result<T, JoinError>) -> T {
    ended.unwrap_or_else(|error| std::panic::resume_unwind(error.into_panic()))
}

/// A database that stops answering without closing the connection is an error like any other.
pub(super) async fn within<T, E: Into<super::Error>>(
    limit: Duration,
    work: impl Future<Output = std::result::Result<T, E>>,
) -> Result<T> {
    match tokio::time::timeout(limit, work).await {
        Ok(done) => done.map_err(Into::into),
        Err(_) => Err(sqlx::Error::from(std::io::Error::from(std::io::ErrorKind::TimedOut)).into()),
    }
}
