//! bePaid's JSON. A subscription's `card` has a token that can charge, and is never read.

use serde::Deserialize;

use crate::model::{
    HoldingData, HoldingId, HoldingState, ItemId, Payment, PostalAddress, Profile, RecordData,
    RecordId, Time,
};
use crate::provider::http::Reply;
use crate::provider::wire::{self, Flaw, Garbled, Row, Rows, Scalar};

/// States that a healthy subscription passes through at each renewal, and a new one before it has
/// paid anything.
const BETWEEN_PAYMENTS: [&str; 7] = [
    "processing",
    "trial_processing",
    "notified",
    "getting_status",
    "trial_get_status",
    "failed_attempt",
    "rescuing",
];
const RETRYING: [&str; 2] = ["failed_attempt", "rescuing"];

#[derive(Default, Deserialize)]
#[serde(default)]
struct Customer<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    first_name: Scalar<'a>,
    last_name: Scalar<'a>,
    email: Scalar<'a>,
    phone: Scalar<'a>,
    address: Scalar<'a>,
    city: Scalar<'a>,
    state: Scalar<'a>,
    zip: Scalar<'a>,
    country: Scalar<'a>,
    ip: Scalar<'a>,
    external_id: Scalar<'a>,
}

impl<'a> Row<'a> for Customer<'a> {
    type Out = RecordData;
    const NOUN: &'static str = "customer";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> Result<RecordData, Flaw> {
        let (first, last) =
            (self.first_name.text("first_name")?, self.last_name.text("last_name")?);
        let address = PostalAddress {
            line1: self.address.text("address")?,
            line2: None,
            city: self.city.text("city")?,
            state: self.state.text("state")?,
            postal_code: self.zip.text("zip")?,
            country: self.country.text("country")?,
        };
        wire::checked_record(RecordData {
            id: RecordId(id),
            profile: Profile {
                name: Profile::join_name(first.as_deref(), last.as_deref()),
                email: self.email.text("email")?,
                company: None,
                phone: self.phone.text("phone")?,
                address: address.into_address(),
                ip: self.ip.lenient().and_then(|ip| ip.parse().ok()),
            },
            created_at: None,
            marker: self.external_id.optional_id("external_id").unwrap_or_default(),
        })
    }
}

pub fn customers(json: &str) -> Result<Rows<RecordData>, Garbled> {
    wire::rows::<Customer>(json)
}

pub fn customer(reply: &Reply, id: Option<&RecordId>) -> Result<RecordData, Garbled> {
    wire::one::<Customer>(&reply.body, id.map(RecordId::as_str))
}

pub struct Subscription {
    /// `None` until it has a customer.
    pub holding: Option<HoldingData>,
    /// Why its holding is in the unknown state, if that is for want of a readable date.
    pub flaw: Option<String>,
    pub plan: ItemId,
    /// The vendor's own word.
    pub state: String,
    pub active_to: Option<Time>,
    pub renew_at: Option<Time>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct SubscriptionRow<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    state: Scalar<'a>,
    active_to: Scalar<'a>,
    renew_at: Scalar<'a>,
    paid_billing_cycles: Scalar<'a>,
    customer: Scalar<'a>,
    plan: Scalar<'a>,
}

impl<'a> Row<'a> for SubscriptionRow<'a> {
    type Out = Subscription;
    const NOUN: &'static str = "subscription";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> Result<Subscription, Flaw> {
        let (state, plan) = (self.state.id("state")?, ItemId(self.plan.id("plan")?));
        // It still says whose it is, and that customer must not lose access meanwhile.
        let active_to = self.active_to.time("active_to");
        let flaw =
            active_to.is_err().then(|| format!("subscription {id}: its active_to is not a time"));
        let active_to = active_to.unwrap_or_default();
        let renew_at = self.renew_at.time("renew_at").unwrap_or_default();
        // A subscription that has been paid for may still lack `active_to`.
        let has_paid = self.paid_billing_cycles.count().is_some_and(|cycles| cycles > 0);
        let may_be_new =
            !has_paid && active_to.is_none() && BETWEEN_PAYMENTS.contains(&state.as_str());
        let paid_through = active_to.or(renew_at.filter(|_| has_paid));
        let holding = self.customer.optional_id("customer")?.map(|customer| HoldingData {
            id: HoldingId(id),
            record: RecordId(customer),
            items: vec![plan.clone()],
            // With a renewal date, it may be a trial that is ending, or one that does not count its payments.
            state: match flaw.is_some() || may_be_new && renew_at.is_some() {
                true => HoldingState::unknown(),
                false => HoldingState::new(if may_be_new { "pending" } else { &state }),
            },
            until: (state == "canceled").then(|| paid_through.unwrap_or(Time::UNIX_EPOCH)),
            renews_at: active_to.or(renew_at),
            payment: Payment {
                is_overdue: RETRYING.contains(&state.as_str()),
                ..Payment::default()
            },
        });
        let holding = holding.map(wire::checked_holding).transpose()?;
        Ok(Subscription { holding, flaw, plan, state, active_to, renew_at })
    }
}

pub fn subscription(reply: &Reply, id: &HoldingId) -> Result<Subscription, Garbled> {
    wire::one::<SubscriptionRow>(&reply.body, Some(id.as_str()))
}
