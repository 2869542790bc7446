use custsync::sandbox::{Fault, Rule};

use super::{ANN, NO_POLLS, creates, deliver, idle, metric, metric_becomes};
use crate::harness::{Daemon, GOLD_TO_VIDEO, Shop, TestDatabase, eventually};

async fn probes(daemon: &Daemon) -> (u16, u16) {
    (daemon.get("/healthz").await.0, daemon.get("/readyz").await.0)
}

#[tokio::test]
async fn the_daemon_outlasts_a_postgres_that_is_absent_at_start_and_restarts_under_it() {
    let mut shop = Shop::on(TestDatabase::on_own_server().await, GOLD_TO_VIDEO).await;
    shop.set("billing", &shop.billing.webhook_toml());
    shop.set("billing", NO_POLLS);
    shop.set("video", "rate = 20");
    shop.billing.seed(0..30, Some("gold"));
    shop.database.stop().await;
    let daemon = Daemon::start(shop.command()).await;
    eventually("it waits", async || !daemon.logged("waiting for the database").is_empty()).await;
    assert_eq!(probes(&daemon).await, (200, 503));

    shop.database.start().await;
    eventually("the backlog drains", async || creates(&shop) >= 3).await;
    shop.database.stop().await;
    let webhook = shop.billing.subscription_webhook("subscription.created", shop.subscriber(ANN).1);
    assert_eq!(probes(&daemon).await, (200, 503));
    assert_eq!(metric(&daemon, "database_up").await, Some(0.0));
    assert_eq!(deliver(&daemon, "billing", &webhook).await, 503, "the vendor must send it again");

    shop.database.start().await;
    let daemon = daemon.ready().await;
    eventually("it is taken", async || deliver(&daemon, "billing", &webhook).await == 200).await;
    eventually("every grant", async || shop.video.holder_count(1) == 31).await;
    idle(&shop).await;
    assert_eq!(creates(&shop), 31);

    shop.database.stop().await;
    daemon.stop().await;
}

#[tokio::test]
async fn a_vendor_that_is_down_shows_in_the_metrics_and_fails_no_probe() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.set("video", "retry_for = \"100ms\"");
    shop.video.inject(Rule::any(Fault::status(503)));
    shop.subscriber(ANN);
    let daemon = shop.daemon().await;
    metric_becomes(&daemon, "provider_healthy{provider=\"video\"}", 0).await;
    metric_becomes(&daemon, "provider_healthy{provider=\"billing\"}", 1).await;
    assert_eq!(probes(&daemon).await, (200, 200));
    assert!(metric(&daemon, "requests_total{provider=\"video\",status=\"503\"}").await > Some(0.0));

    shop.video.clear_faults();
    eventually("the grant", async || shop.video.holds(ANN, 1)).await;
    metric_becomes(&daemon, "provider_healthy{provider=\"video\"}", 1).await;
}
