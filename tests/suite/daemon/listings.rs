//! Listings that are slow, cut short or failing, and what goes on meanwhile.

use std::time::Duration;

use custsync::sandbox::{Fault, Request, Rule, seeded_email};
use nix::sys::signal::Signal;

use super::{ANN, deliver, idle, more_polls, polls};
use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

fn is_full_page(request: &Request) -> bool {
    !request.is_lookup() && request.param("updated_after").is_none()
}

/// A fault of one page of a full listing at Invoiced.
fn on_page(path: &str, page: &'static str, fault: Fault) -> Rule {
    Rule::listing(path, fault)
        .when(is_full_page)
        .when(move |request| request.param("page") == Some(page))
}

fn pages_read(shop: &Shop, path: &str) -> usize {
    shop.billing.requests_where(|request| request.path == path && is_full_page(request)).len()
}

/// Subscribers who have access, on pages of two, and whose full listing is due.
async fn served(subscribers: usize, rules: &str) -> Shop {
    let shop = Shop::new(rules).await;
    shop.billing.seed(0..subscribers, Some("gold"));
    // Out of the reach of a poll, which looks back from the newest row.
    shop.billing.add_customer("lead@example.test", "A Lead");
    shop.video.seed(0..subscribers, Some(1));
    shop.sync().await.exits(0);
    shop.billing.edit_quirks(|quirks| quirks.largest_page = 2);
    shop.billing.clear_requests();
    let age = "UPDATE providers SET full_from = full_from - interval '2h' WHERE name = 'billing'";
    sqlx::query(age).execute(&mut shop.connect().await).await.unwrap();
    shop
}

/// Cancels so that no poll shows it.
fn cancel_quietly(shop: &Shop, subscribers: std::ops::Range<usize>) {
    shop.billing.edit_quirks(|quirks| quirks.every_change_moves_updated_at = false);
    shop.billing.subscriptions()[subscribers].iter().for_each(|each| shop.billing.cancel(each.id));
}

#[tokio::test]
async fn a_listing_resumes_after_a_kill_and_a_reload_and_still_finds_what_is_gone() {
    let shop = served(60, GOLD_TO_VIDEO).await;
    shop.billing.delete_customer(shop.billing.customers()[3].id);
    shop.billing.inject(on_page("/customers", "10", Fault::Hang).once());
    shop.billing.inject(on_page("/customers", "20", Fault::Hang).once());
    shop.set("billing", "timeout = \"1h\"");
    let daemon = shop.daemon().await;
    eventually("nine pages are stored", async || {
        shop.count("listings WHERE pages >= 8").await == 1
    })
    .await;
    eventually("page 10 hangs", async || shop.billing.faults_fired() == 1).await;
    daemon.process.end_with(Signal::SIGKILL).await;

    let daemon = shop.daemon().await;
    eventually("page 20 hangs", async || shop.billing.faults_fired() == 2).await;
    shop.set("billing", "timeout = \"59m\"");
    daemon.process.signal(Signal::SIGHUP);
    eventually("the revoke", async || !shop.video.holds(&seeded_email(3), 1)).await;
    assert!(pages_read(&shop, "/customers") <= 30 + 8, "{}", pages_read(&shop, "/customers"));
    let by_id = shop.billing.requests_where(|request| request.path.starts_with("/customers/"));
    assert!(by_id.len() < 10, "what the first attempts saw is not read by id: {by_id:?}");
    assert_eq!(shop.video.holder_count(1), 59);
}

#[tokio::test]
async fn a_sync_goes_on_from_a_failed_page_and_reads_what_changed_meanwhile() {
    let shop = served(60, GOLD_TO_VIDEO).await;
    shop.set("billing", "retry_for = \"0s\"");
    shop.billing.inject(on_page("/customers", "25", Fault::status(500)).once());
    shop.sync().await.exits(1).says("500");
    shop.billing.clear_requests();

    shop.billing.cancel(shop.billing.subscriptions()[0].id);
    shop.sync().await.exits(0);
    assert_eq!((pages_read(&shop, "/customers"), shop.video.holder_count(1)), (31 - 24, 59));
}

