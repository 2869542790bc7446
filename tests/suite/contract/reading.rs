use chrono::Utc;
use custsync::model::{HoldingSource, ItemId, RecordId};
use custsync::provider::Search;
use custsync::provider::support::CatalogueDetail;
use custsync::sandbox::{Fault, Rule, SECRET_MARK, seeded_email, seeded_name};

use super::desk::Desk;
use super::rig::{ANN, Rig, by_email, terms};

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
    an_unknown_search_key_is_refused_unsent,
);

async fn a_listing_has_every_record_and_holding_and_no_secret<V: Desk>(rig: Rig<V>) {
    V::seed(&rig.sandbox, 200);
    let listing = rig.list().await.unwrap();
    assert!(listing.end.full && listing.read.unreadable.is_empty());
    assert_eq!(listing.record_ids().len(), 200);
    let mut profiles = listing.read.records.iter().map(|record| &record.profile);
    let last = profiles.find(|profile| profile.email == Some(seeded_email(199))).unwrap();
    assert_eq!(last.name, Some(seeded_name(199)));

    let is_tracked = rig.capabilities.holdings == HoldingSource::Tracked;
    assert_eq!(listing.read.holdings.len(), if is_tracked { 0 } else { 200 });
    for holding in &listing.read.holdings {
        assert!(rig.is_active(holding) && holding.items[0].as_str() == V::ITEM, "{holding:?}");
    }
    assert!(!format!("{listing:?}").contains(SECRET_MARK));
    assert!(rig.sandbox.writes().is_empty());
}

async fn an_empty_account_lists_as_empty<V: Desk>(rig: Rig<V>) {
    rig.provider.probe().await.unwrap();
    let listing = rig.list().await.unwrap();
    assert!(listing.end.full && listing.read.records.is_empty());
}

async fn a_holding_reads_as_active_until_it_ends<V: Desk>(rig: Rig<V>) {
    let ann = rig.add_ann();
    let id = V::hold(&rig.sandbox, &ann);
    let holding = rig.holding(&id).await.unwrap().unwrap();
    assert!(rig.is_active(&holding) && holding.record == ann);
    let reading = rig.record(&ann, &[&id]).await.unwrap().unwrap();
    assert_eq!(reading.records[0].profile.email.as_deref(), Some(ANN));
    assert!(!format!("{reading:?}").contains(SECRET_MARK));
    assert_eq!(reading.holdings, [holding]);

    V::end(&rig.sandbox, &ann, &id);
    let holdings = rig.record(&ann, &[&id]).await.unwrap().unwrap().holdings;
    assert_eq!(holdings, Vec::from_iter(rig.holding(&id).await.unwrap()));
    for holding in holdings {
        let is_known =
            rig.capabilities.states.iter().any(|&(state, _)| state == holding.state.as_str());
        assert!(is_known && !rig.is_active(&holding), "{holding:?}");
    }
}

async fn a_poll_sees_a_sign_up_and_then_its_cancellation<V: Desk>(rig: Rig<V>) {
    V::seed(&rig.sandbox, 3);
    let first = rig.list().await.unwrap();
    let ann = rig.add_ann();
    let id = V::hold(&rig.sandbox, &ann);
    let second = rig.poll_after(&first).await.unwrap();
    let incremental = rig.capabilities.incremental;
    assert_eq!(second.end.full, !incremental);
    // An incremental poll may read the last one's newest row again.
    assert!(second.record_ids().contains(&ann));
    assert_eq!(second.record_ids().len() < 4, incremental);
    if rig.capabilities.holdings != HoldingSource::Tracked {
        assert!(rig.is_active(second.holding(&id).unwrap()));
    }

    V::end(&rig.sandbox, &ann, &id);
    let third = rig.poll_after(&second).await.unwrap();
    assert!(third.holding(&id).map_or(third.end.full, |holding| !rig.is_active(holding)));
}

