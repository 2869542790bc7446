use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use custsync::config::{Config, Environment};
use custsync::model::{
    Capabilities, Creation, Delivery, Field, HoldingId, Profile, RecordId, Value, Write,
};
use custsync::provider::{AdapterDeps, Error, WritePermit};
use custsync::sandbox::{Fault, Rule};

use super::fixture::VendorFixture;
use super::harness::{ANN, Harness, PATIENT, by_email, can_grant, permit, person, postal, target};

contract!(
    a_create_carries_every_field_in_one_request,
    an_update_changes_its_field_and_no_other,
    a_write_reports_what_the_vendor_kept,
    a_grant_delivers,
    a_revoke_ends_its_holding_and_may_be_repeated,
    a_write_that_the_capabilities_rule_out_is_refused_unsent,
    a_lost_reply_is_unclear_and_the_write_is_not_sent_again,
    a_write_that_cannot_have_been_stored_says_so,
    leave_to_write_is_asked_after_pacing,
);

fn requests_to_write<V: VendorFixture>(harness: &Harness<V>) -> usize {
    if V::IS_MANIFEST { harness.sandbox.writes().len() } else { harness.sandbox.request_count() }
}

async fn a_create_carries_every_field_in_one_request<V: VendorFixture>(harness: Harness<V>) {
    if !harness.can_create() {
        return;
    }
    let record = harness.create(ANN).await.unwrap().records.remove(0);
    assert_eq!(requests_to_write(&harness), 1);
    for &field in &harness.capabilities.fields {
        let shown = |profile: &Profile| profile.get(field).as_ref().map(Value::comparable);
        assert_eq!(shown(&record.profile), shown(&person(ANN)), "{field}");
    }
    assert_eq!(harness.profile(&record.id).await.unwrap(), Some(record.profile));
}

async fn an_update_changes_its_field_and_no_other<V: VendorFixture>(harness: Harness<V>) {
    let mut created = match harness.can_create() {
        true => harness.create(ANN).await.unwrap(),
        false => harness.record(&harness.add_ann(), &[]).await.unwrap().unwrap(),
    };
    let mut record = created.records.remove(0);
    for value in [
        Value::Name("Cher".into()),
        Value::Email("cher+1@example.test".into()),
        Value::Company("Tide & Co".into()),
        Value::Phone("555 0199".into()),
        Value::Address(postal("9 Mill Rd", "Leeds", "", "", "GB")),
    ] {
        let written =
            harness.write(Write::Update { record: record.id.clone(), value: value.clone() }).await;
        if harness.capabilities.writable.contains(&value.field()) {
            record.profile.set(value);
            assert_eq!(written.unwrap().records[0].marker, record.marker);
        } else {
            fails!(written, Refused);
        }
        let stored = harness.profile(&record.id).await.unwrap().unwrap();
        let all = |profile: &Profile| {
            Field::ALL.map(|field| profile.get(field).as_ref().map(Value::comparable))
        };
        assert_eq!(all(&stored), all(&record.profile));
    }
    if harness.capabilities.writable.contains(&Field::Name) {
        V::delete(&harness.sandbox, &record.id);
        let value = Value::Name("Gone".into());
        fails!(harness.write(Write::Update { record: record.id, value }).await, NoRecord);
    }
}

async fn a_write_reports_what_the_vendor_kept<V: VendorFixture>(harness: Harness<V>) {
    if !harness.can_create() {
        return;
    }
    harness.sandbox.cut_names(10);
    let profile = Profile { name: Some("Wolfeschlegelstein".into()), ..person(ANN) };
    let created = harness.write(harness.creation(profile)).await.unwrap();
    assert_eq!(created.records[0].profile.name.as_deref(), Some("Wolfeschle"));
}

