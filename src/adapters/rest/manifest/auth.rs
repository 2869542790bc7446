//! `[auth]`: the only place where the key can be used.

use aws_lc_rs::hmac;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, URL_SAFE_NO_PAD};
use secrecy::{ExposeSecret, SecretString};
use serde_json::json;

use super::call::{Context, headers, template};
use crate::adapters::rest::template::{Template, Values, Var};
use crate::document::keys::{Keys, keys, table, text, word};
use crate::provider::http::Credentials;

/// Ghost allows five minutes. Starting in the past allows for a clock that is a little ahead.
const TOKEN_AGE_AT_BIRTH: i64 = 10;
const TOKEN_LIFETIME: i64 = 240;

keys! {
    pub struct Auth(cx: &Context) {
        /// Headers that carry `{api_key}` or `{jwt}`.
        headers: Vec<(String, Template)> = headers(&cx.allowing(&[Var::ApiKey, Var::Jwt])).or_empty(),
        /// HTTP Basic authentication.
        basic: Option<Basic> = table(Basic::keys(cx)).optional(),
        /// How `{jwt}`, an HS256 token, is made.
        jwt: Option<Jwt> = table(Jwt::keys()).optional(),
    }
}

keys! {
    pub struct Basic(cx: &Context) {
        /// The user.
        user: Template = template(&cx.allowing(&[Var::ApiKey])).required(r#"add user = "{api_key}""#),
        /// The password, if there is one.
        password: Option<Template> = template(&cx.allowing(&[Var::ApiKey])).optional(),
    }
}

keys! {
    pub struct Jwt() {
        /// The form of `api_key`.
        key: KeyForm = word().or("text"),
        /// The `aud` claim.
        audience: Option<String> = text().optional(),
    }
}

#[derive(Clone, Copy, strum::EnumString, strum::VariantNames)]
pub enum KeyForm {
    #[strum(serialize = "text")]
    Text,
    /// The token's `kid`, a colon, and the secret in hexadecimal.
    #[strum(serialize = "id:hex")]
    IdAndHex,
}

impl Auth {
    pub fn checked_keys(cx: &Context) -> Keys<Self> {
        Self::keys(cx).then(|auth, table| {
            let basic = auth.basic.iter().flat_map(|basic| basic.password.iter().chain([&basic.user]));
            let templates: Vec<_> = auth.headers.iter().map(|(_, value)| value).chain(basic).collect();
            let uses = |var| templates.iter().any(|template| template.uses(var));
            match (uses(Var::Jwt), &auth.jwt) {
                (true, None) => Err(table.error_at("jwt", r#"is missing; add jwt = { key = "text" }"#)),
                (false, Some(_)) => Err(table.error_at("jwt", "is not sent; put {jwt} in one of `headers`")),
                (false, None) if !uses(Var::ApiKey) => Err(table.error(
                    "does not use {api_key}; a key goes in the provider's config, never in a manifest",
                )),
                _ => Ok(auth),
            }
        })
    }

    /// The error says what is wrong with the key.
    pub fn signer(&self, api_key: &SecretString) -> Result<Signer, String> {
        let key = api_key.expose_secret();
        let mut secrets = vec![api_key.clone()];
        let mut basic = None;
        if let Some(Basic { user, password }) = &self.basic {
            let values = Values::default().with(Var::ApiKey, key);
            let password =
                password.as_ref().map(|password| password.render(&values)).transpose()?;
            let user = user.render(&values)?.unwrap_or_default();
            let pair =
                STANDARD.encode(format!("{user}:{}", password.flatten().unwrap_or_default()));
            basic = Some(format!("Basic {pair}").into());
            secrets.push(pair.into());
        }
        let mut tokens = None;
        if let Some(Jwt { key: form, audience }) = &self.jwt {
            let (id, bytes) = match form {
                KeyForm::Text => (None, key.as_bytes().to_vec()),
                KeyForm::IdAndHex => {
                    const FORM: &str =
                        "must be an id, a colon and a secret in hexadecimal; copy the whole key";
                    let (id, secret) = key.split_once(':').ok_or(FORM)?;
                    secrets.push(secret.into());
                    (Some(id.to_owned()), hex::decode(secret).map_err(|_| FORM)?)
                }
            };
            let key = hmac::Key::new(hmac::HMAC_SHA256, &bytes);
            tokens = Some(Tokens { key, id, audience: audience.clone() });
        }
        Ok(Signer {
            headers: self.headers.clone(),
            api_key: api_key.clone(),
            basic,
            tokens,
            secrets,
        })
    }
}

/// A manifest's auth, with one provider's key.
pub struct Signer {
    headers: Vec<(String, Template)>,
    api_key: SecretString,
    basic: Option<SecretString>,
    tokens: Option<Tokens>,
    secrets: Vec<SecretString>,
}

struct Tokens {
    key: hmac::Key,
    id: Option<String>,
    audience: Option<String>,
}

impl Tokens {
    fn issue(&self, now: i64) -> String {
        let mut header = json!({ "alg": "HS256", "typ": "JWT" });
        let issued = now - TOKEN_AGE_AT_BIRTH;
        let mut claims = json!({ "iat": issued, "exp": issued + TOKEN_LIFETIME });
        if let Some(id) = &self.id {
            header["kid"] = json!(id);
        }
        if let Some(audience) = &self.audience {
            claims["aud"] = json!(audience);
        }
        let signed =
            [header, claims].map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
        format!("{signed}.{}", URL_SAFE_NO_PAD.encode(hmac::sign(&self.key, signed.as_bytes())))
    }
}

impl Credentials for Signer {
    fn headers(&self, now: i64) -> Vec<(&str, SecretString)> {
        let values = Values::default()
            .with(Var::ApiKey, self.api_key.expose_secret())
            .with_any(Var::Jwt, self.tokens.as_ref().map(|tokens| tokens.issue(now)));
        let headers = self
            .headers
            .iter()
            .filter_map(|(name, value)| Some((name.as_str(), value.render(&values).ok()??.into())));
        headers.chain(self.basic.clone().map(|value| ("authorization", value))).collect()
    }

    fn secrets(&self) -> Vec<&str> {
        self.secrets.iter().map(ExposeSecret::expose_secret).collect()
    }
}
