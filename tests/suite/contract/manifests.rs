//! Four manifests for one sandbox, which between them use each way of paging, reading and writing.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use custsync::model::{HoldingId, RecordId};
use custsync::provider::RefreshKind;
use custsync::sandbox::Webhook;
use custsync::sandbox::rest::{Account, Rest};
use serde_json::{Value, json};

use super::fixture::{VendorFixture, number};

/// Makes a module that `contract!` can take for a vendor's sandbox.
macro_rules! vendors {
    ($($module:ident = $tag:ident),+) => {$(
        pub struct $tag;

        pub mod $module {
            pub use custsync::sandbox::rest::Quirks;
            pub type Account = custsync::sandbox::rest::Account<super::$tag>;
        }
    )+};
}

vendors!(paddle = Paddle, in_record = InRecord, own_list = OwnList, per_product = PerProduct);

#[derive(PartialEq)]
pub enum Proof {
    None,
    Token,
    Basic,
    Signature,
}

pub trait Described: 'static {
    /// In `tests/fixtures/manifests`. `None` is the built-in Paddle.
    const FILE: Option<&str>;
    const PROOF: Proof;
    const ITEM: &str = "gold";
    /// Otherwise a holding's id is made of its customer's and its product's.
    const HAS_IDS: bool = false;
}

impl Described for Paddle {
    const FILE: Option<&str> = None;
    const PROOF: Proof = Proof::Signature;
    const ITEM: &str = "price_gold";
    const HAS_IDS: bool = true;
}

impl Described for InRecord {
    const FILE: Option<&str> = Some("in-record.toml");
    const PROOF: Proof = Proof::Token;
}

impl Described for OwnList {
    const FILE: Option<&str> = Some("own-list.yaml");
    const PROOF: Proof = Proof::Basic;
    const HAS_IDS: bool = true;
}

impl Described for PerProduct {
    const FILE: Option<&str> = Some("per-product.json");
    const PROOF: Proof = Proof::None;
}

pub fn path_of(file: &str) -> String {
    format!("{}/tests/fixtures/manifests/{file}", env!("CARGO_MANIFEST_DIR"))
}

impl<M: Described> VendorFixture for Account<M> {
    const CUSTOMERS: &str = "/customers";
    const ROWS: &str = "/data";
    const NAME: &str = "name";
    const ITEM: &str = M::ITEM;
    const SECOND_ITEM: &str = "silver";
    const SIGNS_BODY: bool = matches!(M::PROOF, Proof::Signature);
    const IS_MANIFEST: bool = true;

    fn keys(sandbox: &Rest<M>) -> Value {
        let secret = match M::PROOF {
            Proof::None => None,
            Proof::Basic => Some(format!("shop:{}", sandbox.webhook_secret())),
            Proof::Token | Proof::Signature => Some(sandbox.webhook_secret()),
        };
        json!({
            "kind": if M::FILE.is_some() { "rest" } else { "paddle" },
            "manifest": M::FILE.map(path_of),
            "api_key": sandbox.key(),
            "webhook_secret": secret,
        })
    }

    fn seed(sandbox: &Rest<M>, count: usize) {
        sandbox.seed(0..count, "gold");
    }

    fn add(sandbox: &Rest<M>, email: &str, name: &str) -> RecordId {
        RecordId(sandbox.add_customer(email, name).to_string())
    }

    fn delete(sandbox: &Rest<M>, record: &RecordId) {
        sandbox.delete_customer(number(record));
    }

    fn hold(sandbox: &Rest<M>, record: &RecordId) -> HoldingId {
        let id = sandbox.subscribe(number(record), "gold");
        HoldingId(if M::HAS_IDS { id.to_string() } else { format!("{record}/gold") })
    }

    fn end(sandbox: &Rest<M>, record: &RecordId, _: &HoldingId) {
        sandbox.set_status(sandbox.subscriptions_of(number(record))[0].id, "canceled");
    }

    fn webhook(
        sandbox: &Rest<M>,
        record: &RecordId,
        holding: &HoldingId,
    ) -> Option<(Webhook, RefreshKind)> {
        let event = json!({ "event_type": "subscription.created", "data": { "id": holding, "customer_id": record } });
        Some((Self::sign(sandbox, event.to_string())?, RefreshKind::Record))
    }

    fn sign(sandbox: &Rest<M>, body: String) -> Option<Webhook> {
        let (signed, secret) = (sandbox.sign(body), sandbox.webhook_secret());
        let unsigned = signed.clone().without_header("paddle-signature");
        match M::PROOF {
            Proof::None => None,
            Proof::Token => Some(Webhook { query: vec![("token".into(), secret)], ..unsigned }),
            Proof::Basic => {
                let pair = STANDARD.encode(format!("shop:{secret}"));
                Some(unsigned.with_header("authorization", &format!("Basic {pair}")))
            }
            Proof::Signature => Some(signed),
        }
    }
}
