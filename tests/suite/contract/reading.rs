use chrono::Utc;
use custsync::model::{HoldingSource, ItemId, RecordId};
use custsync::provider::Search;
use custsync::provider::inspect::CatalogueDetail;
use custsync::sandbox::{Fault, Rule, SECRET_MARK, seeded_email, seeded_name};

use super::fixture::VendorFixture;
use super::harness::{ANN, Harness, by_email, terms};

contract!(
    a_listing_has_every_record_and_holding_and_no_secret,
    an_empty_account_lists_as_empty,
    a_holding_reads_as_active_until_it_ends,
    a_poll_sees_a_sign_up_and_then_its_cancellation,
    a_deleted_customer_reads_as_none,
    an_id_cannot_lead_to_another_route,
    a_search_by_email_finds_whole_addresses_only,
    the_catalogue_has_the_item_with_its_price,
    a_vendor_that_is_down_leaves_gaps_in_the_live_view,
    an_unknown_search_key_is_refused,
);

async fn a_listing_has_every_record_and_holding_and_no_secret<V: VendorFixture>(
    harness: Harness<V>,
) {
    V::seed(&harness.sandbox, 200);
    let listing = harness.list().await.unwrap();
    assert!(listing.end.full && listing.read.unreadable.is_empty());
    assert_eq!(listing.record_ids().len(), 200);
    let mut profiles = listing.read.records.iter().map(|record| &record.profile);
    let last = profiles.find(|profile| profile.email == Some(seeded_email(199))).unwrap();
    assert_eq!(last.name, Some(seeded_name(199)));

    let is_tracked = harness.capabilities.holdings == HoldingSource::Tracked;
    assert_eq!(listing.read.holdings.len(), if is_tracked { 0 } else { 200 });
    for holding in &listing.read.holdings {
        assert!(harness.is_active(holding) && holding.items[0].as_str() == V::ITEM, "{holding:?}");
    }
    assert!(!format!("{listing:?}").contains(SECRET_MARK));
    assert!(harness.sandbox.writes().is_empty());
}

async fn an_empty_account_lists_as_empty<V: VendorFixture>(harness: Harness<V>) {
    harness.provider.probe().await.unwrap();
    let listing = harness.list().await.unwrap();
    assert!(listing.end.full && listing.read.records.is_empty());
}

async fn a_holding_reads_as_active_until_it_ends<V: VendorFixture>(harness: Harness<V>) {
    let ann = harness.add_ann();
    let id = V::hold(&harness.sandbox, &ann);
    let holding = harness.holding(&id).await.unwrap().unwrap();
    assert!(harness.is_active(&holding) && holding.record == ann);
    let reading = harness.record(&ann, &[&id]).await.unwrap().unwrap();
    assert_eq!(reading.records[0].profile.email.as_deref(), Some(ANN));
    assert!(!format!("{reading:?}").contains(SECRET_MARK));
    assert_eq!(reading.holdings, [holding]);

    V::end(&harness.sandbox, &ann, &id);
    let holdings = harness.record(&ann, &[&id]).await.unwrap().unwrap().holdings;
    assert_eq!(holdings, Vec::from_iter(harness.holding(&id).await.unwrap()));
    for holding in holdings {
        let is_known = harness.capabilities.meaning(holding.state.as_str()).is_some();
        assert!(is_known && !harness.is_active(&holding), "{holding:?}");
    }
}

async fn a_poll_sees_a_sign_up_and_then_its_cancellation<V: VendorFixture>(harness: Harness<V>) {
    V::seed(&harness.sandbox, 3);
    let first = harness.list().await.unwrap();
    let ann = harness.add_ann();
    let id = V::hold(&harness.sandbox, &ann);
    let second = harness.poll_after(&first).await.unwrap();
    let incremental = harness.capabilities.incremental;
    assert_eq!(second.end.full, !incremental);
    // An incremental poll may read the last one's newest row again.
    assert!(second.record_ids().contains(&ann));
    assert_eq!(second.record_ids().len() < 4, incremental);
    if harness.capabilities.holdings != HoldingSource::Tracked {
        assert!(harness.is_active(second.holding(&id).unwrap()));
    }

    V::end(&harness.sandbox, &ann, &id);
    let third = harness.poll_after(&second).await.unwrap();
    assert!(third.holding(&id).map_or(third.end.full, |holding| !harness.is_active(holding)));
}

