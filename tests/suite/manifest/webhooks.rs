use aws_lc_rs::hmac;
use axum::http::HeaderMap;
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use chrono::Utc;
use custsync::provider::{AdapterDeps, Rejection, Webhook};

use super::mistakes::{OWN, load};
use super::{IN_RECORD, edited};

/// The customers that a delivery asks to be read.
fn deliver(
    manifest: &str,
    keys: &str,
    headers: &[(&str, String)],
    body: &str,
) -> Result<Vec<String>, Rejection> {
    let config = load("m.toml", manifest, keys).unwrap();
    let provider = config.providers["p"].settings.connect(AdapterDeps::default()).unwrap();
    let headers = HeaderMap::from_iter(
        headers.iter().map(|(name, value)| (name.parse().unwrap(), value.parse().unwrap())),
    );
    let refreshes =
        provider.webhook(&Webhook { headers: &headers, query: None, body: body.as_bytes() })?;
    Ok(refreshes.into_iter().map(|refresh| refresh.id).collect())
}

fn sign(key: &[u8], message: &str) -> hmac::Tag {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message.as_bytes())
}

#[test]
fn a_timestamp_in_milliseconds_is_signed_and_expires() {
    let body = r#"{"member":{"current":{},"previous":{"id":"m1"}}}"#;
    let aged = |seconds: i64| {
        let time = Utc::now().timestamp_millis() - seconds * 1000;
        let header =
            format!("sha256={}, t={time}", hex::encode(sign(b"s", &format!("{body}{time}"))));
        deliver(
            "",
            "kind = 'ghost'\napi_key = 'a1:b2'\nwebhook_secret = 's'",
            &[("x-ghost-signature", header)],
            body,
        )
    };
    assert_eq!(aged(5), Ok(vec!["m1".to_owned()]));
    assert_eq!([aged(900), aged(-900)], [Err(Rejection::Unauthentic), Err(Rejection::Unauthentic)]);
}

#[test]
fn paddle_takes_an_events_own_id_only_where_it_is_a_customers() {
    let about = |event: &str| {
        let (body, time) =
            (format!(r#"{{"event_type":"{event}","data":{{"id":"x1"}}}}"#), Utc::now().timestamp());
        let header = format!("ts={time};h1={}", hex::encode(sign(b"s", &format!("{time}:{body}"))));
        deliver(
            "",
            "kind = 'paddle'\napi_key = 'k'\nwebhook_secret = 's'",
            &[("paddle-signature", header)],
            &body,
        )
    };
    assert_eq!(
        [about("customer.updated"), about("price.updated")],
        [Ok(vec!["x1".to_owned()]), Ok(vec![])]
    );
}

#[test]
fn standard_webhooks_can_be_described() {
    let hmac = r#"verify = "hmac", hmac = { signature = { header = "webhook-signature", prefix = "v1," }, timestamp.header = "webhook-timestamp", delivery_id.header = "webhook-id", signs = "{delivery_id}.{timestamp}.{body}", encoding = "base64", key = "base64" }"#;
    let manifest = edited(IN_RECORD, r#"verify = "token""#, hmac);
    let keys = format!("{OWN}webhook_secret = 'whsec_{}'", STANDARD.encode([0xff, 0, 7]));
    let (body, time) = (r#"{"data":{"customer_id":7}}"#, Utc::now().timestamp());
    let tag = STANDARD.encode(sign(&[0xff, 0, 7], &format!("msg_1.{time}.{body}")));
    let sent_as = |id: &str| {
        let signatures = format!("v1,b2xk v1,{tag}");
        let headers = [
            ("webhook-id", id.into()),
            ("webhook-timestamp", time.to_string()),
            ("webhook-signature", signatures),
        ];
        deliver(&manifest, &keys, &headers, body)
    };
    assert_eq!(
        [sent_as("msg_1"), sent_as("msg_2")],
        [Ok(vec!["7".to_owned()]), Err(Rejection::Unauthentic)]
    );
}
