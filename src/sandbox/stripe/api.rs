use serde_json::{Value, json};

use super::{
    Account, Address, Customer, Price, Quirks,
    account::{CUSTOMER, EVENT, SUBSCRIPTION, number},
    lists::catalogue_page,
    wire,
};
use crate::sandbox::common::{self, Outcome, Refusal, Reply, Request, Vendor, is_email, now};

type Call<'a> = common::Call<'a, Quirks>;

const WRITABLE: [&str; 7] =
    ["email", "name", "business_name", "phone", "description", "address", "metadata"];

impl Vendor for Account {
    type Quirks = Quirks;

    const KIND: &'static str = "stripe";
    const KEY_PREFIX: &'static str = "sk_test_";
    /// What a test key gets, and any key on one endpoint.
    const RATE_LIMIT: Option<usize> = Some(25);

    fn open(after_id: u64) -> Self {
        Self::stocked(after_id)
    }

    fn customer_count(&self) -> usize {
        self.customers.count()
    }

    fn authenticate(request: &Request, key: &str, _: &Quirks) -> Result<(), Refusal> {
        (request.credentials("Bearer") == Some(key)).then_some(()).ok_or_else(Refusal::unauthorised)
    }

    fn forbids(request: &Request) -> bool {
        let bills = |part: &&str| {
            part.starts_with("subscription")
                || part.starts_with("invoice")
                || matches!(*part, "charges" | "payment_intents")
        };
        request.is_write() && request.segments().iter().any(bills)
    }

    fn replays(quirks: &Quirks) -> bool {
        quirks.honours_idempotency_keys
    }

    fn refuse(Refusal { status, message, param }: Refusal, quirks: &Quirks) -> Reply {
        let kind = match (status, param.as_deref()) {
            (500.., _) => "api_error",
            (_, Some("Idempotency-Key")) => "idempotency_error",
            _ => "invalid_request_error",
        };
        let code = match status {
            404 => Some("resource_missing"),
            429 => Some("rate_limit"),
            _ => None,
        };
        let reply = Reply::json(
            status,
            &json!({ "error": { "type": kind, "code": code, "message": message, "param": param } }),
        );
        if quirks.sends_should_retry && status < 500 {
            reply.header("stripe-should-retry", status == 429)
        } else {
            reply
        }
    }

    fn serve(&mut self, call: &Call) -> Outcome {
        let ["v1", path @ ..] = &call.request.segments()[..] else {
            return Err(Refusal::missing("Route"));
        };
        match (call.request.method.as_str(), path) {
            ("GET", ["customers"]) => self.list_customers(call),
            ("POST", ["customers"]) => {
                let customer = amended(call, self.draft(now()))?;
                self.add(customer.clone());
                Ok(Reply::json(200, &customer))
            }
            ("GET", ["customers", id])
                if self.was_deleted(id) && !call.quirks.deleted_customer_is_404 =>
            {
                Ok(tombstone(id))
            }
            ("GET", ["customers", id]) => Ok(Reply::json(200, self.customer_named(id)?)),
            ("POST", ["customers", id]) => {
                let amended = amended(call, self.customer_named(id)?.clone())?;
                self.edit(id, |customer| customer.clone_from(&amended));
                Ok(Reply::json(200, &amended))
            }
            ("DELETE", ["customers", id]) => {
                self.customer_named(id)?;
                self.delete(id);
                Ok(tombstone(id))
            }
            ("GET", ["subscriptions"]) => self.list_subscriptions(call),
            ("GET", ["subscriptions", id]) => {
                let row = self
                    .subscriptions
                    .get(number(id, SUBSCRIPTION))
                    .ok_or_else(|| Refusal::missing("Subscription"))?;
                Ok(Reply::json(200, &wire::subscription(self, row, wire::version(call))))
            }
            ("GET", ["subscription_items"]) => {
                let id =
                    number(call.request.param("subscription").unwrap_or_default(), SUBSCRIPTION);
                let row =
                    self.subscriptions.get(id).ok_or_else(|| Refusal::missing("Subscription"))?;
                let items = wire::items(self, row, wire::version(call));
                catalogue_page(call, &Vec::from_iter(items.rev().map(|item| json!(item))))
            }
            ("GET", ["events"]) => self.list_events(call),
            ("GET", ["events", id]) => {
                let event =
                    self.events.get(number(id, EVENT)).ok_or_else(|| Refusal::missing("Event"))?;
                Ok(Reply::json(200, &wire::event(self, event, call.quirks)))
            }
            ("GET", [kind @ ("prices" | "plans" | "products")]) => {
                catalogue_page(call, &self.catalogue(call, kind))
            }
            ("GET", [kind @ ("prices" | "plans" | "products"), id]) => {
                let object =
                    self.catalogue(call, kind).into_iter().find(|object| object["id"] == *id);
                Ok(Reply::json(200, &object.ok_or_else(|| Refusal::missing("Object"))?))
            }
            ("GET", path) => self.serve_payments(call, path),
            _ => Err(Refusal::missing("Route")),
        }
    }
}

