//! Whatever becomes of a write, it is made once or reported.

use std::time::Duration;

use custsync::sandbox::{Fault, Request, Rule, seeded_email};
use serde_json::json;

use super::{ANN, BOB, GOLD_TO_LICENCE, cancel, served};
use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

const UNCLEAR: [Fault; 5] = [
    Fault::StoreThenDrop,
    Fault::StoreThenHang,
    Fault::StoreThenFail(502),
    Fault::DelayThenStore(Duration::from_millis(2400)),
    Fault::Drop,
];

#[tokio::test]
async fn a_lost_reply_leaves_one_record_and_one_licence_at_every_provider() {
    let shop =
        Shop::new(&format!("{GOLD_TO_VIDEO}revoke = \"granted\"\n{GOLD_TO_LICENCE}# cards stripe"))
            .await;
    for provider in ["billing", "cards", "video", "licences", "stripe"] {
        shop.set(provider, "timeout = \"2s\"\nretry_for = \"1m\"");
    }
    for provider in ["billing", "cards", "stripe"] {
        shop.set(provider, "create = \"all\"");
    }
    shop.set("cards", "fallback_ip = \"192.0.2.1\"");
    shop.billing.edit_quirks(|quirks| quirks.honours_idempotency_keys = false);
    shop.licences.edit_quirks(|quirks| quirks.unique_by_email_and_company = true);
    shop.billing.seed(0..5, Some("gold"));
    shop.stripe.seed(5..10, None);
    for fault in UNCLEAR {
        let create = || Rule::creates(fault.clone()).once();
        shop.billing.inject(create());
        shop.cards.inject(create());
        shop.video.inject(create());
        shop.licences.inject(create());
        shop.stripe.inject(create());
        shop.licences.inject(Rule::writes(fault).when(|request| !request.is_create()).once());
    }
    shop.sync().await.exits(0);

    let Shop { billing, cards, video, licences, stripe, .. } = &shop;
    assert_eq!(
        [billing.customer_count(), cards.customer_count(), stripe.customer_count()],
        [10; 3]
    );
    assert_eq!([video.customer_count(), video.holder_count(1), licences.customer_count()], [5; 3]);
    assert!(licences.customers().iter().all(|customer| customer.licences.len() == 1));
    assert_eq!(
        (licences.faults_fired(), shop.status().await["customers"].as_i64()),
        (10, Some(10))
    );
    shop.assert_quiet(0).await;
    cancel(&shop, 0..5);
    shop.sync().await.exits(3);
    assert_eq!(video.holder_count(1), 0, "each is known to be ours");
}

#[tokio::test]
async fn a_lost_create_without_an_email_is_found_by_its_marker() {
    let shop = Shop::new("# billing stripe").await;
    shop.set("billing", "create = \"all\"\ntimeout = \"1s\"");
    shop.stripe
        .edit_customer(&shop.stripe.add_customer(ANN, "No Mail Ltd"), |each| each.email = None);
    shop.billing.inject(Rule::creates(Fault::StoreThenDrop).once());
    shop.sync().await.exits(0);
    assert_eq!(
        (shop.billing.customer_count(), shop.status().await["customers"].as_i64()),
        (1, Some(1))
    );
}

#[tokio::test]
async fn someone_who_signs_up_after_the_poll_is_not_created_twice() {
    let shop = Shop::new(GOLD_TO_LICENCE).await;
    shop.subscriber(ANN);
    shop.licences.issue(shop.licences.add_customer(ANN, "Ann Lee"), 36);
    shop.licences.inject(Rule::listing("/v2/customers", Fault::hollow(0)));
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn one_refused_record_is_parked_with_its_reason_until_retried() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.seed(0..10, Some("gold"));
    let refusal = Fault::refuse(422, "That domain is\0 not allowed.");
    shop.video.inject(Rule::creates(refusal).containing(&seeded_email(2)));
    shop.sync().await.exits(3);
    assert_eq!(shop.video.holder_count(1), 9);
    shop.run(&["changes"]).await.says("parked").says("not allowed").says("custsync retry");
    shop.assert_quiet(3).await;

    shop.video.clear_faults();
    shop.run(&["retry", "--all"]).await.exits(0);
    shop.sync().await.exits(0);
    assert_eq!(shop.video.holder_count(1), 10);
}

#[tokio::test]
async fn one_record_that_always_fails_stays_pending_and_stops_no_other() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.seed(0..10, Some("gold"));
    shop.video.inject(Rule::creates(Fault::status(500)).containing(&seeded_email(0)));
    shop.sync().await.exits(1).says("1 pending change");
    assert_eq!(shop.video.holder_count(1), 9);
    assert_eq!(shop.status().await["providers"]["video"]["healthy"], true);
    shop.video.clear_faults();
    shop.sync().await.exits(0);
}

