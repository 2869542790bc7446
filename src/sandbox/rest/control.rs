use std::ops::Range;

use super::{Customer, Rest, Subscription};
use crate::sandbox::common::{Webhook, hmac_sha256, key, now, seeded_email, seeded_name};

impl<Tag: 'static> Rest<Tag> {
    pub fn add_customer(&self, email: &str, name: &str) -> u64 {
        self.with(|account| account.add(email, Some(name)))
    }

    /// Adds the seeded customers with these numbers, each with the product.
    pub fn seed(&self, numbers: Range<usize>, product: &str) {
        self.with(|account| {
            for n in numbers {
                let customer = account.add(&seeded_email(n), Some(&seeded_name(n)));
                account.subscribe(customer, product);
            }
        });
    }

    pub fn delete_customer(&self, id: u64) {
        self.with(|account| account.customers.remove(id));
    }

    pub fn subscribe(&self, customer: u64, product: &str) -> u64 {
        self.with(|account| account.subscribe(customer, product))
    }

    pub fn edit_subscription(&self, id: u64, change: impl FnOnce(&mut Subscription)) {
        self.with(|account| account.subscriptions.edit(id, change));
    }

    pub fn set_status(&self, id: u64, status: &str) {
        self.with(|account| account.set_status(id, status));
    }

    pub fn find(&self, email: &str) -> Vec<Customer> {
        self.with(|account| account.customers.indexed(key(email.to_lowercase())).cloned().collect())
    }

    /// In any status.
    pub fn subscriptions_of(&self, customer: u64) -> Vec<Subscription> {
        self.with(|account| account.subscriptions.indexed(key(customer)).cloned().collect())
    }

    /// The products that this email has, in the order given.
    pub fn products_of(&self, email: &str) -> Vec<String> {
        let all = self.find(email).into_iter().flat_map(|each| self.subscriptions_of(each.id));
        all.filter(Subscription::is_active).map(|each| each.product).collect()
    }

    /// With two signatures, as while a secret is being replaced.
    pub fn sign(&self, body: String) -> Webhook {
        let time = now();
        let tag = hex::encode(hmac_sha256(&self.webhook_secret(), &format!("{time}:{body}")));
        let header = format!("ts={time};h1={};h1={tag}", "0".repeat(64));
        Webhook::json(body).with_header("paddle-signature", &header)
    }
}
