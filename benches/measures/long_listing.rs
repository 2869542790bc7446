//! What a long listing delays, and what it loses when it is killed.

use std::collections::HashSet;
use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use custsync::sandbox::{Invoiced, Request, Vhx, seeded_email, seeded_name};

use crate::harness::{GOLD_TO_VIDEO, Harness, Shop, UNLIMITED, until};
use crate::report::{Report, Target, millis};

/// With two rows to a page, these take over ten minutes at the default rate.
const SUBSCRIBERS: usize = 3000;
const SILVER: &str =
    "[products.extra]\nfrom.billing = [\"silver\"]\nto.video = 2\ngrace = \"2s\"\n";
const ROUNDS: usize = 2;
const PAGES: usize = 1000;
const KILLS: usize = 10;

fn is_full_page(request: &Request) -> bool {
    matches!(request.path.as_str(), "/customers" | "/subscriptions")
        && request.param("page").is_some()
        && !request.is_lookup()
        && request.param("updated_after").is_none()
}

/// The listing runs at the default rate, and only its first seconds are watched.
pub async fn delays(harness: &Harness) -> Result<Report> {
    let (billing, video) = (Invoiced::start().await, Vhx::start().await);
    billing.seed(0..2 * ROUNDS, Some("silver"));
    video.seed(0..2 * ROUNDS, Some(2));
    billing.seed(2 * ROUNDS..SUBSCRIBERS, Some("gold"));
    video.seed(2 * ROUNDS..SUBSCRIBERS, Some(1));
    let tables = |keys: &str| {
        let keys = format!("{}{keys}", billing.webhook_toml());
        Shop::provider("billing", &billing, &keys)
            + &Shop::unlimited_vhx(&video)
            + GOLD_TO_VIDEO
            + SILVER
    };
    let shop = Shop::open(harness, "listing_delays", &[&tables(UNLIMITED)]).await?;
    shop.run(&["sync"]).await?;

    let mut slowest = [[Duration::ZERO; 3]; 2];
    for (phase, full_interval) in ["1h", "2s"].into_iter().enumerate() {
        shop.configure(&[&tables(&format!(
            "interval = \"1s\"\nfull_interval = \"{full_interval}\"\n"
        ))])?;
        // Polls' pages stay large enough for what changes here.
        billing.edit_quirks(|quirks| quirks.largest_page = 2);
        billing.clear_requests();
        let daemon = shop.daemon().await?;
        let url = format!("{}/webhooks/billing", daemon.url);
        for n in phase * ROUNDS..(phase + 1) * ROUNDS {
            // Each starts just after a poll, so that all wait alike for the next.
            let polls = daemon.polls_done()?;
            until("a poll ends", async || Ok(daemon.polls_done()? > polls)).await?;
            let waits = [
                sign_up(&billing, &video, SUBSCRIBERS + n).await?,
                cancel(&billing, &video, &url, 100 + n, 1).await?,
                cancel(&billing, &video, &url, n, 2).await?,
            ];
            slowest[phase] = [0, 1, 2].map(|what| slowest[phase][what].max(waits[what]));
        }
        let pages = billing.requests_where(is_full_page).len();
        ensure!(
            (pages > 0) == (phase == 1) && pages < SUBSCRIBERS / 2,
            "{pages} pages were listed"
        );
        daemon.stop().await?;
    }

    let mut report =
        Report::new(format!("a listing of {SUBSCRIBERS} pages at five requests a second"));
    for (nth, what) in
        ["a polled sign-up", "a webhook cancel", "a grace timer of 2 s"].iter().enumerate()
    {
        let (without, with) = (millis(slowest[0][nth]), millis(slowest[1][nth]));
        report.note(format!("{what}, with no listing"), format!("{without:.0} ms"));
        report.judge("  later by", (with - without).round(), " ms", Target::AtMost(2000.0));
    }
    Ok(report)
}

async fn sign_up(billing: &Invoiced, video: &Vhx, n: usize) -> Result<Duration> {
    let (began, email) = (Instant::now(), seeded_email(n));
    billing.subscribe(billing.add_customer(&email, &seeded_name(n)), "gold");
    until("a subscriber has access", async || Ok(video.holds(&email, 1))).await?;
    Ok(began.elapsed())
}

async fn cancel(
    billing: &Invoiced,
    video: &Vhx,
    url: &str,
    n: usize,
    product: u64,
) -> Result<Duration> {
    let email = seeded_email(n);
    let subscription = billing.subscriptions_of(billing.find(&email)[0].id)[0].id;
    let began = Instant::now();
    billing.cancel(subscription);
    let status =
        billing.subscription_webhook("subscription.deleted", subscription).send(url).await?;
    ensure!(status == 200, "a webhook got {status}");
    until("access is taken back", async || Ok(!video.holds(&email, product))).await?;
    Ok(began.elapsed())
}

pub async fn kills(harness: &Harness) -> Result<Report> {
    let video = Vhx::start().await;
    video.edit_quirks(|quirks| quirks.largest_page = 10);
    video.seed(0..PAGES * 10, None);
    video.lift_rate_limits();
    let shop =
        Shop::open(harness, "listing_kills", &[&Shop::provider("video", &video, "rate = 200")])
            .await?;
    let pages = || {
        let listed = video.requests_where(|request| request.param("sort") == Some("oldest"));
        Vec::from_iter(listed.iter().filter_map(|request| request.param("page").map(str::to_owned)))
    };
    for kill in 1..=KILLS {
        let daemon = shop.daemon().await?;
        until("more is listed", async || Ok(video.request_count() >= kill * PAGES / (KILLS + 1)))
            .await?;
        daemon.kill().await?;
    }
    let daemon = shop.daemon().await?;
    until("the listing ends", async || Ok(daemon.polls_done()? > 0)).await?;
    daemon.stop().await?;
    let (read, stored) = (pages(), shop.count("SELECT count(*) FROM records").await?);
    ensure!(stored == PAGES as i64 * 10, "{stored} records are stored");

    let twice = read.len() - read.iter().collect::<HashSet<_>>().len();
    let mut report = Report::new(format!("a listing of {PAGES} pages, killed {KILLS} times"));
    report.judge("pages read twice", twice as f64, "", Target::AtMost(50.0));
    Ok(report)
}
