//! The probes. Neither depends on any vendor.

use std::time::Duration;

use axum::extract::State;
use axum::http::StatusCode;

use super::Shared;

/// A probe or a scrape gets its answer within this, whatever the database does.
pub(super) const DATABASE_TIME: Duration = Duration::from_secs(2);
const NOT_READY: (StatusCode, &str) =
    (StatusCode::SERVICE_UNAVAILABLE, "the database is unreachable, read-only or not migrated\n");

pub(super) async fn alive(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    match shared.liveness.is_alive() {
        true => (StatusCode::OK, "ok\n"),
        false => (StatusCode::SERVICE_UNAVAILABLE, "the main loop is stuck\n"),
    }
}

pub(super) async fn ready(State(shared): State<Shared>) -> (StatusCode, &'static str) {
    if shared.liveness.is_cut_off() {
        return NOT_READY;
    }
    let check = async { Some(shared.engine()?.store.is_ready().await) };
    match tokio::time::timeout(DATABASE_TIME, check).await {
        Ok(Some(true)) => (StatusCode::OK, "ready\n"),
        _ => NOT_READY,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn liveness_fails_only_while_the_loop_has_not_come_round() {
        let shared = Shared::default();
        let after = async |seconds| {
            tokio::time::advance(Duration::from_secs(seconds)).await;
            alive(State(shared.clone())).await.0
        };
        assert_eq!(after(40).await, StatusCode::OK);
        assert_eq!(after(10).await, StatusCode::SERVICE_UNAVAILABLE);
        shared.liveness.beat();
        assert_eq!(after(1).await, StatusCode::OK);
    }
}
