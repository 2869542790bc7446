use std::time::Duration;

use custsync::sandbox::{Fault, Rule, Webhook};
use serde_json::json;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use super::{ANN, BOB, NO_POLLS, creates, deliver, first_polls, idle, metric};
use crate::harness::{Daemon, GOLD_TO_VIDEO, Shop, eventually};

const EVERY_VENDOR: &str = r#"
[products.premium]
from = { billing = ["gold"], cards = ["pln_01"], stripe = ["price_gold"] }
to = { video = 1 }
"#;

/// A daemon that has read its providers once, and from then on hears only of webhooks.
async fn listening(rules: &str, prepare: impl FnOnce(&Shop)) -> (Shop, Daemon) {
    let shop = Shop::new(rules).await;
    let mut hooks = vec![
        ("billing", shop.billing.webhook_toml()),
        ("video", shop.video.webhook_toml()),
        ("stripe", shop.stripe.webhook_toml()),
    ];
    if rules.contains("cards") {
        hooks.push(("cards", shop.cards.signed_webhook_toml()));
    }
    hooks.retain(|(name, _)| rules.contains(name));
    hooks.iter().for_each(|(name, hook)| shop.set(name, &format!("{hook}{NO_POLLS}")));
    prepare(&shop);
    let daemon = shop.daemon().await;
    first_polls(&daemon, &Vec::from_iter(hooks.iter().map(|(name, _)| *name))).await;
    (shop, daemon)
}

#[tokio::test]
async fn each_vendors_webhook_grants_and_revokes_without_a_poll() {
    let (shop, daemon) = listening(EVERY_VENDOR, |_| {}).await;
    let Shop { billing, cards, stripe, video, .. } = &shop;
    let (_, invoiced) = shop.subscriber(ANN);
    let card = cards.subscribe(&cards.add_customer(BOB, "Bob Ray"), "pln_01");
    let striped =
        stripe.subscribe(&stripe.add_customer("cy@example.test", "Cy Moss"), "price_gold");
    let notify = async |kind| {
        for (provider, webhook) in [
            ("billing", billing.subscription_webhook(kind, invoiced)),
            ("cards", cards.webhook(&card)),
            ("stripe", stripe.last_webhook()),
        ] {
            assert_eq!(deliver(&daemon, provider, &webhook).await, 200, "{provider}");
        }
    };
    notify("subscription.created").await;
    eventually("three grants", async || video.holder_count(1) == 3).await;
    idle(&shop).await;

    let ann = video.find(ANN)[0].id;
    video.take(ann, 1);
    let removed = video.webhook("customer.product.cancelled", ann);
    assert_eq!(deliver(&daemon, "video", &removed).await, 200);
    eventually("access removed by hand comes back", async || video.holds(ANN, 1)).await;

    billing.cancel(invoiced);
    cards.end(&card);
    stripe.cancel(&striped);
    notify("subscription.deleted").await;
    eventually("three revokes", async || video.holder_count(1) == 0).await;
    assert_eq!(creates(&shop), 3);
    daemon.stop().await;
}

#[tokio::test]
async fn a_bepaid_webhook_starts_tracking_its_subscription() {
    let rules = "[products.premium]\nfrom = { cards = \"pln_01\" }\nto = { video = 1 }";
    let (shop, daemon) = listening(rules, |shop| shop.set("cards", "interval = \"100ms\"")).await;
    let card = shop.cards.subscribe(&shop.cards.add_customer(BOB, "Bob Ray"), "pln_01");
    assert_eq!(deliver(&daemon, "cards", &shop.cards.unsigned_webhook(&card)).await, 200);
    eventually("the grant", async || shop.video.holds(BOB, 1)).await;

    shop.cards.end(&card);
    eventually("a poll sees the end", async || !shop.video.holds(BOB, 1)).await;
}