#[tokio::test]
async fn an_unknown_product_id_holds_up_its_mapping_alone_and_is_reported_once() {
    let typos =
        "[products.typo]\nfrom = { billing = \"gold\" }\nto = { video = 77, licences = 77 }\n";
    let shop = Shop::new(&format!("{typos}{}", GOLD_TO_VIDEO.replace("= 1", "= 88"))).await;
    shop.video.add_product(88, "Course");
    shop.set("licences", "rate = 2");
    shop.licences.seed(0..1, None);
    shop.billing.seed(0..1, Some("gold"));
    let ran = shop.sync().await.exits(1).says("video does not know the mapped id 77");
    assert_eq!(ran.stderr.matches("does not know a mapped id").count(), 2, "{ran:?}");
    assert_eq!(shop.video.holder_count(88), 1);
    assert_eq!(
        shop.status().await["changes"],
        json!({"pending": 2, "held": 0, "parked": 0, "manual": 0})
    );

    shop.video.add_product(77, "Now it exists");
    shop.licences.add_licence_type(77, "Now it exists");
    shop.sync().await.exits(0);
    assert!(shop.licences.holds(&seeded_email(0), 77) && shop.video.holds(&seeded_email(0), 77));
}

#[tokio::test]
async fn a_failing_provider_keeps_its_changes_pending_while_the_others_go_on() {
    for fault in [Fault::status(402), Fault::status(503), Fault::retry_after("3600")] {
        let shop = Shop::new(&format!("{GOLD_TO_VIDEO}{GOLD_TO_LICENCE}")).await;
        shop.set("video", "rate = 5");
        shop.billing.seed(0..40, Some("gold"));
        shop.video.inject(Rule::writes(fault));
        shop.sync().await.exits(1);
        assert!(shop.video.writes().len() < 40, "it was set aside, not tried for each");
        assert!(shop.licences.holds(&seeded_email(39), 36));
        let waiting = json!({"pending": 40, "held": 0, "parked": 0, "manual": 0});
        assert_eq!(shop.status().await["changes"], waiting);
    }
}

#[tokio::test]
async fn an_open_circuit_closes_by_itself() {
    let shop = served(1).await;
    shop.set("video", "interval = \"1h\"");
    shop.video.inject(Rule::any(Fault::status(401)));
    let daemon = shop.daemon().await;
    shop.subscriber(ANN);
    shop.subscriber(BOB);
    let healthy = async || shop.status().await["providers"]["video"]["healthy"] == true;
    eventually("it is set aside", async || !healthy().await).await;
    shop.video.clear_faults();
    eventually("both are served", async || shop.video.holder_count(1) == 3).await;
    eventually("it is healthy", healthy).await;
    daemon.stop().await;
}

#[tokio::test]
async fn retry_after_pauses_that_provider_and_the_write_is_then_made() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.set("video", "retry_for = \"1m\"");
    shop.subscriber(ANN);
    shop.video.inject(Rule::writes(Fault::retry_after("1.5")).once());
    shop.sync().await.exits(0);
    let sent = shop.video.requests_where(Request::is_write);
    assert!(sent.len() == 2 && sent[1].at - sent[0].at >= Duration::from_millis(1500), "{sent:?}");
}

#[tokio::test]
async fn a_record_deleted_just_before_its_write_is_made_again() {
    let shop = served(3).await;
    shop.subscriber(ANN);
    let viewer = shop.video.add_customer(ANN, "Ann Lee");
    let video = shop.video.clone();
    shop.video.inject(Rule::writes(Fault::run(move |_| video.delete_customer(viewer))).once());
    shop.set("video", "retry_for = \"1m\"");
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_revoke_that_failed_asks_its_sources_again() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let (ann, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.billing.cancel(subscription);
    let billing = shop.billing.clone();
    let subscribe = Fault::run(move |_| _ = billing.subscribe(ann, "gold"));
    shop.video.inject(Rule::delete("/customers", subscribe).once());
    shop.video.inject(Rule::delete("/customers", Fault::retry_after("0")).once());
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
    assert_eq!(shop.video.writes().len(), 2, "one create, and the revoke that was refused");
}

#[tokio::test]
async fn a_refusal_whose_cause_has_passed_gets_a_second_try() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.video.give(shop.video.add_customer(ANN, "Ann Lee"), 3);
    let (_, subscription) = shop.subscriber(ANN);
    shop.video.inject(Rule::writes(Fault::refuse(422, "They have it already.")).once());
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));

    shop.billing.cancel(subscription);
    shop.video.inject(Rule::writes(Fault::status(404)).times(2));
    shop.sync().await.exits(3).says("1 parked change");
    assert_eq!(shop.video.writes().len(), 4);
}

#[tokio::test]
async fn a_revoke_asks_again_a_source_that_has_since_gone_down() {
    let shop = Shop::new(&GOLD_TO_VIDEO.replace("] }", "], stripe = \"price_gold\" }")).await;
    let (ann, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.billing.cancel(subscription);
    shop.stripe
        .inject(Rule::get("/v1/customers", Fault::status(400)).when(|request| request.is_lookup()));
    shop.sync().await.exits(1);

    shop.stripe.clear_faults();
    shop.billing.subscribe(ann, "gold");
    shop.billing.inject(Rule::any(Fault::status(400)));
    shop.sync().await.exits(1);
    assert!(shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_create_refused_while_an_earlier_one_may_land_is_not_parked() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.set("video", "timeout = \"2s\"");
    shop.subscriber(ANN);
    shop.video.inject(Rule::creates(Fault::DelayThenStore(Duration::from_millis(3500))).once());
    shop.video.inject(Rule::creates(Fault::status(422)).once());
    shop.sync().await.exits(0);
    assert_eq!((shop.video.customer_count(), shop.video.holder_count(1)), (1, 1));
}
