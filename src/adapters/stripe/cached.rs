use std::time::{Duration, Instant};

use tokio::sync::Mutex;

use crate::provider::Result;

/// A fact about the whole account that many reads need, and that is too costly to ask for each time.
#[derive(Default)]
pub(super) struct Cached<T>(Mutex<(T, Option<Instant>)>);

impl<T: Clone> Cached<T> {
    /// Reads it again if it is older than `max_age`. A read that gives `None` leaves it as it was.
    pub async fn get(
        &self,
        max_age: Duration,
        read: impl Future<Output = Result<Option<T>>>,
    ) -> Result<T> {
        let asked_at = Instant::now();
        let (value, read_at) = &mut *self.0.lock().await;
        if read_at.is_none_or(|at| asked_at.saturating_duration_since(at) > max_age) {
            let began = Instant::now();
            if let Some(fresh) = read.await? {
                *value = fresh;
            }
            *read_at = Some(began);
        }
        Ok(value.clone())
    }
}