async fn a_deleted_customer_reads_as_none<V: Desk>(rig: Rig<V>) {
    let ann = rig.add_ann();
    assert_eq!(rig.profile(&ann).await.unwrap().unwrap().name.as_deref(), Some("Ann Lee"));
    V::delete(&rig.sandbox, &ann);
    assert_eq!(rig.profile(&ann).await, Ok(None));
    assert_eq!(rig.record(&ann, &[]).await, Ok(None));
}

async fn an_id_cannot_lead_to_another_route<V: Desk>(rig: Rig<V>) {
    for id in ["", ".", "..", ".\t."] {
        fails!(rig.profile(&RecordId::new(id)).await, Refused);
    }
    assert_eq!(rig.sandbox.request_count(), 0);
    assert_eq!(rig.profile(&RecordId::new("../x?y#z")).await, Ok(None));
    assert_eq!(rig.sandbox.requests()[0].path, format!("{}/..%2Fx%3Fy%23z", V::CUSTOMERS));
}

async fn a_search_by_email_finds_whole_addresses_only<V: Desk>(rig: Rig<V>) {
    V::add(&rig.sandbox, "joann@example.test", "Jo Ann");
    let ann = rig.add_ann();
    let tagged = V::add(&rig.sandbox, "Ann+TV@example.test", "Ann Lee");
    assert_eq!(rig.find(&by_email("Ann@Example.test ")).await.unwrap(), [ann]);
    let search = Search { polled_at: Some(Utc::now()), ..by_email("Ann+TV@example.test") };
    assert_eq!(rig.find(&search).await.unwrap(), [tagged]);
    assert_eq!(rig.find(&by_email("nobody@example.test")).await.unwrap(), []);
}

async fn the_catalogue_has_the_item_with_its_price<V: Desk>(rig: Rig<V>) {
    let catalogue = rig.provider.support().catalogue(CatalogueDetail::Prices).await.unwrap();
    assert_eq!(catalogue.is_none(), V::KIND == "devmate");
    if let Some(catalogue) = catalogue {
        let item = catalogue.iter().find(|item| item.id == ItemId::new(V::ITEM)).unwrap();
        let monthly =
            item.prices.iter().find(|price| price.per.as_deref() == Some("month")).unwrap();
        assert!(
            item.name.is_some() && monthly.amount.find('.') == Some(monthly.amount.len() - 3),
            "{item:?}"
        );
        assert!(["USD", "EUR"].contains(&monthly.currency.as_str()));
    }
}

async fn a_vendor_that_is_down_leaves_gaps_in_the_live_view<V: Desk>(rig: Rig<V>) {
    let ann = rig.add_ann();
    let known = [V::hold(&rig.sandbox, &ann)];
    let sections = rig.provider.support().live(&ann, &known, false).await;
    assert!(!sections.is_empty() && !format!("{sections:?}").contains(SECRET_MARK));
    for section in &sections {
        assert!(
            section.gap.is_none()
                && section.rows.iter().all(|row| row.len() == section.columns.len())
        );
    }
    rig.sandbox.inject(Rule::any(Fault::status(503)));
    let gaps = rig.provider.support().live(&ann, &known, false).await;
    assert_eq!(gaps.len(), sections.len());
    assert!(gaps.iter().all(|section| section.gap.as_ref().unwrap().contains("503")));
}

async fn an_unknown_search_key_is_refused_unsent<V: Desk>(rig: Rig<V>) {
    let ann = rig.add_ann();
    let message = fails!(rig.provider.support().search(&terms(&[("shoe", "9")]), 5).await, Refused);
    assert_eq!(rig.sandbox.request_count(), 0);
    if rig.capabilities.searchable {
        assert!(message.contains("shoe") && message.contains("email"), "{message}");
        V::seed(&rig.sandbox, 8);
        let found = rig.provider.support().search(&terms(&[("email", ANN)]), 5).await.unwrap();
        assert_eq!(Vec::from_iter(found.into_iter().map(|record| record.id)), [ann]);
        assert_eq!(rig.provider.support().search(&[], 5).await.unwrap().len(), 5);
    }
}
