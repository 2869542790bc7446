//! From a new subscriber's webhook to their access at VHX, while a backlog drains there.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use custsync::sandbox::{Invoiced, Vhx, seeded_email, seeded_name};
use futures_util::future::try_join_all;

use crate::backlog::{VHX_LIMIT, VHX_REPLY};
use crate::harness::{GOLD_TO_VIDEO, Harness, Shop, UNLIMITED, until};
use crate::report::{Report, Target, millis};

const SIGN_UPS: usize = 100;
const BACKLOG: i64 = 10_000;
/// With enough to spare that the backlog is still there at the last sign-up.
const SUBSCRIBERS: usize = BACKLOG as usize + 600;
const PENDING: &str = "SELECT coalesce(sum(n), 0)::bigint FROM tallies WHERE what = 'pending'";

pub async fn measure(harness: &Harness) -> Result<Report> {
    let (billing, video) = (Invoiced::start().await, Vhx::start().await);
    billing.seed(0..SUBSCRIBERS, Some("gold"));
    video.set_rate_limit(VHX_LIMIT);
    video.set_latency(VHX_REPLY);
    let tables = |billing_keys: &str| {
        Shop::provider("billing", &billing, billing_keys) + &Shop::provider("video", &video, "")
    };

    // The backlog is read at full speed. Then both providers have their default rate.
    let shop = Shop::open(harness, "webhook", &[&tables(UNLIMITED), GOLD_TO_VIDEO]).await?;
    let daemon = shop.daemon().await?;
    until("both are listed", async || Ok(daemon.polls_done()? >= 2)).await?;
    until("all is planned", async || Ok(shop.count("SELECT count(*) FROM dirty").await? == 0))
        .await?;
    daemon.stop().await?;
    shop.configure(&[&tables(&billing.webhook_toml()), GOLD_TO_VIDEO])?;
    let daemon = shop.daemon().await?;

    let url = format!("{}/webhooks/billing", daemon.url);
    let (mut rng, mut start) = (fastrand::Rng::with_seed(5), Duration::ZERO);
    let sign_ups = (SUBSCRIBERS..SUBSCRIBERS + SIGN_UPS).map(|n| {
        start += Duration::from_millis(rng.u64(400..1200));
        sign_up(&billing, &video, &url, n, start)
    });
    let mut waits = try_join_all(sign_ups).await?;
    let left = shop.count(PENDING).await?;
    daemon.stop().await?;
    ensure!(left >= BACKLOG, "the backlog fell to {left}");

    waits.sort_unstable();
    let mut report = Report::new(format!(
        "{SIGN_UPS} new subscribers behind a backlog of {BACKLOG}, with VHX's replies of {VHX_REPLY:?}"
    ));
    report.note("median", format!("{:.0} ms", millis(waits[SIGN_UPS / 2])));
    report.note("slowest", format!("{:.0} ms", millis(waits[SIGN_UPS - 1])));
    let most = millis(waits[SIGN_UPS * 99 / 100 - 1]);
    report.judge("99 in 100 have access within", most, " ms", Target::Under(1000.0));
    report.judge("requests refused with 429", video.throttled() as f64, "", Target::AtMost(0.0));
    Ok(report)
}

/// Returns how long access took, from just before the webhook was sent.
async fn sign_up(
    billing: &Invoiced,
    video: &Vhx,
    url: &str,
    n: usize,
    after: Duration,
) -> Result<Duration> {
    tokio::time::sleep(after).await;
    let email = seeded_email(n);
    let subscription = billing.subscribe(billing.add_customer(&email, &seeded_name(n)), "gold");
    let began = Instant::now();
    let status =
        billing.subscription_webhook("subscription.created", subscription).send(url).await?;
    ensure!(status == 200, "a webhook got {status}");
    until("a subscriber has access", async || Ok(video.holds(&email, 1))).await?;
    Ok(began.elapsed())
}
