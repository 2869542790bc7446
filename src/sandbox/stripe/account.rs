use std::collections::BTreeMap;

use serde::Serialize;
use strum::EnumString;

use super::{Dispute, Purchase};
use crate::sandbox::common::{DAY, Key, Row, Source, Table, key, now};

pub(super) const CUSTOMER: &str = "cus_";
pub(super) const SUBSCRIPTION: &str = "sub_";
pub(super) const EVENT: &str = "evt_";

pub struct Account {
    pub(super) customers: Table<Customer>,
    pub(super) subscriptions: Table<Subscription>,
    pub(super) purchases: Table<Purchase>,
    pub(super) disputes: Vec<Dispute>,
    pub(super) events: Table<Event>,
    pub(super) prices: Vec<Price>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(tag = "object", rename = "customer")]
pub struct Customer {
    pub id: String,
    pub email: Option<String>,
    pub name: Option<String>,
    pub business_name: Option<String>,
    pub phone: Option<String>,
    pub description: Option<String>,
    pub address: Option<Address>,
    pub metadata: BTreeMap<String, String>,
    pub created: i64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct Address {
    pub line1: Option<String>,
    pub line2: Option<String>,
    pub city: Option<String>,
    pub state: Option<String>,
    pub postal_code: Option<String>,
    pub country: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Subscription {
    pub id: String,
    pub customer: String,
    /// One item for each price id.
    pub prices: Vec<String>,
    /// Those of its prices that are at quantity 0.
    pub unbilled: Vec<String>,
    pub status: Status,
    pub is_collection_paused: bool,
    /// When it was last renewed. During a pause, that invoice is void.
    pub renewed_at: Option<i64>,
    pub cancel_at_period_end: bool,
    pub period_end: i64,
    pub created: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, EnumString, Serialize)]
#[strum(serialize_all = "snake_case")]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Incomplete,
    IncompleteExpired,
    Trialing,
    Active,
    PastDue,
    Unpaid,
    Paused,
    Canceled,
}

/// Also served as the plan of the same id. Products are those that some price names.
#[derive(Clone, Debug)]
pub struct Price {
    pub id: String,
    pub product: String,
    pub product_name: String,
    pub cents: u64,
    /// `None` for a price that is paid once.
    pub interval: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Event {
    pub id: String,
    /// Such as `customer.subscription.updated`.
    pub kind: &'static str,
    pub created: i64,
    /// As it was at the time.
    pub subject: Subject,
}

#[derive(Clone, Debug)]
pub enum Subject {
    Customer(Box<Customer>),
    Subscription(Subscription),
    Purchase(Purchase),
    /// The charge that paid for it.
    Charge(Purchase),
    Dispute(Dispute),
}

/// The row behind an id such as `cus_000000000003e9`; none has the number 0.
pub(super) fn number(id: &str, prefix: &str) -> u64 {
    id.strip_prefix(prefix).and_then(|digits| u64::from_str_radix(digits, 16).ok()).unwrap_or(0)
}

pub(super) fn next_id<R: Row>(table: &Table<R>, prefix: &str) -> String {
    format!("{prefix}{:014x}", table.next_id())
}

pub(super) fn email_key(email: &str) -> Key {
    key(("email", email.trim().to_lowercase()))
}

pub(super) fn uncanceled_key() -> Key {
    key("uncanceled")
}

impl Account {
    pub(super) fn stocked(after_id: u64) -> Self {
        let prices = vec![
            Price::new("price_gold", "prod_gold", "Gold", 1900),
            Price {
                interval: Some("year".into()),
                ..Price::new("price_gold_yearly", "prod_gold", "Gold", 19000)
            },
            Price::new("price_silver", "prod_silver", "Silver", 900),
        ];
        Self {
            customers: Table::new(after_id),
            subscriptions: Table::new(after_id),
            purchases: Table::new(after_id),
            disputes: Vec::new(),
            events: Table::new(after_id),
            prices,
        }
    }

    pub(super) fn price(&self, id: &str) -> Option<&Price> {
        self.prices.iter().find(|price| price.id == id)
    }

    /// A customer who is not stored yet.
    pub(super) fn draft(&self, created: i64) -> Customer {
        Customer { id: next_id(&self.customers, CUSTOMER), created, ..Customer::default() }
    }

    /// An active subscription that is not stored yet.
    pub(super) fn draft_subscription(
        &self,
        customer: &str,
        price: &str,
        created: i64,
    ) -> Subscription {
        Subscription {
            id: next_id(&self.subscriptions, SUBSCRIPTION),
            customer: customer.into(),
            prices: vec![price.into()],
            unbilled: Vec::new(),
            status: Status::Active,
            is_collection_paused: false,
            renewed_at: None,
            cancel_at_period_end: false,
            period_end: now() + 30 * DAY,
            created,
        }
    }

    pub(super) fn announce(&mut self, kind: &'static str, subject: Subject) {
        self.events.insert(Event {
            id: next_id(&self.events, EVENT),
            kind,
            created: now(),
            subject,
        });
    }

    pub(super) fn add(&mut self, customer: Customer) {
        self.customers.insert(customer.clone());
        self.announce("customer.created", Subject::Customer(customer.into()));
    }

    pub(super) fn edit(&mut self, id: &str, change: impl FnOnce(&mut Customer)) {
        let id = number(id, CUSTOMER);
        self.customers.edit(id, change);
        self.announce("customer.updated", Subject::Customer(self.customers.row(id).clone().into()));
    }

    pub(super) fn edit_subscription(&mut self, id: u64, change: impl FnOnce(&mut Subscription)) {
        self.subscriptions.edit(id, change);
        let subscription = self.subscriptions.row(id).clone();
        let kind = match subscription.status {
            Status::Canceled => "customer.subscription.deleted",
            _ => "customer.subscription.updated",
        };
        self.announce(kind, Subject::Subscription(subscription));
    }

    pub(super) fn delete(&mut self, id: &str) {
        for &held in self.subscriptions.ids(Source::Index(key(id))).iter() {
            if self.subscriptions.row(held).status != Status::Canceled {
                self.edit_subscription(held, |subscription| subscription.status = Status::Canceled);
            }
        }
        let id = number(id, CUSTOMER);
        self.announce("customer.deleted", Subject::Customer(self.customers.row(id).clone().into()));
        self.customers.remove(id);
    }
}

impl Price {
    pub fn new(id: &str, product: &str, product_name: &str, cents: u64) -> Self {
        Self {
            id: id.into(),
            product: product.into(),
            product_name: product_name.into(),
            cents,
            interval: Some("month".into()),
        }
    }

    pub fn once(self) -> Self {
        Self { interval: None, ..self }
    }
}

impl Subscription {
    /// On trial, active or past due.
    pub fn is_live(&self) -> bool {
        matches!(self.status, Status::Trialing | Status::Active | Status::PastDue)
    }
}

impl Row for Customer {
    fn keys(&self) -> Vec<Key> {
        self.email.as_deref().map(email_key).into_iter().collect()
    }
}

impl Row for Subscription {
    fn keys(&self) -> Vec<Key> {
        let mut keys = vec![key(&self.customer), key(self.status)];
        keys.extend((self.status != Status::Canceled).then(uncanceled_key));
        keys
    }
}

impl Row for Event {
    fn keys(&self) -> Vec<Key> {
        Vec::new()
    }

    fn changed_at(&self) -> Option<i64> {
        Some(self.created)
    }
}
