use custsync::provider::{RefreshKind, RefreshRequest, Rejection};
use custsync::sandbox::Webhook;

use super::fixture::VendorFixture;
use super::harness::Harness;

contract!(only_an_authentic_webhook_gives_its_refresh, a_webhook_that_is_not_configured_is_off);

async fn only_an_authentic_webhook_gives_its_refresh<V: VendorFixture>(harness: Harness<V>) {
    let ann = harness.add_ann();
    let holding = V::hold(&harness.sandbox, &ann);
    let Some((webhook, kind)) = V::webhook(&harness.sandbox, &ann, &holding) else { return };
    let id = if kind == RefreshKind::Holding { holding.0 } else { ann.0 };
    assert_eq!(harness.deliver(&webhook), Ok(vec![RefreshRequest { kind, id }]));
    for unused in [
        "",
        "{}",
        "[]",
        "not json",
        r#"{"id":"evt_1","type":"invoice.paid","topic":"video.created"}"#,
    ] {
        assert_eq!(
            harness.deliver(&V::sign(&harness.sandbox, unused.into()).unwrap()),
            Ok(vec![]),
            "{unused}"
        );
    }

    let forgeries: [fn(&mut String); 3] =
        [String::clear, |proof| _ = proof.pop(), |proof| proof.push_str("00")];
    for forge in forgeries {
        let mut forged = webhook.clone();
        forged
            .headers
            .values_mut()
            .chain(forged.query.iter_mut().map(|(_, value)| value))
            .for_each(forge);
        assert_eq!(harness.deliver(&forged), Err(Rejection::Unauthentic));
    }
    let bare = Webhook { query: Vec::new(), headers: Default::default(), ..webhook.clone() };
    assert_eq!(harness.deliver(&bare), Err(Rejection::Unauthentic));
    let altered = Webhook { body: format!("{} ", webhook.body), ..webhook };
    assert_eq!(harness.deliver(&altered).is_err(), V::SIGNS_BODY);
    assert_eq!(harness.sandbox.request_count(), 0);
}

async fn a_webhook_that_is_not_configured_is_off<V: VendorFixture>(harness: Harness<V>) {
    let off = harness.with_keys(serde_json::json!({ "webhook_secret": null, "webhook": null }));
    let bare = Webhook { query: Vec::new(), headers: Default::default(), body: "{}".into() };
    let webhook = V::sign(&harness.sandbox, "{}".into()).unwrap_or(bare);
    assert_eq!(off.deliver(&webhook), Err(Rejection::Off));
}
