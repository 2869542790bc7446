//! Purchases, refunds, disputes, pauses and unpaid changes of plan, and what an upgrade makes of them.

use chrono::Utc;
use custsync::sandbox::stripe::{Price, Status};
use custsync::sandbox::{Fault, Rule};

use super::{ANN, BOB};
use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

const DAY: i64 = 86_400;
const CLUB: &str = r#"
[products.silver]
from = { stripe = ["prod_silver"] }
to = { video = 2 }
[products.gold]
from = { stripe = ["prod_gold"] }
to = { video = 1 }
"#;

async fn club(more: &str) -> Shop {
    let shop = Shop::new(&format!("{CLUB}{more}")).await;
    shop.stripe.put_price(Price::new("price_once", "prod_gold", "Gold", 9900).once());
    shop
}

fn subscribe(shop: &Shop, email: &str) -> String {
    shop.stripe.subscribe(&shop.stripe.add_customer(email, "Ann Lee"), "price_gold")
}

fn buy(shop: &Shop, email: &str, seconds_ago: i64) -> String {
    let id = shop.stripe.buy(email, None, "price_once");
    shop.stripe.edit_purchase(&id, |purchase| purchase.created -= seconds_ago);
    id
}

async fn unpaid_access(shop: &Shop) -> Vec<String> {
    let audit = shop.run(&["audit", "--json"]).await.json();
    let findings = audit["findings"].as_array().unwrap().iter();
    let unpaid = findings.filter(|finding| finding["kind"] == "access_without_payment");
    unpaid.map(|finding| finding["email"].as_str().unwrap().to_owned()).collect()
}

async fn assert_held(shop: &Shop, why: &str) {
    shop.sync().await.exits(3);
    let changes = shop.list("changes").await;
    assert!(
        matches!(&changes[..], [held] if held["state"] == "held" && held.to_string().contains(why)),
        "{changes:?}"
    );
}

