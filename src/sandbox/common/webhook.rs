use std::{collections::BTreeMap, time::Duration};

use aws_lc_rs::hmac;
use url::{Host, Url};

/// An authenticated delivery. It is plain data, so a test can alter, repeat or reorder it.
#[derive(Clone, Debug)]
pub struct Webhook {
    /// Added to the URL that it is sent to.
    pub query: Vec<(String, String)>,
    /// Names are in lower case.
    pub headers: BTreeMap<String, String>,
    pub body: String,
}

#[derive(Debug, thiserror::Error)]
pub enum WebhookError {
    #[error("the sandbox sends webhooks only to loopback URLs, which {0} is not")]
    NotLoopback(String),
    #[error(transparent)]
    Http(#[from] reqwest::Error),
}

impl Webhook {
    pub(in crate::sandbox) fn json(body: String) -> Self {
        Self { query: Vec::new(), headers: BTreeMap::new(), body }
            .with_header("content-type", "application/json")
    }

    #[must_use]
    pub fn with_header(mut self, name: &str, value: &str) -> Self {
        self.headers.insert(name.to_ascii_lowercase(), value.into());
        self
    }

    #[must_use]
    pub fn without_header(mut self, name: &str) -> Self {
        self.headers.remove(&name.to_ascii_lowercase());
        self
    }

    /// Posts it to `url`, such as `http://127.0.0.1:9464/webhooks/billing`, and returns the status.
    pub async fn send(&self, url: &str) -> Result<u16, WebhookError> {
        let target = Url::parse(url).ok().filter(is_loopback);
        let target = target.ok_or_else(|| WebhookError::NotLoopback(url.into()))?;
        let client = reqwest::Client::builder()
            .no_proxy()
            .redirect(reqwest::redirect::Policy::none())
            // Loading the system's certificates would take longer than the delivery.
            .tls_certs_only([])
            .timeout(Duration::from_secs(30))
            .build()?;
        let request = client.post(target).query(&self.query).body(self.body.clone());
        let request =
            self.headers.iter().fold(request, |request, (name, value)| request.header(name, value));
        Ok(request.send().await?.status().as_u16())
    }
}

fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        Some(Host::Domain(name)) => name == "localhost",
        None => false,
    }
}

pub fn hmac_sha256(secret: &str, message: &str) -> hmac::Tag {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), message.as_bytes())
}
