use chrono::Utc;
use custsync::model::{HoldingId, ItemId, Profile, RecordId};
use custsync::provider::extras::{Recipient, Statement};
use custsync::provider::inspect::CatalogueDetail;
use custsync::provider::{AdapterDeps, RefreshKind, RefreshRequest, Search};
use custsync::sandbox::invoiced::{Account, Card, Quirks};
use custsync::sandbox::{Fault, Listing, Rule};
use serde_json::json;

use super::fixture::{VendorFixture, number};
use super::harness::{self, ANN, by_email, permit, person, terms};

type Harness = harness::Harness<Account>;

fn editions() -> [Quirks; 4] {
    let (plain, awkward) = (Quirks::default(), Quirks::awkward());
    [
        Quirks { old_edition: true, ..plain.clone() },
        Quirks { omits_paging_headers: true, largest_page: 7, ..awkward.clone() },
        plain,
        awkward,
    ]
}

#[tokio::test]
async fn every_edition_lists_all_three_kinds_of_subscription_with_add_ons() {
    for quirks in editions() {
        let harness = Harness::under(quirks).await;
        harness.sandbox.seed(0..98, None);
        let ann = harness.add_ann();
        let ids = [(); 3].map(|()| Account::hold(&harness.sandbox, &ann));
        harness.sandbox.add_addon(number(&ids[0]), "extra");
        harness.sandbox.cancel(number(&ids[1]));
        harness.sandbox.pause(number(&ids[1]));
        harness.sandbox.finish(number(&ids[2]));
        harness.sandbox.add_customer("hundredth@example.test", "Last One");
        let listing = harness.list().await.unwrap();
        assert_eq!(listing.record_ids().len(), 100);
        assert_eq!(listing.holding(&ids[0]).unwrap().items, ["gold", "extra"].map(ItemId::new));
        assert_eq!(
            ids.map(|id| listing.holding(&id).unwrap().state.to_string()),
            ["active", "canceled", "finished"]
        );
    }
}

#[tokio::test]
async fn a_subscription_that_no_list_shows_is_read_by_id() {
    let harness = Harness::under(Quirks::awkward()).await;
    let (ann, bo) = (harness.add_ann(), Account::add(&harness.sandbox, "bo@example.test", "Bo"));
    let [paused, ending, moved, deleted] = [(); 4].map(|()| Account::hold(&harness.sandbox, &ann));
    harness.sandbox.pause(number(&paused));
    harness.sandbox.cancel_at_period_end(number(&ending));
    harness
        .sandbox
        .edit_subscription(number(&moved), |subscription| subscription.customer = number(&bo));
    harness.sandbox.delete_subscription(number(&deleted));
    let holdings = harness
        .record(&ann, &[&paused, &ending, &moved, &deleted])
        .await
        .unwrap()
        .unwrap()
        .holdings;
    let told: Vec<(&HoldingId, &RecordId, &str)> = holdings
        .iter()
        .map(|holding| (&holding.id, &holding.record, holding.state.as_str()))
        .collect();
    assert_eq!(
        told,
        [(&paused, &ann, "paused"), (&ending, &ann, "active"), (&moved, &bo, "active")]
    );
}

#[tokio::test]
async fn rows_stamped_at_and_just_before_the_newest_are_read_and_older_ones_are_not() {
    let harness = Harness::under(Quirks::awkward()).await;
    let ids = harness.sandbox.seed(0..3, None);
    let newest = harness.sandbox.customer(ids[2]).unwrap().updated_at + 1000;
    harness.sandbox.edit_customer(ids[0], |customer| customer.updated_at = newest);
    let first = harness.list().await.unwrap();
    harness.sandbox.edit_customer(ids[1], |customer| customer.updated_at = newest - 1);
    let second = harness.poll_after(&first).await.unwrap();
    assert_eq!(Vec::from_iter(second.record_ids().into_iter().map(number)), ids[..2]);
}

