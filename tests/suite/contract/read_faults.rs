//! A read that goes wrong is an error. It is never an empty list or a missing customer.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use custsync::model::RecordId;
use custsync::provider::{AdapterDeps, Error, Observer};
use custsync::sandbox::{Fault, Listing, Rule, SECRET_MARK, Sandbox};
use serde_json::{Value, json};

use super::fixture::VendorFixture;
use super::harness::{Harness, PATIENT, by_email};

contract!(
    a_reply_that_is_not_the_json_asked_for_names_status_and_content_type,
    a_404_that_is_not_the_vendors_is_not_an_absence,
    a_refused_key_is_a_failure_that_does_not_repeat_the_key,
    a_failed_page_leaves_the_listing_unfinished,
    shifting_pages_still_finish,
    endless_paging_stops_quickly,
    the_key_goes_to_no_other_origin,
    odd_rows_are_reported_and_their_page_is_kept,
    a_stalled_body_meets_the_time_out,
    a_huge_reply_is_refused_at_its_limit_and_not_retried,
    a_read_outlasts_a_bad_moment_and_reports_each_attempt,
    a_read_waits_out_retry_after,
);

impl<V: VendorFixture> Harness<V> {
    fn only_fault(&self, rule: Rule) {
        self.sandbox.clear_faults();
        self.sandbox.clear_requests();
        self.sandbox.inject(rule);
    }

    fn is_paged(&self) -> bool {
        V::IS_PAGED
    }
}

