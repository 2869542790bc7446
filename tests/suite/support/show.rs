use custsync::sandbox::{Fault, Rule};
use serde_json::json;

use super::{ANN, BOB, EVERYTHING, json};
use crate::harness::{GOLD_TO_VIDEO, Shop};

/// Asserts the first product's answer, and that its reasons hold each text.
async fn assert_answer(shop: &Shop, who: &str, access: &str, earned: &str, texts: &[&str]) {
    let product = &json(shop, &["show", who]).await["products"][0];
    assert_eq!(
        (&product["access"], &product["earned"]),
        (&json!(access), &json!(earned)),
        "{product}"
    );
    let reasons = [&product["reason"], &product["deliveries"][0]["reason"]];
    let reasons = reasons.map(|reason| reason.as_str().unwrap()).join("\n");
    for text in texts {
        assert!(reasons.contains(text), "no {text:?} in {reasons}");
    }
}

#[tokio::test]
async fn the_answer_comes_first_and_the_evidence_after() {
    let shop =
        Shop::new(&format!("{GOLD_TO_VIDEO}[fields.name]\nfrom = [\"billing\"]\nto = [\"video\"]"))
            .await;
    let (ann, _) = shop.subscriber(ANN);
    shop.sync().await.exits(0);

    let text = shop.run(&["show", " Ann@Example.test"]).await.exits(0).stdout;
    let top =
        "Ann Lee <ann@example.test>\n\npremium: has access\n  earned by gold at billing (active)\n";
    assert!(text.starts_with(top), "{text}");
    let shown = json(&shop, &["show", &format!("billing:{ann}")]).await;
    assert_eq!(
        shown["fields"]["name"],
        json!({"value": "Ann Lee", "from": format!("billing:{ann}"), "synced": true})
    );
    assert_eq!(shown["records"].as_array().unwrap().len(), 2);
    assert_eq!(shown["history"][0]["action"], "create");
    assert_eq!(shown["products"][0]["deliveries"][0]["reason"], "granted by custsync");
}

#[tokio::test]
async fn access_without_payment_is_explained() {
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}grace = \"3d\"")).await;
    let (_, subscription) = shop.subscriber(ANN);
    shop.video.give(shop.video.add_customer(BOB, "Bob Ray"), 1);
    shop.sync().await.exits(0);
    shop.billing.cancel(subscription);
    shop.sync().await.exits(0);
    assert_answer(&shop, ANN, "yes", "no", &["gold at billing is canceled", "in grace until"])
        .await;
    assert_answer(&shop, BOB, "yes", "no", &["it takes gold at billing", "a gift"]).await;

    shop.configure(&format!("{GOLD_TO_VIDEO}revoke = \"never\""));
    assert_answer(&shop, ANN, "yes", "no", &["revoke = \"never\""]).await;
    shop.configure(GOLD_TO_VIDEO);
    shop.sync().await.exits(3);
    assert_answer(&shop, ANN, "yes", "no", &["its revoke is held for approval"]).await;
}

#[tokio::test]
async fn payment_without_access_is_explained() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.subscriber(ANN);
    shop.billing.subscribe(shop.billing.add_customer(BOB, "Bob Ray"), "silver");
    let (nameless, _) = shop.subscriber("");
    shop.set("video", "create = \"never\"");
    shop.sync().await.exits(0);
    assert_answer(&shop, ANN, "no", "yes", &["create = \"never\""]).await;
    assert_answer(&shop, BOB, "no", "no", &["silver at billing is not mapped to it"]).await;

    shop.set("video", "create = \"entitled\"");
    assert_answer(&shop, ANN, "no", "yes", &["the next sync plans its grant"]).await;
    shop.video.inject(Rule::creates(Fault::refuse(422, "Email is banned")));
    shop.sync().await.exits(3);
    assert_answer(&shop, ANN, "no", "yes", &["refused by the vendor", "Email is banned"]).await;
    assert_answer(&shop, &format!("billing:{nameless}"), "no", "yes", &["no email"]).await;
}

