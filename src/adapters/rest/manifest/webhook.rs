//! `[webhook]`: how a delivery is verified, and which customers it asks to be read.

use std::collections::BTreeSet;
use std::time::Duration;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use secrecy::{ExposeSecret, SecretString};

use super::call::{Context, template};
use super::path;
use crate::adapters::rest::path::{Json, Path};
use crate::adapters::rest::template::{Template, Values, Var};
use crate::document::DAY;
use crate::document::keys::{Keys, duration, keys, table, text, word};
use crate::model::Time;
use crate::provider::webhook::{is_secret, is_signed_by};
use crate::provider::wire::Scalar;
use crate::provider::{self, RefreshKind, RefreshRequest};

/// How many customers one delivery can name. The next poll reads any others.
const MAX_CUSTOMERS: usize = 100;
/// A later Unix time than this is in milliseconds.
const LAST_SECOND: i64 = 100_000_000_000;

pub struct Webhook {
    proof: Proof,
    customers: Vec<Path>,
}

enum Proof {
    Token,
    Basic,
    Hmac(Box<Hmac>),
}

#[derive(Clone, Copy, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
enum Verify {
    Token,
    Basic,
    Hmac,
}

#[derive(Clone, Copy, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
enum Encoding {
    Text,
    Hex,
    Base64,
}

