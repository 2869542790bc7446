//! The built binary when it is killed, when another process competes, and when its database fails it.

use std::time::{Duration, Instant};

use custsync::sandbox::{Fault, Rule, seeded_email};
use nix::sys::signal::Signal;
use tokio::time::sleep;

use crate::harness::{Shop, TestDatabase, eventually};

/// Each Stripe subscriber needs four writes, three of which the vendor would happily repeat.
const RULES: &str = r#"
[products.premium]
from = { stripe = ["price_gold"] }
to = { video = 1, licences = 36 }
# billing takes a copy of everyone.
"#;
const WRITES_EACH: usize = 4;

/// Replies are slow, so that some write is nearly always stored and not yet answered.
async fn backlog(database: TestDatabase, subscribers: usize) -> Shop {
    let shop = Shop::on(database, RULES).await;
    shop.stripe.seed(0..subscribers, Some("price_gold"));
    shop.set("billing", "create = \"all\"");
    for provider in ["billing", "video", "licences"] {
        shop.set(provider, "rate = 20\ntimeout = \"3s\"\nretry_for = \"30s\"");
    }
    shop.billing.edit_quirks(|quirks| quirks.honours_idempotency_keys = false);
    let latency = Duration::from_millis(100);
    shop.billing.set_latency(latency);
    shop.video.set_latency(latency);
    shop.licences.set_latency(latency);
    shop
}

async fn until_written(shop: &Shop, writes: usize) {
    eventually("the backlog is under way", async || shop.writes() >= writes).await;
}

#[track_caller]
fn assert_all_done_once(shop: &Shop) {
    let subscribers = shop.stripe.customer_count();
    for email in (0..subscribers).map(seeded_email) {
        assert!(shop.video.holds(&email, 1), "{email}");
        assert_eq!(shop.licences.licences(&email).len(), 1, "{email}");
        assert_eq!(shop.billing.find(&email).len(), 1, "{email}");
    }
    let Shop { billing, video, licences, .. } = shop;
    let records = [billing.customer_count(), video.customer_count(), licences.customer_count()];
    assert_eq!(records, [subscribers; 3]);
}

#[tokio::test]
async fn kills_at_random_moments_of_a_backlog_lose_nothing_and_repeat_nothing() {
    let seed = std::env::var("SEEDS").ok().and_then(|seed| seed.parse().ok()).unwrap_or(1);
    let mut rng = fastrand::Rng::with_seed(seed);
    let shop = backlog(TestDatabase::new().await, 50).await;
    let mut logs = String::new();
    // The first dies while it migrates or lists.
    for writes in [0, 1, 1, 1, 1] {
        let process = shop.spawn(&[if rng.bool() { "sync" } else { "run" }]);
        until_written(&shop, shop.writes() + writes * rng.usize(1..20)).await;
        sleep(Duration::from_millis(rng.u64(..200))).await;
        logs += &process.end_with(Signal::SIGKILL).await.stderr;
    }
    logs += &shop.sync().await.exits(0).stderr;
    assert!(logs.contains("writes were in flight"), "no kill met a write:\n{logs}");
    assert_all_done_once(&shop);
    shop.assert_quiet(0).await;
}

async fn sync_through_an_outage(length: Duration) {
    let mut shop = backlog(TestDatabase::on_own_server().await, 20).await;
    let sync = shop.spawn(&["sync"]);
    until_written(&shop, 10).await;
    shop.database.stop().await;
    sleep(length).await;
    shop.database.start().await;
    sync.wait().await.exits(0).says("writing has stopped");
    assert_all_done_once(&shop);
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn a_sync_finishes_though_postgres_restarts() {
    sync_through_an_outage(Duration::ZERO).await;
}

#[tokio::test]
async fn a_sync_finishes_though_postgres_is_away_for_some_seconds() {
    sync_through_an_outage(Duration::from_secs(4)).await;
}

#[tokio::test]
#[ignore = "takes over a minute"]
async fn a_sync_finishes_though_postgres_is_away_for_a_minute() {
    sync_through_an_outage(Duration::from_secs(60)).await;
}

#[tokio::test]
async fn a_sync_finishes_though_postgres_restarts_while_it_lists() {
    let mut shop = backlog(TestDatabase::on_own_server().await, 5).await;
    shop.stripe.inject(Rule::any(Fault::StoreThenDelay(Duration::from_secs(1))).once());
    let sync = shop.spawn(&["sync"]);
    eventually("it lists", async || shop.stripe.request_count() > 0).await;
    shop.database.restart().await;
    sync.wait().await.exits(0);
    assert_all_done_once(&shop);
}

#[tokio::test]
async fn two_syncs_started_at_once_send_each_write_once() {
    let shop = backlog(TestDatabase::new().await, 15).await;
    let (first, second) = (shop.spawn(&["sync"]), shop.spawn(&["sync"]));
    first.wait().await.exits(0);
    second.wait().await.exits(0);
    assert_all_done_once(&shop);
    assert_eq!(shop.writes(), 15 * WRITES_EACH);
}

#[tokio::test]
async fn a_holder_whose_lock_is_cut_stops_writing_until_it_has_the_lock_again() {
    let shop = backlog(TestDatabase::new().await, 40).await;
    let sync = shop.spawn(&["sync"]);
    until_written(&shop, 3).await;

    // Its other connections stay up, and this one takes the locks as another process would.
    let mut collision = shop.connect().await;
    let take_over = "
        WITH leases AS MATERIALIZED (
            SELECT pid, classid, objid FROM pg_locks
            WHERE locktype = 'advisory' AND mode = 'ExclusiveLock' AND objid <> 0 AND granted
              AND database = (SELECT oid FROM pg_database WHERE datname = current_database()))
        SELECT pg_terminate_backend(pid), pg_advisory_lock(classid::int, objid::int) FROM leases";
    assert_eq!(sqlx::query(take_over).fetch_all(&mut collision).await.unwrap().len(), 4);
    eventually("it notices", async || sync.logs().contains("writing has stopped")).await;
    let noticed = Instant::now();
    sleep(Duration::from_secs(3)).await;
    let writes = [shop.billing.writes(), shop.video.writes(), shop.licences.writes()].concat();
    assert!(writes.iter().all(|write| write.at < noticed), "it wrote without the lock");
    assert!(writes.len() < 40 * WRITES_EACH, "it went on to the end of its backlog");

    drop(collision);
    sync.wait().await.exits(0);
    assert_all_done_once(&shop);
}
