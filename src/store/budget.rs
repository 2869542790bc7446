//! One rate budget per provider, shared by every process on the database.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;

use super::Store;
use crate::provider::{self, Lane, SharedBudget};

/// A booking on a connection that has gone silent would hold up every request to its provider.
const ANSWER_TIME: Duration = Duration::from_secs(5);

struct Budget {
    store: Store,
    provider: String,
}

impl Store {
    pub fn budget(&self, provider: &str) -> Arc<dyn SharedBudget> {
        Arc::new(Budget { store: self.clone(), provider: provider.to_owned() })
    }
}

#[async_trait]
impl SharedBudget for Budget {
    async fn reserve(
        &self,
        lane: Lane,
        not_before: Duration,
        length: Duration,
    ) -> provider::Result<Duration> {
        let lane = match lane {
            Lane::All => "all",
            Lane::Creates => "creates",
        };
        let unavailable = |error: sqlx::Error| {
            provider::Error::Unavailable(format!("cannot book a request in the database: {error}"))
        };
        let mut conn = self.store.conn().await.map_err(unavailable)?;
        // A booking over a minute ahead can only come from a clock that was set back.
        let booking = sqlx::query_scalar(
            "INSERT INTO pace VALUES ($1, clock_timestamp() + make_interval(secs => $2 + $3))
             ON CONFLICT (budget) DO UPDATE SET free_at = greatest(
                 least(pace.free_at, clock_timestamp() + interval '1 minute') + make_interval(secs => $3),
                 excluded.free_at)
             RETURNING extract(epoch FROM free_at - clock_timestamp())::float8 - $3",
        )
        .bind(format!("{lane}:{}", self.provider))
        .bind(not_before.as_secs_f64())
        .bind(length.as_secs_f64())
        .fetch_one(&mut *conn);
        let silence = |_| Err(std::io::Error::from(std::io::ErrorKind::TimedOut).into());
        let booked = tokio::time::timeout(ANSWER_TIME, booking).await;
        let wait: f64 = booked.unwrap_or_else(silence).map_err(unavailable)?;
        Ok(Duration::try_from_secs_f64(wait).unwrap_or_default())
    }
}
