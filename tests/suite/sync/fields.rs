use custsync::sandbox::{Fault, Rule};

use super::{ANN, GOLD_TO_LICENCE};
use crate::harness::{GOLD_TO_VIDEO, Shop};

const LATEST_NAME: &str = r#"
[fields.name]
from = ["billing", "video"]
to = ["billing", "video"]
wins = "latest"
"#;

#[tokio::test]
async fn the_latest_name_flows_either_way() {
    let shop = Shop::new(LATEST_NAME).await;
    let payer = shop.billing.add_customer(ANN, "Ann Lee");
    let viewer = shop.video.add_customer(ANN, "annie");
    shop.sync().await.exits(0);
    assert_eq!(shop.video.find(ANN)[0].name.as_deref(), Some("Ann Lee"));
    shop.video.set_name(viewer, "Ann Ray");
    shop.sync().await.exits(0);
    assert_eq!(shop.billing.customer(payer).unwrap().name, "Ann Ray");
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn a_name_that_is_cut_is_written_once_and_never_flows_back() {
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}{LATEST_NAME}")).await;
    shop.video.cut_names(10);
    let (payer, _) = shop.subscriber(ANN);
    for (name, writes) in [("Annabel Smithson", 1), ("Annabella Jones", 2)] {
        shop.billing.set_name(payer, name);
        shop.sync().await.exits(0);
        shop.assert_quiet(0).await;
        assert_eq!((shop.video.writes().len(), shop.billing.writes().len()), (writes, 0));
    }
}

#[tokio::test]
async fn a_cut_that_the_reply_does_not_show_never_flows_back() {
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}{LATEST_NAME}")).await;
    shop.video.cut_names(10);
    let (payer, _) = shop.subscriber(ANN);
    for (name, writes) in [("Annabel Smithson", 1), ("Annabella Jones", 2)] {
        shop.video
            .inject(Rule::writes(Fault::rewrite(move |reply| reply["name"] = name.into())).once());
        shop.billing.set_name(payer, name);
        shop.sync().await.exits(0);
        shop.assert_quiet(0).await;
        assert_eq!((shop.video.writes().len(), shop.billing.writes().len()), (writes, 0));
    }
}

#[tokio::test]
async fn an_update_that_is_acknowledged_and_ignored_never_flows_back() {
    let shop = Shop::new(LATEST_NAME).await;
    let payer = shop.billing.add_customer(ANN, "Old Name");
    let viewer = shop.video.add_customer(ANN, "Old Name");
    shop.sync().await.exits(0);
    shop.billing.set_name(payer, "New Name");
    let echo = serde_json::json!({"id": viewer, "email": ANN, "name": "New Name"});
    shop.video.inject(Rule::writes(Fault::json(&echo.to_string())));
    shop.sync().await.exits(0);
    shop.assert_quiet(0).await;
    assert_eq!(shop.billing.customer(payer).unwrap().name, "New Name");
}

#[tokio::test]
async fn an_edit_made_just_after_our_update_is_not_taken_for_its_echo() {
    let shop = Shop::new(LATEST_NAME).await;
    let payer = shop.billing.add_customer(ANN, "Ann Lee");
    let (viewer, video) = (shop.video.add_customer(ANN, "annie"), shop.video.clone());
    let edit = Fault::run(move |_| video.set_name(viewer, "Ann Ray"));
    shop.video.inject(Rule::get(&format!("/customers/{viewer}"), edit).once());
    for _ in 0..2 {
        shop.sync().await.exits(0);
    }
    assert_eq!(shop.billing.customer(payer).unwrap().name, "Ann Ray");
}

#[tokio::test]
async fn an_update_touches_no_other_field_and_an_ignored_one_is_sent_once() {
    let rules = "[fields.name]\nfrom = \"billing\"\nto = \"licences\"\n[fields.phone]\nfrom = \"billing\"\nto = \"licences\"";
    let shop = Shop::new(rules).await;
    shop.licences.edit_quirks(|quirks| quirks.put_keeps_omitted_fields = false);
    shop.licences.ignore_field("phone");
    let payer = shop.billing.add_customer(ANN, "Ann van Lee");
    shop.billing.edit_customer(payer, |customer| customer.phone = Some("555 0100".into()));
    let user = shop.licences.add_customer(ANN, "Old Name");
    shop.licences.edit_customer(user, |customer| {
        (customer.company, customer.note) = (Some("Own Ltd".into()), Some("VIP".into()));
    });
    shop.sync().await.exits(0);
    let user = shop.licences.customer(user).unwrap();
    assert_eq!(user.name(), "Ann van Lee");
    assert_eq!((user.company.as_deref(), user.note.as_deref()), (Some("Own Ltd"), Some("VIP")));
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn a_changed_email_is_synced_where_it_can_be_and_manual_where_it_cannot() {
    let email_rule = "[fields.email]\nfrom = \"billing\"\nto = \"licences\"";
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}{GOLD_TO_LICENCE}{email_rule}")).await;
    let (payer, _) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.billing.set_email(payer, "new@example.test");
    shop.sync().await.exits(3);
    assert!(shop.licences.holds("new@example.test", 36) && shop.video.holds(ANN, 1));
    assert_eq!((shop.video.customer_count(), shop.licences.customer_count()), (1, 1));
    shop.run(&["changes"])
        .await
        .says("video: update email = new@example.test")
        .says("custsync dismiss");

    shop.video.set_email(shop.video.find(ANN)[0].id, "new@example.test");
    shop.assert_quiet(0).await;
}