#[tokio::test]
async fn a_list_that_will_not_resume_is_read_from_its_start() {
    let shop = served(10, GOLD_TO_VIDEO).await;
    shop.set("billing", "retry_for = \"0s\"");
    shop.billing.inject(on_page("/customers", "3", Fault::status(401)).once());
    shop.billing.inject(on_page("/customers", "3", Fault::status(400)).once());
    let daemon = shop.daemon().await;
    eventually("it finishes", async || polls(&daemon, "billing").contains(&true)).await;
    assert_eq!(pages_read(&shop, "/customers"), 3 + 1 + 6);
}

#[tokio::test]
async fn a_page_that_always_fails_is_reported_and_holds_up_only_itself() {
    let shop = served(8, GOLD_TO_VIDEO).await;
    shop.set("billing", "retry_for = \"0s\"");
    shop.billing.seed(8..9, Some("gold"));
    shop.billing.delete_customer(shop.billing.customers()[0].id);
    shop.billing.inject(on_page("/customers", "2", Fault::status(500)));
    let daemon = shop.daemon().await;
    eventually("a grant from a later page", async || shop.video.holds(&seeded_email(8), 1)).await;
    shop.subscriber(ANN);
    shop.billing.cancel(shop.billing.subscriptions()[2].id);
    eventually("what polls show", async || {
        shop.video.holds(ANN, 1) && shop.video.holder_count(1) == 9
    })
    .await;
    eventually("another try", async || daemon.logged("poll failed").len() > 1).await;
    more_polls(&daemon, "billing", 1).await;
    let billing = &shop.status().await["providers"]["billing"];
    assert!(billing["problem"].as_str().unwrap().contains("500"), "{billing}");
    assert!(shop.video.holds(&seeded_email(0), 1), "no absence is judged");
    let first_pages = shop.billing.requests_where(|request| {
        request.path == "/customers" && is_full_page(request) && request.param("page") == Some("1")
    });
    assert_eq!(first_pages.len(), 1);

    shop.billing.clear_faults();
    eventually("the absence", async || !shop.video.holds(&seeded_email(0), 1)).await;
    eventually("it is healthy", async || {
        shop.status().await["providers"]["billing"]["healthy"] == true
    })
    .await;
}

#[tokio::test]
async fn the_pages_after_a_bad_one_are_read_and_only_that_one_is_tried_again() {
    let shop = Shop::new("# video").await;
    shop.set("video", "retry_for = \"0s\"");
    shop.video.edit_quirks(|quirks| quirks.largest_page = 2);
    shop.video.seed(0..12, None);
    let is_listed = |request: &Request| request.param("sort") == Some("oldest");
    let bad = Rule::listing("/customers", Fault::status(500)).when(is_listed);
    shop.video.inject(bad.when(|request| request.param("page") == Some("2")).times(3));
    let daemon = shop.daemon().await;
    eventually("it finishes", async || polls(&daemon, "video").contains(&true)).await;
    assert_eq!(daemon.logged("poll failed")[0]["rows"], 10);
    assert_eq!(
        (shop.video.requests_where(is_listed).len(), shop.count("records").await),
        (6 + 3, 12)
    );
}