#[tokio::test]
async fn forged_oversized_and_unused_deliveries_store_nothing() {
    let (shop, daemon) = listening(EVERY_VENDOR, |_| {}).await;
    let Shop { billing, cards, stripe, video, .. } = &shop;
    idle(&shop).await;
    // Whatever was stored would stay in the queue, to be counted.
    billing.inject(Rule::any(Fault::Hang));
    cards.inject(Rule::any(Fault::Hang));
    stripe.inject(Rule::any(Fault::Hang));
    video.inject(Rule::any(Fault::Hang));

    let invoiced = billing.subscription_webhook("subscription.created", shop.subscriber(ANN).1);
    let card = cards.webhook(&cards.subscribe(&cards.add_customer(BOB, "Bob Ray"), "pln_01"));
    stripe.add_customer(BOB, "Bob Ray");
    let striped = stripe.last_webhook();
    let vhx = video.webhook("customer.updated", video.add_customer(BOB, "Bob Ray"));
    let altered = |real: &Webhook| Webhook { body: format!("{} ", real.body), ..real.clone() };
    let padded = |size: usize| billing.sign(format!("{{}}{}", " ".repeat(size - 2)));
    let an_hour_ago = chrono::Utc::now().timestamp() - 3600;
    let invoice_paid = json!({"id": "evt_1", "type": "invoice.paid", "data": {"object": {}}});

    for (provider, webhook, status) in [
        ("billing", altered(&invoiced), 401),
        ("billing", invoiced.clone().without_header("x-invoiced-signature"), 401),
        ("cards", altered(&card), 401),
        ("cards", card.without_header("content-signature").without_header("authorization"), 401),
        ("stripe", altered(&striped), 401),
        ("stripe", stripe.sign_at(striped.body.clone(), an_hour_ago), 401),
        ("video", Webhook { query: vec![("token".into(), "guess".into())], ..vhx.clone() }, 401),
        ("video", Webhook { query: Vec::new(), ..vhx }, 401),
        ("nobody", invoiced.clone(), 404),
        ("billing", billing.event_webhook("invoice.paid", json!({"id": 7})), 200),
        ("billing", billing.sign("not JSON".into()), 200),
        ("billing", padded(1024 * 1024), 200),
        ("cards", cards.transaction_webhook(), 200),
        ("cards", cards.expired_token_webhook(), 200),
        ("stripe", stripe.sign(invoice_paid.to_string()), 200),
        ("video", video.test_webhook(), 200),
    ] {
        let answer = deliver(&daemon, provider, &webhook).await;
        assert_eq!(answer, status, "{provider}: {:.200}", webhook.body);
    }
    let too_long = 1024 * 1024 + 1;
    for rest in [
        format!("content-length: {too_long}\r\n\r\n"),
        format!("transfer-encoding: chunked\r\n\r\n{too_long:x}\r\n{}", " ".repeat(too_long)),
    ] {
        assert_eq!(raw_post(&daemon, &rest).await, "HTTP/1.1 413 Payload Too Large");
    }
    assert_eq!((shop.count("cues").await, shop.count("tracked").await), (0, 0));

    assert_eq!(deliver(&daemon, "billing", &invoiced).await, 200);
    assert_eq!(shop.count("cues").await, 1);
    for (outcome, times) in [("rejected", 4.0), ("ignored", 3.0), ("accepted", 1.0)] {
        let series = format!("webhooks_total{{provider=\"billing\",outcome=\"{outcome}\"}}");
        assert_eq!(metric(&daemon, &series).await, Some(times), "{outcome}");
    }
}

#[tokio::test]
async fn duplicates_collapse_into_one_refresh_that_outlives_the_process() {
    let (shop, daemon) = listening(GOLD_TO_VIDEO, |_| {}).await;
    shop.billing.inject(Rule::any(Fault::Hang));
    let webhook = shop.billing.subscription_webhook("subscription.created", shop.subscriber(ANN).1);
    for _ in 0..10 {
        assert_eq!(deliver(&daemon, "billing", &webhook).await, 200);
    }
    assert_eq!(shop.count("cues").await, 1);
    daemon.stop().await;

    shop.billing.clear_faults();
    let _daemon = shop.daemon().await;
    eventually("the grant", async || shop.video.holds(ANN, 1)).await;
    idle(&shop).await;
    assert_eq!(shop.writes(), 1);
}

#[tokio::test]
async fn a_late_event_causes_no_revoke_and_no_second_grant() {
    let (shop, daemon) = listening(GOLD_TO_VIDEO, |_| {}).await;
    let (_, subscription) = shop.subscriber(ANN);
    let event = || shop.billing.subscription_webhook("subscription.updated", subscription);
    shop.billing.pause(subscription);
    let paused = event();
    shop.billing.resume(subscription);
    let active = event();

    for webhook in [&active, &paused] {
        assert_eq!(deliver(&daemon, "billing", webhook).await, 200);
        idle(&shop).await;
        assert_eq!((shop.video.holds(ANN, 1), shop.writes()), (true, 1));
    }
    shop.billing.cancel(subscription);
    for webhook in [&event(), &active] {
        assert_eq!(deliver(&daemon, "billing", webhook).await, 200);
        idle(&shop).await;
        assert_eq!((shop.video.holds(ANN, 1), shop.writes()), (false, 2));
    }
}

#[tokio::test]
async fn a_webhooks_grant_and_the_end_of_grace_overtake_a_long_backlog() {
    let (shop, daemon) = listening(&format!("{GOLD_TO_VIDEO}grace = \"1s\""), |shop| {
        shop.set("video", "rate = 5");
        shop.video.set_latency(Duration::from_millis(100));
        shop.billing.seed(0..600, Some("gold"));
    })
    .await;
    eventually("the backlog drains", async || creates(&shop) >= 2).await;
    let (_, subscription) = shop.subscriber(ANN);
    let webhook = shop.billing.subscription_webhook("subscription.updated", subscription);
    assert_eq!(deliver(&daemon, "billing", &webhook).await, 200);
    eventually("the grant", async || shop.video.holds(ANN, 1)).await;
    shop.billing.cancel(subscription);
    assert_eq!(deliver(&daemon, "billing", &webhook).await, 200);
    eventually("the revoke", async || !shop.video.holds(ANN, 1)).await;

    let done = creates(&shop);
    assert!(done < 200, "{done} of 600 went first");
    eventually("the backlog goes on", async || creates(&shop) > done).await;
}

/// Sends a request that an HTTP client would not, and returns the status line.
async fn raw_post(daemon: &Daemon, rest: &str) -> String {
    let mut stream = TcpStream::connect(daemon.url.trim_start_matches("http://")).await.unwrap();
    let request = format!("POST /webhooks/billing HTTP/1.1\r\nhost: localhost\r\n{rest}");
    stream.write_all(request.as_bytes()).await.unwrap();
    BufReader::new(stream).lines().next_line().await.unwrap().unwrap()
}
