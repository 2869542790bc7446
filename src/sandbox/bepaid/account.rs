use chrono::{DateTime, SubsecRound, TimeDelta, Utc};
use serde::Serialize;

use crate::sandbox::common::{Key, Row, Table, key, split_name};

pub struct Account {
    pub(super) customers: Table<Customer>,
    pub(super) subscriptions: Table<Subscription>,
    pub(super) plans: Vec<Plan>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Customer {
    pub id: String,
    pub email: String,
    pub ip: String,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    pub address: Option<String>,
    pub city: Option<String>,
    pub state: Option<String>,
    pub zip: Option<String>,
    pub country: Option<String>,
    pub phone: Option<String>,
    pub external_id: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subscription {
    pub id: String,
    /// `None` before the first payment.
    pub customer: Option<String>,
    pub plan: String,
    pub state: State,
    pub active_to: Option<DateTime<Utc>>,
    pub created_at: DateTime<Utc>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum State {
    Pending,
    Tokenizing,
    Redirecting,
    Active,
    Trial,
    Processing,
    TrialProcessing,
    Notified,
    GettingStatus,
    TrialGetStatus,
    FailedAttempt,
    Rescuing,
    Canceled,
    Failed,
    Error,
    Expired,
    /// One that the vendor may add.
    #[serde(untagged)]
    Other(&'static str),
}

#[derive(Clone, Debug)]
pub struct Plan {
    pub id: String,
    pub title: String,
    pub currency: String,
    /// In minor units, for each `interval` of `interval_unit`.
    pub amount: u64,
    pub interval: u32,
    pub interval_unit: String,
}

/// The row behind an id such as `cst_00000000000003e9`; none has the number 0.
pub(super) fn number(id: &str, prefix: &str) -> u64 {
    id.strip_prefix(prefix).and_then(|digits| u64::from_str_radix(digits, 16).ok()).unwrap_or(0)
}

pub(super) const CUSTOMER: &str = "cst_";
pub(super) const SUBSCRIPTION: &str = "sbs_";

pub(super) fn email_key(email: &str) -> Key {
    key(("email", email.trim().to_lowercase()))
}

pub(super) fn in_a_month() -> DateTime<Utc> {
    Utc::now().trunc_subsecs(0) + TimeDelta::days(30)
}

impl Account {
    pub(super) fn stocked(after_id: u64) -> Self {
        Self {
            customers: Table::new(after_id),
            subscriptions: Table::new(after_id),
            plans: vec![
                Plan::new("pln_01", "Monthly pass", 1200),
                Plan::new("pln_02", "Family pass", 2100),
            ],
        }
    }

    /// A customer who is not stored yet.
    pub(super) fn draft(&self) -> Customer {
        Customer {
            id: format!("{CUSTOMER}{:016x}", self.customers.next_id()),
            ..Customer::default()
        }
    }

    pub(super) fn add(&mut self, email: String, name: &str) -> String {
        let (first_name, last_name) = split_name(name);
        let customer =
            Customer { email, first_name, last_name, ip: "192.0.2.10".into(), ..self.draft() };
        let id = customer.id.clone();
        self.customers.insert(customer);
        id
    }

    /// Paid for a month if it has a customer, and otherwise pending.
    pub(super) fn subscribe(&mut self, customer: Option<&str>, plan: &str) -> String {
        let id = format!("{SUBSCRIPTION}{:016x}", self.subscriptions.next_id());
        self.subscriptions.insert(Subscription {
            id: id.clone(),
            customer: customer.map(str::to_owned),
            plan: plan.into(),
            state: if customer.is_some() { State::Active } else { State::Pending },
            active_to: customer.map(|_| in_a_month()),
            created_at: Utc::now().trunc_subsecs(0),
        });
        id
    }
}

impl Plan {
    pub fn new(id: &str, title: &str, amount: u64) -> Self {
        Self {
            id: id.into(),
            title: title.into(),
            currency: "EUR".into(),
            amount,
            interval: 1,
            interval_unit: "month".into(),
        }
    }
}

impl Customer {
    /// The first and last names, joined.
    pub fn name(&self) -> String {
        let parts: Vec<_> =
            [&self.first_name, &self.last_name].into_iter().flatten().cloned().collect();
        parts.join(" ")
    }
}

impl Subscription {
    /// In good standing, being renewed after a first payment, or cancelled but paid through today.
    pub fn is_live(&self) -> bool {
        use State::*;
        match self.state {
            Active | Trial => true,
            Processing | TrialProcessing | Notified | GettingStatus | TrialGetStatus
            | FailedAttempt | Rescuing => self.active_to.is_some(),
            Canceled => self.active_to.is_some_and(|end| end > Utc::now()),
            Pending | Tokenizing | Redirecting | Failed | Error | Expired | Other(_) => false,
        }
    }
}

impl Row for Customer {
    fn keys(&self) -> Vec<Key> {
        vec![email_key(&self.email)]
    }
}

impl Row for Subscription {
    fn keys(&self) -> Vec<Key> {
        self.customer.iter().map(key).collect()
    }
}
