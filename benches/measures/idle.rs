//! What a daemon costs while nothing changes.

use std::time::{Duration, Instant};

use anyhow::{Result, ensure};
use custsync::sandbox::{Invoiced, Vhx};

use crate::harness::{GOLD_TO_VIDEO, Harness, Shop, rows};
use crate::report::{Report, Target};

const CUSTOMERS: usize = 1000;
/// Long enough for a poll of each provider at the default interval and rate.
const WATCH: Duration = Duration::from_secs(75);

pub async fn measure(harness: &Harness) -> Result<Report> {
    let (billing, video) = (Invoiced::start().await, Vhx::start().await);
    billing.seed(0..CUSTOMERS, Some("gold"));
    video.seed(0..CUSTOMERS, Some(1));
    let providers = [Shop::provider("billing", &billing, ""), Shop::provider("video", &video, "")];
    let shop = Shop::open(harness, "idle", &[&providers.concat(), GOLD_TO_VIDEO]).await?;
    shop.run(&["sync"]).await?;
    rows::check_in_step(&shop, &billing, &video).await?;

    let daemon = shop.daemon().await?;
    let (began, ours, theirs) = (Instant::now(), daemon.cpu()?, harness.postgres_cpu()?);
    tokio::time::sleep(WATCH).await;
    let share = |cpu: Duration| 100.0 * cpu.div_duration_f64(began.elapsed());
    let (ours, theirs) = (share(daemon.cpu()? - ours), share(harness.postgres_cpu()? - theirs));
    ensure!(daemon.polls_done()? >= 2, "the daemon did not poll");
    daemon.stop().await?;

    let mut report = Report::new(format!("a daemon with {CUSTOMERS} subscribers, for {WATCH:?}"));
    report.judge("the daemon", ours, "% of a core", Target::Under(1.0));
    report.note("its Postgres", format!("{theirs:.2}% of a core"));
    Ok(report)
}
