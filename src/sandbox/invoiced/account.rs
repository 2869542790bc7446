use std::collections::{BTreeMap, HashMap};

use serde::Serialize;
use strum::EnumString;

use crate::sandbox::common::{DAY, Key, Row, Source, Table, key, now};

pub struct Account {
    pub(super) customers: Table<Customer>,
    pub(super) subscriptions: Table<Subscription>,
    pub(super) plans: Vec<Plan>,
    pub(super) statements: Vec<Statement>,
    /// The furthest page served of each list, since pages must be asked for in order.
    pub(super) furthest_page: HashMap<Key, usize>,
    pub(super) last_event: u64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Customer {
    pub id: u64,
    pub name: String,
    pub number: String,
    pub email: Option<String>,
    pub kind: Kind,
    pub attention_to: Option<String>,
    pub address1: Option<String>,
    pub address2: Option<String>,
    pub city: Option<String>,
    pub state: Option<String>,
    pub postal_code: Option<String>,
    pub country: Option<String>,
    pub phone: Option<String>,
    pub notes: Option<String>,
    pub payment_terms: Option<String>,
    pub autopay: bool,
    pub card: Option<Card>,
    pub balance: Balance,
    pub metadata: BTreeMap<String, String>,
    pub created_at: i64,
    pub updated_at: i64,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, EnumString, Serialize, strum::AsRefStr)]
#[strum(serialize_all = "lowercase")]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// What the API assumes.
    #[default]
    Company,
    Person,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Card {
    pub brand: &'static str,
    pub last4: u16,
}

/// In major units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct Balance {
    pub available_credits: f64,
    pub past_due: bool,
    pub total_outstanding: f64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subscription {
    pub id: u64,
    pub customer: u64,
    pub plan: String,
    /// Plan ids.
    pub addons: Vec<String>,
    pub status: Status,
    pub paused: bool,
    pub cancel_at_period_end: bool,
    pub period_end: Option<i64>,
    pub created_at: i64,
    pub updated_at: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// Also how a trial starts.
    NotStarted,
    Active,
    PastDue,
    Finished,
    Canceled,
    /// One that the vendor may add. It stays in the default list.
    Other(&'static str),
}

#[derive(Clone, Debug, Serialize)]
pub struct Plan {
    pub id: String,
    pub name: String,
    pub currency: String,
    pub amount: f64,
    pub interval: String,
    pub interval_count: u32,
    pub updated_at: i64,
}

/// A statement email that was queued.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Statement {
    pub customer: u64,
    pub to: Vec<String>,
    pub bcc: Option<String>,
    pub subject: Option<String>,
    pub message: Option<String>,
}

/// The three lists of subscriptions.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum List {
    Open,
    Canceled,
    Finished,
}

pub(super) fn email_key(email: &str) -> Key {
    key(("email", email.trim().to_lowercase()))
}

pub(super) fn number_key(number: &str) -> Key {
    key(("number", number))
}

pub(super) fn metadata_key(name: &str, value: &str) -> Key {
    key(("metadata", name, value))
}

pub(super) fn owner_key(customer: u64) -> Key {
    key(("customer", customer))
}

impl Account {
    pub(super) fn stocked(after_id: u64) -> Self {
        let plans = [
            ("gold", "Gold", 19.5, "month"),
            ("gold-yearly", "Gold, yearly", 195.0, "year"),
            ("silver", "Silver", 9.0, "month"),
            ("extra", "Extra screens", 4.0, "month"),
        ];
        Self {
            customers: Table::new(after_id),
            // Offset, so that mistaking one kind of id for the other shows in a small account.
            subscriptions: Table::new(after_id + 7000),
            plans: plans
                .map(|(id, name, amount, interval)| Plan::new(id, name, amount, interval))
                .into(),
            statements: Vec::new(),
            furthest_page: HashMap::new(),
            last_event: 0,
        }
    }

    /// A customer who is not stored yet.
    pub(super) fn draft(&self, at: i64) -> Customer {
        let id = self.customers.next_id();
        Customer {
            id,
            number: format!("CUST-{id:05}"),
            created_at: at,
            updated_at: at,
            ..Customer::default()
        }
    }

    pub(super) fn add_person(&mut self, email: String, name: String, at: i64) -> u64 {
        self.customers.insert(Customer {
            name,
            email: Some(email),
            kind: Kind::Person,
            ..self.draft(at)
        })
    }

    pub(super) fn subscribe(&mut self, customer: u64, plan: &str, at: i64) -> u64 {
        self.subscriptions.insert(Subscription {
            id: self.subscriptions.next_id(),
            customer: self.customers.row(customer).id,
            plan: plan.into(),
            addons: Vec::new(),
            status: Status::Active,
            paused: false,
            cancel_at_period_end: false,
            period_end: Some(now() + 30 * DAY),
            created_at: at,
            updated_at: at,
        })
    }

    pub(super) fn delete(&mut self, customer: u64) {
        self.customers.remove(customer);
        for &id in self.subscriptions.ids(Source::Index(owner_key(customer))).iter() {
            self.subscriptions.remove(id);
        }
    }
}

impl Plan {
    pub fn new(id: &str, name: &str, amount: f64, interval: &str) -> Self {
        Self {
            id: id.into(),
            name: name.into(),
            currency: "usd".into(),
            amount,
            interval: interval.into(),
            interval_count: 1,
            updated_at: now(),
        }
    }
}

impl Status {
    pub fn as_str(self) -> &'static str {
        match self {
            Self::NotStarted => "not_started",
            Self::Active => "active",
            Self::PastDue => "past_due",
            Self::Finished => "finished",
            Self::Canceled => "canceled",
            Self::Other(status) => status,
        }
    }
}

impl Subscription {
    /// On trial, active or past due, and not paused.
    pub fn is_live(&self) -> bool {
        matches!(self.status, Status::NotStarted | Status::Active | Status::PastDue) && !self.paused
    }

    pub fn includes(&self, plan: &str) -> bool {
        self.plan == plan || self.addons.iter().any(|addon| addon == plan)
    }

    pub(super) fn list(&self) -> List {
        match self.status {
            Status::Canceled => List::Canceled,
            Status::Finished => List::Finished,
            _ => List::Open,
        }
    }
}

impl Row for Customer {
    fn keys(&self) -> Vec<Key> {
        let metadata = self.metadata.iter().map(|(name, value)| metadata_key(name, value));
        metadata
            .chain(self.email.as_deref().map(email_key))
            .chain([number_key(&self.number)])
            .collect()
    }

    fn changed_at(&self) -> Option<i64> {
        Some(self.updated_at)
    }
}

impl Row for Subscription {
    fn keys(&self) -> Vec<Key> {
        vec![owner_key(self.customer), key(self.list())]
    }

    fn changed_at(&self) -> Option<i64> {
        Some(self.updated_at)
    }
}