impl Account {
    fn customer_named(&self, id: &str) -> Result<&Customer, Refusal> {
        self.customers.get(number(id, CUSTOMER)).ok_or_else(|| Refusal::missing("Customer"))
    }

    fn was_deleted(&self, id: &str) -> bool {
        self.customers.was_removed(number(id, CUSTOMER))
    }

    fn catalogue(&self, call: &Call, kind: &str) -> Vec<Value> {
        let expands_product = call
            .request
            .params_in("expand")
            .any(|(_, path)| matches!(path, "product" | "data.product"));
        let show = |price: &Price| {
            let mut object = match kind {
                "products" => return wire::product(price),
                "plans" => json!(wire::plan(self, &price.id)),
                _ => json!(wire::price(self, &price.id)),
            };
            if expands_product {
                object["product"] = wire::product(price);
            }
            object
        };
        let mut objects = Vec::new();
        for object in
            self.prices.iter().filter(|price| kind != "plans" || price.interval.is_some()).map(show)
        {
            if !objects.iter().any(|known: &Value| known["id"] == object["id"]) {
                objects.push(object);
            }
        }
        objects
    }
}

fn tombstone(id: &str) -> Reply {
    Reply::json(200, &json!({ "id": id, "object": "customer", "deleted": true }))
}

/// The customer with the call's fields, if they are valid.
fn amended(call: &Call, mut customer: Customer) -> Result<Customer, Refusal> {
    if call.request.has_json() {
        return Err(Refusal::new(400, "The body must be form-encoded."));
    }
    let mut fields = call.input.as_object().into_iter().flat_map(|fields| fields.keys());
    if let Some(field) = fields.find(|field| !WRITABLE.contains(&field.as_str())) {
        return Err(Refusal::invalid(400, field, format!("Received unknown parameter: {field}")));
    }
    if call.arg("email").is_some_and(|email| !is_email(&email)) {
        return Err(Refusal::invalid(400, "email", "Email is not valid."));
    }
    call.assign([
        ("email", &mut customer.email),
        ("name", &mut customer.name),
        ("business_name", &mut customer.business_name),
        ("phone", &mut customer.phone),
        ("description", &mut customer.description),
    ]);
    // An address is replaced as a whole, but metadata is merged.
    if let Some(given) = call.input.get("address") {
        let mut address = Address::default();
        call.assign([
            ("address.line1", &mut address.line1),
            ("address.line2", &mut address.line2),
            ("address.city", &mut address.city),
            ("address.state", &mut address.state),
            ("address.postal_code", &mut address.postal_code),
            ("address.country", &mut address.country),
        ]);
        customer.address = given.is_object().then_some(address);
    }
    for (name, value) in call.input["metadata"].as_object().into_iter().flatten() {
        match value.as_str().filter(|value| !value.is_empty()) {
            Some(value) => customer.metadata.insert(name.clone(), value.into()),
            None => customer.metadata.remove(name),
        };
    }
    Ok(customer)
}
