//! An API for manifests to describe. Its customers, subscriptions, catalogue and webhooks have
//! Paddle's shapes. The rest is invented, so that each way of reading and writing can be tried.

mod api;
mod control;

use std::marker::PhantomData;

use super::common::{Key, Row, Sandbox, Table, key, quirks};

pub const PRODUCTS: [&str; 3] = ["gold", "silver", "bronze"];

pub type Rest<Tag = ()> = Sandbox<Account<Tag>>;

quirks! {
    readings {
        largest_page: usize = 200 => 23,
        /// Otherwise a search by email matches whole addresses.
        search_is_by_substring: bool = false => true,
        /// Otherwise the filter `customer_id` works.
        lists_everyones_subscriptions: bool = false => true,
        /// Otherwise a write with nothing to do succeeds.
        repeats_fail_with_500: bool = false => true,
    }
}

/// `Tag` lets a test give each of its manifests a type of its own.
pub struct Account<Tag = ()> {
    customers: Table<Customer>,
    subscriptions: Table<Subscription>,
    tag: PhantomData<fn() -> Tag>,
}

#[derive(Clone, Debug)]
pub struct Customer {
    pub id: u64,
    pub email: String,
    pub name: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Subscription {
    pub id: u64,
    pub customer: u64,
    pub product: String,
    pub status: String,
    /// What only a person sets, and a write of the whole set can lose.
    pub note: Option<String>,
}

impl Subscription {
    pub fn is_active(&self) -> bool {
        self.status == "active"
    }
}

impl Row for Customer {
    fn keys(&self) -> Vec<Key> {
        vec![key(self.email.to_lowercase())]
    }
}

impl Row for Subscription {
    fn keys(&self) -> Vec<Key> {
        [key(self.customer)]
            .into_iter()
            .chain(self.is_active().then(|| key(&self.product)))
            .collect()
    }
}

impl<Tag> Account<Tag> {
    fn add(&mut self, email: &str, name: Option<&str>) -> u64 {
        let id = self.customers.next_id();
        self.customers.insert(Customer { id, email: email.into(), name: name.map(Into::into) })
    }

    fn subscribe(&mut self, customer: u64, product: &str) -> u64 {
        let (id, product) = (self.subscriptions.next_id(), product.into());
        let status = "active".into();
        self.subscriptions.insert(Subscription { id, customer, product, status, note: None })
    }

    fn set_status(&mut self, id: u64, status: &str) {
        self.subscriptions.edit(id, |subscription| subscription.status = status.into());
    }

    fn active(&self, customer: u64) -> impl Iterator<Item = &Subscription> {
        self.subscriptions.indexed(key(customer)).filter(|each| each.is_active())
    }
}
