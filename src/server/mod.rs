//! The daemon's HTTP side: health, metrics, webhooks and the console.

mod console;
mod health;
mod listener;
mod metrics;
mod webhooks;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use axum::Router;
use axum::routing::{get, post};
use tokio::sync::watch;

pub use listener::serve;

use crate::engine::meters::Meters;
use crate::engine::{Engine, Liveness};

#[derive(Clone, Default)]
pub struct Shared {
    /// Empty until the database has first answered. A reload replaces it.
    pub engine: watch::Sender<Option<Arc<Engine>>>,
    pub meters: Meters,
    pub liveness: Liveness,
    pub standing_by: watch::Sender<bool>,
    pub reload_failed: Arc<AtomicBool>,
}

impl Shared {
    fn engine(&self) -> Option<Arc<Engine>> {
        self.engine.borrow().clone()
    }
}

fn routes(shared: Shared) -> Router {
    Router::new()
        .route("/healthz", get(health::alive))
        .route("/readyz", get(health::ready))
        .route("/metrics", get(metrics::scrape))
        .route("/webhooks/{provider}", post(webhooks::receive))
        .merge(console::routes(shared.clone()))
        .with_state(shared)
}
