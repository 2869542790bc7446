use custsync::model::{Value, Write};
use custsync::provider::Scope;
use custsync::sandbox::devmate::{Account, Quirks};
use custsync::sandbox::{Fault, Rule, SECRET_MARK};

use super::fixture::{VendorFixture, number};
use super::harness::{self, ANN, target, terms};

type Harness = harness::Harness<Account>;

#[tokio::test]
async fn licences_are_read_by_id_only_where_the_list_omits_them_and_they_are_mapped() {
    for (lists_licences, requests) in [(true, 1), (false, 6)] {
        let harness = Harness::under(Quirks { lists_licences, ..Quirks::default() }).await;
        harness.sandbox.seed(0..5, Some(36));
        assert_eq!(harness.list().await.unwrap().read.holdings.len(), 5);
        assert_eq!(harness.sandbox.request_count(), requests);
        harness.poll(&Scope::default()).await.unwrap();
        assert_eq!(harness.sandbox.request_count(), requests + 1);
    }
}

#[tokio::test]
async fn each_status_has_its_word_and_an_expiry_date_counts() {
    let harness = Harness::under(Quirks::awkward()).await;
    let ann = harness.add_ann();
    let ids = [(); 5].map(|()| number(&Account::hold(&harness.sandbox, &ann)));
    harness.sandbox.edit_licence(ids[0], |licence| licence.expires_at = Some(86_400));
    harness.sandbox.activate(ids[1], "laptop");
    harness.sandbox.expire(ids[2]);
    harness.sandbox.block(ids[3]);
    harness.sandbox.refund(ids[4]);
    let holdings = harness.record(&ann, &[]).await.unwrap().unwrap().holdings;
    let states = Vec::from_iter(holdings.iter().map(|holding| holding.state.as_str()));
    assert_eq!(states, ["unused", "activated", "expired", "blocked", "refunded"]);
    assert!(!harness.is_active(&holdings[0]) && harness.is_active(&holdings[1]));
}

#[tokio::test]
async fn silence_about_licences_means_none_only_where_nothing_says_otherwise() {
    let harness = Harness::under(Quirks::default()).await;
    let (ann, bo) = (harness.add_ann(), Account::add(&harness.sandbox, "bo@example.test", "Bo"));
    let licence = Account::hold(&harness.sandbox, &ann);
    let untold = |at: &'static str| {
        Fault::rewrite(move |reply| {
            drop(reply.pointer_mut(at).unwrap().as_object_mut().unwrap().remove("licenses"))
        })
    };
    harness.sandbox.inject(Rule::get("/v2/customers/", untold("/data")));
    assert_eq!(harness.record(&ann, &[]).await.unwrap().unwrap().holdings[0].id, licence);

    harness.sandbox.inject(Rule::get("/v2/customers", untold("/data/0")).exact());
    assert_eq!(harness.record(&bo, &[]).await.unwrap().unwrap().holdings, []);
    fails!(harness.record(&ann, &[&licence]).await, Unreadable);
}

#[tokio::test]
async fn an_update_keeps_the_note_and_what_was_just_edited_by_hand() {
    let harness = Harness::under(Quirks::awkward()).await;
    let ann = harness.add_ann();
    harness.sandbox.edit_customer(number(&ann), |customer| {
        (customer.note, customer.phone) = (Some(" Pays by cheque ".into()), Some("555".into()));
    });
    harness
        .write(Write::Update { record: ann, value: Value::Name("Ann Oak".into()) })
        .await
        .unwrap();
    let ann = harness.sandbox.find(ANN).remove(0);
    assert_eq!(
        [ann.note, ann.phone, ann.last_name].map(Option::unwrap),
        [" Pays by cheque ", "555", "Oak"]
    );
}

#[tokio::test]
async fn a_taken_email_exists_for_a_create_and_refuses_an_update() {
    let harness = Harness::under(Quirks::default()).await;
    harness.add_ann();
    fails!(harness.create(ANN).await, Exists);
    let record = Account::add(&harness.sandbox, "bo@example.test", "Bo");
    fails!(harness.write(Write::Update { record, value: Value::Email(ANN.into()) }).await, Refused);
}

#[tokio::test]
async fn a_licence_whose_reply_is_lost_is_found_by_verifying() {
    let harness = Harness::under(Quirks::default()).await;
    let ann = harness.add_ann();
    harness.sandbox.inject(Rule::writes(Fault::StoreThenDrop).once());
    fails!(
        harness.write(Write::Grant { record: ann.clone(), target: target("36") }).await,
        OutcomeUnknown
    );
    assert_eq!(harness.record(&ann, &[]).await.unwrap().unwrap().holdings.len(), 1);
}

#[tokio::test]
async fn support_works_by_key_and_shows_one_only_when_asked() {
    let harness = Harness::under(Quirks::default()).await;
    let (ann, inspect) = (harness.add_ann(), harness.provider.inspect());
    let licence = number(&Account::hold(&harness.sandbox, &ann));
    harness.sandbox.activate(licence, "laptop");
    let key = harness.sandbox.licence(licence).unwrap().key;
    let sections = inspect.live(&ann, &[], true).await;
    assert_eq!(sections[0].rows[0][3..], ["activated", "1 of 3", "", &key]);
    assert_eq!(sections[1].rows[0][2], "created");
    assert_eq!(inspect.search(&terms(&[("key", &key)]), 9).await.unwrap()[0].id, ann);

    harness.provider.extras().activations.unwrap().reset_activation(&key).await.unwrap();
    assert!(harness.sandbox.licence(licence).unwrap().activations.is_empty());
    fails!(
        harness.provider.extras().activations.unwrap().reset_activation("no-such-key").await,
        NoRecord
    );
    harness.sandbox.inject(Rule::any(Fault::refuse(500, &format!("{key} broke"))));
    assert!(
        !fails!(
            harness.provider.extras().activations.unwrap().reset_activation(&key).await,
            OutcomeUnknown
        )
        .contains(SECRET_MARK)
    );
}

#[tokio::test]
async fn history_has_names_and_a_key_is_masked_wherever_it_stands() {
    let harness = Harness::under(Quirks::default()).await;
    let ann = harness.add_ann();
    let key = harness.sandbox.licence(number(&Account::hold(&harness.sandbox, &ann))).unwrap().key;
    harness
        .sandbox
        .edit_customer(number(&ann), |customer| customer.note = Some(format!("Sent {key}")));
    harness.sandbox.inject(Rule::any(Fault::rewrite(|reply| {
        let history = [1, 4, 6, 7].map(|kind| serde_json::json!({ "type": kind }));
        reply["data"]["licenses"][0]["history"] = history.into();
    })));
    let sections = harness.provider.inspect().live(&ann, &[], false).await;
    let events = Vec::from_iter(sections[1].rows.iter().map(|row| &row[2]));
    assert_eq!(events, ["activated", "blocked", "reset", "type 7"]);
    let shown = format!("{sections:?}");
    assert!(shown.contains("Sent ****") && !shown.contains(&key), "{shown}");
}

#[tokio::test]
async fn a_create_carries_the_fixed_note() {
    let keys = serde_json::json!({ "create_with": { "note": "From the shop" } });
    let harness = Harness::under(Quirks::default()).await.with_keys(keys);
    harness.create(ANN).await.unwrap();
    assert_eq!(harness.sandbox.find(ANN)[0].note.as_deref(), Some("From the shop"));
}
