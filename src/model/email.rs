use serde::{Deserialize, Serialize};

use super::text;

/// An email in the form that links records: trimmed, Unicode-normalised and lower-cased.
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
        text::clean(email).map(|email| Self(text::fold(&email)))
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
    fn dots_and_tags_are_different_people() {
        assert_ne!(EmailKey::new("a.b@example.test"), EmailKey::new("ab@example.test"));
        assert_ne!(EmailKey::new("a+b@example.test"), EmailKey::new("a@example.test"));
        assert_eq!(EmailKey::new(" "), None);
    }
}
