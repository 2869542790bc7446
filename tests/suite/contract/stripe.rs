use chrono::{TimeDelta, Utc};
use custsync::model::{ItemId, Profile};
use custsync::provider::inspect::CatalogueDetail;
use custsync::provider::{Error, Rejection, Scope, Search};
use custsync::sandbox::stripe::{Account, Quirks};
use custsync::sandbox::{Fault, Rule};

use super::fixture::VendorFixture;
use super::harness::{self, ANN, PATIENT, by_email, permit, person};

type Harness = harness::Harness<Account>;

#[tokio::test]
async fn a_subscription_answers_to_its_price_and_product_in_old_shapes_too() {
    let harness = Harness::under(Quirks::default()).await;
    let id = Account::hold(&harness.sandbox, &harness.add_ann());
    let items = harness.holding(&id).await.unwrap().unwrap().items;
    assert_eq!(items, ["price_gold", "prod_gold"].map(ItemId::new));
    let only_plans = |reply: &mut serde_json::Value| reply["items"]["data"][0]["price"] = ().into();
    harness.sandbox.inject(Rule::any(Fault::rewrite(only_plans)));
    assert_eq!(harness.holding(&id).await.unwrap().unwrap().items, items);
}

#[tokio::test]
async fn after_a_gap_that_events_cannot_bridge_a_listing_is_asked_for() {
    let harness = Harness::under(Quirks::default()).await;
    harness.sandbox.seed(0..3, None);
    for (days, is_bridged) in [(20, true), (29, false)] {
        let cursor = Some((Utc::now() - TimeDelta::days(days)).timestamp().to_string());
        let listing = harness.poll(&Scope { cursor, ..Scope::default() }).await.unwrap();
        assert_eq!((listing.end.full, listing.end.cursor.is_some()), (false, is_bridged));
    }
}

#[tokio::test]
async fn an_event_asks_for_a_refresh_and_the_api_has_the_truth() {
    let harness = Harness::under(Quirks::awkward()).await;
    let first = harness.list().await.unwrap();
    let id = Account::hold(&harness.sandbox, &harness.add_ann());
    let stale = |reply: &mut serde_json::Value| {
        reply["data"][0]["data"]["object"]["status"] = "canceled".into()
    };
    harness.sandbox.inject(Rule::get("/v1/events", Fault::rewrite(stale)));
    assert!(harness.is_active(harness.poll_after(&first).await.unwrap().holding(&id).unwrap()));

    harness.sandbox.inject(Rule::get("/v1/subscriptions/", Fault::status(404)));
    assert!(harness.poll_after(&first).await.unwrap().holding(&id).unwrap().state.is_gone());
}

#[tokio::test]
async fn one_customer_that_fails_by_id_holds_up_nobody() {
    let harness = Harness::under(Quirks::default()).await;
    let first = harness.list().await.unwrap();
    let broken = Account::add(&harness.sandbox, "bob@example.test", "Bob Roy");
    let id = Account::hold(&harness.sandbox, &harness.add_ann());
    harness.sandbox.inject(Rule::get(&format!("/v1/customers/{broken}"), Fault::status(500)));
    let given_up = harness.poll_after(&first).await.unwrap();
    let listing = harness.poll_after(&given_up).await.unwrap();
    assert!(listing.end.full && harness.is_active(listing.holding(&id).unwrap()));
}

#[tokio::test]
async fn a_key_that_cannot_read_subscriptions_does_not_pass() {
    let harness = Harness::under(Quirks::default()).await;
    harness.sandbox.inject(Rule::get("/v1/subscriptions", Fault::status(403)));
    assert!(matches!(harness.provider.probe().await, Err(Error::Denied(_))));
}

#[tokio::test]
async fn a_search_finds_the_marker_and_spellings_made_since_the_last_poll() {
    let harness = Harness::under(Quirks::default()).await;
    let polled_at = Some(Utc::now());
    let ann = Account::add(&harness.sandbox, "ANN@example.test", "Ann Lee");
    assert_eq!(harness.find(&Search { polled_at, ..by_email(ANN) }).await.unwrap(), [ann]);
    let made = harness
        .write(harness.creation(Profile { email: None, ..person(ANN) }))
        .await
        .unwrap()
        .records
        .remove(0);
    assert_eq!(
        harness.find(&Search { marker: Some(permit().marker), ..Search::default() }).await.unwrap(),
        [made.id]
    );
}

#[tokio::test]
async fn writes_carry_their_idempotency_key_and_the_pinned_version() {
    let harness = Harness::under(Quirks::default()).await;
    let (create, permit) = (harness.creation(person(ANN)), permit());
    for _ in 0..2 {
        harness.provider.write(&create, &permit).await.unwrap();
    }
    assert_eq!(harness.sandbox.customer_count(), 1);
    assert_eq!(harness.sandbox.writes()[0].header("stripe-version"), Some("2026-06-24.dahlia"));
}

#[tokio::test]
async fn stripe_says_whether_a_read_is_retried() {
    let harness = Harness::under(Quirks::default()).await.with(|http| http.retry_for = PATIENT);
    let ann = harness.add_ann();
    for (status, advice) in [(409, true), (500, false)] {
        let headers = vec![("stripe-should-retry".into(), advice.to_string())];
        harness
            .sandbox
            .inject(Rule::any(Fault::Reply { status, headers, body: String::new() }).once());
        assert_eq!(harness.profile(&ann).await.is_ok(), advice);
    }
}

#[tokio::test]
async fn the_catalogue_falls_back_on_plans_where_there_are_no_prices() {
    let harness = Harness::under(Quirks::default()).await;
    let catalogue = || harness.provider.inspect().catalogue(CatalogueDetail::Prices);
    let of_prices = catalogue().await.unwrap().unwrap();
    assert!(of_prices.iter().any(|item| item.id.as_str() == "prod_gold"));
    harness
        .sandbox
        .inject(Rule::get("/v1/prices", Fault::reply(404, "text/plain", "404: Not Found")));
    assert_eq!(catalogue().await.unwrap().unwrap(), of_prices);
}

#[tokio::test]
async fn a_signature_expires_and_may_stand_beside_an_old_one() {
    let harness = Harness::under(Quirks::default()).await;
    harness.add_ann();
    let webhook = harness.sandbox.last_webhook();
    let recorded = harness.sandbox.sign_at(webhook.body.clone(), Utc::now().timestamp() - 301);
    assert_eq!(harness.deliver(&recorded), Err(Rejection::Unauthentic));
    let both = webhook.headers["stripe-signature"].replace(",v1=", ",v1=00ff,v1=");
    assert_eq!(harness.deliver(&webhook.with_header("stripe-signature", &both)).unwrap().len(), 1);
}
