use custsync::sandbox::Vhx;

use super::{ANN, cancel, served};
use crate::harness::{GOLD_TO_VIDEO, Shop};

#[tokio::test]
async fn a_new_mapping_reaches_existing_customers_and_the_old_one_is_left_alone() {
    let shop = served(3).await;
    shop.video.give(shop.video.customers()[0].id, 2);
    shop.configure(&GOLD_TO_VIDEO.replace("= 1", "= 2"));
    shop.sync().await.exits(0);
    assert_eq!((shop.video.holder_count(1), shop.video.holder_count(2)), (3, 3));
    assert_eq!(shop.video.writes().len(), 2);
}

#[tokio::test]
async fn revokes_from_an_edit_are_held_and_undoing_it_withdraws_them() {
    let shop = served(2).await;
    shop.configure(&GOLD_TO_VIDEO.replace("gold", "silver"));
    shop.assert_quiet(3).await;
    shop.run(&["changes"]).await.says("a config edit caused this revoke");
    shop.configure(GOLD_TO_VIDEO);
    shop.assert_quiet(0).await;

    shop.configure(&GOLD_TO_VIDEO.replace("gold", "silver"));
    shop.assert_quiet(3).await;
    shop.run(&["approve", "--all"]).await.exits(0);
    shop.sync().await.exits(0);
    assert_eq!(shop.video.holder_count(1), 0);
}

#[tokio::test]
async fn gifts_are_held_when_an_edit_starts_to_revoke_them_and_not_afterwards() {
    let shop = served(1).await;
    shop.video.give(shop.video.add_customer(ANN, "A Gift"), 1);
    shop.assert_quiet(0).await;
    shop.configure(&format!("{GOLD_TO_VIDEO}revoke = \"all\""));
    shop.assert_quiet(3).await;
    shop.video.give(shop.video.add_customer("later@example.test", "A Gift"), 1);
    shop.sync().await.exits(3);
    assert!(shop.video.holds(ANN, 1) && !shop.video.holds("later@example.test", 1));
}

#[tokio::test]
async fn renames_keep_links_and_origins() {
    let shop = served(2).await;
    let config = std::fs::read_to_string(shop.config_path()).unwrap();
    let renamed = config
        .replace("[providers.video]", "[providers.ott]\nrenamed_from = \"video\"")
        .replace("{ video =", "{ ott =")
        .replace(
            "[products.premium]",
            "[products.plus]\nrenamed_from = \"premium\"\nrevoke = \"granted\"",
        );
    std::fs::write(shop.config_path(), renamed).unwrap();
    cancel(&shop, 0..1);
    shop.sync().await.exits(0);
    assert_eq!(shop.video.holder_count(1), 1);
    assert_eq!(shop.status().await["providers"]["ott"]["records"], 2);
}

#[tokio::test]
async fn another_host_under_an_old_name_is_refused_until_confirmed() {
    let shop = served(3).await;
    let other = Vhx::start().await;
    shop.set("video", &other.config_toml());
    let confirmation =
        format!("moved_from = \"vhx {}\"", shop.video.url().trim_start_matches("http://"));
    for command in ["sync", "plan", "check", "run"] {
        shop.run(&[command]).await.exits(2).says("providers.video").says(&confirmation);
    }
    assert_eq!(other.request_count(), 0);
    shop.set("video", &confirmation);
    shop.sync().await.exits(3).says("3 held changes");
}

#[tokio::test]
async fn a_host_that_never_answered_can_be_corrected_freely() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let other = Vhx::start().await;
    shop.set("video", &format!("base_url = \"{}\"", other.url()));
    other.rotate_key();
    shop.sync().await.exits(1);
    shop.set("video", &shop.video.config_toml());
    shop.sync().await.exits(0);
}
