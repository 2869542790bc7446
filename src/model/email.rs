use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::text;

/// An email in the form that links records: without invisible marks, Unicode-normalised, in lower
/// case, and with an international domain in its Unicode form.
///
/// Nothing cleverer is done. Dots and `+tags` mean different people at some mail hosts.
#[derive(
    Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize, sqlx::Type,
)]
#[serde(transparent)]
#[sqlx(transparent)]
pub struct EmailKey(String);

impl EmailKey {
    /// `None` for a blank email, which matches nothing.
    pub fn new(email: &str) -> Option<Self> {
        let folded = text::fold(&text::visible(email)?);
        let unicode = folded.rsplit_once('@').and_then(|(mailbox, domain)| {
            let is_international = !domain.is_ascii() || domain.contains("xn--");
            let (domain, outcome) = is_international.then(|| idna::domain_to_unicode(domain))?;
            outcome.ok().map(|()| format!("{mailbox}@{domain}"))
        });
        Some(Self(unicode.unwrap_or(folded)))
    }

    /// The forms under which a vendor, or an earlier release, may have stored this mailbox.
    pub fn spellings(email: &str) -> BTreeSet<String> {
        let key = Self::new(email).map(|key| key.0);
        let ascii =
            key.as_deref().and_then(|key| key.rsplit_once('@')).and_then(|(mailbox, domain)| {
                Some(format!("{mailbox}@{}", idna::domain_to_ascii(domain).ok()?))
            });
        [text::clean(email).map(|email| text::fold(&email)), key, ascii]
            .into_iter()
            .flatten()
            .collect()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::EmailKey;

    #[test]
    fn spellings_of_one_address_share_a_key() {
        assert_eq!(
            EmailKey::new("\u{a0}ZOE\u{308}@Example.test "),
            EmailKey::new("zoë@example.test")
        );
    }

    #[test]
    fn invisible_marks_and_the_forms_of_a_domain_make_no_difference() {
        for spelling in [
            "\u{200f}ann@möwe.test\u{202c}",
            "an\u{ad}n@mö\u{200b}we.test",
            "\u{2066} Ann@XN--MWE-SNA.test",
            "ann@ｍöｗｅ。test",
        ] {
            assert_eq!(EmailKey::new(spelling).unwrap().as_str(), "ann@möwe.test", "{spelling:?}");
        }
        assert!(EmailKey::spellings("ann@möwe.test").contains("ann@xn--mwe-sna.test"));
    }

    #[test]
    fn dots_and_tags_are_different_people() {
        assert_ne!(EmailKey::new("a.b@example.test"), EmailKey::new("ab@example.test"));
        assert_ne!(EmailKey::new("a+b@example.test"), EmailKey::new("a@example.test"));
        assert_eq!(EmailKey::new(" "), None);
    }
}
