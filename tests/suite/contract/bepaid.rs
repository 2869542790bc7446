use chrono::{TimeDelta, Utc};
use custsync::model::{HoldingId, Profile};
use custsync::provider::inspect::CatalogueDetail;
use custsync::provider::{Reading, Rejection, Subject, Urgency};
use custsync::sandbox::bepaid::{Account, Quirks, State};
use custsync::sandbox::{Fault, Rule, Webhook};

use super::fixture::VendorFixture;
use super::harness::{self, ANN, PATIENT, permit, person, postal};

type Harness = harness::Harness<Account>;

#[tokio::test]
async fn a_subscription_counts_exactly_while_it_is_paid_for() {
    use State::*;
    for quirks in [Quirks::default(), Quirks::awkward()] {
        let harness = Harness::under(quirks).await;
        let id = Account::hold(&harness.sandbox, &harness.add_ann());
        for state in [
            Pending,
            Tokenizing,
            Redirecting,
            Active,
            Trial,
            Processing,
            TrialProcessing,
            Notified,
            GettingStatus,
            TrialGetStatus,
            FailedAttempt,
            Rescuing,
            Canceled,
            Failed,
            Error,
            Expired,
            Other("frozen"),
        ] {
            for days in [None, Some(-1), Some(1)] {
                harness.sandbox.set_state(id.as_str(), state);
                harness.sandbox.set_active_to(
                    id.as_str(),
                    days.map(|days| Utc::now() + TimeDelta::days(days)),
                );
                let holding = harness.holding(&id).await.unwrap().unwrap();
                assert_eq!(
                    harness.is_active(&holding),
                    harness.sandbox.holds(ANN, "pln_01"),
                    "{state:?} {days:?}"
                );
                assert_eq!(holding.renews_at.is_some(), days.is_some());
            }
        }
    }
}

#[tokio::test]
async fn a_checkout_that_has_no_customer_yet_reads_as_empty() {
    let harness = Harness::under(Quirks::default()).await;
    let subject = Subject::Holding(HoldingId(harness.sandbox.start_checkout("pln_01")));
    assert_eq!(harness.provider.read(&subject, Urgency::Fresh).await, Ok(Some(Reading::default())));
}

#[tokio::test]
async fn wrong_credentials_that_look_like_an_unknown_id_are_not_an_absence() {
    for wrong_credentials_status in [404, 422] {
        let harness =
            Harness::under(Quirks { wrong_credentials_status, ..Quirks::default() }).await;
        let id = Account::hold(&harness.sandbox, &harness.add_ann());
        harness.sandbox.rotate_key();
        fails!(harness.holding(&id).await, Unavailable);
    }
}

#[tokio::test]
async fn the_one_long_list_arrives_as_small_pages_and_survives_a_cut() {
    let harness = Harness::under(Quirks::default()).await.with(|http| http.retry_for = PATIENT);
    harness.sandbox.seed(0..9000, None);
    harness.sandbox.inject(Rule::any(Fault::CutOff).once());
    let listing = harness.list().await.unwrap();
    assert_eq!((listing.record_ids().len(), harness.sandbox.request_count()), (9000, 2));
    assert!(listing.longest_page < 4500, "{}", listing.longest_page);
}

#[tokio::test]
async fn an_address_that_would_be_refused_is_left_out() {
    let harness = Harness::under(Quirks::default()).await;
    for (address, is_kept) in [
        (postal("4 Quay St", "Salem", "or", "97301-0042", "us"), true),
        (postal("9 Mill Rd", "Leeds", "West Yorkshire", "LS1 4AP", "GB"), true),
        (postal("4 Quay St", "Salem", "Oregon", "97301", "US"), false),
        (postal("4 Quay St", "Salem", "OR", "9730", "US"), false),
        (postal("2 Rue Neuve", "Gatineau", "", "J8X 1A1", "CA"), false),
        (postal("9 Mill Rd", "Leeds", "", "", "England"), false),
    ] {
        let profile = Profile { address: Some(address.clone()), ..person(ANN) };
        let record = harness.write(harness.creation(profile)).await.unwrap().records.remove(0);
        assert_eq!(record.profile.address.is_some(), is_kept, "{address}");
        assert_eq!(record.marker, Some(permit().marker));
    }
}