#[tokio::test]
async fn a_blocked_licence_and_an_unread_provider_are_explained() {
    let shop =
        Shop::new("[products.app]\nfrom = { billing = [\"gold\"] }\nto = { licences = 36 }").await;
    shop.subscriber(ANN);
    shop.licences.inject(Rule::any(Fault::status(401)));
    shop.sync().await.exits(1);
    assert_answer(&shop, ANN, "unknown", "yes", &["not been read yet"]).await;
    shop.run(&["show", ANN]).await.says("licences is failing");

    shop.licences.clear_faults();
    shop.sync().await.exits(0);
    shop.licences.block(shop.licences.licences(ANN)[0].id);
    shop.sync().await.exits(3);
    assert_answer(&shop, ANN, "no", "yes", &["blocked, so it is not issued again"]).await;
}

#[tokio::test]
async fn live_masks_keys_and_marks_the_vendor_that_is_down() {
    let shop = Shop::new(EVERYTHING).await;
    shop.subscriber(ANN);
    let card = shop.cards.subscribe(&shop.cards.add_customer(ANN, "Ann Lee"), "pln_01");
    shop.run(&["track", "cards", &card]).await.exits(0);
    shop.sync().await.exits(0);
    shop.video.inject(Rule::any(Fault::status(503)));

    let key = shop.licences.licences(ANN).remove(0).key;
    let ran = shop.run(&["show", ANN, "--live"]).await.exits(0);
    let ran = ran.says("Balance (live").says("Payment source").says("PAID THROUGH").says("****");
    assert_eq!(ran.stdout.matches("! unavailable").count(), 3, "{}", ran.stdout);
    assert!(!ran.stdout.contains(&key));
    shop.spawn(&["show", ANN, "--live", "--reveal-keys"]).wait_allowing_secrets().await.says(&key);
}

#[tokio::test]
async fn an_unknown_or_ambiguous_who_lists_the_candidates() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let (ann, bob) = (shop.billing.add_customer(ANN, "Ann"), shop.billing.add_customer(BOB, "Bob"));
    shop.sync().await.exits(0);
    shop.run(&["show", "ann@exampel.test"]).await.exits(1).says("no customer is known").says(ANN);
    shop.run(&["show", "biling:1"]).await.exits(1).says("the providers are billing, video");
    shop.run(&["show", " "]).await.exits(2);

    shop.billing.set_email(bob, ANN);
    shop.sync().await.exits(3);
    let ran = shop.run(&["show", ANN]).await.exits(1).says("ambiguous");
    ran.says(&format!("billing:{ann}")).says(&format!("billing:{bob}"));
}

#[tokio::test]
async fn no_command_hands_a_vendors_control_characters_to_the_terminal() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let hostile = "Ann\x1b[2J\u{9b}\u{202e}\rLee";
    shop.billing.subscribe(shop.billing.add_customer(ANN, hostile), "gold");
    shop.billing.add_plan("odd", hostile);
    shop.sync().await.exits(0);
    for args in [
        &["show", ANN, "--live"][..],
        &["show", ANN, "--json"],
        &["show", "ann"],
        &["find", "ann"],
        &["find", "--provider", "video", "--by", "query", "ann"],
        &["products"],
        &["export"],
        &["export", "--json"],
    ] {
        let ran = shop.run(args).await.says("[2J");
        assert!(
            !(ran.stdout + &ran.stderr).contains(['\x1b', '\u{9b}', '\u{202e}', '\r']),
            "{args:?}"
        );
    }
}

#[tokio::test]
async fn timed_access_says_when_it_ends_and_when_it_is_used_up() {
    let shop = Shop::new(
        &GOLD_TO_VIDEO.replace("video = 1", "video = { id = 3, expires_in = \"7-days\" }"),
    )
    .await;
    shop.subscriber(ANN);
    shop.sync().await.exits(0);
    assert_answer(&shop, ANN, "yes", "yes", &["granted by custsync, until"]).await;

    let a_week_on = r#"UPDATE holdings SET ledger = jsonb_set(ledger, '{timed,until}', '"2020-01-01T00:00:00Z"');
                       UPDATE customers SET wake_at = now()"#;
    sqlx::raw_sql(a_week_on).execute(&mut shop.connect().await).await.unwrap();
    shop.sync().await.exits(0);
    assert_answer(&shop, ANN, "no", "yes", &["timed access is used up"]).await;
}
