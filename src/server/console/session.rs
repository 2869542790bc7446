//! Signed cookies. Any replica can check one, and a new admin token ends them all.

use aws_lc_rs::hmac;
use chrono::TimeDelta;
use secrecy::{ExposeSecret, SecretString};

use crate::model::Time;

#[derive(Debug, Clone, Copy)]
pub(super) enum SignedCookie {
    Session,
    /// Marks a browser that has signed in before, whose tries are paced apart from strangers'.
    KnownBrowser,
}

impl SignedCookie {
    pub fn cookie(self) -> &'static str {
        match self {
            Self::Session => "custsync_session",
            Self::KnownBrowser => "custsync_browser",
        }
    }

    pub fn lasts(self) -> TimeDelta {
        match self {
            Self::Session => TimeDelta::hours(12),
            Self::KnownBrowser => TimeDelta::days(365),
        }
    }
}

pub(super) struct Keys {
    installation: hmac::Key,
    /// Made from the token and the installation's secret, so that a cookie is no clue to the token.
    signing: hmac::Key,
    token: hmac::Tag,
}

impl Keys {
    pub fn new(secret: &[u8], token: &SecretString) -> Self {
        let installation = hmac::Key::new(hmac::HMAC_SHA256, secret);
        let token = hmac::sign(&installation, &framed("token", token.expose_secret()));
        Self { installation, signing: hmac::Key::new(hmac::HMAC_SHA256, token.as_ref()), token }
    }

    /// In constant time.
    pub fn is_token(&self, typed: &str) -> bool {
        hmac::verify(&self.installation, &framed("token", typed.trim()), self.token.as_ref())
            .is_ok()
    }

    pub fn issue(&self, kind: SignedCookie, now: Time) -> String {
        let expires = (now + kind.lasts()).timestamp_micros().to_string();
        format!("{expires}.{}", self.sign(kind.cookie(), &expires))
    }

    pub fn accepts(&self, kind: SignedCookie, value: &str, now: Time) -> bool {
        value.split_once('.').is_some_and(|(expires, signature)| {
            self.verify(kind.cookie(), expires, signature)
                && expires.parse().is_ok_and(|expires: i64| now.timestamp_micros() < expires)
        })
    }

    /// What a form must carry to show that it came from a page of this session.
    pub fn form_token(&self, session: &str) -> String {
        self.sign("form", session)
    }

    pub fn accepts_form(&self, session: &str, token: &str) -> bool {
        self.verify("form", session, token)
    }

    fn sign(&self, purpose: &str, text: &str) -> String {
        hex::encode(hmac::sign(&self.signing, &framed(purpose, text)))
    }

    fn verify(&self, purpose: &str, text: &str, signature: &str) -> bool {
        hex::decode(signature)
            .is_ok_and(|tag| hmac::verify(&self.signing, &framed(purpose, text), &tag).is_ok())
    }
}

fn framed(purpose: &str, text: &str) -> Vec<u8> {
    format!("{purpose}\0{text}").into_bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cookie_holds_for_its_own_purpose_time_token_and_database() {
        let (keys, now) = (Keys::new(b"ours", &"token".into()), Time::UNIX_EPOCH);
        let session = keys.issue(SignedCookie::Session, now);
        assert!(keys.accepts(SignedCookie::Session, &session, now + TimeDelta::hours(11)));
        assert!(!keys.accepts(SignedCookie::Session, &session, now + TimeDelta::hours(12)));
        assert!(!keys.accepts(SignedCookie::Session, &format!("9{session}"), now));
        assert!(!keys.accepts(
            SignedCookie::Session,
            &keys.issue(SignedCookie::KnownBrowser, now),
            now
        ));
        assert!(!Keys::new(b"ours", &"another".into()).accepts(
            SignedCookie::Session,
            &session,
            now
        ));
        assert!(!Keys::new(b"theirs", &"token".into()).accepts(
            SignedCookie::Session,
            &session,
            now
        ));
    }
}
