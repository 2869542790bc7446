use custsync::model::{
    HoldingId, HoldingState, ItemId, ItemSet, Options, RecordId, Target, Terms, Tier, Write,
};
use custsync::provider::extras::WatchlistEdit;
use custsync::provider::inspect::CatalogueDetail;
use custsync::provider::{Reading, Result, Scope};
use custsync::sandbox::vhx::{Account, Plan, Quirks, Status, Wrapping};
use custsync::sandbox::{Fault, Rule};
use futures_util::future::try_join_all;

use super::fixture::number;
use super::harness::{self, ANN, only, person, target, terms};

type Harness = harness::Harness<Account>;

/// Every reading of what a customer's products and a holder list show.
fn every_reading() -> impl Iterator<Item = Quirks> {
    (0..32).map(|bits| Quirks {
        status_is_per_customer: bits & 1 != 0,
        embeds_lapsed_products: bits & 2 != 0,
        most_embedded_products: (bits & 4 != 0).then_some(1),
        never_embeds_products: bits & 8 != 0,
        ..if bits & 16 != 0 { Quirks::awkward() } else { Quirks::default() }
    })
}

fn holding(record: &RecordId, product: u64) -> HoldingId {
    HoldingId(format!("{record}/{product}"))
}

async fn revoke(harness: &Harness, record: &RecordId, target: Target) -> Result<Reading> {
    let holding = holding(record, number(&target.item));
    harness.write(Write::Revoke { record: record.clone(), holding, target }).await
}

#[tokio::test]
async fn a_grant_and_a_revoke_tell_the_truth_under_every_reading() {
    for quirks in every_reading() {
        println!("{quirks:?}");
        let harness = Harness::under(quirks).await;
        let ann = harness.create(ANN).await.unwrap().records.remove(0).id;
        assert_eq!(harness.sandbox.request_count(), 1);
        let grant = || harness.write(Write::Grant { record: ann.clone(), target: target("2") });
        assert!(harness.is_active(&grant().await.unwrap().holdings[0]));
        assert!(harness.is_active(&harness.holding(&holding(&ann, 2)).await.unwrap().unwrap()));
        fails!(grant().await, Exists);
        for _ in 0..2 {
            assert!(revoke(&harness, &ann, target("2")).await.unwrap().holdings[0].state.is_gone());
        }
        assert_eq!(harness.holding(&holding(&ann, 2)).await, Ok(None));
        assert_eq!(harness.sandbox.find(ANN)[0].products(), [1]);
        assert!(harness.sandbox.forbidden().is_empty());
    }
}

#[tokio::test]
async fn a_lapse_counts_only_where_the_reads_agree() {
    for (per_customer, state) in [(false, None), (true, Some(HoldingState::unknown()))] {
        let harness =
            Harness::under(Quirks { status_is_per_customer: per_customer, ..Quirks::default() })
                .await;
        let ann = harness.add_ann();
        harness.sandbox.give(number(&ann), 1);
        harness.sandbox.set_status(number(&ann), 1, Status::Expired);
        assert_eq!(
            harness.holding(&holding(&ann, 1)).await.unwrap().map(|holding| holding.state),
            state
        );
    }
}

#[tokio::test]
async fn a_hollow_holder_list_is_no_lapse() {
    for (quirks, state) in [
        (Quirks::default(), HoldingState::unknown()),
        (Quirks::awkward(), HoldingState::unknown()),
        (Quirks { never_embeds_products: true, ..Quirks::default() }, HoldingState::unlisted()),
    ] {
        let harness = Harness::under(quirks).await;
        let ann = harness.create(ANN).await.unwrap().records.remove(0).id;
        harness.sandbox.inject(Rule::get("/customers", Fault::hollow(0)).exact());
        assert_eq!(harness.holding(&holding(&ann, 1)).await.unwrap().unwrap().state, state);
    }
}

