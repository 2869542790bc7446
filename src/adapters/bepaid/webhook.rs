use aws_lc_rs::signature::{RSA_PKCS1_2048_8192_SHA256, UnparsedPublicKey};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use secrecy::{ExposeSecret, SecretString};
use serde::Deserialize;

use crate::provider::http::Auth;
use crate::provider::webhook::is_secret;
use crate::provider::wire::{Scalar, object};
use crate::provider::{RefreshKind, RefreshRequest, Rejection, Webhook};

pub struct Verifier {
    /// A delivery carries the same Basic credentials that we send.
    credentials: SecretString,
    public_key: Option<Vec<u8>>,
}

impl Verifier {
    pub fn new(auth: &Auth<'_>, public_key: Option<Vec<u8>>) -> Self {
        Self { credentials: auth.credentials().1.into(), public_key }
    }

    /// The body is the bare subscription. Notices of payments and expired tokens ask for no refresh.
    pub fn refreshes(&self, delivery: &Webhook<'_>) -> Result<Vec<RefreshRequest>, Rejection> {
        #[derive(Deserialize)]
        struct Notice<'a> {
            #[serde(borrow)]
            id: Scalar<'a>,
        }
        if !self.is_authentic(delivery) {
            return Err(Rejection::Unauthentic);
        }
        let refreshes = object(&delivery.text())
            .map(|notice: Notice| RefreshRequest::about(RefreshKind::Holding, notice.id));
        Ok(refreshes
            .into_iter()
            .flatten()
            .filter(|refresh| refresh.id.starts_with("sbs_"))
            .collect())
    }

    /// As in the vendor's own client, the signature decides where there is one and a key for it.
    fn is_authentic(&self, delivery: &Webhook<'_>) -> bool {
        match (&self.public_key, delivery.header("content-signature")) {
            (Some(key), Some(signature)) => STANDARD.decode(signature).is_ok_and(|signature| {
                let key = UnparsedPublicKey::new(&RSA_PKCS1_2048_8192_SHA256, key);
                key.verify(delivery.body, &signature).is_ok()
            }),
            _ => delivery
                .header("authorization")
                .and_then(|header| header.split_once(' '))
                .is_some_and(|(scheme, given)| {
                    scheme.eq_ignore_ascii_case("basic")
                        && is_secret(
                            given.trim().as_bytes(),
                            self.credentials.expose_secret().as_bytes(),
                        )
                }),
        }
    }
}