async fn a_grant_delivers<V: VendorFixture>(harness: Harness<V>) {
    if !can_grant(&harness.capabilities) {
        return;
    }
    let ann = harness.add_ann();
    let grant = |item| harness.write(Write::Grant { record: ann.clone(), target: target(item) });
    let granted = grant(V::ITEM).await.unwrap().holdings;
    assert_eq!(requests_to_write(&harness), 1);
    assert!(harness.is_active(&granted[0]));
    assert_eq!(harness.record(&ann, &[]).await.unwrap().unwrap().holdings, granted);
    fails!(grant("999").await, UnknownItem);
    V::delete(&harness.sandbox, &ann);
    fails!(grant(V::ITEM).await, NoRecord);
}

async fn a_revoke_ends_its_holding_and_may_be_repeated<V: VendorFixture>(harness: Harness<V>) {
    if harness.capabilities.delivery != Delivery::GrantAndRevoke {
        return;
    }
    let (ann, bo) = (harness.add_ann(), V::add(&harness.sandbox, "bo@example.test", "Bo Roy"));
    let (anns, bos) = (V::hold(&harness.sandbox, &ann), V::hold(&harness.sandbox, &bo));
    let revoke =
        Write::Revoke { record: ann.clone(), holding: anns.clone(), target: target(V::ITEM) };
    let ended = harness.write(revoke.clone()).await.unwrap().holdings;
    assert_eq!(harness.sandbox.writes().len(), 1);
    let is_over = ended[0].state.is_gone() || ended[0].state.as_str() == "suspended";
    assert!(ended[0].id == anns && is_over, "{ended:?}");

    let left = harness.record(&ann, &[&anns]).await.unwrap().unwrap().holdings;
    assert!(!left.iter().any(|holding| harness.is_active(holding)), "{left:?}");
    assert!(harness.is_active(&harness.holding(&bos).await.unwrap().unwrap()));
    match harness.write(revoke).await {
        Ok(again) => assert_eq!(again.holdings, ended),
        other => drop(fails!(other, Exists)),
    }
}

fn ruled_out(capabilities: &Capabilities, record: &RecordId, item: &str) -> Vec<Write> {
    let create = Write::Create { profile: person(ANN), with: None };
    let grant = Write::Grant { record: record.clone(), target: target(item) };
    let revoke = Write::Revoke {
        record: record.clone(),
        holding: HoldingId::new("1"),
        target: target(item),
    };
    let updates = Field::ALL.into_iter().filter(|field| !capabilities.writable.contains(field));
    let updates = updates.filter_map(|field| person(ANN).get(field));
    let others = [
        (capabilities.creation == Creation::Unsupported).then_some(create),
        (!can_grant(capabilities)).then_some(grant),
        (capabilities.delivery != Delivery::GrantAndRevoke).then_some(revoke),
    ];
    let updates = updates.map(|value| Write::Update { record: record.clone(), value });
    updates.chain(others.into_iter().flatten()).collect()
}

async fn a_write_that_the_capabilities_rule_out_is_refused_unsent<V: VendorFixture>(
    harness: Harness<V>,
) {
    for write in ruled_out(&harness.capabilities, &harness.add_ann(), V::ITEM) {
        fails!(harness.write(write).await, Refused);
    }
    assert_eq!(harness.sandbox.request_count(), 0);
}

#[tokio::test]
async fn a_provider_that_cannot_create_refuses_to() {
    let folder = tempfile::tempdir().unwrap();
    let (list, config) = (folder.path().join("guests.csv"), folder.path().join("custsync.toml"));
    std::fs::write(&list, "Email\n").unwrap();
    let keys = "database.data_dir = 'unused'\nproviders.p = { kind = 'csv', path = 'guests.csv' }";
    std::fs::write(&config, keys).unwrap();
    let config = Config::load_with(&config, &Environment::default()).unwrap();
    let guests = &config.providers["p"];
    let provider = guests.settings.connect(AdapterDeps::default()).unwrap();
    let writes = ruled_out(&guests.capabilities, &RecordId::new(ANN), "guest");
    assert!(writes.iter().any(|write| matches!(write, Write::Create { .. })));
    for write in writes {
        fails!(provider.write(&write, &permit()).await, Refused);
    }
    assert_eq!(std::fs::read_to_string(list).unwrap(), "Email\n");
}