#[tokio::test]
async fn a_create_with_a_known_email_reports_what_is_true() {
    let harness = Harness::under(Quirks::awkward()).await;
    let ann = harness.sandbox.add_customer(ANN, "Ann Lee");
    harness.sandbox.give(ann, 1);
    harness.sandbox.set_status(ann, 1, Status::Expired);
    let reading = harness.create(ANN).await.unwrap();
    assert_eq!((number(&reading.records[0].id), reading.holdings.len()), (ann, 0));

    harness.sandbox.set_quirks(Quirks::default());
    assert_eq!(harness.create(ANN).await.unwrap().holdings.len(), 1);
    harness.sandbox.edit_quirks(|quirks| quirks.known_email_is_refused = true);
    fails!(harness.create(ANN).await, Exists);
    fails!(harness.create("not an email").await, Refused);
}

#[tokio::test]
async fn a_create_carries_the_options_of_its_grant() {
    let harness = Harness::under(Quirks::default()).await;
    let expires_in = "3 months".parse().ok();
    let with = Target {
        terms: Terms {
            tier: Some(Tier::Basic),
            options: Options::of(&custsync::adapters::vhx::GrantOptions {
                send_email: true,
                is_rental: true,
            }),
            expires_in,
        },
        ..target("3")
    };
    harness.write(Write::Create { profile: person(ANN), with: Some(with) }).await.unwrap();
    let ann = harness.sandbox.find(ANN).remove(0);
    let held = &ann.holdings[0];
    assert_eq!(
        (held.plan, held.is_rental, held.expires_in.as_deref(), ann.emails_sent),
        (Plan::Free, true, Some("3-months"), 1)
    );
}

#[tokio::test]
async fn a_revoke_that_leaves_the_product_on_another_plan_is_not_reported_done() {
    let harness = Harness::under(Quirks::default()).await;
    let ann = harness.create(ANN).await.unwrap().records.remove(0).id;
    harness.sandbox.give_on_plan(number(&ann), 1, Plan::Free);
    let free =
        Target { terms: Terms { tier: Some(Tier::Basic), ..Terms::default() }, ..target("1") };
    assert!(fails!(revoke(&harness, &ann, free).await, Refused).contains("another plan"));
    assert_eq!(harness.sandbox.find(ANN)[0].holdings[0].plan, Plan::Standard);
}

#[tokio::test]
async fn a_failed_read_after_an_accepted_write_is_unclear() {
    let harness = Harness::under(Quirks { never_embeds_products: true, ..Quirks::default() }).await;
    let record = harness.add_ann();
    harness.sandbox.inject(Rule::get("/customers", Fault::status(429)));
    fails!(harness.write(Write::Grant { record, target: target("1") }).await, OutcomeUnknown);
}

#[tokio::test]
async fn an_unknown_product_stops_only_its_own_mapping() {
    for quirks in [Quirks::default(), Quirks::awkward()] {
        let harness = Harness::under(quirks).await;
        harness.sandbox.seed(0..3, Some(2));
        let listing =
            harness.poll(&Scope { cursor: None, items: only(&["19", "2"]) }).await.unwrap();
        assert_eq!(listing.read.holdings.len(), 3);
        assert_eq!(
            Vec::from_iter(listing.end.unknown_items.into_iter().map(|(item, _)| item)),
            [ItemId::new("19")]
        );
        fails!(
            harness.write(Write::Create { profile: person(ANN), with: Some(target("19")) }).await,
            UnknownItem
        );
        let everything = harness.poll(&Scope { cursor: None, items: ItemSet::Any }).await.unwrap();
        assert_eq!(everything.read.holdings.len(), 3);
    }
}

#[tokio::test]
async fn creates_are_spaced_by_their_own_rate_whatever_the_other_is() {
    let harness = Harness::under(Quirks::default()).await;
    let harness = harness.with_keys(serde_json::json!({ "create_rate": 5 }));
    let (emails, began) =
        (Vec::from_iter((0..6).map(|n| format!("c{n}@example.test"))), std::time::Instant::now());
    try_join_all(emails.iter().map(|email| harness.create(email))).await.unwrap();
    assert!((harness.sandbox.writes()[5].at - began).as_millis() >= 1040);
}

#[tokio::test]
async fn a_webhook_is_read_in_every_wrapping() {
    let harness = Harness::under(Quirks::default()).await;
    let ann = harness.add_ann();
    for wrapping in [Wrapping::PlainText, Wrapping::JsonString] {
        let webhook =
            harness.sandbox.wrapped_webhook("customer.product.cancelled", number(&ann), wrapping);
        assert_eq!(harness.deliver(&webhook).unwrap()[0].id, ann.0);
    }
    assert_eq!(harness.deliver(&harness.sandbox.test_webhook()), Ok(vec![]));
}

