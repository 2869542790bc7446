//! New customers who need nothing are not queued for planning, and nobody else is left out.

use custsync::sandbox::{Fault, Rule, seeded_email};
use sqlx::Executor;

use super::{ANN, BOB};
use crate::harness::{GOLD_TO_VIDEO, Shop};

/// Every row that planning writes, with the transaction that wrote it.
async fn planned_rows(shop: &Shop) -> Vec<String> {
    let rows = "SELECT concat(xmin, t) FROM customers t UNION ALL SELECT concat(xmin, t) FROM records t
        UNION ALL SELECT concat(xmin, t) FROM holdings t UNION ALL SELECT concat(xmin, t) FROM findings t
        UNION ALL SELECT concat(xmin, t) FROM conflicts t UNION ALL SELECT concat(xmin, t) FROM history t
        ORDER BY 1";
    sqlx::query_scalar(rows).fetch_all(&mut shop.connect().await).await.unwrap()
}

#[tokio::test]
async fn a_first_sync_leaves_nothing_for_planning_everyone_again() {
    let latest =
        "[fields.name]\nfrom = [\"billing\", \"video\"]\nto = \"video\"\nwins = \"latest\"";
    for fields in ["", latest] {
        let shop = Shop::new(&format!("{GOLD_TO_VIDEO}{fields}")).await;
        shop.billing.seed(0..200, None);
        // Each of these is among others who need nothing.
        shop.billing.add_customer("an\u{200b}n@example.test", "Ann Lee");
        shop.billing.seed(200..300, None);
        shop.billing.add_customer(&seeded_email(299), "Another Name");
        shop.billing.seed(300..400, None);
        shop.subscriber(BOB);
        shop.video.add_customer(&seeded_email(0), "Another Name");
        shop.video.seed(400..500, None);
        let code = shop.sync().await.code;
        assert!(shop.video.holds(BOB, 1));
        assert_eq!(shop.count("customers").await, 502);

        let before = planned_rows(&shop).await;
        let everyone = "INSERT INTO dirty SELECT nextval('dirty_ids'), false, false, array_agg(id) FROM customers";
        shop.connect().await.execute(everyone).await.unwrap();
        assert_eq!(shop.sync().await.code, code);
        assert_eq!(shop.count("dirty").await, 0);
        assert_eq!(planned_rows(&shop).await, before);
    }
}

/// Ann and Bob have signed up at Invoiced, and nothing more. VHX could not be listed.
async fn half_listed(video: &str) -> Shop {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.set("video", video);
    shop.billing.add_customer(ANN, "Ann Lee");
    shop.billing.add_customer(BOB, "Bob Ray");
    shop.video.inject(Rule::any(Fault::status(401)));
    shop.sync().await.exits(1);
    shop.video.clear_faults();
    shop
}

#[tokio::test]
async fn a_customer_who_was_never_queued_gets_an_override_once_the_provider_is_listed() {
    let shop = half_listed("").await;
    assert_eq!(shop.count("installation WHERE has_planned").await, 0);
    shop.run(&["grant", ANN, "premium"]).await.exits(0);
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1) && shop.video.customer_count() == 1);
}

#[tokio::test]
async fn everyone_is_created_at_a_provider_that_is_listed_after_they_were_read() {
    let shop = half_listed("create = \"all\"\ndefault_product = 2").await;
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 2) && shop.video.holds(BOB, 2));
}

#[tokio::test]
async fn a_new_record_is_planned_with_a_holding_that_was_stored_before_it() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let (ann, _) = shop.subscriber(ANN);
    shop.billing.inject(Rule::get(&format!("/customers/{ann}"), Fault::status(400)));
    shop.billing.inject(Rule::listing("/customers", Fault::json("[]")).once());
    shop.sync().await;
    assert_eq!([shop.count("records").await, shop.count("holdings").await], [0, 1]);

    // Only the list of customers can tell of her now.
    shop.billing.inject(Rule::listing("/subscriptions", Fault::status(400)));
    shop.sync().await.exits(1);
    assert_eq!(shop.count("changes WHERE action = 'create'").await + shop.writes() as i64, 1);
}
