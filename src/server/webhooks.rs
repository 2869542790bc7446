//! Receives a webhook: checks it, stores what it names, and answers.

use std::time::Duration;

use axum::body::{self, Body};
use axum::extract::{Path, RawQuery, State};
use axum::http::{HeaderMap, StatusCode, header};
use tracing::{debug, warn};

use super::Shared;
use crate::engine::meters::WebhookOutcome;
use crate::engine::{Account, Engine};
use crate::provider::{RefreshRequest, Rejection, Webhook};

/// The vendors' events are a few kilobytes.
const BODY_BYTES: usize = 1024 * 1024;
const BODY_TIME: Duration = Duration::from_secs(10);
/// A vendor is told to send again before it gives up on us.
const STORE_TIME: Duration = Duration::from_secs(10);

type Reply = (StatusCode, &'static str);

const NOT_FOUND: Reply = (StatusCode::NOT_FOUND, "no provider of this name takes webhooks\n");
const TOO_LARGE: Reply = (StatusCode::PAYLOAD_TOO_LARGE, "the body is over the limit of 1 MiB\n");
/// Every vendor sends again after this.
const NOT_STORED: Reply = (StatusCode::SERVICE_UNAVAILABLE, "the database is unreachable\n");

pub(super) async fn receive(
    State(shared): State<Shared>,
    Path(provider): Path<String>,
    RawQuery(query): RawQuery,
    headers: HeaderMap,
    body: Body,
) -> Reply {
    let Some(engine) = shared.engine() else { return NOT_STORED };
    let Some(account) = engine.account(&provider) else { return NOT_FOUND };
    let body = match read(&headers, body).await {
        Ok(body) => body,
        Err(refusal) => {
            account.meters.webhook(WebhookOutcome::Rejected);
            return refusal;
        }
    };
    let delivery = Webhook { headers: &headers, query: query.as_deref(), body: &body };
    let (outcome, reply) = match account.client.webhook(&delivery) {
        Err(Rejection::Off) => return NOT_FOUND,
        Err(Rejection::Unauthentic) => {
            (WebhookOutcome::Rejected, (StatusCode::UNAUTHORIZED, "not authentic\n"))
        }
        Ok(refreshes) if refreshes.is_empty() => {
            (WebhookOutcome::Ignored, (StatusCode::OK, "ok\n"))
        }
        Ok(refreshes) => match store(&engine, account, &refreshes).await {
            Ok(()) => (WebhookOutcome::Accepted, (StatusCode::OK, "ok\n")),
            Err(error) => {
                warn!(provider, %error, "a webhook could not be stored");
                (WebhookOutcome::Failed, NOT_STORED)
            }
        },
    };
    debug!(provider, %outcome, "webhook");
    account.meters.webhook(outcome);
    reply
}

async fn store(
    engine: &Engine,
    account: &Account,
    refreshes: &[RefreshRequest],
) -> anyhow::Result<()> {
    Ok(tokio::time::timeout(STORE_TIME, engine.refresh(account, refreshes)).await??)
}

async fn read(headers: &HeaderMap, body: Body) -> Result<body::Bytes, Reply> {
    let declared = headers.get(header::CONTENT_LENGTH).and_then(|length| length.to_str().ok());
    if declared.and_then(|length| length.parse::<usize>().ok()) > Some(BODY_BYTES) {
        return Err(TOO_LARGE);
    }
    match tokio::time::timeout(BODY_TIME, body::to_bytes(body, BODY_BYTES)).await {
        Ok(read) => read.map_err(|_| TOO_LARGE),
        Err(_) => Err((StatusCode::REQUEST_TIMEOUT, "the body took over 10 seconds\n")),
    }
}
