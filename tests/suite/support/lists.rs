use custsync::sandbox::{Fault, Rule};
use serde_json::{Value, json};

use super::{ANN, BOB, EVERYTHING, json};
use crate::harness::{GOLD_TO_VIDEO, Shop};

async fn found(shop: &Shop, args: &[&str]) -> Vec<String> {
    let report = json(shop, &[&["find"], args].concat()).await;
    let customers = report["customers"].as_array().unwrap().iter();
    customers.map(|each| each["email"].as_str().unwrap().to_owned()).collect()
}

#[tokio::test]
async fn find_matches_any_detail_and_takes_wildcards_as_text() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let ann = shop.billing.add_customer(ANN, "Zoë Ångström");
    shop.billing.edit_customer(ann, |ann| ann.phone = Some("+1 (555) 010-2030".into()));
    let bob = shop.licences.add_customer(BOB, "Bob Ray");
    shop.licences.edit_customer(bob, |bob| bob.company = Some("100% Films".into()));
    shop.configure(EVERYTHING);
    shop.sync().await.exits(0);

    for text in [ANN, "ANN@", "ÅNGSTRÖM zoe\u{308}", "555-0102030", &format!("billing:{ann}")] {
        assert_eq!(found(&shop, &[text]).await, [ANN], "{text}");
    }
    assert_eq!(found(&shop, &["%"]).await, [BOB]);
    for text in ["_", "\\", "'; --", "zoë ray"] {
        assert!(found(&shop, &[text]).await.is_empty(), "{text}");
    }
    assert_eq!(json(&shop, &["find", "example", "--limit", "1"]).await["more"], true);
    assert_eq!(json(&shop, &["find", "example", "--limit", "2"]).await["more"], false);
    shop.run(&["find", &"x".repeat(301)]).await.exits(2).says("300 characters");
}

#[tokio::test]
async fn find_uses_each_vendors_own_search() {
    let shop = Shop::new(EVERYTHING).await;
    shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.billing.add_customer(BOB, "Bob Ray");
    let key = shop.licences.licences(ANN).remove(0).key;

    assert_eq!(found(&shop, &["--provider", "licences", "--by", "key", &key]).await, [ANN]);
    let both = ["--provider", "video", "--by", "query", "ann", "--by", "status", "enabled"];
    assert_eq!(found(&shop, &both).await, [ANN]);
    let sorted = json(&shop, &["find", "--provider", "billing", "--by", "sort", "name desc"]).await;
    let [bob, ann] = &sorted["customers"].as_array().unwrap()[..] else { panic!("{sorted}") };
    assert_eq!((&bob["email"], &bob["customer"]), (&json!(BOB), &Value::Null));
    assert_eq!(ann["products"], json!(["premium"]));
    shop.run(&["find", "--provider", "licences", "--by", "colour", "red"])
        .await
        .exits(2)
        .says("order_id");
}

#[tokio::test]
async fn products_marks_what_is_mapped_and_what_is_held_but_not() {
    let shop = Shop::new(EVERYTHING).await;
    shop.subscriber(ANN);
    shop.billing.subscribe(shop.billing.add_customer(BOB, "Bob Ray"), "silver");
    shop.video.give(shop.video.add_customer(BOB, "Bob Ray"), 2);
    shop.licences.issue(shop.licences.add_customer(BOB, "Bob Ray"), 12);
    shop.sync().await.exits(0);

    let report = json(&shop, &["products"]).await;
    let item = |provider: &str, id: &str| {
        let mut items = report["providers"][provider]["items"].as_array().unwrap().iter();
        items.find(|item| item["id"] == id).unwrap_or_else(|| panic!("{report}")).clone()
    };
    assert_eq!(item("billing", "gold")["earns"], json!(["premium"]));
    assert_eq!(
        (&item("video", "1")["delivers"], &item("video", "1")["holders"]),
        (&json!(["premium"]), &json!(1))
    );
    assert!(item("video", "1")["prices"].as_array().unwrap().len() > 1);
    assert_eq!(item("cards", "pln_01")["prices"][0]["amount"], "12.00");
    for (provider, id, unmapped) in [
        ("billing", "silver", 1),
        ("video", "2", 1),
        ("licences", "12", 1),
        ("billing", "gold", 0),
        ("video", "3", 0),
    ] {
        assert_eq!(item(provider, id)["unmapped_holders"], unmapped, "{provider} {id}");
    }

    shop.cards.inject(Rule::any(Fault::status(401)));
    shop.run(&["products"])
        .await
        .exits(1)
        .says("catalogue is unavailable")
        .says("HELD, NOT MAPPED");
}

#[tokio::test]
async fn export_has_everyone_once_and_no_formula() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.seed(0..1100, None);
    let formula = "=HYPERLINK(\"x\",\"y\");@A1";
    shop.billing.subscribe(shop.billing.add_customer(ANN, formula), "gold");
    shop.sync().await.exits(0);

    let text = shop.run(&["export"]).await.exits(0).stdout;
    let mut reader = csv::Reader::from_reader(text.as_bytes());
    let rows: Vec<std::collections::BTreeMap<String, String>> =
        reader.deserialize().map(Result::unwrap).collect();
    let emails: std::collections::BTreeSet<_> = rows.iter().map(|row| &row["email"]).collect();
    assert_eq!((rows.len(), emails.len()), (1101, 1101));
    let ann = rows.iter().find(|row| row["email"] == ANN).unwrap();
    assert_eq!(ann["name"], "'=HYPERLINK(\"x\",\"y\");'@A1");
    assert_eq!(
        [&ann["products"], &ann["earned"], &ann["holdings"]],
        ["premium", "premium", "billing:gold; video:1"]
    );

    let lines = shop.run(&["export", "--format", "jsonl"]).await.exits(0).stdout;
    let rows: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(rows.len(), 1101);
    assert_eq!(rows.iter().find(|row| row["email"] == ANN).unwrap()["name"], formula);
}

#[tokio::test]
async fn records_are_listed_by_provider_whichever_is_older() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let mut expected = Vec::new();
    for (email, days_older_than_video) in [(ANN, 1), (BOB, -1)] {
        let (billed, viewer) =
            (shop.billing.add_customer(email, "A B"), shop.video.add_customer(email, "A B"));
        shop.billing.edit_customer(billed, |row| row.created_at -= days_older_than_video * 86_400);
        shop.billing.subscribe(billed, "gold");
        expected.push((email, [format!("billing:{billed}"), format!("video:{viewer}")]));
    }
    shop.sync().await.exits(0);

    let export = shop.run(&["export"]).await.exits(0).stdout;
    for (email, records) in expected {
        let row = export.lines().find(|row| row.contains(email)).unwrap();
        assert!(row.ends_with(&format!("billing:gold; video:1,{}", records.join("; "))), "{row}");
        assert_eq!(json(&shop, &["find", email]).await["customers"][0]["records"], json!(records));
        let shown = json(&shop, &["show", email]).await;
        let shown = shown["records"].as_array().unwrap().iter().map(|each| &each["record"]);
        assert_eq!(shown.collect::<Vec<_>>(), [&records[0], &records[1]]);
    }
}
