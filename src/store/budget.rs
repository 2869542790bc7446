//! One rate budget per provider, shared by every process on the database.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use sqlx::PgPool;

use super::Store;
use crate::provider::{self, Lane, SharedBudget};

struct Budget {
    pool: PgPool,
    provider: String,
}

impl Store {
    pub fn budget(&self, provider: &str) -> Arc<dyn SharedBudget> {
        Arc::new(Budget { pool: self.pool.clone(), provider: provider.to_owned() })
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
        // A booking over a minute ahead can only come from a clock that was set back.
        let wait: f64 = sqlx::query_scalar(
            "INSERT INTO pace VALUES ($1, clock_timestamp() + make_interval(secs => $2 + $3))
             ON CONFLICT (budget) DO UPDATE SET free_at = greatest(
                 least(pace.free_at, clock_timestamp() + interval '1 minute') + make_interval(secs => $3),
                 excluded.free_at)
             RETURNING extract(epoch FROM free_at - clock_timestamp())::float8 - $3",
        )
        .bind(format!("{lane}:{}", self.provider))
        .bind(not_before.as_secs_f64())
        .bind(length.as_secs_f64())
        .fetch_one(&self.pool)
        .await
        .map_err(|error| {
            provider::Error::Unavailable(format!("cannot book a request in the database: {error}"))
        })?;
        Ok(Duration::try_from_secs_f64(wait).unwrap_or_default())
    }
}