#[tokio::test]
async fn a_create_needs_the_customers_ip_or_the_fallback() {
    let harness = Harness::under(Quirks::default())
        .await
        .with_keys(serde_json::json!({ "fallback_ip": null }));
    assert!(fails!(harness.create(ANN).await, Refused).contains("fallback_ip"));
    harness
        .write(harness.creation(Profile { ip: "198.51.100.7".parse().ok(), ..person(ANN) }))
        .await
        .unwrap();
    assert_eq!(harness.sandbox.find(ANN)[0].ip, "198.51.100.7");
}

#[tokio::test]
async fn a_signature_decides_where_there_is_one_and_a_key() {
    let harness = Harness::under(Quirks::default()).await;
    let harness =
        harness.with_keys(serde_json::json!({ "public_key": harness.sandbox.public_key() }));
    let id = Account::hold(&harness.sandbox, &harness.add_ann());
    let signed = harness.sandbox.webhook(id.as_str());
    for webhook in [
        signed.clone().without_header("authorization"),
        harness.sandbox.unsigned_webhook(id.as_str()),
    ] {
        assert_eq!(harness.deliver(&webhook).unwrap()[0].id, id.0);
    }
    let altered = Webhook { body: signed.body.replace("active", "trial"), ..signed };
    assert_eq!(harness.deliver(&altered), Err(Rejection::Unauthentic));
    for other in [harness.sandbox.transaction_webhook(), harness.sandbox.expired_token_webhook()] {
        assert_eq!(harness.deliver(&other), Ok(vec![]));
    }
}

#[tokio::test]
async fn a_renewal_without_active_to_is_no_lapse() {
    let harness = Harness::under(Quirks::default()).await;
    let id = Account::hold(&harness.sandbox, &harness.add_ann());
    harness.sandbox.set_active_to(id.as_str(), None);
    harness.sandbox.set_state(id.as_str(), State::Processing);
    let renewal = Some("2099-01-01T00:00:00Z");
    for (cycles, renew_at, state) in [
        (Some(3), renewal, "processing"),
        (Some(3), None, "processing"),
        (None, renewal, "unknown"),
        (Some(0), None, "pending"),
    ] {
        let told = Fault::rewrite(move |reply| {
            (reply["paid_billing_cycles"], reply["renew_at"]) = (cycles.into(), renew_at.into());
        });
        harness.sandbox.inject(Rule::any(told).once());
        assert_eq!(harness.holding(&id).await.unwrap().unwrap().state.to_string(), state);
    }
}

#[tokio::test]
async fn a_test_plan_is_marked() {
    let harness = Harness::under(Quirks::default()).await;
    harness.sandbox.inject(Rule::any(Fault::rewrite(|plans| plans[1]["test"] = true.into())));
    let plans =
        harness.provider.inspect().catalogue(CatalogueDetail::Prices).await.unwrap().unwrap();
    assert_eq!([plans[0].note, plans[1].note], [None, Some("test plan")]);
}

#[tokio::test]
async fn a_404_is_an_empty_list_only_while_no_record_is_known_and_the_key_works() {
    let harness =
        Harness::under(Quirks { wrong_credentials_status: 404, ..Quirks::default() }).await;
    harness.sandbox.inject(Rule::get("/customers", Fault::status(404)));
    assert!(harness.list_first().await.unwrap().end.full);
    fails!(harness.list().await, Unavailable);
    harness.sandbox.rotate_key();
    fails!(harness.list_first().await, Unavailable);
}
