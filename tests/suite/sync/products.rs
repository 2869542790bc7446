use std::time::Duration;

use chrono::{TimeDelta, Utc};
use custsync::sandbox::{Fault, Rule, bepaid, devmate, invoiced, stripe, vhx};

use super::{ANN, BOB, GOLD_TO_LICENCE, served};
use crate::harness::{GOLD_TO_VIDEO, Shop};

const EITHER: &str = r#"
[products.premium]
from = { billing = ["gold"], stripe = ["price_gold"] }
to = { video = 1 }
"#;

#[tokio::test]
async fn a_gift_stays_and_adopted_access_goes() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let (_, subscription) = shop.subscriber(ANN);
    for email in [ANN, BOB] {
        let viewer = shop.video.add_customer(email, "A Viewer");
        shop.video.give(viewer, 1);
        shop.video.give(viewer, 2);
    }
    shop.assert_quiet(0).await;
    shop.billing.cancel(subscription);
    shop.sync().await.exits(0);
    assert_eq!(shop.video.find(ANN)[0].products(), [2]);
    assert_eq!(shop.video.find(BOB)[0].products(), [1, 2]);
}

#[tokio::test]
async fn add_ons_earn_and_paused_subscriptions_do_not() {
    let shop = Shop::new(&GOLD_TO_VIDEO.replace("gold", "extra")).await;
    let (_, subscription) = shop.subscriber(ANN);
    shop.billing.add_addon(subscription, "extra");
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
    shop.billing.pause(subscription);
    shop.sync().await.exits(0);
    assert!(!shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_cancelled_card_subscription_lasts_through_its_paid_time() {
    let shop = Shop::new("[products.p]\nfrom = { cards = [\"pln_01\"] }\nto = { video = 1 }").await;
    let subscription = shop.cards.subscribe(&shop.cards.add_customer(ANN, "Ann Lee"), "pln_01");
    shop.run(&["track", "cards", &subscription]).await.exits(0);
    shop.cards.cancel(&subscription);
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
    shop.cards.set_active_to(&subscription, Utc::now() - TimeDelta::hours(1));
    shop.sync().await.exits(0);
    assert!(!shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn grace_delays_the_revoke_across_runs() {
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}grace = \"1h\"")).await;
    let (_, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.billing.cancel(subscription);
    shop.assert_quiet(0).await;

    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}grace = \"1s\"")).await;
    let (_, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.billing.cancel(subscription);
    shop.sync().await.exits(0);
    tokio::time::sleep(Duration::from_secs(1)).await;
    shop.sync().await.exits(0);
    assert!(!shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn moving_between_providers_does_not_interrupt_access() {
    let shop = Shop::new(EITHER).await;
    let (_, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.billing.cancel(subscription);
    shop.stripe.subscribe(&shop.stripe.add_customer(ANN, "Ann Lee"), "price_gold");

    shop.stripe.inject(Rule::any(Fault::status(503)));
    shop.assert_quiet(1).await;
    // The lists do not show her yet. Only a search for her does.
    shop.stripe.clear_faults();
    shop.stripe.inject(Rule::listing("/v1/customers", Fault::hollow(0)));
    shop.stripe.inject(Rule::listing("/v1/subscriptions", Fault::hollow(0)));
    shop.assert_quiet(0).await;
    assert!(shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn access_removed_by_hand_or_with_its_record_comes_back() {
    let shop = served(4).await;
    let viewers = shop.video.customers();
    shop.video.take(viewers[0].id, 1);
    shop.video.delete_customer(viewers[1].id);
    shop.sync().await.exits(0);
    assert_eq!((shop.video.holder_count(1), shop.video.writes().len()), (4, 2));
}

#[tokio::test]
async fn merged_customers_keep_their_access() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let (lost, _) = shop.subscriber(ANN);
    let kept = shop.billing.add_customer(ANN, "Ann Lee");
    shop.sync().await.exits(0);
    shop.billing.merge(kept, lost);
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn a_refunded_licence_is_a_conflict_until_it_is_dismissed() {
    let shop = Shop::new(GOLD_TO_LICENCE).await;
    shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.licences.expire(shop.licences.licences(ANN)[0].id);
    shop.sync().await.exits(0);
    shop.licences.refund(shop.licences.licences(ANN)[1].id);
    shop.assert_quiet(3).await;
    let conflict = shop.list("conflicts").await.remove(0);
    assert_eq!(conflict["kind"], "barred");
    shop.run(&["dismiss", &conflict["id"].to_string()]).await.exits(0);
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn grant_options_reach_vhx() {
    let target =
        r#"{ id = 3, plan = "free", send_email = true, is_rental = true, expires_in = "7-days" }"#;
    let shop = Shop::new(&GOLD_TO_VIDEO.replace("= 1", &format!("= {target}"))).await;
    shop.subscriber(ANN);
    shop.sync().await.exits(0);
    let viewer = shop.video.find(ANN).remove(0);
    let held = &viewer.holdings[0];
    let got = (held.plan, held.is_rental, held.expires_in.as_deref(), viewer.emails_sent);
    assert_eq!(got, (vhx::Plan::Free, true, Some("7-days"), 1));
}

#[tokio::test]
async fn create_all_copies_everyone_everywhere_once_under_either_reading_of_each_vendor() {
    for awkward in [false, true] {
        let shop = Shop::new(&format!("{GOLD_TO_VIDEO}# cards licences stripe")).await;
        if awkward {
            shop.billing.set_quirks(invoiced::Quirks::awkward());
            shop.cards.set_quirks(bepaid::Quirks::awkward());
            shop.video.set_quirks(vhx::Quirks::awkward());
            shop.licences.set_quirks(devmate::Quirks::awkward());
            shop.stripe.set_quirks(stripe::Quirks::awkward());
        }
        for provider in ["billing", "cards", "video", "licences", "stripe"] {
            shop.set(provider, "create = \"all\"");
        }
        shop.set("video", "default_product = 2");
        shop.set("cards", "fallback_ip = \"192.0.2.1\"");
        let (_, subscription) = shop.subscriber(ANN);
        shop.licences.add_customer(BOB, "Bob Ray");
        shop.sync().await.exits(0);
        let Shop { billing, cards, video, licences, stripe, .. } = &shop;
        let counts = [
            billing.customer_count(),
            cards.customer_count(),
            video.customer_count(),
            licences.customer_count(),
            stripe.customer_count(),
        ];
        assert_eq!(counts, [2; 5]);
        assert_eq!([ANN, BOB].map(|email| video.find(email)[0].products()), [[1], [2]]);
        shop.assert_quiet(0).await;
        billing.cancel(subscription);
        shop.sync().await.exits(0);
        assert!(!video.holds(ANN, 1));
        shop.assert_quiet(0).await;
    }
}

#[tokio::test]
async fn a_free_registration_is_upgraded_and_outlasts_the_paid_plan() {
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}revoke = \"all\"")).await;
    let (_, subscription) = shop.subscriber(ANN);
    for email in [ANN, BOB] {
        shop.video.give_on_plan(shop.video.add_customer(email, "A Viewer"), 1, vhx::Plan::Free);
    }
    let plans = |email| -> Vec<_> {
        let held = shop.video.find(email).remove(0).holdings.into_iter();
        held.filter(|held| held.status == vhx::Status::Enabled).map(|held| held.plan).collect()
    };
    shop.sync().await.exits(0);
    assert_eq!(plans(ANN), [vhx::Plan::Free, vhx::Plan::Standard]);
    shop.billing.cancel(subscription);
    shop.sync().await.exits(0);
    shop.assert_quiet(0).await;
    assert_eq!([plans(ANN), plans(BOB)], [[vhx::Plan::Free]; 2]);
}

#[tokio::test]
async fn the_end_of_a_free_mapping_takes_no_plan_that_was_bought() {
    let shop =
        Shop::new(&GOLD_TO_VIDEO.replace("video = 1", "video = { id = 1, plan = \"free\" }")).await;
    let (buyer, upgrader, guest) = (ANN, BOB, "cy@example.test");
    shop.video.give(shop.video.add_customer(buyer, "A Buyer"), 1);
    let subscriptions = [buyer, upgrader, guest].map(|email| shop.subscriber(email).1);
    shop.sync().await.exits(0);
    let viewer = shop.video.find(upgrader)[0].id;
    shop.video.take(viewer, 1);
    shop.video.give(viewer, 1);
    shop.assert_quiet(0).await;

    shop.video.clear_requests();
    subscriptions.into_iter().for_each(|subscription| shop.billing.cancel(subscription));
    shop.sync().await.exits(0);
    assert_eq!(shop.video.writes().len(), 1);
    assert!(!shop.video.holds(guest, 1));
}

#[tokio::test]
async fn the_paid_plan_goes_though_a_free_mapping_was_the_last_to_keep_it() {
    let free = "[products.trailer]\nfrom = { billing = \"gold\" }\nto = { video = { id = 1, plan = \"free\" } }";
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}{free}")).await;
    let (_, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.billing.cancel(subscription);
    shop.sync().await.exits(0);
    assert!(!shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_free_mapping_beside_a_paid_one_takes_no_plan_that_was_bought() {
    let free = "[products.trailer]\nfrom = { billing = \"silver\" }\nrevoke = \"all\"\n\
                to = { video = { id = 1, plan = \"free\" } }";
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}{free}")).await;
    shop.video.give(shop.video.add_customer(BOB, "A Buyer"), 1);
    let viewer = shop.video.add_customer(ANN, "Ann Lee");
    shop.video.give_on_plan(viewer, 1, vhx::Plan::Free);
    let subscription = shop.billing.subscribe(shop.billing.add_customer(ANN, "Ann Lee"), "silver");
    shop.assert_quiet(0).await;
    shop.video.take(viewer, 1);
    shop.video.give(viewer, 1);
    shop.assert_quiet(0).await;
    shop.billing.cancel(subscription);
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn a_broken_guest_row_keeps_the_access_of_someone_who_has_just_stopped_paying() {
    let rules = GOLD_TO_VIDEO.replace("] }", "], guests = \"*\" }");
    let shop =
        Shop::new(&format!("{rules}[providers.guests]\nkind = \"csv\"\npath = \"guests.csv\""))
            .await;
    let guests = shop.folder.path().join("guests.csv");
    let list = format!("email,name\n{BOB},Bob\n");
    std::fs::write(&guests, &list).unwrap();
    let (_, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.billing.cancel(subscription);
    std::fs::write(&guests, format!("{list}{ANN},Lee, Ann\n")).unwrap();
    shop.assert_quiet(1).await;
}
