use std::collections::{BTreeMap, HashMap};

use crate::sandbox::common::{Key, Row, SECRET_MARK, Table, key, now};

/// How much of an email's local part its search index covers, from the end.
const INDEXED_TAIL: usize = 6;

pub struct Account {
    pub(super) customers: Table<Customer>,
    /// Names by id.
    pub(super) licence_types: BTreeMap<u64, String>,
    /// Customer ids by licence id.
    pub(super) owners: HashMap<u64, u64>,
    last_licence: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Customer {
    pub id: u64,
    pub email: String,
    pub first_name: Option<String>,
    pub last_name: Option<String>,
    pub company: Option<String>,
    pub phone: Option<String>,
    pub address: Option<String>,
    pub note: Option<String>,
    pub licences: Vec<Licence>,
    pub date_added: i64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Licence {
    pub id: u64,
    pub type_id: u64,
    pub status: Status,
    /// The activation key, a secret.
    pub key: String,
    pub expires_at: Option<i64>,
    pub order_id: Option<u64>,
    pub invoice: String,
    pub activations: Vec<Activation>,
    pub created_at: i64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Activation {
    pub id: u64,
    /// Names the computer.
    pub identifier: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Unused = 1,
    Activated = 2,
    Expired = 3,
    Blocked = 4,
    Refunded = 5,
}

pub(super) fn email_key(email: &str) -> Key {
    key(("email", email.trim().to_lowercase()))
}

pub(super) fn activation_key(text: &str) -> Key {
    key(("key", text))
}

/// Any email that contains `text` ends its local part as `text` does, which spares a scan.
pub(super) fn email_tail_key(text: &str) -> Option<Key> {
    let local = text.split_once('@')?.0.to_lowercase();
    let start = local.len().checked_sub(INDEXED_TAIL)?;
    Some(key(("tail", &local.as_bytes()[start..])))
}

impl Account {
    pub(super) fn stocked(after_id: u64) -> Self {
        Self {
            customers: Table::new(after_id),
            licence_types: [(12, "Starter licence".into()), (36, "Studio licence".into())].into(),
            owners: HashMap::new(),
            last_licence: after_id + 4000,
        }
    }

    /// A customer who is not stored yet.
    pub(super) fn draft(&self, at: i64) -> Customer {
        Customer { id: self.customers.next_id(), date_added: at, ..Customer::default() }
    }

    /// A licence for the caller to put among the customer's.
    pub(super) fn mint(&mut self, customer: u64, type_id: u64) -> Licence {
        self.last_licence += 1;
        let id = self.last_licence;
        self.owners.insert(id, customer);
        Licence {
            id,
            type_id,
            status: Status::Unused,
            key: format!("{SECRET_MARK}licence{id:09}"),
            expires_at: None,
            order_id: None,
            invoice: String::new(),
            activations: Vec::new(),
            created_at: now(),
        }
    }

    pub(super) fn issue(&mut self, customer: u64, type_id: u64) -> Licence {
        let licence = self.mint(customer, type_id);
        self.customers.edit(customer, |customer| customer.licences.push(licence.clone()));
        licence
    }

    pub(super) fn edit_licence(&mut self, id: u64, change: impl FnOnce(&mut Licence)) {
        self.customers.edit(self.owners[&id], |customer| {
            let licence = customer.licences.iter_mut().find(|licence| licence.id == id);
            change(licence.expect("the sandbox holds a licence with this id"));
        });
    }
}

impl Customer {
    /// The first and last names, joined.
    pub fn name(&self) -> String {
        let parts: Vec<_> =
            [&self.first_name, &self.last_name].into_iter().flatten().cloned().collect();
        parts.join(" ")
    }

    pub fn holds(&self, type_id: u64) -> bool {
        self.usable_licence(type_id).is_some()
    }

    pub(super) fn usable_licence(&self, type_id: u64) -> Option<&Licence> {
        self.licences.iter().find(|licence| licence.type_id == type_id && licence.is_usable())
    }
}

impl Licence {
    /// Unused or activated, and not past its date.
    pub fn is_usable(&self) -> bool {
        matches!(self.status, Status::Unused | Status::Activated)
            && self.expires_at.is_none_or(|end| end > now())
    }
}

impl Row for Customer {
    fn keys(&self) -> Vec<Key> {
        let licences = self.licences.iter().map(|licence| activation_key(&licence.key));
        licences.chain([email_key(&self.email)]).chain(email_tail_key(&self.email)).collect()
    }
}