async fn a_lost_reply_is_unclear_and_the_write_is_not_sent_again<V: VendorFixture>(
    harness: Harness<V>,
) {
    let harness = harness.with(|http| http.retry_for = PATIENT);
    let faults =
        [Fault::StoreThenDrop, Fault::StoreThenFail(503), Fault::CutOff, Fault::DeepNesting];
    if !harness.can_create() {
        let Some(write) = harness.some_write(&harness.add_ann()) else { return };
        harness.sandbox.inject(Rule::writes(Fault::StoreThenDrop).once());
        fails!(harness.write(write).await, OutcomeUnknown);
        return assert_eq!(harness.sandbox.writes().len(), 1);
    }
    for (n, fault) in faults.into_iter().enumerate() {
        let email = format!("lost{n}@example.test");
        harness.sandbox.inject(Rule::creates(fault).once());
        fails!(harness.create(&email).await, OutcomeUnknown);
        assert_eq!(harness.sandbox.writes().len(), n + 1);
        assert_eq!(harness.find(&by_email(&email)).await.unwrap().len(), 1);
    }
    for fault in [Fault::html(), Fault::json("{}"), Fault::json("")] {
        harness.sandbox.inject(Rule::creates(fault).once());
        fails!(harness.create(ANN).await, OutcomeUnknown);
    }

    let hasty = harness.with(|http| http.timeout = Duration::from_millis(300));
    harness.sandbox.inject(Rule::creates(Fault::StoreThenHang));
    match hasty.create(ANN).await {
        // A loaded machine may not even connect in that time.
        Err(Error::Unavailable(message)) => assert!(message.contains("cannot connect")),
        other => assert!(fails!(other, OutcomeUnknown).contains("timed out after 300ms")),
    }
}

async fn a_write_that_cannot_have_been_stored_says_so<V: VendorFixture>(harness: Harness<V>) {
    if !harness.can_create() {
        return;
    }
    let fault =
        Fault::reply(422, "application/json", r#"{"message":"No\u0000 good.","input":"kept out"}"#);
    harness.sandbox.inject(Rule::creates(fault).once());
    assert!(
        fails!(harness.create(ANN).await, Refused).ends_with("422 (application/json): No good.")
    );
    harness.sandbox.inject(Rule::creates(Fault::status(403)).once());
    fails!(harness.create(ANN).await, Denied);
    harness.sandbox.inject(Rule::creates(Fault::retry_after("junk")).once());
    fails!(harness.create(ANN).await, Throttled);
    assert_eq!((harness.sandbox.writes().len(), harness.sandbox.customer_count()), (3, 0));

    // Bound but not listening, so that it refuses connections and no one else can take the port.
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let port = closed.local_addr().unwrap().port();
    let unreachable = harness.with(|http| http.base_url.set_port(Some(port)).unwrap());
    assert!(fails!(unreachable.create(ANN).await, Unavailable).contains("cannot connect"));
}

async fn leave_to_write_is_asked_after_pacing<V: VendorFixture>(harness: Harness<V>) {
    let harness = harness.with(|http| http.rate = 5.try_into().unwrap());
    let allowed = Arc::new(AtomicBool::new(true));
    let may_send = allowed.clone();
    let permit = WritePermit { may_send: Arc::new(move || may_send.load(Relaxed)), ..permit() };
    let Some(write) = harness.some_write(&harness.add_ann()) else { return };
    let withdraw = async { allowed.store(false, Relaxed) };
    // The write is polled first, and is waiting for its permit when the permit expires.
    let (written, ()) = tokio::join!(harness.provider.write(&write, &permit), withdraw);
    fails!(written, Throttled);
    assert_eq!(requests_to_write(&harness), 0);
}
