use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chrono::{TimeDelta, Utc};
use custsync::model::{HoldingId, Profile};
use custsync::provider::{BepaidSettings, Reading, Rejection, Settings, Subject, Urgency, Wiring};
use custsync::sandbox::bepaid::{Account, Quirks, State};
use custsync::sandbox::{Fault, Rule, Webhook};

use super::desk::Desk;
use super::rig::{self, ANN, PATIENT, person, postal, ticket};

type Rig = rig::Rig<Account>;

fn reconfigured(rig: &Rig, change: impl FnOnce(&mut BepaidSettings)) -> Rig {
    let Settings::Bepaid(mut settings) = rig.settings() else { unreachable!() };
    change(&mut settings);
    Rig::connect(&rig.sandbox, &Settings::Bepaid(settings), Wiring::default())
}

#[tokio::test]
async fn a_subscription_counts_exactly_while_it_is_paid_for() {
    use State::*;
    for quirks in [Quirks::default(), Quirks::awkward()] {
        let rig = Rig::under(quirks).await;
        let id = Account::hold(&rig.sandbox, &rig.add_ann());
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
                rig.sandbox.set_state(id.as_str(), state);
                rig.sandbox.set_active_to(
                    id.as_str(),
                    days.map(|days| Utc::now() + TimeDelta::days(days)),
                );
                let holding = rig.holding(&id).await.unwrap().unwrap();
                assert_eq!(
                    rig.is_active(&holding),
                    rig.sandbox.holds(ANN, "pln_01"),
                    "{state:?} {days:?}"
                );
                assert_eq!(holding.renews_at.is_some(), days.is_some());
            }
        }
    }
}

#[tokio::test]
async fn a_checkout_that_has_no_customer_yet_reads_as_empty() {
    let rig = Rig::under(Quirks::default()).await;
    let subject = Subject::Holding(HoldingId(rig.sandbox.start_checkout("pln_01")));
    assert_eq!(rig.provider.read(&subject, Urgency::Fresh).await, Ok(Some(Reading::default())));
}

#[tokio::test]
async fn wrong_credentials_that_look_like_an_unknown_id_are_not_an_absence() {
    for wrong_credentials_status in [404, 422] {
        let rig = Rig::under(Quirks { wrong_credentials_status, ..Quirks::default() }).await;
        let id = Account::hold(&rig.sandbox, &rig.add_ann());
        rig.sandbox.rotate_key();
        fails!(rig.holding(&id).await, Unavailable);
    }
}

#[tokio::test]
async fn the_one_long_list_arrives_as_small_pages_and_survives_a_cut() {
    let rig = Rig::under(Quirks::default()).await.with(|http| http.retry_for = PATIENT);
    rig.sandbox.seed(0..9000, None);
    rig.sandbox.inject(Rule::any(Fault::CutOff).once());
    let listing = rig.list().await.unwrap();
    assert_eq!((listing.record_ids().len(), rig.sandbox.request_count()), (9000, 2));
    assert!(listing.longest_page < 4500, "{}", listing.longest_page);
}

#[tokio::test]
async fn an_address_that_would_be_refused_is_left_out() {
    let rig = Rig::under(Quirks::default()).await;
    for (address, is_kept) in [
        (postal("4 Quay St", "Salem", "or", "97301-0042", "us"), true),
        (postal("9 Mill Rd", "Leeds", "West Yorkshire", "LS1 4AP", "GB"), true),
        (postal("4 Quay St", "Salem", "Oregon", "97301", "US"), false),
        (postal("4 Quay St", "Salem", "OR", "9730", "US"), false),
        (postal("2 Rue Neuve", "Gatineau", "", "J8X 1A1", "CA"), false),
        (postal("9 Mill Rd", "Leeds", "", "", "England"), false),
    ] {
        let profile = Profile { address: Some(address.clone()), ..person(ANN) };
        let record = rig.write(rig.creation(profile)).await.unwrap().records.remove(0);
        assert_eq!(record.profile.address.is_some(), is_kept, "{address}");
        assert_eq!(record.marker, Some(ticket().marker));
    }
}

#[tokio::test]
async fn a_create_needs_the_customers_ip_or_the_fallback() {
    let rig =
        reconfigured(&Rig::under(Quirks::default()).await, |settings| settings.fallback_ip = None);
    assert!(fails!(rig.create(ANN).await, Refused).contains("fallback_ip"));
    rig.write(rig.creation(Profile { ip: "198.51.100.7".parse().ok(), ..person(ANN) }))
        .await
        .unwrap();
    assert_eq!(rig.sandbox.find(ANN)[0].ip, "198.51.100.7");
}

#[tokio::test]
async fn a_signature_decides_where_there_is_one_and_a_key() {
    let rig = Rig::under(Quirks::default()).await;
    let rig = reconfigured(&rig, |settings| {
        settings.public_key = STANDARD.decode(rig.sandbox.public_key()).ok()
    });
    let id = Account::hold(&rig.sandbox, &rig.add_ann());
    let signed = rig.sandbox.webhook(id.as_str());
    for webhook in
        [signed.clone().without_header("authorization"), rig.sandbox.unsigned_webhook(id.as_str())]
    {
        assert_eq!(rig.deliver(&webhook).unwrap()[0].id, id.0);
    }
    let altered = Webhook { body: signed.body.replace("active", "trial"), ..signed };
    assert_eq!(rig.deliver(&altered), Err(Rejection::Unauthentic));
    for other in [rig.sandbox.transaction_webhook(), rig.sandbox.expired_token_webhook()] {
        assert_eq!(rig.deliver(&other), Ok(vec![]));
    }
}
