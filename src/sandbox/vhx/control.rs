use std::ops::Range;

use serde_json::{Value, json};

use super::{Customer, Holding, Plan, Product, Status, Vhx, account::email_key, wire};
use crate::sandbox::common::{Person, Webhook, now, seeded_time};

/// The forms in which a webhook's JSON arrives.
#[derive(Clone, Copy, Debug)]
pub enum Wrapping {
    Json,
    PlainText,
    /// A JSON string that holds the JSON.
    JsonString,
}

impl Vhx {
    /// Adds a customer who holds nothing. Unlike the API, it allows an email twice.
    pub fn add_customer(&self, email: &str, name: &str) -> u64 {
        self.with(|account| account.add(email.into(), Some(name.into()), None, now()))
    }

    /// Adds the seeded customers with these numbers, each holding `product`. Returns their ids.
    pub fn seed(&self, numbers: Range<usize>, product: Option<u64>) -> Vec<u64> {
        self.seed_people(numbers, product, Person::numbered)
    }

    /// Fills an empty account with [`Person::random`] customers, whose ids come in no order.
    pub fn seed_at_random(&self, count: usize, product: Option<u64>) {
        self.with(|account| account.customers.scatter_ids(3));
        self.seed_people(0..count, product, Person::random);
    }

    fn seed_people(
        &self,
        numbers: Range<usize>,
        product: Option<u64>,
        person: fn(usize) -> Person,
    ) -> Vec<u64> {
        let end = numbers.end;
        self.with(|account| {
            let add = |n| {
                let holding = product.map(|product| Holding::new(product, Plan::Standard));
                let Person { email, name } = person(n);
                account.add(email, Some(name), holding, seeded_time(n, end))
            };
            numbers.map(add).collect()
        })
    }

    pub fn edit_customer(&self, id: u64, change: impl FnOnce(&mut Customer)) {
        self.with(|account| account.edit(id, change));
    }

    pub fn set_email(&self, id: u64, email: &str) {
        self.edit_customer(id, |customer| customer.email = email.into());
    }

    pub fn set_name(&self, id: u64, name: &str) {
        self.edit_customer(id, |customer| customer.name = Some(name.into()));
    }

    pub fn delete_customer(&self, id: u64) {
        self.with(|account| account.customers.remove(id));
    }

    pub fn give(&self, id: u64, product: u64) {
        self.give_on_plan(id, product, Plan::Standard);
    }

    pub fn give_on_plan(&self, id: u64, product: u64, plan: Plan) {
        self.edit_customer(id, |customer| customer.grant(Holding::new(product, plan)));
    }

    /// Removes the product without trace.
    pub fn take(&self, id: u64, product: u64) {
        self.edit_customer(id, |customer| customer.holdings.retain(|held| held.product != product));
    }

    /// Lets a holding lapse, or restores it.
    pub fn set_status(&self, id: u64, product: u64, status: Status) {
        self.edit_customer(id, |customer| {
            for holding in customer.holdings.iter_mut().filter(|held| held.product == product) {
                holding.status = status;
            }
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

    pub fn holds(&self, email: &str, product: u64) -> bool {
        self.find(email).iter().any(|customer| customer.holds(product))
    }

    pub fn holder_count(&self, product: u64) -> usize {
        self.with(|account| {
            account.customers.iter().filter(|customer| customer.holds(product)).count()
        })
    }

    /// Adds a subscription product, or replaces the one with this id.
    pub fn add_product(&self, id: u64, name: &str) {
        self.put_product(Product {
            id,
            name: name.into(),
            is_subscription: true,
            is_active: true,
            cents: 500,
        });
    }

    pub fn put_product(&self, product: Product) {
        self.with(|account| account.products.insert(product.id, product));
    }

    pub fn remove_product(&self, id: u64) {
        self.with(|account| account.products.remove(&id));
    }

    pub fn webhook_toml(&self) -> String {
        self.webhook_secret_toml()
    }

    /// An event such as `customer.product.created`, about the customer as they are now.
    pub fn webhook(&self, topic: &str, id: u64) -> Webhook {
        self.wrapped_webhook(topic, id, Wrapping::Json)
    }

    pub fn wrapped_webhook(&self, topic: &str, id: u64, wrapping: Wrapping) -> Webhook {
        let customer = self.customer(id);
        let event = json!({
            "topic": topic,
            "created_at": wire::time(now()),
            "_embedded": { "customer": {
                "id": id,
                "email": customer.as_ref().map(|customer| &customer.email),
                "name": customer.as_ref().map(|customer| &customer.name),
            } },
        });
        match wrapping {
            Wrapping::Json => self.sign(event.to_string()),
            Wrapping::PlainText => {
                self.sign(event.to_string()).with_header("content-type", "text/plain")
            }
            Wrapping::JsonString => self.sign(Value::String(event.to_string()).to_string()),
        }
    }

    /// What the admin site's test button sends.
    pub fn test_webhook(&self) -> Webhook {
        let customer = json!({ "id": null, "email": null, "name": null });
        self.sign(
            json!({ "topic": null, "created_at": null, "_embedded": { "customer": customer } })
                .to_string(),
        )
    }

    /// Makes an authentic webhook of any body.
    pub fn sign(&self, body: String) -> Webhook {
        Webhook { query: vec![("token".into(), self.webhook_secret())], ..Webhook::json(body) }
    }
}
