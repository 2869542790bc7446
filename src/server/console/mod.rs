//! The web console: pages rendered on the server, with no script and no outside asset.

mod auth;
mod decide;
mod form;
mod pages;
mod session;
mod throttle;

use std::sync::Arc;

use axum::Router;
use axum::extract::State;
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::map_response;
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post};
use tracing::warn;

use self::session::Keys;
use self::throttle::Throttle;
use super::Shared;
use crate::engine::Engine;
use crate::ops;

const POLICY: &str = "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self'; \
                      base-uri 'none'; frame-ancestors 'none'";

#[derive(Clone)]
struct Console {
    shared: Shared,
    throttle: Arc<Throttle>,
}

pub(super) fn routes<S>(shared: Shared) -> Router<S> {
    Router::new()
        .route("/", get(pages::overview::show))
        .route("/inbox", get(pages::inbox::show))
        .route("/audit", get(pages::audit::show).post(decide::unpaid_access))
        .route("/customers", get(pages::search::show))
        .route("/customers/{id}", get(pages::customer::show))
        .route("/decide", post(decide::some))
        .route("/decide-batch", post(decide::batch))
        .route("/sign-in", post(auth::sign_in))
        .route("/sign-out", post(auth::sign_out))
        .route(
            "/console.css",
            get(|console| asset(console, "text/css", include_str!("console.css"))),
        )
        .route(
            "/icon.svg",
            get(|console| asset(console, "image/svg+xml", include_str!("icon.svg"))),
        )
        .route_layer(map_response(protect))
        .with_state(Console { shared, throttle: Arc::default() })
}

impl Console {
    /// Asked on each request, since a reload may change the token or turn the console off.
    fn open(&self) -> Result<(Arc<Engine>, Keys), Refusal> {
        let starting = || {
            Refusal::new(StatusCode::SERVICE_UNAVAILABLE, "custsync is waiting for its database.")
        };
        let engine = self.shared.engine().ok_or_else(starting)?;
        let token = engine.config.server.admin_token.as_ref().ok_or(Refusal::Off)?;
        let keys = Keys::new(&engine.secret, token);
        Ok((engine, keys))
    }
}

async fn asset(
    State(console): State<Console>,
    kind: &'static str,
    body: &'static str,
) -> Result<Response, Refusal> {
    match console.open() {
        Err(Refusal::Off) => Err(Refusal::Off),
        _ => Ok(([(header::CONTENT_TYPE, kind)], body).into_response()),
    }
}

async fn protect(mut response: Response) -> Response {
    for (name, value) in [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "same-origin"),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::X_FRAME_OPTIONS, "DENY"),
    ] {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}

/// Any answer but the page that was asked for.
enum Refusal {
    Off,
    SignIn { next: String, wrong_token: bool },
    TooManyTries,
    Problem(StatusCode, String),
}

impl Refusal {
    fn new(status: StatusCode, message: impl Into<String>) -> Self {
        Self::Problem(status, message.into())
    }
}

impl IntoResponse for Refusal {
    fn into_response(self) -> Response {
        match self {
            Self::Off => {
                (StatusCode::NOT_FOUND, "the console is off; server.admin_token turns it on\n")
                    .into_response()
            }
            Self::SignIn { next, wrong_token } => {
                let page = pages::sign_in(&next, wrong_token);
                (StatusCode::UNAUTHORIZED, [(header::WWW_AUTHENTICATE, "Bearer")], page)
                    .into_response()
            }
            Self::TooManyTries => {
                let page = pages::problem(
                    "Too many wrong tokens have come from your address. Try again in a moment.",
                );
                (StatusCode::TOO_MANY_REQUESTS, [(header::RETRY_AFTER, "3")], page).into_response()
            }
            Self::Problem(status, message) => (status, pages::problem(&message)).into_response(),
        }
    }
}

impl From<ops::Error> for Refusal {
    fn from(error: ops::Error) -> Self {
        match error {
            ops::Error::Usage(why) => Self::new(StatusCode::BAD_REQUEST, why),
            ops::Error::Failed(why) => Self::new(StatusCode::CONFLICT, why),
            ops::Error::Engine(error) => {
                warn!(%error, "the console could not answer");
                Self::new(
                    StatusCode::SERVICE_UNAVAILABLE,
                    "The database did not answer. The log has the reason.",
                )
            }
        }
    }
}

impl From<sqlx::Error> for Refusal {
    fn from(error: sqlx::Error) -> Self {
        ops::Error::from(error).into()
    }
}
