use std::{ops::Range, time::Duration};

use super::{
    Customer, Event, Price, Status, Stripe, Subject, Subscription,
    account::{CUSTOMER, SUBSCRIPTION, email_key, number},
    wire,
};
use crate::sandbox::common::{
    Source, Webhook, hmac_sha256, key, now, seeded_email, seeded_name, seeded_time,
};

/// Every change here but `seed` also makes an event.
impl Stripe {
    pub fn add_customer(&self, email: &str, name: &str) -> String {
        self.with(|account| {
            let customer = Customer {
                email: Some(email.into()),
                name: Some(name.into()),
                ..account.draft(now())
            };
            account.add(customer.clone());
            customer.id
        })
    }

    /// Adds the seeded customers with these numbers, each subscribed to `price`. Returns their ids.
    pub fn seed(&self, numbers: Range<usize>, price: Option<&str>) -> Vec<String> {
        let end = numbers.end;
        self.with(|account| {
            let add = |n| {
                let at = seeded_time(n, end);
                let customer = Customer {
                    email: Some(seeded_email(n)),
                    name: Some(seeded_name(n)),
                    ..account.draft(at)
                };
                let id = customer.id.clone();
                account.customers.insert(customer);
                if let Some(price) = price {
                    account.subscriptions.insert(account.draft_subscription(&id, price, at));
                }
                id
            };
            numbers.map(add).collect()
        })
    }

    pub fn edit_customer(&self, id: &str, change: impl FnOnce(&mut Customer)) {
        self.with(|account| account.edit(id, change));
    }

    pub fn set_email(&self, id: &str, email: &str) {
        self.edit_customer(id, |customer| customer.email = Some(email.into()));
    }

    pub fn set_name(&self, id: &str, name: &str) {
        self.edit_customer(id, |customer| customer.name = Some(name.into()));
    }

    /// Their subscriptions are cancelled.
    pub fn delete_customer(&self, id: &str) {
        self.with(|account| account.delete(id));
    }

    /// Returns the id of the new, active subscription.
    pub fn subscribe(&self, customer: &str, price: &str) -> String {
        self.with(|account| {
            let subscription = account.draft_subscription(customer, price, now());
            account.subscriptions.insert(subscription.clone());
            account.announce(
                "customer.subscription.created",
                Subject::Subscription(subscription.clone()),
            );
            subscription.id
        })
    }

    pub fn edit_subscription(&self, id: &str, change: impl FnOnce(&mut Subscription)) {
        self.with(|account| account.edit_subscription(number(id, SUBSCRIPTION), change));
    }

    pub fn set_status(&self, id: &str, status: Status) {
        self.edit_subscription(id, |subscription| subscription.status = status);
    }

    pub fn cancel(&self, id: &str) {
        self.set_status(id, Status::Canceled);
    }

    pub fn customer(&self, id: &str) -> Option<Customer> {
        self.with(|account| account.customers.get(number(id, CUSTOMER)).cloned())
    }

    pub fn customers(&self) -> Vec<Customer> {
        self.with(|account| account.customers.iter().cloned().collect())
    }

    /// The customers with this email, however it is spelt.
    pub fn find(&self, email: &str) -> Vec<Customer> {
        self.with(|account| account.customers.indexed(email_key(email)).cloned().collect())
    }

    pub fn subscription(&self, id: &str) -> Option<Subscription> {
        self.with(|account| account.subscriptions.get(number(id, SUBSCRIPTION)).cloned())
    }

    pub fn subscriptions(&self) -> Vec<Subscription> {
        self.with(|account| account.subscriptions.iter().cloned().collect())
    }

    pub fn subscriptions_of(&self, customer: &str) -> Vec<Subscription> {
        self.with(|account| account.subscriptions.indexed(key(customer)).cloned().collect())
    }

    /// Whether a live subscription of theirs has this price, or a price of this product.
    pub fn holds(&self, email: &str, id: &str) -> bool {
        let is_it = |price: &String| {
            price == id
                || self
                    .with(|account| account.price(price).is_some_and(|price| price.product == id))
        };
        let customers = self.find(email);
        let mut subscriptions =
            customers.iter().flat_map(|customer| self.subscriptions_of(&customer.id));
        subscriptions
            .any(|subscription| subscription.is_live() && subscription.prices.iter().any(is_it))
    }

    pub fn put_price(&self, price: Price) {
        self.remove_price(&price.id);
        self.with(|account| account.prices.push(price));
    }

    pub fn remove_price(&self, id: &str) {
        self.with(|account| account.prices.retain(|price| price.id != id));
    }

    /// Oldest first.
    pub fn events(&self) -> Vec<Event> {
        self.with(|account| account.events.iter().cloned().collect())
    }

    /// Moves every event so far into the past. The API shows 30 days of them.
    pub fn age_events(&self, by: Duration) {
        self.with(|account| {
            for &id in account.events.ids(Source::All).iter() {
                account.events.edit(id, |event| event.created -= by.as_secs() as i64);
            }
        });
    }

    pub fn webhook_toml(&self) -> String {
        self.webhook_secret_toml()
    }

    pub fn webhook(&self, event: &Event) -> Webhook {
        let quirks = self.quirks();
        self.sign(self.with(|account| wire::event(account, event, &quirks).to_string()))
    }

    /// The webhook for the newest event.
    pub fn last_webhook(&self) -> Webhook {
        self.webhook(&self.with(|account| account.events.row(account.events.next_id() - 1).clone()))
    }

    /// Makes an authentic webhook of any body.
    pub fn sign(&self, body: String) -> Webhook {
        self.sign_at(body, now())
    }

    pub fn sign_at(&self, body: String, unix_time: i64) -> Webhook {
        let tag = hex::encode(hmac_sha256(&self.webhook_secret(), &format!("{unix_time}.{body}")));
        Webhook::json(body).with_header("stripe-signature", &format!("t={unix_time},v1={tag}"))
    }
}