#[tokio::test]
async fn the_cursor_stays_put_when_a_page_may_have_skipped_a_change() {
    let harness = Harness::under(Quirks::default()).await;
    harness.sandbox.seed(0..150, None);
    let mut long_ago = harness.list().await.unwrap();
    long_ago.end.cursor = Some("1000".into());
    assert_ne!(harness.poll_after(&long_ago).await.unwrap().end.cursor, long_ago.end.cursor);
    harness.sandbox.inject(Rule::listing("/customers", Fault::List(Listing::SkipRow)));
    assert_eq!(harness.poll_after(&long_ago).await.unwrap().end.cursor, long_ago.end.cursor);
}

#[tokio::test]
async fn a_search_finds_the_marker_and_recent_spellings_whatever_the_filters_do() {
    let refuses_filter = Quirks { filters_by_email: false, ..Quirks::default() };
    for quirks in editions().into_iter().chain([refuses_filter]) {
        let harness = Harness::under(quirks).await;
        harness.sandbox.seed(0..20, None);
        let polled_at = Some(Utc::now());
        let ann = Account::add(&harness.sandbox, "ANN@example.test", "Ann Lee");
        assert_eq!(harness.find(&Search { polled_at, ..by_email(ANN) }).await.unwrap(), [ann]);
        assert_eq!(
            harness
                .find(&Search { polled_at, ..by_email("customer3@example.test") })
                .await
                .unwrap()
                .len(),
            1
        );

        let made = harness
            .write(harness.creation(Profile { email: None, ..person(ANN) }))
            .await
            .unwrap()
            .records
            .remove(0);
        assert_eq!(made.marker, Some(permit().marker));
        assert_eq!(
            harness.find(&Search { marker: made.marker, ..Search::default() }).await.unwrap(),
            [made.id]
        );
    }
}

#[tokio::test]
async fn a_company_and_a_customer_without_a_name_read_back_as_they_were_given() {
    let harness = Harness::under(Quirks::default()).await;
    let company = Some("Tide & Co".to_owned());
    let nameless = Profile { email: Some(ANN.into()), ..Profile::default() };
    for profile in [Profile { name: company.clone(), company, ..nameless.clone() }, nameless] {
        assert_eq!(
            harness.write(harness.creation(profile.clone())).await.unwrap().records[0].profile,
            profile
        );
    }
    assert!(harness.sandbox.writes().iter().all(|write| write.header("idempotency-key").is_some()));
}

#[tokio::test]
async fn a_customer_event_refreshes_the_profile() {
    let harness = Harness::under(Quirks::default()).await;
    let ann = harness.add_ann();
    let refreshes =
        harness.deliver(&harness.sandbox.customer_webhook("customer.updated", number(&ann)));
    assert_eq!(refreshes, Ok(vec![RefreshRequest { kind: RefreshKind::Profile, id: ann.0 }]));
}

