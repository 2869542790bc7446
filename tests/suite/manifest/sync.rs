use custsync::sandbox::{Fault, Rule};

use super::{Club, GOLD_TO_CLUB, IN_RECORD, OWN_LIST, PER_PRODUCT, edited};

const ANN: &str = "ann+o'hara@example.test";
const CLUB_TO_VIDEO: &str =
    "[products.premium]\nfrom = { club = [\"gold\"] }\nto = { video = 1 }\n";

#[tokio::test]
async fn replacing_a_set_keeps_what_is_not_ours() {
    let club @ Club { shop, api, .. } = &Club::new(IN_RECORD, GOLD_TO_CLUB).await;
    let ann = api.add_customer(ANN, "Ann");
    api.edit_subscription(api.subscribe(ann, "bronze"), |pass| pass.note = Some("a prize".into()));
    let (_, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    assert_eq!(api.products_of(ANN), ["bronze", "gold"]);
    club.assert_quiet(0).await;

    shop.billing.cancel(subscription);
    shop.sync().await.exits(0);
    assert_eq!(api.products_of(ANN), ["bronze"]);
    assert_eq!(api.subscriptions_of(ann)[0].note.as_deref(), Some("a prize"));
}

#[tokio::test]
async fn a_licence_that_we_suspended_is_reinstated_and_one_that_staff_did_is_not() {
    let club @ Club { shop, api, .. } = &Club::new(OWN_LIST, GOLD_TO_CLUB).await;
    let (customer, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    let licences = || api.subscriptions_of(api.find(ANN)[0].id);
    let states = || Vec::from_iter(licences().into_iter().map(|licence| licence.status));
    shop.billing.cancel(subscription);
    shop.sync().await.exits(0);
    assert_eq!(states(), ["suspended"]);
    shop.billing.subscribe(customer, "gold");
    shop.sync().await.exits(0);
    assert_eq!(states(), ["active"]);

    api.set_status(licences()[0].id, "suspended");
    club.assert_quiet(3).await;
    assert_eq!(shop.list("conflicts").await[0]["kind"], "barred");
}

#[tokio::test]
async fn a_write_that_a_read_does_not_show_is_parked_and_not_repeated() {
    let club @ Club { shop, api, .. } = &Club::new(OWN_LIST, GOLD_TO_CLUB).await;
    api.inject(Rule::post("/subscriptions", Fault::json("{}")));
    shop.subscriber(ANN);
    shop.sync().await.exits(3);
    let changes = shop.list("changes").await;
    assert!(
        changes[0]["state"] == "parked" && changes[0].to_string().contains("no change"),
        "{changes:?}"
    );
    club.assert_quiet(3).await;
}

#[tokio::test]
async fn a_refusal_may_be_a_200_and_a_create_never_takes_someone_elses_record() {
    let refusing = r#"id = "$.data.id", refused = { when = "$.success == false" }"#;
    let Club { shop, api, .. } =
        &Club::new(&edited(IN_RECORD, r#"id = "$.data.id""#, refusing), GOLD_TO_CLUB).await;
    api.inject(
        Rule::creates(Fault::json(r#"{"success":false,"message":"Sign-ups are closed"}"#)).once(),
    );
    shop.subscriber(ANN);
    shop.sync().await.exits(3);
    shop.run(&["changes"]).await.says("Sign-ups are closed");

    let bo = api.add_customer("bo@example.test", "Bo");
    api.inject(Rule::creates(Fault::json(&format!(r#"{{"data":{{"id":{bo}}}}}"#))).once());
    shop.run(&["retry", "--all"]).await.exits(0);
    shop.sync().await.exits(3);
    shop.run(&["changes"]).await.says("has another email");
    assert!(api.subscriptions_of(bo).is_empty());
}

#[tokio::test]
async fn a_wrong_path_is_an_error_and_never_an_empty_list_or_a_missing_email() {
    let club @ Club { shop, api, .. } = &Club::new(IN_RECORD, GOLD_TO_CLUB).await;
    api.subscribe(api.add_customer(ANN, "Ann"), "gold");
    shop.subscriber(ANN);
    for (right, wrong, said) in [
        (r#"rows = "$.passes""#, r#"rows = "$.pases""#, "no array at $.pases"),
        (r#"email = "$.email""#, r#"email = "$.mail""#, "nothing at $.mail"),
        (
            r#""/customers", rows = "$.data""#,
            r#""/customers", rows = "$.items""#,
            "no array at $.items",
        ),
    ] {
        club.describe(&edited(IN_RECORD, right, wrong));
        let ran = shop.sync().await.says(said);
        assert!(ran.code != Some(0) && api.writes().is_empty(), "{ran:?}");
    }
}

#[tokio::test]
async fn one_wrong_call_ends_nobodys_access() {
    let finds_nothing =
        edited(OWN_LIST, r#"customer_id: "{id}" }"#, r#"customer_id: "1{id|number}" }"#);
    let says_no = edited(
        PER_PRODUCT,
        r#""get": "/groups/{product}/members/{id}""#,
        r#""get": "/teams/{product}/{id}""#,
    );
    for (right, wrong, list) in [
        (OWN_LIST, finds_nothing, "/subscriptions"),
        (PER_PRODUCT, says_no, "/groups/gold/members"),
    ] {
        let club @ Club { shop, api, .. } = &Club::new(right, CLUB_TO_VIDEO).await;
        api.subscribe(api.add_customer(ANN, "Ann"), "gold");
        shop.sync().await.exits(0);
        // A listing that misses the holding has it read directly, by the call that is wrong.
        club.describe(&wrong);
        api.inject(Rule::listing(list, Fault::hollow(0)).once());
        shop.sync().await;
        assert!(api.faults_fired() == 1 && shop.video.holds(ANN, 1));
    }
}

#[tokio::test]
async fn a_state_counts_as_the_manifest_says_and_changing_that_holds_revokes() {
    let dated = edited(OWN_LIST, "state: $.status }", "state: $.status, ends_at: $.note }");
    let dated =
        edited(&dated, "active: active,", "active: [active, trial], active_until: leaving,");
    let club @ Club { shop, api, .. } = &Club::new(&dated, CLUB_TO_VIDEO).await;
    let cases = [
        ("active", Some("2001-01-01T00:00:00Z"), true),
        ("leaving", Some("2999-01-01T00:00:00Z"), true),
        ("leaving", Some("1000000000"), false),
        ("leaving", None, true),
        ("unheard_of", None, true),
        ("trial", None, true),
    ];
    let email = |n| format!("p{n}@example.test");
    let ids = Vec::from_iter(
        (0..cases.len()).map(|n| api.subscribe(api.add_customer(&email(n), "P"), "gold")),
    );
    shop.sync().await.exits(0);
    for (id, (status, ends, _)) in ids.into_iter().zip(cases) {
        api.edit_subscription(id, |each| {
            (each.status, each.note) = (status.into(), ends.map(Into::into))
        });
    }
    shop.sync().await.exits(0);
    for (n, case) in cases.into_iter().enumerate() {
        assert_eq!(shop.video.holds(&email(n), 1), case.2, "{case:?}");
    }

    club.describe(&edited(&dated, "ended: canceled", "ended: [canceled, unheard_of]"));
    club.assert_quiet(3).await;
    let changes = shop.list("changes").await;
    assert!(changes.len() == 1 && changes[0]["state"] == "held", "{changes:?}");
}

#[tokio::test]
async fn where_one_product_fits_the_rank_decides_and_a_gift_stays() {
    let manifest = edited(IN_RECORD, "item = {", "only_one = true, item = {");
    let rules = format!(
        "{GOLD_TO_CLUB}[products.basic]\nfrom = {{ billing = [\"silver\"] }}\nto = {{ club = \"silver\" }}\n"
    );
    let club @ Club { shop, api, .. } = &Club::new(&manifest, &rules).await;
    shop.sync().await.exits(2).says("providers.club.rank");
    club.configure(&format!("rank = [\"gold\", \"silver\"]\n{rules}"));

    let ann = shop.billing.add_customer(ANN, "Ann");
    shop.billing.subscribe(ann, "silver");
    let (bo, _) = shop.subscriber("bo@example.test");
    shop.billing.subscribe(bo, "silver");
    shop.sync().await.exits(0);
    assert_eq!(
        [ANN, "bo@example.test"].map(|email| api.products_of(email)),
        [["silver"], ["gold"]]
    );
    let gold = shop.billing.subscribe(ann, "gold");
    shop.sync().await.exits(0);
    assert_eq!(api.products_of(ANN), ["gold"]);
    club.assert_quiet(0).await;
    shop.run(&["audit"]).await.exits(0);
    shop.billing.cancel(gold);
    shop.sync().await.exits(0);
    assert_eq!(api.products_of(ANN), ["silver"]);

    for gift in ["silver", "bronze"] {
        let email = format!("{gift}@example.test");
        api.subscribe(api.add_customer(&email, "Cy"), gift);
        shop.subscriber(&email);
    }
    club.assert_quiet(3).await;
    assert_eq!(shop.list("conflicts").await.len(), 2);
}

#[tokio::test]
async fn an_account_that_fails_the_check_gets_no_write() {
    let strict = r#"require = "$.meta.is_ready == true", otherwise = "switch sales on""#;
    let Club { shop, api, .. } =
        &Club::new(&edited(IN_RECORD, r#"require = "$.meta""#, strict), GOLD_TO_CLUB).await;
    shop.subscriber(ANN);
    shop.run(&["check"]).await.exits(1).says("switch sales on");
    shop.sync().await.exits(1).says("switch sales on");
    assert!(api.writes().is_empty());
}

#[tokio::test]
async fn a_call_can_name_a_product_as_the_catalogue_does() {
    let manifest =
        PER_PRODUCT.replace("{product}", "{product.name}").replace("/products", "/prices");
    let Club { shop, api, .. } =
        &Club::new(&manifest, &edited(GOLD_TO_CLUB, "club = \"", "club = \"price_")).await;
    api.add_customer(ANN, "Ann");
    let (_, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);
    assert_eq!(api.products_of(ANN), ["gold"]);
    shop.billing.cancel(subscription);
    shop.sync().await.exits(0);
    assert!(api.products_of(ANN).is_empty());
}
