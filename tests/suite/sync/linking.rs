use super::{ANN, BOB, GOLD_TO_LICENCE};
use crate::harness::{GOLD_TO_VIDEO, Shop};

#[tokio::test]
async fn spellings_of_one_email_are_one_customer() {
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}{GOLD_TO_LICENCE}")).await;
    shop.video.edit_quirks(|quirks| quirks.email_search_is_case_sensitive = true);
    shop.licences.edit_quirks(|quirks| quirks.search_is_case_sensitive = true);
    shop.subscriber("Ann@Example.test\u{a0}");
    shop.video.add_customer(ANN, "Ann Lee");
    shop.licences.add_customer(ANN, "Ann Lee");
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1) && shop.licences.holds(ANN, 36));
    assert_eq!(shop.writes(), 2);
    assert_eq!(shop.status().await["customers"], 1);
}

#[tokio::test]
async fn a_shared_email_makes_no_third_record_and_its_conflict_names_both() {
    let shop = Shop::new(&format!(
        "{GOLD_TO_LICENCE}[fields.name]\nfrom = \"billing\"\nto = \"licences\""
    ))
    .await;
    shop.subscriber(ANN);
    shop.subscriber(BOB);
    let records =
        [shop.licences.add_customer(ANN, "First"), shop.licences.add_customer(ANN, "Second")];
    shop.sync().await.exits(3);
    assert!(shop.licences.holds(BOB, 36));
    let held = records.map(|id| shop.licences.customer(id).unwrap());
    assert_eq!(
        held.map(|each| (each.name(), each.licences.len())),
        [("First".into(), 1), ("Second".into(), 0)]
    );
    assert_eq!(shop.licences.customer_count(), 3);
    let conflicts = shop.run(&["conflicts"]).await.exits(0);
    conflicts.says(&format!("licences:{} and licences:{}", records[0], records[1]));
    shop.assert_quiet(3).await;
}

#[tokio::test]
async fn an_email_that_changes_to_anothers_is_a_conflict_that_clears_itself() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.subscriber(ANN);
    let bob = shop.billing.add_customer(BOB, "Bob Ray");
    shop.sync().await.exits(0);
    shop.billing.set_email(bob, ANN);
    shop.billing.subscribe(bob, "gold");
    shop.assert_quiet(3).await;
    let status = shop.status().await;
    assert_eq!((status["customers"].as_i64(), status["conflicts"].as_i64()), (Some(2), Some(1)));

    shop.billing.set_email(bob, BOB);
    shop.sync().await.exits(0);
    assert!(shop.video.holds(BOB, 1));
}

#[tokio::test]
async fn customers_without_an_email_stay_apart_and_are_created_only_where_none_is_needed() {
    let shop = Shop::new("# billing stripe licences").await;
    shop.set("stripe", "create = \"all\"");
    shop.set("licences", "create = \"all\"");
    for name in ["First Ltd", "Second Ltd"] {
        shop.billing.edit_customer(shop.billing.add_customer(ANN, name), |each| each.email = None);
    }
    shop.sync().await.exits(0);
    assert_eq!((shop.stripe.customer_count(), shop.licences.customer_count()), (2, 0));
    assert_eq!(shop.status().await["customers"], 2);
    shop.assert_quiet(0).await;
}
