use std::collections::BTreeMap;

use serde::Serialize;
use strum::EnumString;

use crate::sandbox::common::{Key, Row, Table, key, now};

pub struct Account {
    pub(super) customers: Table<Customer>,
    pub(super) products: BTreeMap<u64, Product>,
    pub(super) videos: BTreeMap<u64, Video>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Customer {
    pub id: u64,
    pub email: String,
    pub name: Option<String>,
    /// Lapsed ones stay here; removed ones do not.
    pub holdings: Vec<Holding>,
    /// Video ids.
    pub watching: Vec<u64>,
    pub watchlist: Vec<u64>,
    /// How many "you have access" emails were asked for.
    pub emails_sent: usize,
    pub created_at: i64,
    pub updated_at: i64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Holding {
    pub product: u64,
    pub plan: Plan,
    pub status: Status,
    pub is_rental: bool,
    /// As it was sent, such as `7-days`. It runs out only by `set_status`.
    pub expires_in: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, EnumString, Serialize)]
#[strum(serialize_all = "lowercase")]
#[serde(rename_all = "lowercase")]
pub enum Plan {
    Free,
    #[default]
    Standard,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Status {
    Enabled,
    Disabled,
    Cancelled,
    Refunded,
    Expired,
    Paused,
}

#[derive(Clone, Debug)]
pub struct Product {
    pub id: u64,
    pub name: String,
    /// Otherwise it is bought or rented.
    pub is_subscription: bool,
    pub is_active: bool,
    /// US cents for a month, or to buy. Other prices follow from it.
    pub cents: u64,
}

#[derive(Clone, Debug)]
pub struct Video {
    pub id: u64,
    pub title: String,
}

/// A list of customers that is kept ready.
#[derive(Clone, Copy, Hash)]
pub(super) enum List {
    HoldsAnything,
    WithStatus(Status),
    Holders(u64),
    HoldersByProductStatus(u64, Status),
    HoldersByCustomerStatus(u64, Status),
}

pub(super) fn email_key(email: &str) -> Key {
    key(("email", email.trim().to_lowercase()))
}

impl Account {
    pub(super) fn stocked(after_id: u64) -> Self {
        let products = [
            (1, "Premium", true, 900),
            (2, "Trailers", true, 0),
            (3, "The Long Tide", false, 1500),
        ]
        .map(|(id, name, is_subscription, cents)| {
            (id, Product { id, name: name.into(), is_subscription, is_active: true, cents })
        });
        let videos = [(1, "Harbour Lights"), (2, "Salt and Stone"), (3, "Night Ferry")]
            .map(|(id, title)| (id, Video { id, title: title.into() }));
        Self { customers: Table::new(after_id), products: products.into(), videos: videos.into() }
    }

    pub(super) fn add(
        &mut self,
        email: String,
        name: Option<String>,
        holding: Option<Holding>,
        at: i64,
    ) -> u64 {
        self.customers.insert(Customer {
            id: self.customers.next_id(),
            email,
            name,
            holdings: holding.into_iter().collect(),
            watching: Vec::new(),
            watchlist: Vec::new(),
            emails_sent: 0,
            created_at: at,
            updated_at: at,
        })
    }

    pub(super) fn edit(&mut self, id: u64, change: impl FnOnce(&mut Customer)) {
        self.customers.edit(id, |customer| {
            customer.updated_at = now();
            change(customer);
        });
    }
}

impl Customer {
    pub fn holds(&self, product: u64) -> bool {
        self.enabled().any(|holding| holding.product == product)
    }

    /// The products that it has access to, in order of id.
    pub fn products(&self) -> Vec<u64> {
        let mut products: Vec<_> = self.enabled().map(|holding| holding.product).collect();
        products.sort_unstable();
        products.dedup();
        products
    }

    pub(super) fn enabled(&self) -> impl Iterator<Item = &Holding> {
        self.holdings.iter().filter(|holding| holding.status == Status::Enabled)
    }

    /// One product can be held on both plans, but only once on each.
    pub(super) fn grant(&mut self, holding: Holding) {
        self.holdings.retain(|held| {
            held.product != holding.product
                || held.plan != holding.plan && held.status == Status::Enabled
        });
        self.holdings.push(holding);
    }

    fn status(&self) -> Option<Status> {
        self.enabled().next().or(self.holdings.last()).map(|holding| holding.status)
    }
}

impl Holding {
    pub fn new(product: u64, plan: Plan) -> Self {
        Self { product, plan, status: Status::Enabled, is_rental: false, expires_in: None }
    }
}

impl Row for Customer {
    fn keys(&self) -> Vec<Key> {
        let mut keys = vec![email_key(&self.email)];
        if let Some(status) = self.status() {
            keys.extend([List::HoldsAnything, List::WithStatus(status)].map(key));
            for holding in &self.holdings {
                let lists = [
                    List::Holders(holding.product),
                    List::HoldersByProductStatus(holding.product, holding.status),
                    List::HoldersByCustomerStatus(holding.product, status),
                ];
                keys.extend(lists.map(key));
            }
        }
        keys
    }
}