#[tokio::test]
async fn support_shows_the_card_sends_a_statement_once_and_deletes() {
    for quirks in editions() {
        let harness = Harness::under(quirks).await;
        let (ann, inspect) = (harness.add_ann(), harness.provider.inspect());
        harness.sandbox.edit_customer(number(&ann), |customer| {
            customer.card = Some(Card { brand: "Visa", last4: 42 })
        });
        assert_eq!(inspect.live(&ann, &[], false).await[1].rows, [["Visa", "0042"]]);
        harness.sandbox.seed(0..2, None);
        let last = inspect.search(&terms(&[("sort", "name desc")]), 1).await.unwrap();
        assert_eq!(last[0].profile.name.as_deref(), Some("Customer 1"));

        let statement = Statement {
            to: Recipient::parse_list(r#""Books, Tide & Co" <books@example.test>"#),
            bcc: vec!["a@example.test".into(), "b@example.test".into()],
            ..Statement::default()
        };
        harness
            .provider
            .extras()
            .statements
            .unwrap()
            .send_statement(&ann, &statement)
            .await
            .unwrap();
        harness.sandbox.inject(Rule::writes(Fault::StoreThenDrop).once());
        fails!(
            harness
                .provider
                .extras()
                .statements
                .unwrap()
                .send_statement(&ann, &Statement::default())
                .await,
            OutcomeUnknown
        );
        let sent = harness.sandbox.statements();
        assert_eq!(
            Vec::from_iter(sent.iter().map(|sent| sent.to.concat())),
            ["books@example.test", ANN]
        );
        assert_eq!(harness.sandbox.writes()[0].input()["to"][0]["name"], "Books, Tide & Co");
        assert_eq!(sent[0].bcc.as_deref(), Some("a@example.test,b@example.test"));

        for _ in 0..2 {
            harness.provider.extras().deletion.unwrap().delete_record(&ann).await.unwrap();
            assert!(harness.sandbox.find(ANN).is_empty());
        }
    }
}

#[tokio::test]
async fn the_catalogue_has_add_on_items_and_no_price_for_a_tiered_plan() {
    let harness = Harness::under(Quirks { old_edition: true, ..Quirks::default() }).await;
    let mapped_ids = ["gold", "tablet", "mistyped"].map(ItemId::new).into();
    let harness =
        harness.with_deps(json!({}), AdapterDeps { mapped_ids, ..AdapterDeps::default() });
    harness
        .sandbox
        .add_addon(number(&Account::hold(&harness.sandbox, &harness.add_ann())), "tablet");
    harness.sandbox.inject(
        Rule::get("/plans", Fault::rewrite(|plans| plans[0]["pricing_mode"] = "tiered".into()))
            .once(),
    );
    let catalogue = || harness.provider.inspect().catalogue(CatalogueDetail::Prices);
    let items = catalogue().await.unwrap().unwrap();
    assert_eq!((items[0].prices.len(), items[0].note), (0, Some("price varies")));
    let has = |id| items.iter().any(|item| item.id == ItemId::new(id));
    assert_eq!((has("tablet"), has("mistyped")), (true, false));

    harness.sandbox.inject(Rule::get("/plans", Fault::status(404)));
    assert_eq!(catalogue().await, Ok(None));
}

#[tokio::test]
async fn a_bare_404_for_a_delete_is_believed_only_if_the_customer_is_gone() {
    let harness = Harness::under(Quirks::default()).await;
    let (ann, deletion) = (harness.add_ann(), harness.provider.extras().deletion.unwrap());
    harness.sandbox.inject(Rule::writes(Fault::reply(404, "application/json", "")));
    fails!(deletion.delete_record(&ann).await, Unavailable);
    Account::delete(&harness.sandbox, &ann);
    deletion.delete_record(&ann).await.unwrap();
}

#[tokio::test]
async fn a_create_carries_the_fixed_values_which_can_be_searched_for_and_shown() {
    let fixed = json!({ "payment_terms": "NET 14", "collection_mode": "auto", "taxes": ["vat", 7], "notes": "From the shop", "metadata": { "origin": "shop" } });
    let harness =
        Harness::under(Quirks::awkward()).await.with_keys(json!({ "create_with": fixed }));
    harness.sandbox.seed(0..3, None);
    let made = harness.create(ANN).await.unwrap().records.remove(0);
    let stored = harness.sandbox.find(ANN).remove(0);
    assert!(stored.autopay && stored.metadata["origin"] == "shop" && made.marker.is_some());
    assert_eq!(harness.sandbox.writes()[0].input()["taxes"], json!(["vat", "7"]));

    // This sandbox ignores a filter on notes.
    let inspect = harness.provider.inspect();
    for term in
        [("notes", "From the shop"), ("metadata.origin", "shop"), ("collection_mode", "auto")]
    {
        assert_eq!(inspect.search(&terms(&[term]), 9).await.unwrap(), std::slice::from_ref(&made));
    }
    let shown = inspect.live(&made.id, &[], false).await.pop().unwrap().rows;
    assert!(shown.contains(&vec!["payment_terms".into(), "NET 14".into()]), "{shown:?}");
}

#[tokio::test]
async fn a_plan_or_add_on_at_quantity_zero_is_not_held() {
    let harness = Harness::under(Quirks::default()).await;
    let id = Account::hold(&harness.sandbox, &harness.add_ann());
    harness.sandbox.add_addon(number(&id), "extra");
    for (zeroed, held) in [("/quantity", "extra"), ("/addons/0/quantity", "gold")] {
        let zero = Fault::rewrite(move |reply| *reply.pointer_mut(zeroed).unwrap() = 0.into());
        harness.sandbox.inject(Rule::any(zero).once());
        assert_eq!(harness.holding(&id).await.unwrap().unwrap().items, [ItemId::new(held)]);
    }
}