#[tokio::test]
async fn a_guest_who_buys_for_life_may_cancel_and_only_a_full_refund_ends_it() {
    let shop = club("[fields.name]\nfrom = ['stripe', 'video']\nto = ['video', 'stripe']").await;
    let subscription = subscribe(&shop, ANN);
    shop.sync().await.exits(0);
    let purchase = buy(&shop, ANN, 0);
    shop.stripe.cancel(&subscription);
    shop.stripe.refund(&purchase, 40);
    shop.assert_quiet(0).await;
    shop.stripe.refund(&purchase, 100);
    shop.sync().await.exits(0);
    assert!(!shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_purchase_earns_nothing_under_a_wildcard() {
    let shop = club("[products.any]\nfrom = { stripe = '*' }\nto = { video = 3 }").await;
    buy(&shop, ANN, 0);
    shop.sync().await.exits(0);
    assert_eq!(shop.video.find(ANN)[0].products(), [1]);
}

#[tokio::test]
async fn a_second_purchase_extends_the_first_and_a_refund_takes_its_time_back() {
    let shop = club("lasts = '30d'").await;
    // Together they last from 50 days ago until 10 days ahead.
    let [_, second] = [50, 40].map(|days| buy(&shop, ANN, days * DAY));
    // These lie too far apart to add up.
    let _ = [100, 31].map(|days| buy(&shop, BOB, days * DAY));
    shop.sync().await.exits(0);
    assert_eq!((shop.video.holds(ANN, 1), shop.video.holds(BOB, 1)), (true, false));
    shop.run(&["show", BOB]).await.says("the purchase of prod_gold at stripe ran out");

    shop.configure(&format!("{CLUB}lasts = '20d'"));
    assert_held(&shop, "config edit").await;
    shop.configure(&format!("{CLUB}lasts = '30d'"));
    shop.sync().await.exits(0);
    shop.stripe.refund(&second, 100);
    shop.sync().await.exits(0);
    assert!(!shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_purchase_arrives_by_webhook_and_runs_out_by_itself() {
    let shop = club("lasts = '30d'").await;
    shop.set("stripe", &format!("interval = '1h'\n{}", shop.stripe.webhook_toml()));
    shop.sync().await.exits(0);
    let daemon = shop.daemon().await;
    buy(&shop, ANN, 0);
    shop.stripe.last_webhook().send(&format!("{}/webhooks/stripe", daemon.url)).await.unwrap();
    eventually("the grant", async || shop.video.holds(ANN, 1)).await;

    let id = shop.stripe.purchases().remove(0).id;
    shop.stripe.edit_purchase(&id, |it| it.created = Utc::now().timestamp() - 30 * DAY + 2);
    shop.stripe.last_webhook().send(&format!("{}/webhooks/stripe", daemon.url)).await.unwrap();
    eventually("the revoke", async || !shop.video.holds(ANN, 1)).await;
}

#[tokio::test]
async fn a_lost_dispute_is_put_to_a_person_who_may_end_or_keep_the_access() {
    let shop = club("").await;
    let disputed = [buy(&shop, ANN, 0), subscribe(&shop, BOB)];
    shop.sync().await.exits(0);
    disputed.iter().for_each(|id| shop.stripe.close_dispute(id, "lost"));
    shop.assert_quiet(3).await;
    assert_eq!(shop.list("conflicts").await[1]["kind"], "lost_dispute");

    shop.run(&["audit", "accept", BOB]).await.exits(0);
    shop.run(&["audit", "revoke", ANN]).await.exits(0);
    assert_held(&shop, "a person asked").await;
    shop.run(&["approve", "--all"]).await.exits(0);
    shop.sync().await.exits(0);
    shop.assert_quiet(0).await;
    assert_eq!((shop.video.holds(ANN, 1), shop.video.holds(BOB, 1)), (false, true));
}

#[tokio::test]
async fn on_dispute_keeps_access_or_ends_it_until_they_pay_again() {
    let shop = club("").await;
    shop.set("stripe", "on_dispute = 'keep'");
    let [anns, bobs] = [ANN, BOB].map(|email| subscribe(&shop, email));
    shop.stripe.close_dispute(&anns, "lost");
    shop.sync().await.exits(0);
    assert_eq!(unpaid_access(&shop).await, [ANN]);

    shop.set("stripe", "on_dispute = 'end'");
    shop.stripe.close_dispute(&bobs, "lost");
    assert_held(&shop, "config edit").await;
    assert_eq!((shop.video.holds(ANN, 1), shop.video.holds(BOB, 1)), (true, false));
    shop.stripe.edit_subscription(&bobs, |it| it.renewed_at = Some(Utc::now().timestamp() + 60));
    shop.sync().await.exits(3);
    assert!(shop.video.holds(BOB, 1));
}

#[tokio::test]
async fn a_pause_keeps_access_unless_on_pause_ends_it_with_the_paid_period() {
    let shop = club("").await;
    let id = subscribe(&shop, ANN);
    shop.stripe.edit_subscription(&id, |it| it.is_collection_paused = true);
    shop.sync().await.exits(0);
    assert_eq!(unpaid_access(&shop).await, [ANN]);

    shop.set("stripe", "on_pause = 'end'");
    shop.assert_quiet(0).await;
    assert!(unpaid_access(&shop).await.is_empty());
    shop.stripe.edit_subscription(&id, |it| it.period_end = Utc::now().timestamp() - 1);
    shop.sync().await.exits(0);
    // The next period turns unpaid, and no invoice says so.
    shop.stripe.edit_subscription(&id, |it| it.period_end += 30 * DAY);
    shop.assert_quiet(0).await;
    assert!(!shop.video.holds(ANN, 1));
    shop.stripe.edit_subscription(&id, |it| it.is_collection_paused = false);
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_change_of_plan_takes_effect_once_it_is_paid_for() {
    let shop = club("").await;
    let id = subscribe(&shop, ANN);
    shop.sync().await.exits(0);
    shop.stripe.edit_subscription(&id, |it| {
        (it.prices, it.status) = (vec!["price_silver".into()], Status::PastDue)
    });
    for _ in 0..2 {
        shop.assert_quiet(0).await;
    }
    shop.run(&["show", ANN])
        .await
        .says("the change to prod_silver at stripe has not been paid for");
    shop.stripe.set_status(&id, Status::Active);
    shop.sync().await.exits(0);
    assert_eq!(shop.video.find(ANN)[0].products(), [2]);
}

#[tokio::test]
async fn check_estimates_requests_and_the_defaults_with_a_webhook_fit_the_allocation() {
    let shop = club("").await;
    shop.set("stripe", "interval = '1m'");
    shop.set("video", "interval = '1m'");
    // At VHX, 43,200 polls of three lists and 720 listings of three pages.
    shop.run(&["check"])
        .await
        .exits(0)
        .says("about 131760 requests a month")
        .says("read allocation of 10000");
    (0..100).for_each(|_| drop(buy(&shop, ANN, 0)));
    assert!(!shop.run(&["check"]).await.exits(0).stdout.contains("allocation"));

    shop.stripe.inject(Rule::get("/v1/charges", Fault::status(403)));
    shop.set("stripe", &shop.stripe.webhook_toml());
    let config = std::fs::read_to_string(shop.config_path()).unwrap();
    std::fs::write(shop.config_path(), config.replace("interval = '1m'\n", "")).unwrap();
    let ran =
        shop.run(&["check"]).await.exits(0).says("about 3090 requests a month").says("Charges");
    assert!(!ran.stdout.contains("allocation"));
}

/// What the migration does to a database that the release wrote.
async fn upgrade(shop: &Shop) {
    let begin = sqlx::query("UPDATE providers SET rereading = 'listing'");
    begin.execute(&mut shop.connect().await).await.unwrap();
}

#[tokio::test]
async fn an_upgrade_holds_what_it_reads_differently_and_no_real_cancellation() {
    let shop = club("").await;
    let emails = [ANN, BOB, "cy@example.test"];
    let [zeroed, cancelled, zeroed_later] = emails.map(|email| subscribe(&shop, email));
    shop.sync().await.exits(0);
    let zero = |id| shop.stripe.edit_subscription(id, |it| it.unbilled = it.prices.clone());
    zero(&zeroed);
    shop.stripe.cancel(&cancelled);
    upgrade(&shop).await;
    assert_held(&shop, "read their row differently").await;
    zero(&zeroed_later);
    assert_held(&shop, "quantity 0").await;
    assert_eq!(emails.map(|email| shop.video.holds(email, 1)), [true, false, false]);
}

#[tokio::test]
async fn an_upgrade_holds_what_the_first_reading_of_a_spreadsheet_ends() {
    let shop = Shop::new("[providers.guests]\nkind = 'csv'\npath = 'guests.csv'\n[products.pass]\nfrom = { guests = '*' }\nto = { video = 1 }").await;
    let list = |emails: &[&str]| {
        let text = format!("Email\n{}\nc@example.test\nd@example.test\n", emails.join("\n"));
        std::fs::write(shop.folder.path().join("guests.csv"), text).unwrap();
    };
    list(&[ANN, BOB]);
    shop.sync().await.exits(0);
    list(&[BOB]);
    upgrade(&shop).await;
    assert_held(&shop, "read their row differently").await;
    list(&["e@example.test"]);
    assert_held(&shop, ANN).await;
    assert_eq!((shop.video.holds(ANN, 1), shop.video.holds(BOB, 1)), (true, false));
}

#[tokio::test]
async fn a_key_that_could_have_no_effect_or_would_fail_every_create_is_refused() {
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}lasts = '30d'")).await;
    shop.run(&["check", "--offline"]).await.exits(2).says("expires_in");
    shop.configure(GOLD_TO_VIDEO);
    for (fixed, cause) in [
        ("{ stripe_token = 'tok_1' }", "payment token"),
        ("{ metadata = { custsync = 'x' } }", "marker"),
        ("{ colection_mode = 'auto' }", "collection_mode"),
    ] {
        shop.set("billing", &format!("create_with = {fixed}"));
        shop.run(&["check", "--offline"]).await.exits(2).says(cause);
    }
}