async fn a_deleted_customer_reads_as_none<V: VendorFixture>(harness: Harness<V>) {
    let ann = harness.add_ann();
    assert_eq!(harness.profile(&ann).await.unwrap().unwrap().name.as_deref(), Some("Ann Lee"));
    V::delete(&harness.sandbox, &ann);
    assert_eq!(harness.profile(&ann).await, Ok(None));
    assert_eq!(harness.record(&ann, &[]).await, Ok(None));
}

async fn an_id_cannot_lead_to_another_route<V: VendorFixture>(harness: Harness<V>) {
    for id in ["", ".", "..", ".\t."] {
        fails!(harness.profile(&RecordId::new(id)).await, Refused);
    }
    assert_eq!(harness.sandbox.request_count(), 0);
    assert_eq!(harness.profile(&RecordId::new("../x?y#z")).await, Ok(None));
    assert_eq!(harness.sandbox.requests()[0].path, format!("{}/..%2Fx%3Fy%23z", V::CUSTOMERS));
}

async fn a_search_by_email_finds_whole_addresses_only<V: VendorFixture>(harness: Harness<V>) {
    V::add(&harness.sandbox, "joann@example.test", "Jo Ann");
    let ann = harness.add_ann();
    let tagged = V::add(&harness.sandbox, "Ann+TV@example.test", "Ann Lee");
    assert_eq!(harness.find(&by_email("Ann@Example.test ")).await.unwrap(), [ann]);
    let search = Search { polled_at: Some(Utc::now()), ..by_email("Ann+TV@example.test") };
    assert_eq!(harness.find(&search).await.unwrap(), [tagged]);
    assert_eq!(harness.find(&by_email("nobody@example.test")).await.unwrap(), []);
}

async fn the_catalogue_has_the_item_with_its_price<V: VendorFixture>(harness: Harness<V>) {
    let catalogue = harness.provider.inspect().catalogue(CatalogueDetail::Prices).await.unwrap();
    assert_eq!(catalogue.is_some(), V::HAS_CATALOGUE);
    if let Some(catalogue) = catalogue {
        let item = catalogue.iter().find(|item| item.id == ItemId::new(V::ITEM)).unwrap();
        if V::IS_MANIFEST {
            return assert!(item.name.is_some());
        }
        let monthly =
            item.prices.iter().find(|price| price.per.as_deref() == Some("month")).unwrap();
        assert!(
            item.name.is_some() && monthly.amount.find('.') == Some(monthly.amount.len() - 3),
            "{item:?}"
        );
        assert!(["USD", "EUR"].contains(&monthly.currency.as_str()));
    }
}

async fn a_vendor_that_is_down_leaves_gaps_in_the_live_view<V: VendorFixture>(harness: Harness<V>) {
    let ann = harness.add_ann();
    let known = [V::hold(&harness.sandbox, &ann)];
    let sections = harness.provider.inspect().live(&ann, &known, false).await;
    assert!(!sections.is_empty() && !format!("{sections:?}").contains(SECRET_MARK));
    for section in &sections {
        assert!(
            section.gap.is_none()
                && section.rows.iter().all(|row| row.len() == section.columns.len())
        );
    }
    harness.sandbox.inject(Rule::any(Fault::status(503)));
    let gaps = harness.provider.inspect().live(&ann, &known, false).await;
    assert_eq!(gaps.len(), sections.len());
    assert!(gaps.iter().all(|section| section.gap.as_ref().unwrap().contains("503")));
}

async fn an_unknown_search_key_is_refused<V: VendorFixture>(harness: Harness<V>) {
    let ann = harness.add_ann();
    let message =
        fails!(harness.provider.inspect().search(&terms(&[("shoe", "9")]), 5).await, Refused);
    assert_eq!(harness.sandbox.request_count(), usize::from(V::TAKES_ANY_SEARCH_KEY));
    if harness.capabilities.searchable {
        let lists_keys = V::TAKES_ANY_SEARCH_KEY || message.contains("email");
        assert!(message.contains("shoe") && lists_keys, "{message}");
        V::seed(&harness.sandbox, 8);
        let found = harness.provider.inspect().search(&terms(&[("email", ANN)]), 5).await.unwrap();
        assert_eq!(Vec::from_iter(found.into_iter().map(|record| record.id)), [ann]);
        assert_eq!(harness.provider.inspect().search(&[], 5).await.unwrap().len(), 5);
    }
}
