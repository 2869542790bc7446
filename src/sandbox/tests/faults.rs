use std::time::Duration;

use super::*;
use crate::sandbox::{Fault, Invoiced, Listing, Rule, Stripe, Vhx, seeded_email};

#[tokio::test]
async fn a_rule_skips_then_fires_as_often_as_asked() {
    let vhx = Vhx::start().await;
    vhx.inject(Rule::creates(Fault::status(422)).containing("@example.test").skip(1).times(2));
    let mut statuses = Vec::new();
    for n in 0..4 {
        statuses.push(status(create_at_vhx(&vhx, &seeded_email(n))).await);
    }
    assert_eq!(statuses, [201, 422, 422, 201]);
    assert_eq!((vhx.customer_count(), vhx.faults_fired()), (2, 2));
}

#[tokio::test]
async fn a_dropped_connection_carries_no_status_whether_or_not_the_write_was_stored() {
    let vhx = Vhx::start().await;
    for (fault, stored) in [(Fault::Drop, 0), (Fault::StoreThenDrop, 1)] {
        vhx.inject(Rule::creates(fault).once());
        assert!(create_at_vhx(&vhx, "ann@example.test").send().await.is_err());
        assert_eq!(vhx.customer_count(), stored);
    }
}

#[tokio::test]
async fn a_delayed_write_is_stored_after_its_client_has_gone() {
    let vhx = Vhx::start().await;
    vhx.inject(Rule::creates(Fault::DelayThenStore(Duration::from_millis(200))));
    let request = tokio::spawn(create_at_vhx(&vhx, "ann@example.test").send());
    until(async || vhx.faults_fired() == 1).await;
    request.abort();
    until(async || vhx.holds("ann@example.test", 1)).await;
}

#[tokio::test]
async fn broken_bodies_arrive_as_200s_that_do_not_parse() {
    let vhx = Vhx::start().await;
    for fault in [Fault::CutOff, Fault::html(), Fault::json(""), Fault::DeepNesting] {
        vhx.inject(Rule::any(fault).once());
        let reply = call(&vhx, Method::GET, "/products").send().await.unwrap();
        assert_eq!(reply.status(), 200);
        assert!(reply.json::<Value>().await.unwrap_err().is_decode());
    }
}

#[tokio::test]
async fn an_endless_body_goes_on_and_a_dripping_one_starts_with_a_byte() {
    let vhx = Vhx::start().await;
    vhx.inject(Rule::any(Fault::EndlessBody).once());
    let mut reply = call(&vhx, Method::GET, "/products").send().await.unwrap();
    let mut read = 0;
    while read < 4 << 20 {
        read += reply.chunk().await.unwrap().expect("more body").len();
    }
    vhx.inject(Rule::any(Fault::Drip).once());
    let mut reply = call(&vhx, Method::GET, "/products").send().await.unwrap();
    assert_eq!(reply.chunk().await.unwrap().unwrap(), "{");
}

#[tokio::test]
async fn distorted_lists_hide_skip_and_repeat_rows_while_reads_by_id_work() {
    let invoiced = Invoiced::start().await;
    let all = invoiced.seed(0..5, None);
    let cases = [
        (Listing::Hollow(3), vec![0, 1, 2], "3"),
        (Listing::SkipRow, vec![0, 1, 3, 4], "4"),
        (Listing::RepeatRow, vec![0, 1, 1, 2], "6"),
        (Listing::Endless, vec![0, 1, 0, 1], "1000000000"),
    ];
    for (listing, places, total) in cases {
        invoiced.clear_faults();
        invoiced.inject(Rule::get("/customers", Fault::List(listing)));
        let mut seen = ids(&get(&invoiced, "/customers?per_page=2").await);
        let second =
            call(&invoiced, Method::GET, "/customers?per_page=2&page=2").send().await.unwrap();
        assert_eq!(second.headers()["x-total-count"], total);
        seen.extend(ids(&second.json().await.unwrap()));
        assert_eq!(seen, places.into_iter().map(|place| all[place]).collect::<Vec<_>>());
        assert_eq!(get(&invoiced, &format!("/customers/{}", all[4])).await["id"], all[4]);
    }
}

#[tokio::test]
async fn a_hook_changes_the_account_before_the_reply_that_another_rule_rewrites() {
    let invoiced = Invoiced::start().await;
    let (all, handle) = (invoiced.seed(0..2, None), invoiced.clone());
    invoiced.inject(Rule::any(Fault::rewrite(|rows| rows[0]["name"] = "A\0n".into())));
    let first = all[0];
    invoiced.inject(Rule::any(Fault::run(move |_| handle.delete_customer(first))).once());
    let rows = get(&invoiced, "/customers").await;
    assert_eq!((ids(&rows), &rows[0]["name"]), (vec![all[1]], &"A\0n".into()));
}

#[tokio::test]
async fn stripe_replays_the_first_result_of_a_key_even_a_500() {
    let stripe = Stripe::start().await;
    let create = |key, name| {
        call(&stripe, Method::POST, "/v1/customers")
            .header("idempotency-key", key)
            .form(&[("name", name)])
    };
    assert_eq!(json(create("one", "Ann")).await, json(create("one", "Ann")).await);
    assert_eq!(status(create("one", "Bo")).await, 400);
    stripe.inject(Rule::creates(Fault::StoreThenFail(500)).once());
    assert_eq!([status(create("two", "Bo")).await, status(create("two", "Bo")).await], [500, 500]);
    assert_eq!(stripe.customer_count(), 2);
}
