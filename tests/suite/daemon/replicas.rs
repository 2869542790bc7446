use custsync::sandbox::Request;
use nix::sys::signal::Signal;

use super::{ANN, BOB, NO_POLLS, creates, deliver, first_polls, metric, metric_becomes};
use crate::harness::{Daemon, GOLD_TO_VIDEO, Shop, TestDatabase, eventually};

/// Two budgets would send 38 a second. The slack is for a sandbox that a busy machine pauses.
fn limit_video(shop: &Shop) {
    shop.set("video", "rate = 20");
    shop.video.set_rate_limit(32);
}

async fn holds(daemon: &Daemon, provider: &str) -> bool {
    metric(daemon, &format!("provider_leased{{provider=\"{provider}\"}}")).await == Some(1.0)
}

/// Returns the holder of `video`, then the holder of `billing`.
async fn two_replicas(shop: &Shop) -> (Daemon, Daemon) {
    let (one, other) = tokio::join!(shop.daemon(), shop.daemon());
    let split = async |a, b| holds(a, "video").await && holds(b, "billing").await;
    eventually("the providers spread", async || {
        split(&one, &other).await || split(&other, &one).await
    })
    .await;
    if holds(&one, "video").await { (one, other) } else { (other, one) }
}

#[tokio::test]
async fn two_replicas_cause_no_429_and_no_duplicate_while_one_is_killed() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    limit_video(&shop);
    shop.set("billing", &shop.billing.webhook_toml());
    shop.set("billing", NO_POLLS);
    let (writer, reader) = two_replicas(&shop).await;
    eventually("the first polls", async || {
        shop.count("providers WHERE polled_at IS NULL").await == 0
    })
    .await;

    // Each goes to the replica that does not hold Invoiced.
    for customer in shop.billing.seed(0..50, Some("gold")) {
        let subscription = shop.billing.subscriptions_of(customer)[0].id;
        let webhook = shop.billing.subscription_webhook("subscription.created", subscription);
        assert_eq!(deliver(&writer, "billing", &webhook).await, 200);
    }
    eventually("the backlog drains", async || creates(&shop) >= 5).await;
    writer.process.end_with(Signal::SIGKILL).await;

    metric_becomes(&reader, "provider_leased{provider=\"video\"}", 1).await;
    eventually("every grant", async || shop.video.holder_count(1) == 50).await;
    assert_eq!((shop.video.customer_count(), creates(&shop), shop.video.throttled()), (50, 50, 0));
    reader.stop().await;
}

#[tokio::test]
async fn commands_beside_a_daemon_share_its_rate_limit() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    limit_video(&shop);
    // Listing these without a pause keeps the daemon at the limit.
    shop.video.seed(0..700, Some(1));
    shop.set("video", "interval = \"10ms\"");
    shop.set("billing", NO_POLLS);
    let daemon = shop.daemon().await;
    first_polls(&daemon, &["billing"]).await;

    shop.subscriber(ANN);
    let (plan, check) = tokio::join!(shop.list("plan"), shop.run(&["check"]));
    check.exits(0);
    assert_eq!((plan.len(), shop.writes()), (1, 0), "a plan queues nothing");
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
    assert_eq!((shop.writes(), shop.video.throttled()), (1, 0));
}

#[tokio::test]
async fn a_long_sync_hands_its_providers_to_a_daemon() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.set("video", "rate = 5");
    shop.billing.seed(0..500, Some("gold"));
    let _sync = shop.spawn(&["sync"]);
    eventually("the backlog drains", async || creates(&shop) >= 1).await;
    let _daemon = shop.daemon().await;
    shop.subscriber(ANN);
    eventually("a poll's grant", async || shop.video.holds(ANN, 1)).await;
    assert!(creates(&shop) < 250);
}

#[tokio::test]
async fn an_old_config_stands_by_for_a_newer_one_until_it_is_rolled_back() {
    let mut shop = Shop::on(TestDatabase::on_own_server().await, GOLD_TO_VIDEO).await;
    let old_file = shop.folder.path().join("old.toml");
    std::fs::copy(shop.config_path(), &old_file).unwrap();
    let start_old = async |shop: &Shop| {
        let mut command = shop.command();
        command.arg("--config").arg(&old_file);
        Daemon::start(command).await.ready().await
    };
    shop.subscriber(ANN);
    let old = start_old(&shop).await;
    eventually("the old grant", async || shop.video.holds(ANN, 1)).await;

    shop.configure(&GOLD_TO_VIDEO.replace("video = 1", "video = [1, 2]"));
    let new = shop.daemon().await;
    eventually("the new grant", async || shop.video.holds(ANN, 2)).await;
    metric_becomes(&old, "standing_by", 1).await;
    assert_eq!(old.get("/readyz").await.0, 200);
    old.stop().await;

    // Neither a restart nor being the first back after an outage puts the old config in charge.
    let old = start_old(&shop).await;
    metric_becomes(&old, "standing_by", 1).await;
    new.process.signal(Signal::SIGSTOP);
    shop.database.restart().await;
    let seated = "pg_locks WHERE locktype = 'advisory' AND mode = 'ShareLock'";
    eventually("the old replica reconnects", async || shop.count(seated).await > 0).await;
    new.process.signal(Signal::SIGCONT);
    shop.subscriber(BOB);
    eventually("a grant", async || shop.video.holds(BOB, 1)).await;
    assert_eq!(metric(&old, "standing_by").await, Some(1.0));
    eventually("a grant by the new config", async || shop.video.holds(BOB, 2)).await;

    new.stop().await;
    shop.subscriber("cy@example.test");
    eventually("the rollback", async || shop.video.holds("cy@example.test", 1)).await;
    assert!(!shop.video.holds("cy@example.test", 2));
    let revokes = shop.video.requests_where(|request: &Request| request.method == "DELETE");
    assert!(revokes.is_empty(), "a config edit revoked without approval: {revokes:?}");
}

#[tokio::test]
async fn a_daemon_follows_its_file_once_sync_has_run_with_it() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let daemon = shop.daemon().await;
    first_polls(&daemon, &["billing", "video"]).await;
    shop.configure(&GOLD_TO_VIDEO.replace("video = 1", "video = 2"));
    shop.sync().await.exits(0);
    shop.subscriber(ANN);
    eventually("a grant by the new config", async || shop.video.holds(ANN, 2)).await;
    assert!(!shop.video.holds(ANN, 1));
}
