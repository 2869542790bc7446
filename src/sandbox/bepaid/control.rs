use std::ops::Range;

use chrono::{DateTime, TimeDelta, Utc};

use super::{
    BePaid, Customer, Plan, State, Subscription,
    account::{CUSTOMER, SUBSCRIPTION, email_key, in_a_month, number},
};
use crate::sandbox::common::{key, seeded_email, seeded_name, split_name};

impl BePaid {
    /// Splits the name at its first space.
    pub fn add_customer(&self, email: &str, name: &str) -> String {
        self.with(|account| account.add(email.into(), name))
    }

    /// Adds the seeded customers with these numbers, each subscribed to `plan`. Returns their ids.
    pub fn seed(&self, numbers: Range<usize>, plan: Option<&str>) -> Vec<String> {
        self.with(|account| {
            let add = |n| {
                let id = account.add(seeded_email(n), &seeded_name(n));
                if let Some(plan) = plan {
                    account.subscribe(Some(&id), plan);
                }
                id
            };
            numbers.map(add).collect()
        })
    }

    pub fn edit_customer(&self, id: &str, change: impl FnOnce(&mut Customer)) {
        self.with(|account| account.customers.edit(number(id, CUSTOMER), change));
    }

    pub fn set_email(&self, id: &str, email: &str) {
        self.edit_customer(id, |customer| customer.email = email.into());
    }

    pub fn set_name(&self, id: &str, name: &str) {
        self.edit_customer(id, |customer| {
            (customer.first_name, customer.last_name) = split_name(name)
        });
    }

    /// Their subscriptions go too.
    pub fn delete_customer(&self, id: &str) {
        self.with(|account| account.customers.remove(number(id, CUSTOMER)));
        for subscription in self.subscriptions_of(id) {
            self.delete_subscription(&subscription.id);
        }
    }

    /// Returns the id of a new, active subscription that is paid for 30 days.
    pub fn subscribe(&self, customer: &str, plan: &str) -> String {
        self.with(|account| account.subscribe(Some(customer), plan))
    }

    /// Returns the id of a pending subscription, which has no customer yet.
    pub fn start_checkout(&self, plan: &str) -> String {
        self.with(|account| account.subscribe(None, plan))
    }

    /// Makes it active and theirs, paid for 30 days from now.
    pub fn pay(&self, id: &str, customer: &str) {
        self.edit_subscription(id, |subscription| {
            subscription.customer = Some(customer.into());
            (subscription.state, subscription.active_to) = (State::Active, Some(in_a_month()));
        });
    }

    pub fn edit_subscription(&self, id: &str, change: impl FnOnce(&mut Subscription)) {
        self.with(|account| account.subscriptions.edit(number(id, SUBSCRIPTION), change));
    }

    pub fn set_state(&self, id: &str, state: State) {
        self.edit_subscription(id, |subscription| subscription.state = state);
    }

    pub fn set_active_to(&self, id: &str, end: impl Into<Option<DateTime<Utc>>>) {
        self.edit_subscription(id, |subscription| subscription.active_to = end.into());
    }

    /// Cancels it, still paid through its `active_to`.
    pub fn cancel(&self, id: &str) {
        self.set_state(id, State::Canceled);
    }

    /// Cancels it with its paid period already over.
    pub fn end(&self, id: &str) {
        self.edit_subscription(id, |subscription| {
            subscription.state = State::Canceled;
            subscription.active_to = Some(Utc::now() - TimeDelta::seconds(2));
        });
    }

    pub fn refund(&self, id: &str) {
        if self.quirks().refund_ends_paid_period { self.end(id) } else { self.cancel(id) }
    }

    pub fn delete_subscription(&self, id: &str) {
        self.with(|account| account.subscriptions.remove(number(id, SUBSCRIPTION)));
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

    /// Whether they have a live subscription to this plan.
    pub fn holds(&self, email: &str, plan: &str) -> bool {
        let customers = self.find(email);
        let mut subscriptions =
            customers.iter().flat_map(|customer| self.subscriptions_of(&customer.id));
        subscriptions.any(|subscription| subscription.is_live() && subscription.plan == plan)
    }

    pub fn add_plan(&self, id: &str, title: &str) {
        self.put_plan(Plan::new(id, title, 500));
    }

    pub fn put_plan(&self, plan: Plan) {
        self.remove_plan(&plan.id);
        self.with(|account| account.plans.push(plan));
    }

    pub fn remove_plan(&self, id: &str) {
        self.with(|account| account.plans.retain(|plan| plan.id != id));
    }
}