keys! {
    struct WebhookKeys(cx: &Context) {
        /// How a delivery proves that it knows `webhook_secret`.
        verify: Verify = word().required(r#"add verify = "token", "basic" or "hmac""#),
        /// How it is signed, with HMAC-SHA256.
        hmac: Option<Hmac> = table(Hmac::keys(cx)).checked(Hmac::check).optional(),
        /// Where its body has customer ids.
        customers: Vec<Path> = path().list().required(r#"add customers = ["$.data.customer_id"]"#),
    }
}

keys! {
    struct Hmac(cx: &Context) {
        /// Where the signature is. One of several is enough.
        signature: HeaderPart = table(HeaderPart::keys()).required(r#"add signature = { header = "X-Signature" }"#),
        /// Where `{timestamp}` is, in Unix seconds or milliseconds.
        timestamp: Option<HeaderPart> = table(HeaderPart::keys()).optional(),
        /// Where `{delivery_id}` is.
        delivery_id: Option<HeaderPart> = table(HeaderPart::keys()).optional(),
        /// What is signed.
        signs: Template = template(&cx.allowing(&[Var::Body, Var::Timestamp, Var::DeliveryId])).or("{body}"),
        /// How the signature is written.
        encoding: Encoding = word().or("hex"),
        /// How `webhook_secret` is written.
        key: Encoding = word().or("text"),
        /// How far the timestamp may be from our clock.
        tolerance: Duration = duration(Duration::from_secs(1)..=DAY).or("5m"),
    }
}

keys! {
    struct HeaderPart() {
        /// The header's name.
        header: String = text().required("name the header"),
        /// What comes just before the value.
        prefix: Option<String> = text().optional(),
    }
}

impl Webhook {
    pub fn keys(cx: &Context) -> Keys<Self> {
        WebhookKeys::keys(cx).then(|WebhookKeys { verify, hmac, customers }, table| {
            let proof = match (verify, hmac) {
                (Verify::Token, None) => Proof::Token,
                (Verify::Basic, None) => Proof::Basic,
                (Verify::Hmac, Some(hmac)) => Proof::Hmac(Box::new(hmac)),
                _ => {
                    return Err(table
                        .error_at("hmac", r#"goes with verify = "hmac"; have both or neither"#));
                }
            };
            Ok(Self { proof, customers })
        })
    }

    /// Says why no delivery could be verified with this secret.
    pub fn check_secret(&self, secret: &SecretString) -> Result<(), &'static str> {
        match &self.proof {
            Proof::Basic if !secret.expose_secret().contains(':') => {
                Err("must be the webhook's user and password, with a colon between them")
            }
            Proof::Hmac(hmac) if hmac.key_bytes(secret).is_none() => {
                Err("is not encoded as the manifest's `webhook.hmac.key` says")
            }
            _ => Ok(()),
        }
    }

    pub fn is_authentic(
        &self,
        delivery: &provider::Webhook<'_>,
        secret: &SecretString,
        now: Time,
    ) -> bool {
        match &self.proof {
            Proof::Token => delivery.has_token(secret),
            Proof::Basic => {
                let given =
                    delivery.header("authorization").and_then(|value| value.split_once(' '));
                let given = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"));
                let pair = given.and_then(|(_, pair)| STANDARD.decode(pair.trim()).ok());
                pair.is_some_and(|pair| is_secret(&pair, secret.expose_secret().as_bytes()))
            }
            Proof::Hmac(hmac) => hmac.verifies(delivery, secret, now) == Some(true),
        }
    }

    pub fn refreshes(&self, body: &str) -> Vec<RefreshRequest> {
        let Ok(event) = Json::parse(body) else { return Vec::new() };
        let found = self.customers.iter().flat_map(|path| path.all(&event));
        let ids: BTreeSet<_> =
            found.filter_map(|id| Scalar::of(&id).id("id").ok()).take(MAX_CUSTOMERS).collect();
        ids.into_iter().map(|id| RefreshRequest { kind: RefreshKind::Record, id }).collect()
    }
}

impl Hmac {
    fn check(&self) -> Result<(), String> {
        let parts = [(Var::Timestamp, &self.timestamp), (Var::DeliveryId, &self.delivery_id)];
        match parts.iter().find(|(var, part)| self.signs.uses(*var) != part.is_some()) {
            _ if !self.signs.uses(Var::Body) => Err("its `signs` must use {body}".into()),
            Some((var, _)) => Err(format!(
                "its `{0}` goes with {{{0}}} in `signs`; have both or neither",
                var.name()
            )),
            None => Ok(()),
        }
    }

    /// Standard Webhooks puts `whsec_` before an encoded key.
    fn key_bytes(&self, secret: &SecretString) -> Option<Vec<u8>> {
        let secret = secret.expose_secret();
        self.key.decode(match self.key {
            Encoding::Text => secret,
            Encoding::Hex | Encoding::Base64 => secret.trim_start_matches("whsec_"),
        })
    }

    fn verifies(
        &self,
        delivery: &provider::Webhook<'_>,
        secret: &SecretString,
        now: Time,
    ) -> Option<bool> {
        let first = |part: &Option<HeaderPart>| part.as_ref()?.values(delivery).into_iter().next();
        let timestamp = first(&self.timestamp);
        if self.timestamp.is_some() {
            let time: i64 = timestamp?.parse().ok()?;
            let seconds = if time > LAST_SECOND { time / 1000 } else { time };
            if now.timestamp().abs_diff(seconds) > self.tolerance.as_secs() {
                return Some(false);
            }
        }
        let values = Values::default()
            .with(Var::Body, str::from_utf8(delivery.body).ok()?)
            .with_any(Var::Timestamp, timestamp)
            .with_any(Var::DeliveryId, first(&self.delivery_id));
        let message = self.signs.render(&values).ok()??;
        let tags =
            self.signature.values(delivery).into_iter().filter_map(|tag| self.encoding.decode(tag));
        Some(is_signed_by(message.as_bytes(), &self.key_bytes(secret)?, tags))
    }
}

impl HeaderPart {
    /// A header's parts are set off by spaces, semicolons or commas. A prefix may hold one too.
    fn values<'d>(&self, delivery: &'d provider::Webhook<'_>) -> Vec<&'d str> {
        const SEPARATORS: [char; 3] = [' ', ';', ','];
        let header = delivery.header(&self.header).unwrap_or_default();
        let starts = [0].into_iter().chain(header.match_indices(SEPARATORS).map(|(at, _)| at + 1));
        let prefix = self.prefix.as_deref().unwrap_or_default();
        starts
            .filter_map(|at| header[at..].strip_prefix(prefix)?.split(SEPARATORS).next())
            .collect()
    }
}

impl Encoding {
    fn decode(self, text: &str) -> Option<Vec<u8>> {
        match self {
            Self::Text => Some(text.into()),
            Self::Hex => hex::decode(text).ok(),
            Self::Base64 => STANDARD.decode(text).ok(),
        }
    }
}