async fn a_reply_that_is_not_the_json_asked_for_names_status_and_content_type<V: VendorFixture>(
    harness: Harness<V>,
) {
    let ann = harness.add_ann();
    let json = ["", "{}", "null", "\"ok\"", r#"{"data":null}"#].map(Fault::json);
    let json = json.into_iter().chain([Fault::CutOff]).map(|fault| (fault, "application/json"));
    for (fault, content_type) in json.chain([(Fault::html(), "text/html")]) {
        harness.only_fault(Rule::any(fault));
        for message in [
            fails!(harness.list().await, Unavailable),
            fails!(harness.profile(&ann).await, Unavailable),
            fails!(harness.find(&by_email("ann@example.test")).await, Unavailable),
            fails!(harness.provider.probe().await, Unavailable),
        ] {
            assert!(message.contains(&format!("200 ({content_type})")), "{message}");
        }
    }
}

async fn a_404_that_is_not_the_vendors_is_not_an_absence<V: VendorFixture>(harness: Harness<V>) {
    let ann = harness.add_ann();
    for (content_type, body) in [
        ("text/html", "<h1>Not Found</h1>"),
        ("text/plain", "404 page not found"),
        ("text/plain", "Nothing is deployed here"),
        ("application/json", r#"{"status":404}"#),
    ] {
        harness.only_fault(Rule::any(Fault::reply(404, content_type, body)));
        assert!(fails!(harness.profile(&ann).await, Unavailable).contains("404"));
        fails!(harness.list().await, Unavailable);
        fails!(harness.provider.probe().await, Unavailable);
    }
}

async fn a_refused_key_is_a_failure_that_does_not_repeat_the_key<V: VendorFixture>(
    harness: Harness<V>,
) {
    let (harness, ann) = (harness.with(|http| http.retry_for = PATIENT), harness.add_ann());
    harness.only_fault(Rule::any(Fault::EchoKey));
    let message = fails!(harness.list().await, Denied);
    let header = harness.sandbox.requests()[0].header("authorization").unwrap().to_owned();
    assert!(message.contains("401") && !message.contains(SECRET_MARK), "{message}");
    assert!(!message.contains(header.split_once(' ').unwrap().1), "{message}");

    let (key, link) =
        (STANDARD.encode(harness.sandbox.key()), format!("https://a.test/?t={SECRET_MARK}"));
    harness.only_fault(Rule::any(Fault::refuse(402, &format!("pay\0 {key} {link}"))));
    let message = fails!(harness.provider.probe().await, Denied);
    assert!(
        ![&key[..24], SECRET_MARK, "\0"].iter().any(|leak| message.contains(leak)),
        "{message}"
    );

    harness.sandbox.clear_faults();
    harness.sandbox.rotate_key();
    fails!(harness.profile(&ann).await, Denied);
    assert_eq!(harness.sandbox.request_count(), 2, "a refused key is not tried again");
}

async fn a_failed_page_leaves_the_listing_unfinished<V: VendorFixture>(harness: Harness<V>) {
    V::seed(&harness.sandbox, 210);
    for fault in [Fault::Drop, Fault::status(500), Fault::CutOff] {
        harness
            .only_fault(Rule::listing(V::CUSTOMERS, fault).skip(harness.is_paged().into()).once());
        fails!(harness.list().await, Unavailable);
    }
}

async fn shifting_pages_still_finish<V: VendorFixture>(harness: Harness<V>) {
    V::seed(&harness.sandbox, 110);
    for (shift, least) in
        [(Listing::RepeatRow, 110), (Listing::SkipRow, 105), (Listing::Hollow(0), 0)]
    {
        harness.only_fault(Rule::listing(V::CUSTOMERS, Fault::List(shift)));
        assert!(harness.list().await.unwrap().record_ids().len() >= least);
    }
}

async fn endless_paging_stops_quickly<V: VendorFixture>(harness: Harness<V>) {
    if harness.is_paged() {
        V::seed(&harness.sandbox, 5);
        harness.only_fault(Rule::listing(V::CUSTOMERS, Fault::List(Listing::Endless)));
        assert!(fails!(harness.list().await, Unavailable).contains("does not end"));
        assert_eq!(harness.sandbox.requests_where(|request| request.path == V::CUSTOMERS).len(), 4);
    }
}

async fn the_key_goes_to_no_other_origin<V: VendorFixture>(harness: Harness<V>) {
    let other = Sandbox::<V>::start().await;
    V::seed(&harness.sandbox, 5);
    harness.only_fault(Rule::any(Fault::Redirect(other.url().into())));
    assert!(fails!(harness.list().await, Unavailable).contains("redirects are not followed"));
    if let Some(write) = harness.some_write(&RecordId::new("1")) {
        fails!(harness.write(write).await, Unavailable);
    }

    harness
        .only_fault(Rule::listing(V::CUSTOMERS, Fault::List(Listing::NextAt(other.url().into()))));
    let _whatever_comes_of_it = harness.list().await;
    assert_eq!(other.request_count(), 0);
}

async fn odd_rows_are_reported_and_their_page_is_kept<V: VendorFixture>(harness: Harness<V>) {
    V::seed(&harness.sandbox, 8);
    let spoil = |reply: &mut Value| {
        let Some(Value::Array(rows)) = reply.pointer_mut(V::ROWS) else { return };
        rows[0][V::NAME] = "A\0nn".into();
        rows[0]["k\0ey"] = "\0".into();
        rows[1][V::NAME] = Value::Null;
        rows[2]["id"] = rows[2]["id"].to_string().trim_matches('"').into();
        rows[3]["email"] = json!({ "address": SECRET_MARK });
        rows[4][V::NAME] = "x".repeat(2001).into();
        rows[5] = json!([7]);
        rows[6]["id"] = Value::Null;
    };
    harness.only_fault(Rule::listing(V::CUSTOMERS, Fault::rewrite(spoil)).once());
    let listing = harness.poll(&Default::default()).await.unwrap();
    assert_eq!(listing.read.records.len(), 4);
    assert!(listing.read.records[0].profile.name.as_ref().unwrap().starts_with("Ann"));
    let reasons = Vec::from_iter(listing.read.unreadable.iter().map(|row| &row.reason));
    assert_eq!(reasons.len(), 4);
    for (reason, cause) in reasons.iter().zip(["email", "2000 bytes", "row 6", "no id"]) {
        assert!(reason.contains(cause) && !reason.contains(SECRET_MARK), "{reason}");
    }

    let spoil = |reply: &mut Value| match reply.get_mut("data") {
        Some(wrapped) => wrapped["email"] = json!([]),
        None => reply["email"] = json!([]),
    };
    harness.only_fault(Rule::any(Fault::rewrite(spoil)));
    fails!(harness.profile(&listing.read.records[0].id).await, Unreadable);
}

async fn a_stalled_body_meets_the_time_out<V: VendorFixture>(harness: Harness<V>) {
    let (harness, ann) =
        (harness.with(|http| http.timeout = Duration::from_millis(150)), harness.add_ann());
    harness.only_fault(Rule::any(Fault::Drip));
    let (listed, read) = tokio::join!(harness.list(), harness.profile(&ann));
    for message in [fails!(listed, Unavailable), fails!(read, Unavailable)] {
        assert!(message.contains("timed out") || message.contains("cannot connect"), "{message}");
    }
}

async fn a_huge_reply_is_refused_at_its_limit_and_not_retried<V: VendorFixture>(
    harness: Harness<V>,
) {
    let harness = harness.with(|http| http.retry_for = PATIENT);
    let size = if harness.is_paged() { "limit of 16 MiB" } else { "limit of 1 MiB" };
    harness.add_ann();
    for (fault, limit) in [(Fault::EndlessBody, size), (Fault::DeepNesting, "limit of 64 levels")] {
        harness.only_fault(Rule::any(fault));
        let message = fails!(harness.list().await, Unavailable);
        assert!(message.contains(limit), "{message}");
        assert_eq!(harness.sandbox.request_count(), 1);
    }
}

async fn a_read_outlasts_a_bad_moment_and_reports_each_attempt<V: VendorFixture>(
    harness: Harness<V>,
) {
    #[derive(Default)]
    struct Statuses(Mutex<Vec<Option<u16>>>);
    impl Observer for Statuses {
        fn request(&self, status: Option<u16>, _: Duration) {
            self.0.lock().unwrap().push(status);
        }

        fn throttled(&self, _: Duration) {}
    }
    let (statuses, ann) = (Arc::new(Statuses::default()), harness.add_ann());
    let deps = AdapterDeps { observer: Some(statuses.clone()), ..AdapterDeps::default() };
    let harness = harness.with_deps(serde_json::json!({ "retry_for": "1m" }), deps);
    harness.sandbox.inject(Rule::any(Fault::Drop).once());
    harness.sandbox.inject(Rule::any(Fault::status(502)).once());
    assert!(harness.profile(&ann).await.unwrap().is_some());
    assert_eq!(*statuses.0.lock().unwrap(), [None, Some(502), Some(200)]);

    harness.only_fault(Rule::any(Fault::status(502)));
    assert!(matches!(harness.provider.probe().await, Err(Error::Unavailable(_))));
    assert_eq!(harness.sandbox.request_count(), 1, "a probe is not retried");
}

async fn a_read_waits_out_retry_after<V: VendorFixture>(harness: Harness<V>) {
    let (harness, ann) = (harness.with(|http| http.retry_for = PATIENT), harness.add_ann());
    harness.only_fault(Rule::any(Fault::retry_after("0.1, 0.3")).once());
    assert!(harness.profile(&ann).await.unwrap().is_some());
    let requests = harness.sandbox.requests();
    assert!(requests[1].at - requests[0].at >= Duration::from_millis(300));

    // A pause that outlasts `retry_for` is left for later, and holds back this provider alone.
    harness.only_fault(Rule::any(Fault::retry_after(&"9".repeat(30))).once());
    assert!(fails!(harness.profile(&ann).await, Unavailable).contains("429"));
    fails!(harness.list().await, Unavailable);
    if let Some(write) = harness.some_write(&ann) {
        fails!(harness.write(write).await, Throttled);
    }
    assert_eq!(harness.sandbox.request_count(), 1);
    harness.with(|_| {}).provider.probe().await.unwrap();
}
