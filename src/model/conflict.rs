use super::word_enum;

word_enum!(ConflictKind {
    /// Several records of one provider share a customer, and that blocks or steers a write.
    SharedEmail,
    /// A record's email is another customer's.
    EmailTaken,
    /// Two people have one email, and the provider that delivers their access has only one's record.
    EmailInUse,
    /// An earned holding was blocked or refunded at the provider that delivers it.
    Barred,
    /// A customer has earned access at a provider that needs an email, and has none.
    NoEmail,
    /// Whether an earned holding is in force has been unknown for an hour.
    Unclear,
    /// A customer's bank took back a payment for access that they still have.
    LostDispute,
    /// A customer has several accounts at a provider that delivers, under different emails.
    WhichAccount,
    /// A customer can have one product at a provider, and has one that is not ours to replace.
    Occupied,
});

impl ConflictKind {
    /// What a person can do about it.
    pub fn next_step(self) -> &'static str {
        match self {
            Self::SharedEmail => {
                "merge the records at the vendor, or part them with `custsync unlink`"
            }
            Self::EmailTaken => {
                "correct the email, join one person's records with `custsync link`, or confirm that they are two people with `custsync unlink`"
            }
            Self::EmailInUse => {
                "give one of them another email, or let them share one account with `custsync link`"
            }
            Self::Barred => "unblock it or issue another in the vendor's dashboard",
            Self::Unclear => {
                "see in the vendor's dashboard whether they have it, and give it there if not"
            }
            Self::WhichAccount => {
                "ask which they sign in with, and answer with `custsync link A B --use EMAIL`"
            }
            Self::LostDispute => {
                "`custsync audit revoke WHO` ends their access and `custsync audit accept WHO` keeps it; `on_dispute` decides for everyone"
            }
            Self::Occupied => "change or remove their product in the vendor's dashboard",
            Self::NoEmail => "add an email where the customer pays",
        }
    }
}

/// Something only a person can resolve. A changed `detail` makes it a new conflict.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Conflict {
    pub kind: ConflictKind,
    pub detail: String,
}
