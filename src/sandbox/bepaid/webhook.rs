use std::sync::LazyLock;

use aws_lc_rs::{
    encoding::AsDer,
    rand::SystemRandom,
    rsa::{KeyPair, KeySize},
    signature::{KeyPair as _, RSA_PKCS1_SHA256},
};
use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::json;

use super::{
    BePaid, SHOP_ID,
    account::{SUBSCRIPTION, number},
    wire,
};
use crate::sandbox::common::{SECRET_MARK, Webhook};

/// One for the whole process, made on first use, since that is slow.
static SIGNING_KEY: LazyLock<KeyPair> =
    LazyLock::new(|| KeyPair::generate(KeySize::Rsa2048).expect("an RSA key"));

impl BePaid {
    /// Base64 without PEM lines, as the back office shows it.
    pub fn public_key(&self) -> String {
        STANDARD
            .encode(SIGNING_KEY.public_key().as_der().expect("an RSA key has a DER form").as_ref())
    }

    /// Turns the webhook on, checked by Basic auth.
    pub fn webhook_toml(&self) -> String {
        "webhook = true\n".into()
    }

    /// Turns the webhook on, checked by signature.
    pub fn signed_webhook_toml(&self) -> String {
        format!("{}public_key = \"{}\"\n", self.webhook_toml(), self.public_key())
    }

    /// The subscription as it is now, with both Basic auth and a signature.
    pub fn webhook(&self, subscription: &str) -> Webhook {
        self.sign(self.subscription_json(subscription))
    }

    /// The same with Basic auth alone, which needs no RSA key.
    pub fn unsigned_webhook(&self, subscription: &str) -> Webhook {
        self.with_basic_auth(self.subscription_json(subscription))
    }

    /// A notice about a payment, which names no subscription.
    pub fn transaction_webhook(&self) -> Webhook {
        let card = json!({ "token": format!("{SECRET_MARK}_card_0") });
        let transaction = json!({ "uid": "txn-0001", "type": "payment", "status": "successful", "credit_card": card });
        self.sign(json!({ "transaction": transaction }).to_string())
    }

    /// A notice that a payment page was never used.
    pub fn expired_token_webhook(&self) -> Webhook {
        self.sign(json!({ "token": format!("{SECRET_MARK}_checkout"), "expired": true, "status": "error" }).to_string())
    }

    /// Makes an authentic webhook of any body.
    pub fn sign(&self, body: String) -> Webhook {
        let mut signature = vec![0; SIGNING_KEY.public_modulus_len()];
        SIGNING_KEY
            .sign(&RSA_PKCS1_SHA256, &SystemRandom::new(), body.as_bytes(), &mut signature)
            .expect("the buffer is as long as the modulus");
        self.with_basic_auth(body).with_header("content-signature", &STANDARD.encode(signature))
    }

    fn with_basic_auth(&self, body: String) -> Webhook {
        let credentials = STANDARD.encode(format!("{SHOP_ID}:{}", self.key()));
        Webhook::json(body).with_header("authorization", &format!("Basic {credentials}"))
    }

    fn subscription_json(&self, id: &str) -> String {
        let quirks = self.quirks();
        self.with(|account| {
            wire::subscription(
                account,
                account.subscriptions.row(number(id, SUBSCRIPTION)),
                &quirks,
            )
            .to_string()
        })
    }
}
