use std::time::Duration;

use custsync::sandbox::{Fault, Rule};

use super::{ANN, BOB, json};
use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

#[tokio::test]
async fn a_link_delivers_to_the_other_email_and_an_unlink_takes_it_back() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.set("video", "create = \"never\"");
    let (payer, _) = shop.subscriber(ANN);
    let viewer = shop.video.add_customer(BOB, "Ann at home");
    shop.video.give(viewer, 3);
    shop.sync().await.exits(0);

    shop.run(&["link", ANN, BOB, "--dry-run"])
        .await
        .exits(0)
        .says("would be one")
        .says("grant product 1");
    assert_eq!(shop.status().await["customers"], 2);
    shop.assert_quiet(0).await;

    shop.run(&["link", ANN, BOB]).await.exits(0).says("one customer now");
    shop.sync().await.exits(0);
    assert!(shop.video.holds(BOB, 1));
    shop.billing.set_name(payer, "Ann Hale");
    shop.assert_quiet(0).await;
    assert_eq!(shop.status().await["customers"], 1);
    assert_eq!(json(&shop, &["link", BOB, ANN]).await["outcome"], "already_one");

    shop.run(&["unlink", BOB]).await.exits(2).says(&format!("video:{viewer}"));
    shop.run(&["unlink", &format!("video:{viewer}")]).await.exits(0).says("revoke product 1");
    shop.sync().await.exits(0);
    assert!(!shop.video.holds(BOB, 1));
    assert_eq!(json(&shop, &["show", BOB]).await["history"].as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn either_command_settles_an_email_clash_for_good() {
    for command in ["link", "unlink"] {
        let shop = Shop::new(GOLD_TO_VIDEO).await;
        let (ann, _) = shop.subscriber(ANN);
        let bob = shop.billing.add_customer(BOB, "Bob Ray");
        shop.sync().await.exits(0);
        shop.billing.set_email(ann, BOB);
        shop.sync().await.exits(3);
        assert_eq!(shop.status().await["conflicts"], 1);

        let (ann, bob) = (format!("billing:{ann}"), format!("billing:{bob}"));
        let args = if command == "link" { vec![command, &ann, &bob] } else { vec![command, &ann] };
        for _ in 0..2 {
            shop.run(&args).await.exits(0);
            shop.assert_quiet(0).await;
            assert_eq!(shop.status().await["customers"], if command == "link" { 1 } else { 2 });
            assert!(shop.video.holds(ANN, 1));
        }
    }
}

#[tokio::test]
async fn records_that_share_an_email_stay_apart_once_unlinked() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.subscriber(ANN);
    let others =
        [shop.billing.add_customer(ANN, "Al Lee"), shop.billing.add_customer(ANN, "Di Lee")];
    shop.sync().await.exits(0);
    for other in others {
        assert_eq!(json(&shop, &["unlink", &format!("billing:{other}")]).await["outcome"], "split");
        shop.billing.set_name(other, "Someone Else");
    }
    shop.assert_quiet(0).await;
    assert_eq!(shop.status().await["customers"], 3);

    // The email is taken at VHX, so paying makes a conflict and no second record.
    shop.billing.subscribe(others[0], "gold");
    shop.assert_quiet(3).await;
    shop.run(&["conflicts"]).await.says("give one of them another email");
    shop.billing.set_email(others[0], BOB);
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1) && shop.video.holds(BOB, 1));
}

#[tokio::test]
async fn a_link_during_a_create_makes_no_second_record() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.add_customer(BOB, "Ann at home");
    shop.subscriber(ANN);
    shop.video.inject(Rule::creates(Fault::StoreThenDelay(Duration::from_secs(2))));
    let sync = shop.spawn(&["sync"]);
    eventually("the create is sent", async || !shop.video.writes().is_empty()).await;
    shop.run(&["link", BOB, ANN]).await.exits(0);
    sync.wait().await.exits(0);

    shop.assert_quiet(0).await;
    assert_eq!(shop.video.customer_count(), 1);
    let shown = json(&shop, &["show", BOB]).await;
    assert_eq!(shown["records"].as_array().unwrap().len(), 3);
    assert_eq!(shown["products"][0]["deliveries"][0]["reason"], "granted by custsync");
}
