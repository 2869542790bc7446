use chrono::{TimeDelta, Utc};
use custsync::sandbox::{Fault, Rule};

use super::{ANN, BOB, NO_POLLS, creates, first_polls, idle, more_polls, polls};
use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

const TWO_SOURCES: &str = r#"
[products.premium]
from = { billing = ["gold"], stripe = ["price_gold"] }
to = { video = 1 }
"#;

#[tokio::test]
async fn polls_after_the_first_read_only_what_changed() {
    let shop = Shop::new(TWO_SOURCES).await;
    let (_, invoiced) = shop.subscriber(ANN);
    let daemon = shop.daemon().await;
    first_polls(&daemon, &["billing", "stripe"]).await;
    eventually("the first grant", async || shop.video.holds(ANN, 1)).await;
    shop.billing.clear_requests();
    shop.stripe.clear_requests();

    let striped = shop.stripe.subscribe(&shop.stripe.add_customer(BOB, "Bob Ray"), "price_gold");
    shop.billing.cancel(invoiced);
    eventually("both changes", async || shop.video.holds(BOB, 1) && !shop.video.holds(ANN, 1))
        .await;
    shop.stripe.cancel(&striped);
    eventually("the revoke", async || !shop.video.holds(BOB, 1)).await;

    let lists = shop.billing.requests_where(|request| {
        !request.is_lookup() && matches!(request.path.as_str(), "/customers" | "/subscriptions")
    });
    assert!(lists.iter().all(|request| request.param("updated_after").is_some()), "{lists:?}");
    for flag in ["canceled", "finished"] {
        assert!(lists.iter().any(|request| request.param(flag).is_some()), "{flag}");
    }
    let listings = shop.stripe.requests_where(|request| {
        !request.is_lookup()
            && matches!(request.path.as_str(), "/v1/customers" | "/v1/subscriptions")
    });
    assert!(listings.is_empty(), "{listings:?}");
}

#[tokio::test]
async fn a_full_listing_finds_what_incremental_polls_cannot() {
    let shop = Shop::new(TWO_SOURCES).await;
    for provider in ["billing", "stripe"] {
        shop.set(provider, "full_interval = \"1s\"");
    }
    let daemon = shop.daemon().await;
    first_polls(&daemon, &["billing", "stripe"]).await;
    // Seeded rows are dated long ago, and make no event.
    shop.billing.seed(0..1, Some("gold"));
    shop.stripe.seed(1..2, Some("price_gold"));
    eventually("both grants", async || shop.video.holder_count(1) == 2).await;
}

#[tokio::test]
async fn rows_at_and_just_before_the_cursor_are_read_and_rereading_writes_nothing() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let (_, first) = shop.subscriber("cy@example.test");
    let newest = shop.billing.subscription(first).unwrap().updated_at;
    let daemon = shop.daemon().await;
    first_polls(&daemon, &["billing"]).await;

    for (email, at) in [(ANN, newest), (BOB, newest - 1)] {
        let (customer, subscription) = shop.subscriber(email);
        shop.billing.edit_customer(customer, |customer| customer.updated_at = at);
        shop.billing.edit_subscription(subscription, |subscription| subscription.updated_at = at);
    }
    eventually("all grants", async || shop.video.holder_count(1) == 3).await;
    more_polls(&daemon, "billing", 3).await;
    assert_eq!(shop.writes(), 3);
    assert!(!polls(&daemon, "billing")[1..].contains(&true));
}

#[tokio::test]
async fn a_restart_keeps_the_cursors_and_the_backlog() {
    let shop = Shop::new(TWO_SOURCES).await;
    shop.billing.seed(0..60, Some("gold"));
    shop.set("video", "rate = 5\ninterval = \"1h\"");
    let daemon = shop.daemon().await;
    first_polls(&daemon, &["billing", "stripe"]).await;
    eventually("the backlog drains", async || creates(&shop) >= 1).await;
    daemon.stop().await;
    assert!(shop.count("changes").await > 0);

    shop.set("video", "rate = 1000");
    let daemon = shop.daemon().await;
    eventually("the backlog is done", async || shop.video.holder_count(1) == 60).await;
    first_polls(&daemon, &["billing", "stripe"]).await;
    assert_eq!(creates(&shop), 60);
    assert!(![polls(&daemon, "billing"), polls(&daemon, "stripe")].concat().contains(&true));
    assert!(polls(&daemon, "video").is_empty(), "its next poll is not due yet");
}

#[tokio::test]
async fn a_provider_that_hangs_delays_no_other() {
    let shop = Shop::new(TWO_SOURCES).await;
    shop.set("stripe", "timeout = \"1h\"");
    shop.stripe.inject(Rule::any(Fault::Hang));
    let daemon = shop.daemon().await;
    eventually("a poll hangs", async || shop.stripe.faults_fired() > 0).await;
    more_polls(&daemon, "billing", 2).await;
    shop.subscriber(ANN);
    eventually("the grant", async || shop.video.holds(ANN, 1)).await;
    assert!(polls(&daemon, "stripe").is_empty());
    daemon.stop().await;
}

#[tokio::test]
async fn grace_and_paid_time_run_out_with_no_poll_and_no_change_at_a_vendor() {
    let shop = Shop::new(
        r#"
        [products.graceful]
        from = { billing = "gold" }
        to = { video = 1 }
        grace = "3s"
        [products.prepaid]
        from = { cards = "pln_01" }
        to = { video = 2 }
        "#,
    )
    .await;
    ["billing", "cards", "video"].iter().for_each(|provider| shop.set(provider, NO_POLLS));
    let (_, invoiced) = shop.subscriber(ANN);
    let card = shop.cards.subscribe(&shop.cards.add_customer(BOB, "Bob Ray"), "pln_01");
    shop.run(&["track", "cards", &card]).await.exits(0);
    let _daemon = shop.daemon().await;
    eventually("both grants", async || shop.video.holds(ANN, 1) && shop.video.holds(BOB, 2)).await;
    idle(&shop).await;

    let cancelled_at = std::time::Instant::now();
    shop.billing.cancel(invoiced);
    shop.cards.cancel(&card);
    shop.cards.set_active_to(&card, Utc::now() + TimeDelta::seconds(4));
    shop.sync().await.exits(0);
    eventually("both revokes", async || !shop.video.holds(ANN, 1) && !shop.video.holds(BOB, 2))
        .await;
    for revoke in &shop.video.writes()[2..] {
        assert!((revoke.at - cancelled_at).as_secs_f64() > 2.9, "too early: {revoke:?}");
    }
}

#[tokio::test]
async fn history_is_pruned_after_the_configured_time() {
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}[history]\nkeep = \"2d\"")).await;
    shop.billing.seed(0..2, Some("gold"));
    shop.sync().await.exits(0);
    let age = "UPDATE history SET at = now() - CASE id WHEN (SELECT min(id) FROM history)
               THEN interval '49 hours' ELSE interval '47 hours' END";
    sqlx::query(age).execute(&mut shop.connect().await).await.unwrap();

    let _daemon = shop.daemon().await;
    eventually("the pruning", async || shop.count("history").await < 2).await;
    assert_eq!(shop.count("history WHERE at > now() - interval '2 days'").await, 1);
}
