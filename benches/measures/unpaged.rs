//! Memory on bePaid's customer list, which comes as one reply however long it is.

use anyhow::Result;
use custsync::sandbox::BePaid;

use crate::harness::{Harness, Shop, UNLIMITED, rows};
use crate::report::{Report, Target};

pub async fn measure(harness: &Harness, customers: usize) -> Result<Report> {
    let cards = BePaid::start().await;
    cards.seed(0..customers, None);
    let shop =
        Shop::open(harness, "unpaged", &[&Shop::provider("cards", &cards, UNLIMITED)]).await?;
    let cost = shop.run(&["sync"]).await?;
    rows::check_records(&shop, "cards", rows::bepaid_people(&cards)).await?;

    let mut report = Report::new(format!("{customers} bePaid customers in one reply"));
    report.note("first sync", cost);
    report.judge("peak memory", cost.peak_mb, " MB", Target::Under(64.0));
    Ok(report)
}
