//! Whatever a listing gets wrong, nobody loses access by it.

use custsync::sandbox::{Fault, Listing, Rule, SECRET_MARK, seeded_email};
use serde_json::json;

use super::{ANN, GOLD_TO_LICENCE, cancel, served};
use crate::harness::{GOLD_TO_VIDEO, Process, Shop};

const LISTS: [&str; 2] = ["/customers", "/subscriptions"];

#[tokio::test]
async fn an_unfinished_listing_revokes_nothing() {
    let shop = served(9).await;
    shop.billing.edit_quirks(|quirks| quirks.largest_page = 3);
    shop.set("billing", "timeout = \"1s\"\nretry_for = \"0s\"");
    for path in LISTS {
        shop.billing.inject(
            Rule::listing(path, Fault::Hang).when(|request| request.param("page") == Some("2")),
        );
        shop.assert_quiet(1).await;
        assert_eq!(shop.status().await["providers"]["billing"]["records"], 9);
        shop.billing.clear_faults();
    }
}

#[tokio::test]
async fn hollow_and_shifting_listings_change_nothing_at_any_provider() {
    let from = r#"from = { billing = ["gold"], stripe = ["price_gold"], cards = ["pln_01"] }"#;
    let shop =
        Shop::new(&format!("[products.p]\n{from}\nto = {{ video = 1, licences = 36 }}")).await;
    shop.billing.seed(0..6, Some("gold"));
    shop.stripe.seed(6..10, Some("price_gold"));
    shop.cards.seed(10..14, Some("pln_01"));
    for subscription in shop.cards.subscriptions() {
        shop.run(&["track", "cards", &subscription.id]).await.exits(0);
    }
    shop.billing.edit_quirks(|quirks| quirks.largest_page = 2);
    shop.video.edit_quirks(|quirks| quirks.largest_page = 4);
    shop.licences.edit_quirks(|quirks| quirks.largest_limit = 4);
    shop.sync().await.exits(0);
    assert_eq!(shop.video.holder_count(1), 14);

    for listing in [Listing::Hollow(0), Listing::Hollow(3), Listing::SkipRow, Listing::RepeatRow] {
        let rule = || {
            Rule::any(Fault::List(listing.clone())).when(|request| !request.is_lookup()).times(1000)
        };
        shop.billing.inject(rule());
        shop.stripe.inject(rule());
        shop.cards.inject(rule());
        shop.video.inject(rule());
        shop.licences.inject(rule());
        shop.assert_quiet(0).await;
        shop.billing.clear_faults();
        shop.stripe.clear_faults();
        shop.cards.clear_faults();
        shop.video.clear_faults();
        shop.licences.clear_faults();
    }
}

#[tokio::test]
async fn a_key_that_changes_account_in_mid_listing_deletes_nobody() {
    let shop = served(9).await;
    shop.billing.edit_quirks(|quirks| quirks.largest_page = 7);
    let billing = shop.billing.clone();
    let flip = Fault::run(move |_| billing.set_wrong_account(true));
    shop.billing.inject(Rule::listing("/customers", flip).skip(1).once());
    shop.assert_quiet(1).await;
    assert_eq!(shop.status().await["providers"]["billing"]["records"], 9);
}

#[tokio::test]
async fn a_reply_that_is_no_list_is_a_failed_poll_that_says_why() {
    let shop = served(3).await;
    shop.set("billing", "retry_for = \"0s\"");
    for (fault, named) in [
        (Fault::html(), "text/html"),
        (Fault::json(""), "application/json"),
        (Fault::json("{}"), "application/json"),
        (Fault::CutOff, "200"),
        (Fault::EndlessBody, "limit"),
        (Fault::DeepNesting, "limit"),
        (Fault::List(Listing::Endless), "page"),
    ] {
        shop.billing.inject(Rule::listing("/subscriptions", fault));
        shop.sync().await.exits(1).says("billing is failing").says(named);
        shop.billing.clear_faults();
    }
    assert_eq!(shop.video.writes().len(), 0);
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn a_stalled_provider_is_unhealthy_and_the_others_go_on() {
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}{GOLD_TO_LICENCE}")).await;
    shop.set("licences", "timeout = \"500ms\"\nretry_for = \"0s\"");
    shop.licences.inject(Rule::any(Fault::Drip));
    shop.subscriber(ANN);
    shop.sync().await.exits(1);
    assert!(shop.video.holds(ANN, 1));
    assert_eq!(shop.licences.writes().len(), 0, "nothing is created before a finished listing");
    let providers = &shop.status().await["providers"];
    assert_eq!(
        (&providers["licences"]["healthy"], &providers["video"]["healthy"]),
        (&json!(false), &json!(true))
    );
}

#[tokio::test]
async fn an_unreadable_record_is_reported_and_neither_deleted_nor_allowed_to_cost_its_page() {
    let shop = served(4).await;
    let victim = shop.billing.customers()[0].id;
    shop.billing.set_name(victim, &"x".repeat(5000));
    shop.subscriber(ANN);
    cancel(&shop, 1..2);
    shop.sync().await.exits(3).says("billing skipped a row").says("limit");
    assert!(shop.video.holds(&seeded_email(0), 1) && shop.video.holds(ANN, 1));
    assert!(!shop.video.holds(&seeded_email(1), 1));
    shop.billing.set_name(victim, "Short");
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn odd_text_is_stored_and_nothing_loops() {
    let shop =
        Shop::new(&format!("{GOLD_TO_VIDEO}[fields.name]\nfrom = \"billing\"\nto = \"video\""))
            .await;
    shop.billing.seed(0..3, Some("gold"));
    let odd = Fault::rewrite(|page| {
        if let Some([first, second, third]) = page.as_array_mut().map(Vec::as_mut_slice) {
            first["name"] = json!("A\0nn\u{1b}[2J'); DROP TABLE records; --");
            first["a\0key"] = json!(1);
            second["name"] = json!(null);
            third["id"] = json!(third["id"].to_string());
        }
    });
    shop.billing.inject(Rule::listing("/customers", odd));
    shop.sync().await.exits(0);
    assert_eq!(shop.video.holder_count(1), 3);
    shop.assert_quiet(0).await;

    shop.video.set_name(shop.video.find(&seeded_email(0))[0].id, "Other\u{9b}2J");
    for args in [&["plan"][..], &["plan", "--json"]] {
        let plan = shop.run(args).await.exits(0).says("DROP TABLE");
        assert!(!plan.stdout.contains(['\u{1b}', '\u{9b}']), "{plan:?}");
    }
}

#[tokio::test]
async fn a_refused_key_is_a_failure_and_is_in_no_output_or_table() {
    let shop = served(3).await;
    shop.billing.inject(Rule::any(Fault::EchoKey));
    // Every run of the binary is checked for secrets.
    let mut sync = shop.command();
    Process::start(sync.arg("sync").env("RUST_LOG", "trace")).wait().await.exits(1).says("401");
    shop.run(&["status"]).await.says("FAILING");
    shop.run(&["check"]).await.exits(1).says("401");
    assert_eq!(shop.video.writes().len(), 0);

    let every_table =
        "SELECT string_agg(query_to_xml('TABLE ' || tablename, true, false, '')::text, '')
                       FROM pg_tables WHERE schemaname = 'public'";
    let stored: String =
        sqlx::query_scalar(every_table).fetch_one(&mut shop.connect().await).await.unwrap();
    assert!(stored.contains(&seeded_email(0)) && !stored.contains(SECRET_MARK));
}