#[tokio::test]
async fn support_edits_a_watchlist_and_prices_in_every_currency() {
    let harness = Harness::under(Quirks::awkward()).await;
    let (ann, inspect) = (harness.add_ann(), harness.provider.inspect());
    for (edit, video) in
        [(WatchlistEdit::Add, "1"), (WatchlistEdit::Add, "2"), (WatchlistEdit::Remove, "1")]
    {
        harness
            .provider
            .extras()
            .watchlists
            .unwrap()
            .edit_watchlist(&ann, edit, video)
            .await
            .unwrap();
    }
    let titles = harness
        .provider
        .extras()
        .watchlists
        .unwrap()
        .watchlist(&ann, None)
        .await
        .unwrap()
        .into_iter()
        .filter_map(|video| video.title);
    assert_eq!(Vec::from_iter(titles), ["Salt and Stone"]);

    let film = inspect.catalogue(CatalogueDetail::Prices).await.unwrap().unwrap().remove(2);
    let purchases = film.prices.iter().filter(|price| price.per.as_deref() == Some("purchase"));
    let purchases = purchases.map(|price| format!("{} {}", price.amount, price.currency));
    assert_eq!(Vec::from_iter(purchases), ["13.50 EUR", "12.00 GBP", "15.00 USD"]);
}

#[tokio::test]
async fn a_pasted_link_counts_only_for_its_own_kind_of_thing() {
    let harness = Harness::under(Quirks::default()).await;
    let (ann, base) = (harness.add_ann(), harness.sandbox.url());
    let by_link = terms(&[("product", &format!("{base}/products/3"))]);
    assert_eq!(harness.provider.inspect().search(&by_link, 5).await.unwrap()[0].id, ann);
    assert_eq!(harness.sandbox.requests()[0].param("product"), Some(&*by_link[0].1));

    let watchlists = harness.provider.extras().watchlists.unwrap();
    let add = async |link: String| watchlists.edit_watchlist(&ann, WatchlistEdit::Add, &link).await;
    fails!(add(format!("{base}/collections/1")).await, Refused);
    add(format!("{base}/videos/2")).await.unwrap();
    assert_eq!(harness.sandbox.find(ANN)[0].watchlist, [2]);
}

#[tokio::test]
async fn a_watchlist_shows_collections_and_an_empty_list_may_have_braces() {
    let harness = Harness::under(Quirks::default()).await;
    let ann = harness.add_ann();
    let list = |total, items: serde_json::Value| {
        Fault::json(
            &serde_json::json!({ "total": total, "_embedded": { "items": items } }).to_string(),
        )
    };
    let series = serde_json::json!([{ "id": 5, "name": "Tides", "type": "series" }]);
    harness.sandbox.inject(Rule::any(list(1, series)).containing("show_all=true"));
    harness
        .sandbox
        .inject(Rule::get(&format!("/customers/{ann}/watching"), list(0, serde_json::json!({}))));
    let sections = harness.provider.inspect().live(&ann, &[], false).await;
    assert_eq!((&sections[0].gap, sections[0].rows.len()), (&None, 0));
    assert_eq!(sections[1].rows, [["collection 5", "Tides"]]);
    assert!(sections[2].rows.contains(&vec!["plan".into(), "standard".into()]));
}

#[tokio::test]
async fn a_link_to_another_origin_says_only_that_there_is_more() {
    let (harness, other) =
        (Harness::under(Quirks::default()).await, custsync::sandbox::Vhx::start().await);
    harness.sandbox.seed(0..60, Some(1));
    let link = format!("{}/customers?page=2", other.url());
    let behind_gateway =
        Fault::rewrite(move |page| page["_links"]["next"]["href"] = link.clone().into());
    harness.sandbox.inject(Rule::any(behind_gateway).once());
    assert_eq!(harness.poll(&Scope::default()).await.unwrap().record_ids().len(), 60);
    assert_eq!(other.request_count(), 0);
}
