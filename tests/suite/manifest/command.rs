use custsync::sandbox::{Fault, Listing, Rule};

use super::{Club, GOLD_TO_CLUB, IN_RECORD, OWN_LIST, PER_PRODUCT, edited};

const TEST: [&str; 3] = ["manifest", "test", "club"];

#[tokio::test]
async fn a_built_in_manifest_is_listed_and_works_as_a_copy() {
    let club @ Club { shop, api, .. } = &Club::new("", "").await;
    shop.run(&["manifest"]).await.exits(0).says("ghost").says("Gitea: delivers a team");
    shop.run(&["manifest", "padle"]).await.exits(2).says("did you mean `paddle`?");
    club.describe(&shop.run(&["manifest", "paddle"]).await.exits(0).stdout);
    api.seed(0..3, "gold");
    shop.run(&TEST).await.exits(0).says("products price_gold gold, state active (in force)");
}

#[tokio::test]
async fn a_test_only_reads_and_shows_what_it_understood() {
    for manifest in [IN_RECORD, OWN_LIST, PER_PRODUCT] {
        let Club { shop, api, .. } = &Club::new(manifest, GOLD_TO_CLUB).await;
        api.add_customer("ann@example.test", "Ann \u{1b}[2J Lee");
        api.seed(0..120, "gold");
        let ran = shop.run(&TEST).await.exits(0).says("121 rows in").says("120 in all");
        let ran = ran.says(r#"email "ann@example.test", name "Ann \u{1b}[2J Lee""#);
        assert_eq!(ran.stdout.matches("  GET /").count(), api.request_count());
        assert!(api.writes().is_empty());
        shop.run(&["manifest", "test", "billing"]).await.exits(2).says("has no manifest");
    }
}

#[tokio::test]
async fn a_test_fails_where_calls_disagree() {
    let club @ Club { shop, api, .. } = &Club::new(IN_RECORD, GOLD_TO_CLUB).await;
    api.seed(0..120, "gold");
    for (right, wrong, said) in [
        ("page = \"{page}\"", "pg = \"{page}\"", "100 came again"),
        ("get = \"/customers/{id}\"", "get = \"/customer/{id}\"", "listed, but not found by id"),
        (
            "{ email = \"{email}\" }, rows",
            "{ email = \"{email|md5}\" }, rows",
            "not found by email",
        ),
        (
            "rows = \"$.data\", name",
            "rows = \"$.data\", id = \"$.description\", name",
            "it lacks gold",
        ),
    ] {
        club.describe(&edited(IN_RECORD, right, wrong));
        shop.run(&TEST).await.exits(1).says(said);
    }

    club.describe(&edited(
        IN_RECORD,
        "replace = { patch = \"/customers/{id}",
        "replace = { patch = \"/customers/{$.uid}",
    ));
    shop.run(&TEST).await.exits(1).says("`replace`: not sent: there is no value for {$.uid}");

    club.describe(IN_RECORD);
    shop.run(&TEST)
        .await
        .exits(0)
        .says(r#"replace: PATCH /customers/1001 {"passes":[{"product":"gold"}]}"#);
    let claim_more =
        |reply: &mut serde_json::Value| reply["meta"]["pagination"]["estimated_total"] = 500.into();
    api.inject(Rule::listing("/customers", Fault::rewrite(claim_more)));
    shop.run(&TEST).await.exits(1).says("stops after 120 of its 500 rows");
    api.clear_faults();
    api.inject(Rule::listing("/customers", Fault::List(Listing::SkipRow)));
    shop.run(&TEST).await.exits(1).says("but the total is 120");
}
