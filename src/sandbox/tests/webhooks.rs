use aws_lc_rs::{hmac, signature};
use base64::{Engine, engine::general_purpose::STANDARD};

use crate::sandbox::{BePaid, Invoiced, Stripe, Vhx, WebhookError, vhx::Wrapping};

fn is_hmac(secret: &str, message: &str, tag: &[u8]) -> bool {
    hmac::verify(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), message.as_bytes(), tag)
        .is_ok()
}

#[tokio::test]
async fn invoiced_signs_in_hex_or_base64() {
    let invoiced = Invoiced::start().await;
    let id = invoiced.subscribe(invoiced.add_customer("ann@example.test", "Ann"), "gold");
    for base64 in [false, true] {
        invoiced.edit_quirks(|quirks| quirks.signs_in_base64 = base64);
        let hook = invoiced.subscription_webhook("subscription.created", id);
        let header = &hook.headers["x-invoiced-signature"];
        let tag =
            if base64 { STANDARD.decode(header).unwrap() } else { hex::decode(header).unwrap() };
        assert!(is_hmac(&invoiced.webhook_secret(), &hook.body, &tag));
    }
}

#[tokio::test]
async fn stripe_signs_the_time_with_the_body() {
    let stripe = Stripe::start().await;
    stripe.add_customer("ann@example.test", "Ann");
    let hook = stripe.last_webhook();
    let (time, tag) =
        hook.headers["stripe-signature"].strip_prefix("t=").unwrap().split_once(",v1=").unwrap();
    assert!(hook.body.contains("customer.created"));
    assert!(is_hmac(
        &stripe.webhook_secret(),
        &format!("{time}.{}", hook.body),
        &hex::decode(tag).unwrap()
    ));
}

#[tokio::test]
async fn bepaids_public_key_verifies_its_signature() {
    let bepaid = BePaid::start().await;
    let hook = bepaid.webhook(&bepaid.start_checkout("pln_01"));
    let key = STANDARD.decode(bepaid.public_key()).unwrap();
    let key = signature::UnparsedPublicKey::new(&signature::RSA_PKCS1_2048_8192_SHA256, key);
    assert!(
        key.verify(
            hook.body.as_bytes(),
            &STANDARD.decode(&hook.headers["content-signature"]).unwrap()
        )
        .is_ok()
    );
}

#[tokio::test]
async fn a_vhx_webhook_is_delivered_with_its_token_in_the_url() {
    let (vhx, receiver) = (Vhx::start().await, Vhx::start().await);
    let hook = vhx.wrapped_webhook(
        "customer.updated",
        vhx.add_customer("ann@example.test", "Ann"),
        Wrapping::JsonString,
    );
    assert_eq!(hook.send(&format!("{}/webhooks/video", receiver.url())).await.unwrap(), 401);
    let arrived = &receiver.requests()[0];
    assert_eq!(arrived.param("token"), Some(vhx.webhook_secret().as_str()));
    assert!(arrived.input().as_str().unwrap().contains("ann@example.test"));
}

#[tokio::test]
async fn a_webhook_is_not_sent_to_a_url_without_a_loopback_host() {
    let hook = Vhx::start().await.test_webhook();
    assert!(matches!(hook.send("data:text/plain,x").await, Err(WebhookError::NotLoopback(_))));
}
