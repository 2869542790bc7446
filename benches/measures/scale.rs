//! `plan` and `sync` of one shop, and of another ten times its size.

use anyhow::{Result, ensure};
use custsync::sandbox::{Invoiced, Vhx, seeded_email};
use serde::Deserialize;

use crate::harness::meter::Cost;
use crate::harness::{GOLD_TO_VIDEO, Harness, Shop, UNLIMITED, rows};
use crate::report::{Report, Target};
use crate::when_large;

/// Everyone subscribes at Invoiced, and all but the last hundredth have the product at VHX.
pub struct Subscribers<'r> {
    pub shop: Shop<'r>,
    pub billing: Invoiced,
    pub video: Vhx,
    pub customers: usize,
}

#[derive(Deserialize)]
struct Plan {
    changes: Vec<Change>,
    adopted: usize,
}

#[derive(Deserialize)]
struct Change {
    action: String,
    email: String,
}

pub async fn measure(harness: &Harness, customers: usize) -> Result<Report> {
    let mut report = Report::new("subscribers at Invoiced, 99 in 100 of them already at VHX");
    // The small shop runs before and after, since a shared machine's speed drifts over minutes.
    let before = Subscribers::open(harness, customers).await?.plan_and_sync(&mut report).await?;
    let subscribers = Subscribers::open(harness, customers * 10).await?;
    let large = subscribers.plan_and_sync(&mut report).await?;
    when_large::measure(&subscribers, &mut report).await?;
    drop(subscribers);
    let after = Subscribers::open(harness, customers).await?.plan_and_sync(&mut report).await?;
    for (at, command) in ["plan", "sync"].into_iter().enumerate() {
        let (small, large) = ((before[at].time + after[at].time) / 2, large[at]);
        let growth = large.time.div_duration_f64(small);
        report.judge(
            format!("{command}, for ten times as many"),
            growth,
            "x the time",
            Target::AtMost(12.0),
        );
        report.judge(format!("{command}'s peak memory"), large.peak_mb, " MB", Target::Under(64.0));
    }
    Ok(report)
}

impl<'r> Subscribers<'r> {
    async fn open(harness: &'r Harness, customers: usize) -> Result<Self> {
        let (billing, video) = (Invoiced::start().await, Vhx::start().await);
        billing.seed(0..customers, Some("gold"));
        video.seed(0..customers - customers / 100, Some(1));
        let providers =
            [Shop::provider("billing", &billing, UNLIMITED), Shop::unlimited_vhx(&video)];
        let shop = Shop::open(harness, "scale", &[&providers.concat(), GOLD_TO_VIDEO]).await?;
        Ok(Self { shop, billing, video, customers })
    }

    async fn plan_and_sync(&self, report: &mut Report) -> Result<[Cost; 2]> {
        let Self { shop, billing, video, customers } = self;
        let holders = video.customer_count();
        let planned = shop.run(&["plan", "--json"]).await?;
        let Plan { changes, adopted } = shop.json()?;
        ensure!(adopted == holders, "the plan adopts {adopted} holdings of {holders}");
        ensure!(video.writes().is_empty(), "`plan` wrote to VHX");
        let changes = changes.into_iter().map(|change| (change.action, change.email));
        let creates = (holders..*customers).map(|n| ("create".to_owned(), seeded_email(n)));
        rows::same("the planned changes", changes.collect(), creates.collect())?;

        let synced = shop.run(&["sync"]).await?;
        rows::check_in_step(shop, billing, video).await?;
        let bytes = shop.count("SELECT pg_database_size(current_database())").await?;
        report.note(format!("plan of {customers}"), planned);
        report.note(format!("sync of {customers}"), synced);
        report.note(format!("database of {customers}"), format!("{} MB", bytes / 1_000_000));
        Ok([planned, synced])
    }
}
