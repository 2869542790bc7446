use custsync::provider::{Cue, CueKind, Rejection, Settings, Wiring};
use custsync::sandbox::Webhook;

use super::desk::Desk;
use super::rig::Rig;

contract!(only_an_authentic_webhook_gives_its_cue, a_webhook_that_is_not_configured_is_off);

async fn only_an_authentic_webhook_gives_its_cue<V: Desk>(rig: Rig<V>) {
    let ann = rig.add_ann();
    let holding = V::hold(&rig.sandbox, &ann);
    let Some((webhook, kind)) = V::webhook(&rig.sandbox, &ann, &holding) else { return };
    let id = if kind == CueKind::Holding { holding.0 } else { ann.0 };
    assert_eq!(rig.deliver(&webhook), Ok(vec![Cue { kind, id }]));
    for unused in [
        "",
        "{}",
        "[]",
        "not json",
        r#"{"id":"evt_1","type":"invoice.paid","topic":"video.created"}"#,
    ] {
        assert_eq!(
            rig.deliver(&V::sign(&rig.sandbox, unused.into()).unwrap()),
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
        assert_eq!(rig.deliver(&forged), Err(Rejection::Unauthentic));
    }
    let bare = Webhook { query: Vec::new(), headers: Default::default(), ..webhook.clone() };
    assert_eq!(rig.deliver(&bare), Err(Rejection::Unauthentic));
    let signs_the_body = matches!(V::KIND, "invoiced" | "stripe");
    let altered = Webhook { body: format!("{} ", webhook.body), ..webhook };
    assert_eq!(rig.deliver(&altered).is_err(), signs_the_body);
    assert_eq!(rig.sandbox.request_count(), 0);
}

async fn a_webhook_that_is_not_configured_is_off<V: Desk>(rig: Rig<V>) {
    let mut settings = rig.settings();
    match &mut settings {
        Settings::Vhx(settings) => settings.account.webhook_secret = None,
        Settings::Invoiced(settings) | Settings::Stripe(settings) => settings.webhook_secret = None,
        Settings::Bepaid(settings) => settings.webhook = false,
        Settings::Devmate(_) | Settings::Csv(_) => {}
    }
    let bare = Webhook { query: Vec::new(), headers: Default::default(), body: "{}".into() };
    let webhook = V::sign(&rig.sandbox, "{}".into()).unwrap_or(bare);
    assert_eq!(
        Rig::connect(&rig.sandbox, &settings, Wiring::default()).deliver(&webhook),
        Err(Rejection::Off)
    );
}
