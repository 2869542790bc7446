use custsync::model::{
    AccessPlan, HoldingId, HoldingState, ItemId, ItemSet, RecordId, Target, Write,
};
use custsync::provider::support::{CatalogueDetail, WatchlistEdit};
use custsync::provider::{Reading, Result, Scope, Settings, Wiring};
use custsync::sandbox::vhx::{Account, Plan, Quirks, Status, Wrapping};
use custsync::sandbox::{Fault, Rule};
use futures_util::future::try_join_all;

use super::desk::number;
use super::rig::{self, ANN, only, person, target};

type Rig = rig::Rig<Account>;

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

async fn revoke(rig: &Rig, record: &RecordId, target: Target) -> Result<Reading> {
    let holding = holding(record, number(&target.item));
    rig.write(Write::Revoke { record: record.clone(), holding, target }).await
}

#[tokio::test]
async fn a_grant_and_a_revoke_tell_the_truth_under_every_reading() {
    for quirks in every_reading() {
        println!("{quirks:?}");
        let rig = Rig::under(quirks).await;
        let ann = rig.create(ANN).await.unwrap().records.remove(0).id;
        assert_eq!(rig.sandbox.request_count(), 1);
        let grant = || rig.write(Write::Grant { record: ann.clone(), target: target("2") });
        assert!(rig.is_active(&grant().await.unwrap().holdings[0]));
        assert!(rig.is_active(&rig.holding(&holding(&ann, 2)).await.unwrap().unwrap()));
        fails!(grant().await, Exists);
        for _ in 0..2 {
            assert!(revoke(&rig, &ann, target("2")).await.unwrap().holdings[0].state.is_gone());
        }
        assert_eq!(rig.holding(&holding(&ann, 2)).await, Ok(None));
        assert_eq!(rig.sandbox.find(ANN)[0].products(), [1]);
        assert!(rig.sandbox.forbidden().is_empty());
    }
}

