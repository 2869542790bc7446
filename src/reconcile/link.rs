//! Decides which customer a record belongs to.

use std::collections::HashMap;

use crate::model::{CustomerId, EmailKey};

/// A customer known to have, or to have had, an email.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Stored(CustomerId),
    /// The nth customer that this batch makes.
    New(usize),
}

/// Links one batch of records, in order.
pub struct Linker {
    /// For each email, its owners with the best claim first.
    owners: HashMap<EmailKey, Vec<Owner>, foldhash::fast::RandomState>,
    /// How many customers must be made.
    pub made: usize,
    /// Pairs of customers that now share an email.
    pub clashes: Vec<(Owner, Owner)>,
}

impl Linker {
    /// Takes the stored owners of the batch's emails, the best claim to each email first.
    pub fn new(stored: impl IntoIterator<Item = (EmailKey, CustomerId)>) -> Self {
        let mut owners = HashMap::<_, Vec<_>, _>::default();
        for (email, customer) in stored {
            owners.entry(email).or_default().push(Owner::Stored(customer));
        }
        Self { owners, made: 0, clashes: Vec::new() }
    }

    /// `known` is the customer of a record that is linked already, or that our own create made.
    pub fn link(&mut self, email: Option<&EmailKey>, known: Option<CustomerId>) -> Owner {
        let owners = email.map(|email| self.owners.entry(email.clone()).or_default());
        let by_email = owners.as_ref().and_then(|owners| owners.first().copied());
        let owner = known.map(Owner::Stored).or(by_email).unwrap_or_else(|| {
            self.made += 1;
            Owner::New(self.made - 1)
        });
        if let Some(owners) = owners {
            let others = owners.iter().filter(|other| **other != owner);
            self.clashes.extend(others.map(|other| (owner, *other)));
            if !owners.contains(&owner) {
                owners.push(owner);
            }
        }
        owner
    }
}
