//! Purchases, refunds, disputes, pauses and restricted keys.

use custsync::model::{Dispute, HoldingId, ItemId, RecordId};
use custsync::provider::{AdapterDeps, Reading, Search, Subject, Urgency};
use custsync::sandbox::stripe::{Account, Price, Quirks};
use custsync::sandbox::{Fault, Rule};
use serde_json::json;

use super::fixture::VendorFixture;
use super::harness::{self, ANN, by_email};

type Harness = harness::Harness<Account>;

const GUEST: &str = "Guest@example.test";

fn mapping(harness: &Harness, id: &str) -> Harness {
    let mapped_ids = [ItemId::new(id)].into();
    harness.with_deps(json!({}), AdapterDeps { mapped_ids, ..AdapterDeps::default() })
}

async fn film_shop(quirks: Quirks) -> Harness {
    let harness = Harness::under(quirks).await;
    harness.sandbox.put_price(Price::new("price_film", "prod_film", "Film", 500).once());
    mapping(&harness, "prod_film")
}

fn buy(harness: &Harness, customer: Option<&RecordId>) -> HoldingId {
    let email = if customer.is_some() { ANN } else { GUEST };
    HoldingId(harness.sandbox.buy(email, customer.map(RecordId::as_str), "price_film"))
}

/// What the newest event's webhook has us read.
async fn follow_webhook(harness: &Harness) -> Reading {
    let id = harness.deliver(&harness.sandbox.last_webhook()).unwrap().remove(0).id;
    harness.provider.read(&Subject::Holding(HoldingId(id)), Urgency::Fresh).await.unwrap().unwrap()
}

#[tokio::test]
async fn a_purchase_reads_alike_by_listing_poll_webhook_and_id() {
    for quirks in [Quirks::default(), Quirks::awkward()] {
        let harness = film_shop(quirks).await;
        for customer in [Some(harness.add_ann()), None] {
            let before = harness.list().await.unwrap();
            let id = buy(&harness, customer.as_ref());
            let listed = harness.list().await.unwrap().holding(&id).unwrap().clone();
            assert!(harness.is_active(&listed) && listed.payment.bought_at.is_some());
            assert_eq!(listed.items, ["price_film", "prod_film"].map(ItemId::new));
            assert_eq!(listed.payment.by_guest, customer.is_none());
            assert_eq!(harness.poll_after(&before).await.unwrap().holding(&id), Some(&listed));
            assert_eq!(follow_webhook(&harness).await.holdings, std::slice::from_ref(&listed));
            assert_eq!(
                harness.record(&listed.record, &[]).await.unwrap().unwrap().holdings,
                [listed]
            );
        }
    }
}

#[tokio::test]
async fn a_guest_is_found_by_email_in_any_spelling_since_the_last_poll() {
    let harness = film_shop(Quirks::default()).await;
    let polled_at = Some(chrono::Utc::now());
    let guest = RecordId(buy(&harness, None).0);
    assert_eq!(harness.profile(&guest).await.unwrap().unwrap().email.as_deref(), Some(GUEST));
    for search in [by_email(GUEST), Search { polled_at, ..by_email("guest@example.test") }] {
        assert_eq!(harness.find(&search).await.unwrap(), std::slice::from_ref(&guest));
    }
}

#[tokio::test]
async fn only_a_full_refund_ends_a_purchase_and_an_unpaid_one_never_began() {
    let harness = film_shop(Quirks::default()).await;
    let (id, unpaid) = (buy(&harness, None), buy(&harness, None));
    harness.sandbox.edit_purchase(unpaid.as_str(), |purchase| purchase.is_paid = false);
    harness.sandbox.age_events(std::time::Duration::from_secs(3600));
    let before = harness.list().await.unwrap();
    assert_eq!((before.read.holdings.len(), before.record_ids().len()), (1, 1));
    for (percent, state) in [(99, "active"), (100, "refunded")] {
        harness.sandbox.refund(id.as_str(), percent);
        assert_eq!(
            harness.poll_after(&before).await.unwrap().holding(&id).unwrap().state.as_str(),
            state
        );
        assert_eq!(follow_webhook(&harness).await.holdings[0].state.as_str(), state);
    }
}

#[tokio::test]
async fn purchases_are_read_only_once_a_mapped_id_can_be_bought() {
    let films = film_shop(Quirks::default()).await;
    let (harness, ann) = (mapping(&films, "prod_gold"), films.add_ann());
    buy(&harness, Some(&ann));
    let before = harness.list().await.unwrap();
    harness.poll_after(&before).await.unwrap();
    harness.record(&ann, &[]).await.unwrap();
    assert!(harness.sandbox.requests_where(|request| request.path.contains("checkout")).is_empty());
    assert_eq!(
        films.poll_after(&before).await.unwrap().end.cursor,
        None,
        "a new mapping lists again"
    );

    harness.sandbox.put_price(Price::new("price_life", "prod_gold", "Gold", 9900).once());
    let lifetime = HoldingId(harness.sandbox.buy(ANN, Some(ann.as_str()), "price_life"));
    assert!(harness.poll_after(&before).await.unwrap().holding(&lifetime).is_some());
}

