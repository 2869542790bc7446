use std::ops::Range;

use base64::{Engine, engine::general_purpose::STANDARD};
use serde_json::{Value, json};

use super::{
    Customer, Invoiced, Plan, Statement, Status, Subscription,
    account::{email_key, owner_key},
    wire::{self, Expand},
};
use crate::sandbox::common::{Person, Source, Webhook, hmac_sha256, now, seeded_time};

impl Invoiced {
    /// Adds a person. For a company, set `kind` with [`Self::edit_customer`].
    pub fn add_customer(&self, email: &str, name: &str) -> u64 {
        self.with(|account| account.add_person(email.into(), name.into(), now()))
    }

    /// Adds the seeded customers with these numbers, each subscribed to `plan`. Returns their ids.
    pub fn seed(&self, numbers: Range<usize>, plan: Option<&str>) -> Vec<u64> {
        self.seed_people(numbers, plan, Person::numbered)
    }

    /// Fills an empty account with [`Person::random`] customers, whose ids come in no order.
    pub fn seed_at_random(&self, count: usize, plan: Option<&str>) {
        self.with(|account| {
            account.customers.scatter_ids(1);
            account.subscriptions.scatter_ids(2);
        });
        self.seed_people(0..count, plan, Person::random);
    }

    fn seed_people(
        &self,
        numbers: Range<usize>,
        plan: Option<&str>,
        person: fn(usize) -> Person,
    ) -> Vec<u64> {
        let end = numbers.end;
        self.with(|account| {
            let add = |n| {
                let (Person { email, name }, at) = (person(n), seeded_time(n, end));
                let id = account.add_person(email, name, at);
                if let Some(plan) = plan {
                    account.subscribe(id, plan, at);
                }
                id
            };
            numbers.map(add).collect()
        })
    }

    /// Moves `updated_at` to now, unless `change` sets it.
    pub fn edit_customer(&self, id: u64, change: impl FnOnce(&mut Customer)) {
        self.with(|account| {
            account.customers.edit(id, |customer| {
                customer.updated_at = now();
                change(customer);
            });
        });
    }

    pub fn set_email(&self, id: u64, email: &str) {
        self.edit_customer(id, |customer| customer.email = Some(email.into()));
    }

    pub fn set_name(&self, id: u64, name: &str) {
        self.edit_customer(id, |customer| customer.name = name.into());
    }

    /// Their subscriptions go too.
    pub fn delete_customer(&self, id: u64) {
        self.with(|account| account.delete(id));
    }

    /// Moves the subscriptions of `lost` to `kept`, and deletes `lost`.
    pub fn merge(&self, kept: u64, lost: u64) {
        let moves_time = self.quirks().every_change_moves_updated_at;
        self.with(|account| {
            for &id in account.subscriptions.ids(Source::Index(owner_key(lost))).iter() {
                account.subscriptions.edit(id, |subscription| {
                    touch(subscription, moves_time);
                    subscription.customer = kept;
                });
            }
            account.delete(lost);
        });
    }

    /// Returns the id of the new, active subscription.
    pub fn subscribe(&self, customer: u64, plan: &str) -> u64 {
        self.with(|account| account.subscribe(customer, plan, now()))
    }

    /// Moves `updated_at` to now, unless `change` sets it or a quirk keeps it still.
    pub fn edit_subscription(&self, id: u64, change: impl FnOnce(&mut Subscription)) {
        let moves_time = self.quirks().every_change_moves_updated_at;
        self.with(|account| {
            account.subscriptions.edit(id, |subscription| {
                touch(subscription, moves_time);
                change(subscription);
            });
        });
    }

    pub fn set_status(&self, id: u64, status: Status) {
        self.edit_subscription(id, |subscription| subscription.status = status);
    }

    pub fn cancel(&self, id: u64) {
        self.set_status(id, Status::Canceled);
    }

    pub fn finish(&self, id: u64) {
        self.set_status(id, Status::Finished);
    }

    pub fn cancel_at_period_end(&self, id: u64) {
        self.edit_subscription(id, |subscription| subscription.cancel_at_period_end = true);
    }

    pub fn pause(&self, id: u64) {
        self.edit_subscription(id, |subscription| subscription.paused = true);
    }

    pub fn resume(&self, id: u64) {
        self.edit_subscription(id, |subscription| subscription.paused = false);
    }

    pub fn add_addon(&self, id: u64, plan: &str) {
        self.edit_subscription(id, |subscription| subscription.addons.push(plan.into()));
    }

    pub fn delete_subscription(&self, id: u64) {
        self.with(|account| account.subscriptions.remove(id));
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

    pub fn subscription(&self, id: u64) -> Option<Subscription> {
        self.with(|account| account.subscriptions.get(id).cloned())
    }

    pub fn subscriptions(&self) -> Vec<Subscription> {
        self.with(|account| account.subscriptions.iter().cloned().collect())
    }

    pub fn subscriptions_of(&self, customer: u64) -> Vec<Subscription> {
        self.with(|account| account.subscriptions.indexed(owner_key(customer)).cloned().collect())
    }

    /// Whether a live subscription of theirs has this plan or add-on.
    pub fn holds(&self, email: &str, plan: &str) -> bool {
        let customers = self.find(email);
        let mut subscriptions =
            customers.iter().flat_map(|customer| self.subscriptions_of(customer.id));
        subscriptions.any(|subscription| subscription.is_live() && subscription.includes(plan))
    }

    pub fn statements(&self) -> Vec<Statement> {
        self.with(|account| account.statements.clone())
    }

    pub fn add_plan(&self, id: &str, name: &str) {
        self.put_plan(Plan::new(id, name, 5.0, "month"));
    }

    pub fn put_plan(&self, plan: Plan) {
        self.remove_plan(&plan.id);
        self.with(|account| account.plans.push(plan));
    }

    pub fn remove_plan(&self, id: &str) {
        self.with(|account| account.plans.retain(|plan| plan.id != id));
    }

    pub fn webhook_toml(&self) -> String {
        self.webhook_secret_toml()
    }

    /// An event such as `customer.updated`. Of a deleted customer it carries only the id.
    pub fn customer_webhook(&self, kind: &str, id: u64) -> Webhook {
        let object = match self.customer(id) {
            Some(customer) => json!(wire::customer(&customer, &self.quirks())),
            None => json!({ "id": id, "object": "customer" }),
        };
        self.event_webhook(kind, object)
    }

    /// An event such as `subscription.created`, with its customer and plan as whole objects.
    pub fn subscription_webhook(&self, kind: &str, id: u64) -> Webhook {
        let quirks = self.quirks();
        let expand = Expand { customer: true, plan: true };
        let object = self.with(|account| {
            json!(wire::subscription(account, account.subscriptions.row(id), &quirks, expand))
        });
        self.event_webhook(kind, object)
    }

    pub fn event_webhook(&self, kind: &str, object: Value) -> Webhook {
        let id = self.with(|account| {
            account.last_event += 1;
            account.last_event
        });
        self.sign(
            json!({ "id": id, "type": kind, "timestamp": now(), "data": { "object": object } })
                .to_string(),
        )
    }

    /// Makes an authentic webhook of any body.
    pub fn sign(&self, body: String) -> Webhook {
        let tag = hmac_sha256(&self.webhook_secret(), &body);
        let signature =
            if self.quirks().signs_in_base64 { STANDARD.encode(tag) } else { hex::encode(tag) };
        Webhook::json(body).with_header("x-invoiced-signature", &signature)
    }
}

fn touch(subscription: &mut Subscription, moves_time: bool) {
    if moves_time {
        subscription.updated_at = now();
    }
}
