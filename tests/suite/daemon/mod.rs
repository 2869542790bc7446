//! `custsync run`, as real processes against the sandbox.

mod listings;
mod monitoring;
mod outages;
mod polling;
mod replicas;
mod requests;
mod signals;
mod webhooks;

use std::time::Duration;

use custsync::sandbox::Webhook;

use crate::harness::{Daemon, Shop, eventually};

const ANN: &str = "ann@example.test";
const BOB: &str = "bob@example.test";
/// After the first poll, only a webhook shows a change.
const NO_POLLS: &str = "interval = \"1h\"";

/// The value of one series, written as `/metrics` writes it but without `custsync_`.
async fn metric(daemon: &Daemon, series: &str) -> Option<f64> {
    let (scrape, prefix) = (daemon.get("/metrics").await.1, format!("custsync_{series} "));
    scrape.lines().find_map(|line| line.strip_prefix(&prefix)).map(|value| value.parse().unwrap())
}

async fn metric_becomes(daemon: &Daemon, series: &str, value: u32) {
    let is_so = async || metric(daemon, series).await == Some(value.into());
    eventually(&format!("{series} is {value}"), is_so).await;
}

/// For each of the provider's successful polls, whether it was a full listing.
fn polls(daemon: &Daemon, provider: &str) -> Vec<bool> {
    let lines = daemon.logged("poll done").into_iter().filter(|line| line["provider"] == provider);
    lines.map(|line| line["full"] == true).collect()
}

async fn first_polls(daemon: &Daemon, providers: &[&str]) {
    let all_polled = async || providers.iter().all(|name| !polls(daemon, name).is_empty());
    eventually("the first polls", all_polled).await;
}

async fn more_polls(daemon: &Daemon, provider: &str, more: usize) {
    let wanted = polls(daemon, provider).len() + more;
    eventually("more polls", async || polls(daemon, provider).len() >= wanted).await;
}

async fn deliver(daemon: &Daemon, provider: &str, webhook: &Webhook) -> u16 {
    webhook.send(&format!("{}/webhooks/{provider}", daemon.url)).await.unwrap()
}

/// Waits until nothing is left to read, plan or send.
async fn idle(shop: &Shop) {
    let work = "(SELECT FROM cues UNION ALL SELECT FROM dirty UNION ALL SELECT FROM changes) work";
    eventually("the queues are empty", async || {
        tokio::time::sleep(Duration::from_millis(30)).await;
        shop.count(work).await == 0
    })
    .await;
}

/// How many creates VHX has carried out or refused as duplicates.
fn creates(shop: &Shop) -> usize {
    shop.video.requests_where(|request| request.is_create()).len()
}
