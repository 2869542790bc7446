//! A revoke waits for approval when the rules for reading a file changed, and the file did not.

use crate::harness::Shop;

const ANN: &str = "ann@example.test";
const BOB: &str = "bob@example.test";

fn configure(shop: &Shop, keys: &str) {
    shop.configure(&format!(
        "[products.premium]\nfrom = {{ guests = '*' }}\nto = {{ video = 1 }}\n\
         [providers.guests]\nkind = 'csv'\npath = 'guests.csv'\n{keys}"
    ));
}

async fn shop_where_both_have_access(keys: &str, list: &str) -> Shop {
    let shop = Shop::new("").await;
    configure(&shop, keys);
    std::fs::write(shop.folder.path().join("guests.csv"), list).unwrap();
    shop.sync().await.exits(0);
    assert_eq!(shop.video.holder_count(1), 2);
    shop
}

async fn assert_bob_goes_only_by_approval(shop: &Shop) {
    shop.assert_quiet(3).await;
    shop.run(&["approve", "--all"]).await.exits(0);
    shop.sync().await.exits(0);
    assert_eq!([ANN, BOB].map(|email| shop.video.holds(email, 1)), [true, false]);
}

#[tokio::test]
async fn access_that_an_earlier_version_gave_by_misreading_is_held() {
    let refunded = format!("Email,Status\n{ANN},paid\n{BOB},refunded\n");
    let note = format!("Email,Notes\n{ANN},\"Also copy\n{BOB}, my manager\nThanks\"\n");
    let as_misread = format!("Email,Notes\n{ANN},\n{BOB},\n");
    for list in [refunded, note] {
        let shop = shop_where_both_have_access("", &as_misread).await;
        std::fs::write(shop.folder.path().join("guests.csv"), list).unwrap();
        // As the migration leaves a provider that the release has read.
        let upgrade = sqlx::raw_sql("UPDATE providers SET rereading = 'listing'");
        upgrade.execute(&mut shop.connect().await).await.unwrap();
        assert_bob_goes_only_by_approval(&shop).await;
    }
}

#[tokio::test]
async fn a_revoke_that_follows_from_an_edit_to_how_the_file_is_read_is_held() {
    for (status, before, after) in [
        ("resting", "active_states = ['listed', 'resting']", "ended_states = ['resting']"),
        ("refunded", "columns.status = false", ""),
        ("trialing", "", "active_states = ['active']"),
        ("cancelled", "active_states = ['listed', 'cancelled']", ""),
    ] {
        let list = format!("Email,Status,Expires\n{ANN},active,\n{BOB},{status},2099-01-01\n");
        let shop = shop_where_both_have_access(before, &list).await;
        configure(&shop, after);
        assert_bob_goes_only_by_approval(&shop).await;
    }
}
