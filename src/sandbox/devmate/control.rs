use std::ops::Range;

use super::{Activation, Customer, DevMate, Licence, Status, account::email_key};
use crate::sandbox::common::{now, seeded_email, seeded_name, seeded_time, split_name};

impl DevMate {
    /// Splits the name at its first space. Unlike the API, it allows an email twice.
    pub fn add_customer(&self, email: &str, name: &str) -> u64 {
        self.with(|account| {
            account.customers.insert(named(account.draft(now()), email.into(), name))
        })
    }

    /// Adds the seeded customers with these numbers, each with such a licence. Returns their ids.
    pub fn seed(&self, numbers: Range<usize>, licence_type: Option<u64>) -> Vec<u64> {
        let end = numbers.end;
        self.with(|account| {
            let add = |n| {
                let mut customer =
                    named(account.draft(seeded_time(n, end)), seeded_email(n), &seeded_name(n));
                customer.licences =
                    licence_type.map(|kind| account.mint(customer.id, kind)).into_iter().collect();
                account.customers.insert(customer)
            };
            numbers.map(add).collect()
        })
    }

    pub fn edit_customer(&self, id: u64, change: impl FnOnce(&mut Customer)) {
        self.with(|account| account.customers.edit(id, change));
    }

    pub fn set_email(&self, id: u64, email: &str) {
        self.edit_customer(id, |customer| customer.email = email.into());
    }

    pub fn set_name(&self, id: u64, name: &str) {
        self.edit_customer(id, |customer| {
            (customer.first_name, customer.last_name) = split_name(name)
        });
    }

    pub fn delete_customer(&self, id: u64) {
        self.with(|account| account.customers.remove(id));
    }

    /// Returns the id of the new, unused licence.
    pub fn issue(&self, customer: u64, licence_type: u64) -> u64 {
        self.with(|account| account.issue(customer, licence_type).id)
    }

    pub fn edit_licence(&self, id: u64, change: impl FnOnce(&mut Licence)) {
        self.with(|account| account.edit_licence(id, change));
    }

    pub fn activate(&self, id: u64, computer: &str) {
        self.edit_licence(id, |licence| {
            let id = id * 100 + licence.activations.len() as u64;
            licence.activations.push(Activation { id, identifier: computer.into() });
            licence.status = Status::Activated;
        });
    }

    pub fn block(&self, id: u64) {
        self.edit_licence(id, |licence| licence.status = Status::Blocked);
    }

    pub fn refund(&self, id: u64) {
        self.edit_licence(id, |licence| licence.status = Status::Refunded);
    }

    pub fn expire(&self, id: u64) {
        self.edit_licence(id, |licence| {
            (licence.status, licence.expires_at) = (Status::Expired, Some(now() - 1))
        });
    }

    pub fn customer(&self, id: u64) -> Option<Customer> {
        self.with(|account| account.customers.get(id).cloned())
    }

    pub fn customers(&self) -> Vec<Customer> {
        self.with(|account| account.customers.iter().cloned().collect())
    }

    /// The customers with this email, however it is spelt.
    pub fn find(&self, email: &str) -> Vec<Customer> {
        self.with(|account| account.customers.indexed(email_key(email)).cloned().collect())
    }

    pub fn licence(&self, id: u64) -> Option<Licence> {
        self.with(|account| {
            let owner = account.customers.get(*account.owners.get(&id)?)?;
            owner.licences.iter().find(|licence| licence.id == id).cloned()
        })
    }

    /// Every licence under this email, in any status.
    pub fn licences(&self, email: &str) -> Vec<Licence> {
        self.find(email).into_iter().flat_map(|customer| customer.licences).collect()
    }

    pub fn holds(&self, email: &str, licence_type: u64) -> bool {
        self.find(email).iter().any(|customer| customer.holds(licence_type))
    }

    pub fn add_licence_type(&self, id: u64, name: &str) {
        self.with(|account| account.licence_types.insert(id, name.into()));
    }
}

fn named(draft: Customer, email: String, name: &str) -> Customer {
    let (first_name, last_name) = split_name(name);
    Customer { email, first_name, last_name, ..draft }
}