#[tokio::test]
async fn a_lapse_counts_only_where_the_reads_agree() {
    for (per_customer, state) in [(false, None), (true, Some(HoldingState::unknown()))] {
        let rig =
            Rig::under(Quirks { status_is_per_customer: per_customer, ..Quirks::default() }).await;
        let ann = rig.add_ann();
        rig.sandbox.give(number(&ann), 1);
        rig.sandbox.set_status(number(&ann), 1, Status::Expired);
        assert_eq!(
            rig.holding(&holding(&ann, 1)).await.unwrap().map(|holding| holding.state),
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
        let rig = Rig::under(quirks).await;
        let ann = rig.create(ANN).await.unwrap().records.remove(0).id;
        rig.sandbox.inject(Rule::get("/customers", Fault::hollow(0)).exact());
        assert_eq!(rig.holding(&holding(&ann, 1)).await.unwrap().unwrap().state, state);
    }
}

#[tokio::test]
async fn a_create_with_a_known_email_reports_what_is_true() {
    let rig = Rig::under(Quirks::awkward()).await;
    let ann = rig.sandbox.add_customer(ANN, "Ann Lee");
    rig.sandbox.give(ann, 1);
    rig.sandbox.set_status(ann, 1, Status::Expired);
    let reading = rig.create(ANN).await.unwrap();
    assert_eq!((number(&reading.records[0].id), reading.holdings.len()), (ann, 0));

    rig.sandbox.set_quirks(Quirks::default());
    assert_eq!(rig.create(ANN).await.unwrap().holdings.len(), 1);
    rig.sandbox.edit_quirks(|quirks| quirks.known_email_is_refused = true);
    fails!(rig.create(ANN).await, Exists);
    fails!(rig.create("not an email").await, Refused);
}

#[tokio::test]
async fn a_create_carries_the_options_of_its_grant() {
    let rig = Rig::under(Quirks::default()).await;
    let expires_in = "3 months".parse().ok();
    let with = Target {
        plan: Some(AccessPlan::Free),
        send_email: true,
        is_rental: true,
        expires_in,
        ..target("3")
    };
    rig.write(Write::Create { profile: person(ANN), with: Some(with) }).await.unwrap();
    let ann = rig.sandbox.find(ANN).remove(0);
    let held = &ann.holdings[0];
    assert_eq!(
        (held.plan, held.is_rental, held.expires_in.as_deref(), ann.emails_sent),
        (Plan::Free, true, Some("3-months"), 1)
    );
}

#[tokio::test]
async fn a_revoke_that_leaves_the_product_on_another_plan_is_not_reported_done() {
    let rig = Rig::under(Quirks::default()).await;
    let ann = rig.create(ANN).await.unwrap().records.remove(0).id;
    rig.sandbox.give_on_plan(number(&ann), 1, Plan::Free);
    let free = Target { plan: Some(AccessPlan::Free), ..target("1") };
    assert!(fails!(revoke(&rig, &ann, free).await, Refused).contains("another plan"));
    assert_eq!(rig.sandbox.find(ANN)[0].holdings[0].plan, Plan::Standard);
}

#[tokio::test]
async fn a_failed_read_after_an_accepted_write_is_unclear() {
    let rig = Rig::under(Quirks { never_embeds_products: true, ..Quirks::default() }).await;
    let record = rig.add_ann();
    rig.sandbox.inject(Rule::get("/customers", Fault::status(429)));
    fails!(rig.write(Write::Grant { record, target: target("1") }).await, Unclear);
}

#[tokio::test]
async fn an_unknown_product_stops_only_its_own_mapping() {
    for quirks in [Quirks::default(), Quirks::awkward()] {
        let rig = Rig::under(quirks).await;
        rig.sandbox.seed(0..3, Some(2));
        let listing = rig.poll(&Scope { cursor: None, items: only(&["19", "2"]) }).await.unwrap();
        assert_eq!(listing.read.holdings.len(), 3);
        assert_eq!(
            Vec::from_iter(listing.end.unknown_items.into_iter().map(|(item, _)| item)),
            [ItemId::new("19")]
        );
        fails!(
            rig.write(Write::Create { profile: person(ANN), with: Some(target("19")) }).await,
            UnknownItem
        );
        let everything = rig.poll(&Scope { cursor: None, items: ItemSet::Any }).await.unwrap();
        assert_eq!(everything.read.holdings.len(), 3);
    }
}

#[tokio::test]
async fn creates_are_spaced_by_their_own_rate_whatever_the_other_is() {
    let rig = Rig::under(Quirks::default()).await;
    let Settings::Vhx(mut settings) = rig.settings() else { unreachable!() };
    settings.create_rate = 5.try_into().unwrap();
    let rig = Rig::connect(&rig.sandbox, &Settings::Vhx(settings), Wiring::default());
    let (emails, began) =
        (Vec::from_iter((0..6).map(|n| format!("c{n}@example.test"))), std::time::Instant::now());
    try_join_all(emails.iter().map(|email| rig.create(email))).await.unwrap();
    assert!((rig.sandbox.writes()[5].at - began).as_millis() >= 1040);
}

#[tokio::test]
async fn a_webhook_is_read_in_every_wrapping() {
    let rig = Rig::under(Quirks::default()).await;
    let ann = rig.add_ann();
    for wrapping in [Wrapping::PlainText, Wrapping::JsonString] {
        let webhook =
            rig.sandbox.wrapped_webhook("customer.product.cancelled", number(&ann), wrapping);
        assert_eq!(rig.deliver(&webhook).unwrap()[0].id, ann.0);
    }
    assert_eq!(rig.deliver(&rig.sandbox.test_webhook()), Ok(vec![]));
}

#[tokio::test]
async fn support_edits_a_watchlist_and_prices_in_every_currency() {
    let rig = Rig::under(Quirks::awkward()).await;
    let (ann, support) = (rig.add_ann(), rig.provider.support());
    for (edit, video) in
        [(WatchlistEdit::Add, "1"), (WatchlistEdit::Add, "2"), (WatchlistEdit::Remove, "1")]
    {
        support.edit_watchlist(&ann, edit, video).await.unwrap();
    }
    let titles = support.watchlist(&ann).await.unwrap().into_iter().filter_map(|video| video.title);
    assert_eq!(Vec::from_iter(titles), ["Salt and Stone"]);

    let film = support.catalogue(CatalogueDetail::Prices).await.unwrap().unwrap().remove(2);
    let purchases = film.prices.iter().filter(|price| price.per.as_deref() == Some("purchase"));
    let purchases = purchases.map(|price| format!("{} {}", price.amount, price.currency));
    assert_eq!(Vec::from_iter(purchases), ["13.50 EUR", "12.00 GBP", "15.00 USD"]);
}
