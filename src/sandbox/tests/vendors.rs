use serde_json::json;

use super::*;
use crate::sandbox::{BePaid, DevMate, Invoiced, SECRET_MARK, Stripe, Vhx, bepaid, devmate, vhx};

#[tokio::test]
async fn a_lapsed_vhx_product_shows_as_held_only_under_the_awkward_readings() {
    let vhx = Vhx::start().await;
    let ann = vhx.seed(0..1, Some(1))[0];
    vhx.give(ann, 2);
    vhx.set_status(ann, 1, vhx::Status::Cancelled);
    let read = async || {
        let holders = get(&vhx, "/customers?product=1&status=enabled").await;
        let customer = get(&vhx, &format!("/customers/{ann}")).await;
        assert!(customer["_embedded"]["browse_url"].as_str().unwrap().contains(SECRET_MARK));
        (ids(&holders["_embedded"]["customers"]), ids(&customer["_embedded"]["products"]))
    };
    assert_eq!(read().await, (vec![], vec![2]));
    vhx.set_quirks(vhx::Quirks::awkward());
    assert_eq!(read().await, (vec![ann], vec![1]));
}

#[tokio::test]
async fn vhx_refuses_a_held_subscription_and_its_holder_list_follows_a_removal() {
    let vhx = Vhx::start().await;
    let all = vhx.seed(0..3, Some(1));
    let product = json!({ "product": format!("{}/products/1", vhx.url()) });
    let change =
        |method| call(&vhx, method, &format!("/customers/{}/products", all[1])).json(&product);
    assert_eq!(status(change(Method::PUT)).await, 422);
    assert_eq!(status(change(Method::DELETE)).await, 200);
    let holders = get(&vhx, "/customers?product=1").await;
    assert_eq!(ids(&holders["_embedded"]["customers"]), [all[0], all[2]]);
    assert_eq!(holders["_links"]["next"], json!({ "href": null }));
    assert_eq!(get(&vhx, "/customers?email=customer1@example.test").await["total"], 0);
    assert_eq!(get(&vhx, "/customers?email=customer1@example.test&status=all").await["total"], 1);
}

#[tokio::test]
async fn invoiced_keeps_three_subscription_lists_and_each_can_be_read_by_time() {
    let invoiced = Invoiced::start().await;
    // Enough rows for a selection to be remembered, and so to go stale.
    invoiced.seed(0..600, Some("gold"));
    let [first, second] = [0, 1].map(|place| invoiced.subscriptions()[place].id);
    let list =
        async |query| ids(&get(&invoiced, &format!("/subscriptions?per_page=1&{query}")).await);
    assert_eq!(list("updated_after=1").await, [first]);

    invoiced.cancel(first);
    invoiced.finish(second);
    invoiced.edit_subscription(first, |subscription| subscription.updated_at = 4_000_000_000);
    assert_eq!(list("updated_after=1").await, [second + 1]);
    assert_eq!(list("finished=1").await, [second]);
    assert_eq!(list("canceled=1&updated_after=4000000000").await, [first]);
    invoiced.edit_quirks(|quirks| quirks.updated_after_is_inclusive = false);
    assert!(list("canceled=1&updated_after=4000000000").await.is_empty());
}

#[tokio::test]
async fn invoiced_refuses_a_page_out_of_order() {
    let invoiced = Invoiced::start().await;
    invoiced.seed(0..3, None);
    let page = |number| {
        status(call(&invoiced, Method::GET, &format!("/customers?per_page=1&page={number}")))
    };
    assert_eq!([page(3).await, page(2).await, page(3).await], [400, 200, 200]);
}

#[tokio::test]
async fn devmate_matches_parts_of_emails_and_may_answer_an_empty_list_with_404() {
    let devmate = DevMate::start().await;
    let both = ["annabel@example.test", "rosannabel@example.test"]
        .map(|email| devmate.add_customer(email, "A B"));
    for part in ["annabel@example.test", "bel@ex", "ANNA"] {
        assert_eq!(
            ids(&get(&devmate, &format!("/v2/customers?filter[email]={part}")).await["data"]),
            both
        );
    }
    devmate.set_quirks(devmate::Quirks::awkward());
    assert_eq!(status(call(&devmate, Method::GET, "/v2/customers?filter[email]=ANNA")).await, 404);
}

#[tokio::test]
async fn bepaid_streams_everyone_and_shows_a_card_token() {
    let bepaid = BePaid::start().await;
    let all = bepaid.seed(0..600, None);
    let listed = get(&bepaid, "/customers").await;
    assert!(listed.as_array().unwrap().iter().map(|row| &row["id"]).eq(&all));

    let id = bepaid.subscribe(&all[0], "pln_01");
    bepaid.set_state(&id, bepaid::State::FailedAttempt);
    let subscription = get(&bepaid, &format!("/subscriptions/{id}")).await;
    assert_eq!(subscription["state"], "failed_attempt");
    assert!(subscription["card"]["token"].as_str().unwrap().contains(SECRET_MARK));
    assert!(bepaid.holds("customer0@example.test", "pln_01"));
}

#[tokio::test]
async fn stripe_pages_newest_first_and_hides_what_is_cancelled_or_old() {
    let stripe = Stripe::start().await;
    let all = stripe.seed(0..3, None);
    let page = get(&stripe, &format!("/v1/customers?limit=1&starting_after={}", all[2])).await;
    assert_eq!((&page["data"][0]["id"], &page["has_more"]), (&json!(all[1]), &json!(true)));
    assert_eq!(page["data"][0]["object"], "customer");

    stripe.cancel(&stripe.subscribe(&all[0], "price_gold"));
    assert_eq!(get(&stripe, "/v1/subscriptions").await["data"], json!([]));
    let item = &get(&stripe, "/v1/subscriptions?status=all").await["data"][0]["items"]["data"][0];
    assert_eq!(item["price"]["product"], "prod_gold");
    assert!(item["current_period_end"].is_i64());

    let events = get(&stripe, "/v1/events?type=customer.subscription.*").await;
    assert_eq!(events["data"][0]["type"], "customer.subscription.deleted");
    stripe.age_events(std::time::Duration::from_secs(31 * 24 * 3600));
    assert_eq!(get(&stripe, "/v1/events").await["data"], json!([]));
}
