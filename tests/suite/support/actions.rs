use custsync::sandbox::{Fault, Rule};

use super::{ANN, EVERYTHING, json};
use crate::harness::{GOLD_TO_VIDEO, Shop};

async fn synced(rules: &str) -> Shop {
    let shop = Shop::new(rules).await;
    shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop
}

#[tokio::test]
async fn a_statement_carries_its_options_and_is_never_sent_twice() {
    let shop = synced(GOLD_TO_VIDEO).await;
    shop.run(&["statement", ANN, "--to", "nobody"]).await.exits(2).says("not an email");
    let options = [
        "--to",
        "a@example.test, b@example.test",
        "--bcc",
        "c@example.test",
        "--subject",
        "Hello",
        "--message",
        "Attached.",
    ];
    shop.run(&[&["statement", ANN], &options[..]].concat()).await.exits(0);
    let [sent] = &shop.billing.statements()[..] else { panic!("not one statement") };
    assert_eq!(sent.to, ["a@example.test", "b@example.test"]);
    let texts = [&sent.bcc, &sent.subject, &sent.message].map(|text| text.as_deref().unwrap());
    assert_eq!(texts, ["c@example.test", "Hello", "Attached."]);

    shop.billing.inject(Rule::writes(Fault::StoreThenFail(502)));
    shop.run(&["statement", ANN]).await.exits(1).says("may have gone through");
    assert_eq!(shop.billing.statements().len(), 2);
}

#[tokio::test]
async fn a_statement_for_one_of_two_records_must_name_it() {
    let shop = synced(GOLD_TO_VIDEO).await;
    let second = shop.billing.add_customer(ANN, "Ann Lee Ltd");
    shop.sync().await.exits(0);
    let label = format!("billing:{second}");
    shop.run(&["statement", ANN]).await.exits(1).says(&label);
    shop.run(&["statement", &label]).await.exits(0);
    assert_eq!(
        shop.billing.statements().iter().map(|each| each.customer).collect::<Vec<_>>(),
        [second]
    );
}

#[tokio::test]
async fn a_watchlist_is_listed_and_edited() {
    let shop = synced(GOLD_TO_VIDEO).await;
    assert_eq!(json(&shop, &["watchlist", ANN, "add", "2"]).await["watchlist"][0]["id"], "2");
    assert_eq!(shop.video.find(ANN)[0].watchlist, [2]);
    let only = json(&shop, &["watchlist", ANN, "add", "3", "--source-id", "3"]).await;
    assert_eq!(only["watchlist"].as_array().unwrap().len(), 1);
    shop.run(&["watchlist", ANN, "remove", "3"]).await.exits(0);
    shop.run(&["watchlist", ANN, "add", "999999"]).await.exits(1);
    shop.run(&["watchlist", ANN, "add"]).await.exits(2);
    shop.run(&["watchlist", ANN, "remove", "2"]).await.exits(0).says("empty");
    shop.run(&["reset-activation", "KEY"]).await.exits(2).says("no provider in the config");
}

#[tokio::test]
async fn a_reset_frees_one_activation_even_if_its_reply_is_lost() {
    let shop = synced(EVERYTHING).await;
    let licence = shop.licences.licences(ANN).remove(0);
    ["desk", "laptop", "spare"]
        .iter()
        .for_each(|computer| shop.licences.activate(licence.id, computer));
    let left = || shop.licences.licence(licence.id).unwrap().activations.len();
    shop.run(&["reset-activation", &licence.key]).await.exits(0);
    assert_eq!(left(), 2);
    shop.run(&["reset-activation", "no-such-key"]).await.exits(1).says("no licence");
    shop.licences.inject(Rule::writes(Fault::StoreThenDrop));
    shop.run(&["reset-activation", &licence.key]).await.exits(1).says("was not sent again");
    assert_eq!(left(), 1);
}

#[tokio::test]
async fn products_are_searched_and_sorted_by_the_vendor() {
    let shop = synced(GOLD_TO_VIDEO).await;
    let found =
        json(&shop, &["products", "--query", "t", "--active", "--sort", "alphabetical"]).await;
    let items = found["providers"]["video"]["items"].as_array().unwrap();
    assert_eq!(
        Vec::from_iter(items.iter().map(|item| &item["name"])),
        ["The Long Tide", "Trailers"]
    );
    assert!(found["providers"].get("billing").is_none());

    let retire =
        Fault::rewrite(|page| page["_embedded"]["products"][0]["is_active"] = false.into());
    shop.video.inject(Rule::get("/products", retire).exact());
    shop.run(&["products"]).await.exits(0).says("Premium (inactive)");
}
