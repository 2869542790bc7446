//! Requests a day in an idle shop, on a scaled clock.

use std::time::Duration;

use anyhow::{Result, ensure};
use chrono::{TimeDelta, Utc};
use custsync::sandbox::{BePaid, Invoiced, Request, Vhx};

use crate::harness::{GOLD_TO_VIDEO, Harness, Shop, UNLIMITED, rows, until};
use crate::report::{Report, Target};

const CUSTOMERS: usize = 10_000;
const TRACKED: usize = 2000;
const LIVE: usize = 100;
/// Stands for the default `interval` of a minute.
const MINUTE: Duration = Duration::from_millis(200);
const HOURS: u32 = 2;

fn scaled() -> String {
    let minute = MINUTE.as_millis();
    format!("{UNLIMITED}interval = \"{minute}ms\"\nfull_interval = \"{}ms\"\n", minute * 60)
}

pub async fn at_vhx(harness: &Harness) -> Result<Report> {
    let (billing, video) = (Invoiced::start().await, Vhx::start().await);
    billing.seed(0..CUSTOMERS, Some("gold"));
    video.seed(0..CUSTOMERS, Some(1));
    video.lift_rate_limits();
    let tables = Shop::provider("billing", &billing, UNLIMITED)
        + &Shop::provider("video", &video, &scaled());
    let shop = Shop::open(harness, "vhx_requests", &[&tables, GOLD_TO_VIDEO]).await?;
    shop.run(&["sync"]).await?;
    rows::check_in_step(&shop, &billing, &video).await?;
    video.clear_requests();

    // Whole hours, from the start of one full listing to the start of another.
    let is_listing_start = |request: &Request| {
        request.param("status") == Some("all")
            && request.param("sort") == Some("oldest")
            && request.param("page") == Some("1")
    };
    let daemon = shop.daemon().await?;
    until("the hours have passed", async || {
        tokio::time::sleep(MINUTE).await;
        Ok(video.requests_where(is_listing_start).len() > HOURS as usize)
    })
    .await?;
    daemon.stop().await?;
    let starts = video.requests_where(is_listing_start);
    let (from, to) = (starts[0].at, starts[HOURS as usize].at);
    let made = video.requests_where(|request| (from..to).contains(&request.at));
    let is_poll = |request: &&Request| request.param("sort") == Some("newest");
    let checks = made.iter().filter(is_poll).count() as f64;
    let polls =
        made.iter().filter(is_poll).filter(|request| request.param("product").is_none()).count();
    ensure!(polls > 0 && video.writes().is_empty(), "it was not an idle shop that polls");

    // A poll's own time does not shrink with the clock, so polls are counted as 1,440 a day.
    let for_polls = checks / polls as f64 * 1440.0;
    // Nor does a listing's, and one that outlasts its hour must not make the day look cheaper.
    let watched = (to - from).min(MINUTE * 60 * HOURS);
    let for_the_rest = (made.len() as f64 - checks) * (MINUTE * 1440).div_duration_f64(watched);
    let mut report =
        Report::new(format!("an idle shop of {CUSTOMERS}, with {MINUTE:?} for a minute"));
    report.note("for polls", format!("{for_polls:.0}"));
    report.note("for listings", format!("{for_the_rest:.0}"));
    report.judge(
        "requests a day at VHX",
        (for_polls + for_the_rest).round(),
        "",
        Target::AtMost(15_000.0),
    );
    Ok(report)
}

pub async fn at_bepaid(harness: &Harness) -> Result<Report> {
    let (cards, video) = (BePaid::start().await, Vhx::start().await);
    cards.seed(0..TRACKED, Some("pln_01"));
    video.seed(0..LIVE, Some(1));
    let ids: Vec<_> = cards.subscriptions().into_iter().map(|each| each.id).collect();
    // On the same clock, renewals are spread over the next month and endings over the last two years.
    let days = |days: f64| TimeDelta::from_std(MINUTE.mul_f64(days * 1440.0));
    for (n, id) in ids.iter().enumerate() {
        if n < LIVE {
            cards.set_active_to(id, Utc::now() + days(0.5 + 30.0 * n as f64 / LIVE as f64)?);
        } else {
            cards.cancel(id);
            cards.set_active_to(id, Utc::now() - days(730.0 * (n - LIVE) as f64 / TRACKED as f64)?);
        }
    }
    let tables = Shop::provider("cards", &cards, &scaled()) + &Shop::unlimited_vhx(&video);
    let product = "[products.premium]\nfrom.cards = \"pln_01\"\nto.video = 1\n";
    let shop = Shop::open(harness, "bepaid_requests", &[&tables, product]).await?;
    shop.run(&Vec::from_iter(["track", "cards"].into_iter().chain(ids.iter().map(String::as_str))))
        .await?;
    shop.run(&["sync"]).await?;
    cards.clear_requests();

    let polls = || cards.requests_where(|request| request.path == "/customers").len();
    let daemon = shop.daemon().await?;
    until("the hours have passed", async || {
        tokio::time::sleep(MINUTE).await;
        Ok(polls() >= 60 * HOURS as usize)
    })
    .await?;
    daemon.stop().await?;
    ensure!(video.holder_count(1) == LIVE, "access is not as it was");

    let mut report = Report::new(format!(
        "{TRACKED} tracked subscriptions, {LIVE} of them live, with {MINUTE:?} for a minute"
    ));
    let daily = (cards.request_count() as f64 / polls() as f64 * 1440.0).round();
    report.judge("requests a day at bePaid", daily, "", Target::AtMost(5000.0));
    Ok(report)
}
