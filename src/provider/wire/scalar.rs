use std::borrow::Cow;
use std::fmt;

use chrono::{DateTime, Datelike};
use serde::de::{Deserializer, Visitor};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::Flaw;
use crate::model::Time;
use crate::model::text::{self, MAX_ID_BYTES};

/// A field as the vendor wrote it, borrowed from the reply. Absent and null are alike.
///
/// Reading one never fails, so a field of the wrong type spoils its row and not the page.
#[derive(Clone, Copy, Default, Deserialize, Serialize)]
#[serde(transparent)]
pub struct Scalar<'a>(#[serde(borrow)] Option<&'a RawValue>);

impl<'a> Scalar<'a> {
    pub fn of(raw: &'a RawValue) -> Self {
        Self(Some(raw).filter(|raw| raw.get() != "null"))
    }

    pub fn json(self) -> Option<&'a str> {
        self.0.map(RawValue::get)
    }

    /// A string's content or a number's digits.
    fn content(self, what: &str) -> Result<Option<Cow<'a, str>>, Flaw> {
        let Some(json) = self.json() else { return Ok(None) };
        match json.as_bytes() {
            [b'"', inner @ .., b'"'] if !inner.contains(&b'\\') => {
                Ok(Some(Cow::Borrowed(&json[1..json.len() - 1])))
            }
            [b'"', ..] => unescape(json).map(|text| Some(Cow::Owned(text))),
            [b'-' | b'0'..=b'9', ..] => Ok(Some(Cow::Borrowed(json))),
            _ => Err(()),
        }
        .map_err(|()| format!("its {what} is neither text nor a number"))
    }

    /// Cleaned, so that a blank is `None`.
    pub fn text(self, what: &str) -> Result<Option<String>, Flaw> {
        Ok(self.content(what)?.and_then(|content| text::clean(&content)))
    }

    /// For what is only shown or compared, where nothing is as good as the wrong type.
    pub fn lenient(self) -> Option<String> {
        self.text("").ok().flatten()
    }

    /// A number, a string, or an object that was expanded in its place.
    pub fn optional_id(self, what: &str) -> Result<Option<String>, Flaw> {
        #[derive(Deserialize)]
        struct Expanded<'a> {
            #[serde(borrow, default)]
            id: Scalar<'a>,
        }
        let id = match self.json().filter(|json| json.starts_with('{')) {
            Some(json) => serde_json::from_str(json).map_or(self, |object: Expanded| object.id),
            None => self,
        };
        match id.content(what)? {
            Some(id) if id.len() > MAX_ID_BYTES => {
                Err(format!("its {what} is over the limit of {MAX_ID_BYTES} bytes"))
            }
            Some(id) if id.contains(char::is_control) => {
                Err(format!("its {what} holds a control character"))
            }
            id => Ok(id.filter(|id| !id.trim().is_empty()).map(Cow::into_owned)),
        }
    }

    pub fn id(self, what: &str) -> Result<String, Flaw> {
        self.optional_id(what)?.ok_or_else(|| format!("it has no {what}"))
    }

    pub fn number(self) -> Option<i64> {
        self.content("").ok()??.parse().ok()
    }

    pub fn count(self) -> Option<u64> {
        self.number()?.try_into().ok()
    }

    pub fn flag(self, what: &str) -> Result<bool, Flaw> {
        match self.json().map(|json| json.trim_matches('"')) {
            None | Some("false" | "0") => Ok(false),
            Some("true" | "1") => Ok(true),
            Some(_) => Err(format!("its {what} is neither true nor false")),
        }
    }

    /// Unix seconds, as a number or a string, or RFC 3339.
    pub fn time(self, what: &str) -> Result<Option<Time>, Flaw> {
        let Some(content) = self.content(what)?.filter(|content| !content.is_empty()) else {
            return Ok(None);
        };
        let time = match content.parse::<f64>() {
            Ok(seconds) if seconds.is_finite() => DateTime::from_timestamp(seconds as i64, 0),
            _ => DateTime::parse_from_rfc3339(&content).ok().map(|time| time.to_utc()),
        };
        let time = time.filter(|time| (1..=9999).contains(&time.year()));
        time.map(Some).ok_or_else(|| format!("its {what} is not a time"))
    }
}

/// Read as bytes, since serde refuses half an emoji as text, and vendors do cut names there.
fn unescape(json: &str) -> Result<String, ()> {
    struct Lossy;
    impl Visitor<'_> for Lossy {
        type Value = String;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a string")
        }

        fn visit_bytes<E>(self, bytes: &[u8]) -> Result<String, E> {
            Ok(String::from_utf8_lossy(bytes).into_owned())
        }
    }
    serde_json::Deserializer::from_str(json).deserialize_bytes(Lossy).map_err(drop)
}

#[cfg(test)]
mod tests {
    use super::Scalar;

    fn scalar(json: &str) -> Scalar<'_> {
        serde_json::from_str(json).unwrap()
    }

    #[test]
    fn an_id_may_be_a_number_a_string_or_an_expanded_object() {
        for json in ["7", r#""7""#, r#"{"name":"x","id":7}"#] {
            assert_eq!(scalar(json).id("id").as_deref(), Ok("7"));
        }
        for json in ["null", "{}", "[7]", r#"" ""#, r#""a\u0000""#, "true"] {
            assert!(scalar(json).id("id").is_err(), "{json}");
        }
    }

    #[test]
    fn text_survives_escapes_nuls_and_half_an_emoji() {
        assert_eq!(scalar(r#"" Zo\u00eb\u0000 ""#).lenient().as_deref(), Some("Zoë"));
        assert!(scalar(r#""Ann \ud83d""#).lenient().unwrap().starts_with("Ann \u{fffd}"));
    }

    #[test]
    fn times_come_in_every_vendors_form() {
        for json in ["86400", r#""86400""#, r#""1970-01-02T03:00:00.000+03:00""#] {
            assert_eq!(scalar(json).time("end").unwrap().unwrap().timestamp(), 86400);
        }
        for json in ["1e300", r#""soon""#, r#""NaN""#, "999999999999"] {
            assert!(scalar(json).time("end").is_err(), "{json}");
        }
    }
}
