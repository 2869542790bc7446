use super::word_enum;

word_enum!(ConflictKind {
    /// Several records of one provider share a customer, and that blocks or steers a write.
    SharedEmail,
    /// A record's email is another customer's.
    EmailTaken,
    /// An earned holding was blocked or refunded at the provider that delivers it.
    Barred,
    /// A customer has earned access at a provider that needs an email, and has none.
    NoEmail,
});

/// Something only a person can settle. A changed `detail` makes it a new conflict.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Conflict {
    pub kind: ConflictKind,
    pub detail: String,
}