#[tokio::test]
async fn webhooks_polls_and_grace_go_on_while_a_listings_own_revokes_wait_for_the_guard() {
    let shop = served(30, &format!("{GOLD_TO_VIDEO}grace = \"300ms\"")).await;
    shop.set("billing", &shop.billing.webhook_toml());
    shop.set("billing", "timeout = \"1h\"");
    cancel_quietly(&shop, 0..20);
    shop.billing.inject(on_page("/subscriptions", "3", Fault::Hang).containing("canceled").once());
    let daemon = shop.daemon().await;
    eventually("four revokes wait", async || shop.count("changes").await == 4).await;

    // The listing has met the first of these already.
    let subscriptions = shop.billing.subscriptions();
    shop.billing.cancel(subscriptions[25].id);
    for nth in [0, 25] {
        let webhook =
            shop.billing.subscription_webhook("subscription.deleted", subscriptions[nth].id);
        assert_eq!(deliver(&daemon, "billing", &webhook).await, 200);
    }
    shop.subscriber(ANN);
    eventually("two revokes and a grant", async || {
        shop.video.holds(ANN, 1) && shop.video.holder_count(1) == 29
    })
    .await;
    daemon.stop().await;

    let _daemon = shop.daemon().await;
    eventually("the rest are held", async || {
        shop.count("changes WHERE state = 'held'").await == 19
    })
    .await;
    assert_eq!(shop.video.holder_count(1), 29);
}

#[tokio::test]
async fn a_reload_that_changes_nothing_leaves_the_page_in_flight() {
    let shop = served(4, GOLD_TO_VIDEO).await;
    shop.billing.inject(on_page("/customers", "2", Fault::StoreThenDelay(Duration::from_secs(1))));
    let daemon = shop.daemon().await;
    eventually("the slow page", async || shop.billing.faults_fired() == 1).await;
    daemon.process.signal(Signal::SIGHUP);
    eventually("the reload", async || !daemon.logged("reloaded the config").is_empty()).await;
    eventually("it finishes", async || polls(&daemon, "billing").contains(&true)).await;
    assert_eq!((pages_read(&shop, "/customers"), daemon.logged("let go").len()), (3, 0));
}

#[tokio::test]
async fn listed_rows_that_are_not_found_by_id_keep_no_one_elses_access() {
    let shop = served(9, GOLD_TO_VIDEO).await;
    let customers = shop.billing.customers();
    for ghost in &customers[..6] {
        shop.billing
            .inject(Rule::get(&format!("/customers/{}", ghost.id), Fault::status(404)).exact());
    }
    shop.billing.delete_customer(customers[6].id);
    shop.sync().await.exits(0);
    assert!(!shop.video.holds(&seeded_email(6), 1) && shop.video.holder_count(1) == 8);
}

#[tokio::test]
async fn customers_whose_creates_are_forbidden_do_not_keep_others_waiting() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.set("video", "rate = 5\nretry_for = \"1m\"");
    shop.video.inject(Rule::creates(Fault::status(403)).containing("banned"));
    (0..10).for_each(|n| _ = shop.subscriber(&format!("banned{n}@example.test")));
    shop.billing.seed(0..2, Some("gold"));
    shop.sync().await.exits(1);
    assert_eq!(
        (shop.video.holder_count(1), shop.status().await["changes"]["pending"].clone()),
        (2, 10.into())
    );
}

#[tokio::test]
async fn lapsed_viewers_that_no_list_shows_are_sampled_and_delay_no_repair() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.seed(0..3, Some("gold"));
    let viewer = shop.video.seed(0..3, Some(1))[0];
    shop.video.seed(100..300, None);
    shop.sync().await.exits(0);
    shop.video.edit_quirks(|quirks| quirks.all_omits_productless = true);
    shop.set("video", "full_interval = \"100ms\"\ninterval = \"1h\"");
    sqlx::query("UPDATE providers SET tried_at = NULL")
        .execute(&mut shop.connect().await)
        .await
        .unwrap();
    shop.video.take(viewer, 1);
    shop.video.clear_requests();
    let _daemon = shop.daemon().await;
    eventually("it comes back", async || shop.video.holder_count(1) == 3).await;
    idle(&shop).await;
    assert!(shop.video.request_count() < 40, "{}", shop.video.request_count());
    assert_eq!(shop.status().await["providers"]["video"]["records"], 203);
}
