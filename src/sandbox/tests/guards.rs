use std::time::{Duration, Instant};

use axum::http;

use super::*;
use crate::sandbox::{
    BePaid, DevMate, Invoiced, Logging, Request, Stripe, Vhx, common::State, seeded_email, vhx,
};

#[test]
fn vhx_refuses_the_sixth_create_in_any_sliding_second_and_nothing_else() {
    let mut state = State::<vhx::Account>::new();
    let start = Instant::now();
    let mut admits = |method, millis| {
        let (head, ()) = http::Request::builder()
            .method(method)
            .uri("/customers")
            .body(())
            .unwrap()
            .into_parts();
        state.admit(&Request::new(start + Duration::from_millis(millis), head, b""))
    };
    assert!([0, 900, 910, 920, 930].into_iter().all(|millis| admits("POST", millis)));
    assert!(!admits("POST", 999));
    assert!(admits("GET", 999));
    assert!(admits("POST", 1000), "the first has left the window");
    assert!(!admits("POST", 1500), "a window that restarted each second would take this one");
}

#[tokio::test]
async fn a_throttled_create_gets_429_and_is_not_stored_until_the_limit_is_lifted() {
    let vhx = Vhx::start().await;
    vhx.set_create_limit(0);
    assert_eq!(status(create_at_vhx(&vhx, "ann@example.test")).await, 429);
    assert_eq!((vhx.customer_count(), vhx.throttled()), (0, 1));

    vhx.lift_rate_limits();
    for n in 0..7 {
        assert_eq!(status(create_at_vhx(&vhx, &seeded_email(n))).await, 201);
    }
    assert_eq!(vhx.holder_count(1), 7);
    let statuses: Vec<_> = vhx.writes().iter().filter_map(|request| request.status).collect();
    assert_eq!(statuses, [429, 201, 201, 201, 201, 201, 201, 201]);
}

async fn takes_only_its_key<V: Vendor>(path: &str) {
    let sandbox = Sandbox::<V>::start().await;
    let old = sandbox.key();
    assert_eq!(status(call(&sandbox, Method::GET, path)).await, 200, "{}", V::KIND);
    sandbox.rotate_key();
    assert_eq!(status(call_with_key(&sandbox, Method::GET, path, &old)).await, 401, "{}", V::KIND);
    assert_eq!(status(client().get(format!("{}{path}", sandbox.url()))).await, 401, "{}", V::KIND);
}

#[tokio::test]
async fn every_vendor_refuses_a_wrong_or_missing_key() {
    use crate::sandbox::{bepaid, devmate, invoiced, stripe};
    takes_only_its_key::<vhx::Account>("/customers").await;
    takes_only_its_key::<invoiced::Account>("/customers").await;
    takes_only_its_key::<bepaid::Account>("/customers").await;
    takes_only_its_key::<devmate::Account>("/v2/customers").await;
    takes_only_its_key::<stripe::Account>("/v1/customers").await;
}

async fn forbids<V: Vendor>(sandbox: &Sandbox<V>, method: Method, path: &str) {
    sandbox.set_logging(Logging::Off);
    assert_eq!(status(call(sandbox, method, path)).await, 405);
    sandbox.clear_requests();
    assert_eq!(sandbox.forbidden()[0].path, path);
}

#[tokio::test]
async fn calls_that_charge_or_were_withdrawn_are_refused_and_always_recorded() {
    let vhx = Vhx::start().await;
    let ann = vhx.add_customer("ann@example.test", "Ann");
    forbids(&vhx, Method::DELETE, &format!("/customers/{ann}")).await;
    assert_eq!(vhx.customer_count(), 1);
    forbids(&Invoiced::start().await, Method::POST, "/subscriptions").await;
    forbids(&BePaid::start().await, Method::POST, "/subscriptions").await;
    forbids(&Stripe::start().await, Method::POST, "/v1/subscriptions").await;
}

#[tokio::test]
async fn the_wrong_account_is_empty_takes_writes_and_can_be_left() {
    let vhx = Vhx::start().await;
    let ann = format!("/customers/{}", vhx.add_customer("ann@example.test", "Ann"));
    vhx.set_wrong_account(true);
    assert_eq!(get(&vhx, "/customers?status=all").await["total"], 0);
    assert_eq!(status(create_at_vhx(&vhx, "bo@example.test")).await, 201);
    assert_eq!(status(call(&vhx, Method::GET, &ann)).await, 404);
    assert_eq!((vhx.customer_count(), vhx.stray_customers()), (1, 1));

    vhx.set_wrong_account(false);
    assert_eq!(get(&vhx, &ann).await["email"], "ann@example.test");
}

#[tokio::test]
async fn echoes_cut_names_and_ignore_fields() {
    let devmate = DevMate::start().await;
    devmate.cut_names(3);
    devmate.ignore_field("phone");
    let body = serde_json::json!({ "data": { "email": "zoe@example.test", "first_name": "Zoëlle", "phone": "555" } });
    assert_eq!(status(call(&devmate, Method::POST, "/v2/customers").json(&body)).await, 201);
    let zoe = &devmate.customers()[0];
    assert_eq!((zoe.name().as_str(), &zoe.phone), ("Zoë", &None));
}

#[tokio::test]
async fn a_server_stops_with_its_last_handle() {
    let vhx = Vhx::start().await;
    let clone = vhx.clone();
    drop(vhx);
    clone.inject(crate::sandbox::Rule::any(crate::sandbox::Fault::Hang));
    let hanging = tokio::spawn(call(&clone, Method::GET, "/products").send());
    until(async || clone.faults_fired() == 1).await;
    assert!(!hanging.is_finished());
    drop(clone);
    assert!(hanging.await.unwrap().is_err());
}
