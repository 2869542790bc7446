//! One Stripe account, listed by the built-in adapter and through a manifest.

use anyhow::{Result, ensure};
use custsync::sandbox::{Stripe, Vhx};

use crate::harness::meter::Cost;
use crate::harness::{Harness, Shop, UNLIMITED, rows};
use crate::report::{Report, Target, median};

const MANIFEST: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/manifests/stripe.toml");
/// Subscriptions are listed only if some plan is mapped. Nobody has this one, so nothing is written.
const MAPPING: &str =
    "[products.basic]\nfrom = { billing = [\"price_silver\"] }\nto = { video = 1 }\n";
const ROUNDS: usize = 3;

#[derive(Clone, Copy)]
enum Adapter {
    BuiltIn,
    Manifest,
}

pub async fn measure(harness: &Harness, customers: usize) -> Result<Report> {
    let mut report = Report::new(format!("{customers} Stripe customers, each with a subscription"));
    let (stripe, video) = (subscribers(customers).await, Vhx::start().await);
    let built_in = first_sync(harness, Adapter::BuiltIn, &stripe, &video).await?;
    let manifest = first_sync(harness, Adapter::Manifest, &stripe, &video).await?;
    // A listing that changes nothing is nearly all adapter. They take turns, since a machine's speed drifts.
    let mut again = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        again[0].push(built_in.0.run(&["sync"]).await?);
        again[1].push(manifest.0.run(&["sync"]).await?);
    }
    let again = again.map(|costs| median(costs, |cost| cost.time));
    for (what, [ours, theirs]) in
        [("first listing", [built_in.1, manifest.1]), ("next listing", again)]
    {
        report.note(format!("{what}, built in"), ours);
        report.note(format!("{what}, by manifest"), theirs);
        let ratio = theirs.time.div_duration_f64(ours.time);
        report.judge(format!("{what} by manifest"), ratio, "x the time", Target::AtMost(1.5));
    }

    let (_, tenth) =
        first_sync(harness, Adapter::Manifest, &subscribers(customers / 10).await, &video).await?;
    report.note("first listing of a tenth, by manifest", tenth);
    let growth = manifest.1.peak_mb / tenth.peak_mb;
    report.judge("peak memory, for ten times as many", growth, "x", Target::AtMost(1.5));
    Ok(report)
}

async fn subscribers(count: usize) -> Stripe {
    let stripe = Stripe::start().await;
    stripe.lift_rate_limits();
    stripe.seed(0..count, Some("price_gold"));
    stripe
}

async fn first_sync<'h>(
    harness: &'h Harness,
    adapter: Adapter,
    stripe: &Stripe,
    video: &Vhx,
) -> Result<(Shop<'h>, Cost)> {
    let billing = Shop::provider("billing", stripe, &format!("{UNLIMITED}full_interval = \"0s\""));
    let (name, billing) = match adapter {
        Adapter::BuiltIn => ("built_in", billing),
        Adapter::Manifest => (
            "manifest",
            billing.replace("\"stripe\"", &format!("\"rest\"\nmanifest = {MANIFEST:?}")),
        ),
    };
    let shop = Shop::open(harness, name, &[&billing, &Shop::unlimited_vhx(video), MAPPING]).await?;
    let cost = shop.run(&["sync"]).await?;
    let people = stripe.customers().into_iter().map(|each| (each.id, each.name, each.email));
    rows::check_records(&shop, "billing", people.collect()).await?;
    let active = shop.count("SELECT count(*) FROM holdings WHERE state = 'active'").await?;
    ensure!(active == stripe.customer_count() as i64, "{name} stored {active} subscriptions");
    Ok((shop, cost))
}
