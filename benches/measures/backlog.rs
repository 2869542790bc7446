//! How fully a backlog uses VHX's rate limit, with the budget shared through Postgres.

use std::time::Duration;

use anyhow::{Context, Result};
use custsync::sandbox::{Invoiced, Vhx};

use crate::harness::{GOLD_TO_VIDEO, Harness, Shop, rows};
use crate::report::{Report, Target};

const CHANGES: usize = 300;
pub const VHX_LIMIT: usize = 5;
pub const VHX_REPLY: Duration = Duration::from_millis(400);

pub async fn measure(harness: &Harness) -> Result<Report> {
    let (billing, video) = (Invoiced::start().await, Vhx::start().await);
    billing.seed(0..CHANGES, Some("gold"));
    video.seed(0..CHANGES / 2, None);
    video.set_rate_limit(VHX_LIMIT);
    video.set_latency(VHX_REPLY);
    let providers = [Shop::provider("billing", &billing, ""), Shop::provider("video", &video, "")];
    let shop = Shop::open(harness, "backlog", &[&providers.concat(), GOLD_TO_VIDEO]).await?;
    shop.run(&["sync"]).await?;
    rows::check_in_step(&shop, &billing, &video).await?;

    let requests =
        video.requests_where(|request| !request.is("GET", "/customers") || request.is_lookup());
    let (first, last) = requests.first().zip(requests.last()).context("nothing was sent")?;
    let rate = (requests.len() - 1) as f64 / (last.at - first.at).as_secs_f64();
    let mut report = Report::new(format!(
        "{CHANGES} creates and grants at VHX's {VHX_LIMIT} a second, with replies of {VHX_REPLY:?}"
    ));
    report.judge(
        "share of the limit used",
        100.0 * rate / VHX_LIMIT as f64,
        "%",
        Target::AtLeast(94.0),
    );
    report.judge("requests refused with 429", video.throttled() as f64, "", Target::AtMost(0.0));
    let each = requests.len() as f64 / CHANGES as f64;
    report.judge("requests per change, listings aside", each, "", Target::AtMost(1.1));
    Ok(report)
}