#[tokio::test]
async fn every_item_is_read_and_one_at_quantity_zero_is_not_held() {
    let harness = film_shop(Quirks::default()).await;
    let (subscription, purchase) =
        (Account::hold(&harness.sandbox, &harness.add_ann()), buy(&harness, None));
    let many = Vec::from_iter((0..11).map(|n| format!("price_{n}")));
    harness.sandbox.edit_purchase(purchase.as_str(), |it| it.prices = many.clone());
    harness.sandbox.edit_subscription(subscription.as_str(), |it| {
        it.prices.extend(many);
        it.unbilled = vec!["price_gold".into(), "price_9".into()];
    });
    let listing = harness.list().await.unwrap();
    let has = |id, item| listing.holding(id).unwrap().items.contains(&ItemId::new(item));
    assert!(has(&purchase, "price_10") && has(&subscription, "price_10"));
    assert!(!has(&subscription, "price_9") && !has(&subscription, "prod_gold"));
    assert_eq!(
        harness.holding(&subscription).await.unwrap().as_ref(),
        listing.holding(&subscription)
    );

    let metered = |reply: &mut serde_json::Value| {
        reply["items"]["data"][0]["price"]["recurring"]["usage_type"] = "metered".into()
    };
    harness.sandbox.inject(Rule::get("/v1/subscriptions/", Fault::rewrite(metered)));
    assert_eq!(
        harness.holding(&subscription).await.unwrap().unwrap().items[0].as_str(),
        "price_gold"
    );
}

#[tokio::test]
async fn a_lost_dispute_shows_on_the_holding_that_it_paid_for_and_no_other() {
    let harness = film_shop(Quirks::default()).await;
    let ann = harness.add_ann();
    let [disputed, other] = [(); 2].map(|()| Account::hold(&harness.sandbox, &ann));
    for id in [buy(&harness, None), disputed.clone()] {
        let before = harness.list().await.unwrap();
        for (status, is_lost) in [("won", false), ("lost", true)] {
            harness.sandbox.close_dispute(id.as_str(), status);
            let polled = harness.poll_after(&before).await.unwrap().holding(&id).unwrap().clone();
            assert_eq!(polled.payment.lost_dispute.is_some(), is_lost);
            assert_eq!(follow_webhook(&harness).await.holdings, [polled]);
        }
    }
    assert_eq!(harness.holding(&other).await.unwrap().unwrap().payment.lost_dispute, None);

    let later = chrono::Utc::now().timestamp() + 60;
    harness.sandbox.edit_subscription(disputed.as_str(), |it| it.renewed_at = Some(later));
    let dispute = harness.holding(&disputed).await.unwrap().unwrap().payment.lost_dispute;
    assert_eq!(dispute, Some(Dispute { id: format!("du_{disputed}"), paid_since: true }));
}

#[tokio::test]
async fn a_pause_starts_when_the_last_paid_period_ends() {
    let harness = Harness::under(Quirks::default()).await;
    let id = Account::hold(&harness.sandbox, &harness.add_ann());
    let paid_until = harness.sandbox.subscription(id.as_str()).unwrap().period_end;
    let paused_from = async || {
        harness.holding(&id).await.unwrap().unwrap().payment.paused_from.map(|at| at.timestamp())
    };
    assert_eq!(paused_from().await, None);
    harness.sandbox.edit_subscription(id.as_str(), |it| it.is_collection_paused = true);
    assert_eq!(paused_from().await, Some(paid_until));
    harness.sandbox.edit_subscription(id.as_str(), |it| {
        (it.renewed_at, it.period_end) = (Some(paid_until), paid_until + 30 * 86_400)
    });
    assert_eq!(paused_from().await, Some(paid_until));
}

#[tokio::test]
async fn a_restricted_key_works_names_what_it_lacks_and_loses_no_purchase() {
    let harness = film_shop(Quirks::default()).await;
    let ann = harness.add_ann();
    let (subscription, purchase, guests) =
        (Account::hold(&harness.sandbox, &ann), buy(&harness, Some(&ann)), buy(&harness, None));
    assert_eq!(harness.provider.inspect().warnings().await, Ok(vec![]));
    for list in ["checkout", "disputes"] {
        harness.sandbox.inject(Rule::get(&format!("/v1/{list}"), Fault::status(403)));
    }
    assert_eq!(harness.list().await.unwrap().read.holdings.len(), 1);
    assert_eq!(harness.record(&ann, &[&subscription]).await.unwrap().unwrap().holdings.len(), 1);
    fails!(harness.record(&ann, &[&purchase]).await, Unreadable);
    fails!(harness.profile(&RecordId(guests.0)).await, Unreadable);
    let warnings = harness.provider.inspect().warnings().await.unwrap();
    assert!(
        matches!(&warnings[..], [a, b] if a.contains("Disputes") && b.contains("Checkout")),
        "{warnings:?}"
    );
}
