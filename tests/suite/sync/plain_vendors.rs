//! Vendors that offer less than the adapters would like, or answer in undocumented ways.

use custsync::sandbox::{Fault, Rule};
use serde_json::json;

use super::{ANN, BOB, served};
use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

const CARD_TO_VIDEO: &str = "[products.p]\nfrom = { cards = \"pln_01\" }\nto = { video = 1 }";

async fn card_payer(shop: &Shop, email: &str) -> (String, String) {
    let customer = shop.cards.add_customer(email, "A Payer");
    let subscription = shop.cards.subscribe(&customer, "pln_01");
    shop.run(&["track", "cards", &subscription]).await.exits(0);
    (customer, subscription)
}

#[tokio::test]
async fn access_removed_by_hand_comes_back_where_vhx_never_names_a_customers_products() {
    let shop = served(1).await;
    shop.video.edit_quirks(|quirks| quirks.never_embeds_products = true);
    let viewer = shop.video.customers()[0].clone();
    let whatever_is_asked =
        Fault::json(&json!({"id": viewer.id, "email": viewer.email}).to_string());
    shop.video.inject(Rule::get(&format!("/customers/{}", viewer.id), whatever_is_asked));
    shop.video.take(viewer.id, 1);
    shop.sync().await.exits(0);
    assert_eq!(shop.video.holder_count(1), 1);
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn invoiced_without_a_list_of_subscriptions_is_read_customer_by_customer() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.edit_quirks(|quirks| quirks.old_edition = true);
    shop.billing.inject(Rule::get("/subscriptions", Fault::status(404)));
    let (_, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
    shop.billing.cancel(subscription);
    shop.sync().await.exits(0);
    assert!(!shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_row_beside_an_old_newest_one_is_read_by_the_next_incremental_poll() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let add = |email, at| {
        let (customer, subscription) = shop.subscriber(email);
        shop.billing.edit_customer(customer, |each| each.updated_at = at);
        shop.billing.edit_subscription(subscription, |each| each.updated_at = at);
    };
    add(ANN, 1_700_000_000);
    shop.sync().await.exits(0);
    add(BOB, 1_699_999_999);
    let daemon = shop.daemon().await;
    eventually("the grant", async || shop.video.holds(BOB, 1)).await;
    daemon.stop().await;
}

#[tokio::test]
async fn stripe_works_with_a_key_that_cannot_read_events() {
    let shop =
        Shop::new("[products.p]\nfrom = { stripe = \"price_gold\" }\nto = { video = 1 }").await;
    shop.stripe.inject(Rule::get("/v1/events", Fault::status(403)));
    let subscription =
        shop.stripe.subscribe(&shop.stripe.add_customer(ANN, "Ann Lee"), "price_gold");
    shop.sync().await.exits(0);
    shop.stripe.cancel(&subscription);
    let daemon = shop.daemon().await;
    eventually("the revoke", async || !shop.video.holds(ANN, 1)).await;
    daemon.stop().await;
}

#[tokio::test]
async fn wrong_bepaid_ids_stop_nobody_else_however_they_are_answered() {
    let shop = Shop::new(CARD_TO_VIDEO).await;
    shop.cards.inject(Rule::get("/plans", Fault::reply(404, "text/plain", "")));
    shop.cards.inject(
        Rule::get("/subscriptions/sbs_0", Fault::reply(404, "application/json", "{\"error\":1}"))
            .when(|request| request.path.len() < 22),
    );
    shop.run(&["track", "cards", "sbs_01", "sbs_02", "sbs_03"]).await.exits(0);
    let (_, subscription) = card_payer(&shop, ANN).await;
    shop.sync().await.exits(3).says("sbs_01 does not exist");
    shop.cards.end(&subscription);
    shop.sync().await.exits(3);
    assert_eq!((shop.video.customer_count(), shop.video.holder_count(1)), (1, 0));

    let failing: Vec<_> = (10..25).map(|n| format!("bad_{n}")).collect();
    shop.run(&[vec!["track", "cards"], failing.iter().map(String::as_str).collect()].concat())
        .await
        .exits(0);
    shop.cards.inject(Rule::get("/subscriptions/bad_", Fault::status(500)));
    card_payer(&shop, BOB).await;
    shop.sync().await.exits(1).says("--remove bad_");
    assert!(shop.video.holds(BOB, 1));
}

#[tokio::test]
async fn a_payer_whom_the_list_lacks_is_asked_for_again() {
    let shop = Shop::new(CARD_TO_VIDEO).await;
    let (customer, _) = card_payer(&shop, ANN).await;
    shop.cards.inject(Rule::listing("/customers", Fault::hollow(0)));
    shop.cards.inject(Rule::get(&format!("/customers/{customer}"), Fault::status(404)).once());
    shop.assert_quiet(0).await;
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_new_subscription_with_an_unreadable_date_keeps_its_customers_access() {
    let shop = Shop::new(CARD_TO_VIDEO).await;
    let (customer, old) = card_payer(&shop, ANN).await;
    shop.sync().await.exits(0);
    shop.cards.end(&old);
    let new = shop.cards.subscribe(&customer, "pln_01");
    shop.run(&["track", "cards", &new]).await.exits(0);
    let garble = Fault::rewrite(|reply| reply["active_to"] = json!("soon"));
    shop.cards.inject(Rule::get(&format!("/subscriptions/{new}"), garble));
    shop.assert_quiet(3).await;
}

#[tokio::test]
async fn a_subscription_that_cannot_be_given_to_anyone_keeps_revokes_waiting() {
    for unreadable in ["subscription", "customer"] {
        let shop = Shop::new(&GOLD_TO_VIDEO.replace("] }", "], cards = \"pln_01\" }")).await;
        let (_, invoiced) = shop.subscriber(ANN);
        shop.sync().await.exits(0);
        shop.billing.cancel(invoiced);
        let (customer, card) = card_payer(&shop, ANN).await;
        if unreadable == "customer" {
            shop.cards.set_name(&customer, &"n".repeat(5_000));
        } else {
            let garble = Fault::rewrite(|reply| reply["plan"] = json!(null));
            shop.cards.inject(Rule::get("/subscriptions/", garble));
        }
        shop.sync().await;
        assert!(shop.video.holds(ANN, 1), "{unreadable}");
        shop.run(&["changes"]).await.says(&format!("--remove {card}"));
        shop.run(&["track", "cards", "--remove", &card]).await.exits(0);
        shop.sync().await;
        assert!(!shop.video.holds(ANN, 1), "{unreadable}");
    }
}

#[tokio::test]
async fn nobody_is_created_where_an_unreadable_row_may_be_theirs() {
    let shop = Shop::new("[fields.name]\nfrom = \"billing\"\nto = \"cards\"").await;
    shop.set("cards", "create = \"all\"\nfallback_ip = \"192.0.2.1\"");
    shop.billing.add_customer(ANN, "Ann Lee");
    let customer = shop.cards.add_customer(ANN, &"n".repeat(5_000));
    shop.sync().await.says("skipped");
    assert_eq!(shop.cards.customers().len(), 1);
    shop.cards.set_name(&customer, "Ann Lee");
    shop.assert_quiet(0).await;
}
