use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::{
    Account, Customer, Quirks, Statement,
    account::{number_key, owner_key},
    search::{Found, changed_since},
    wire::{self, Expand},
};
use crate::sandbox::common::{
    self, NumberedPage, Outcome, Refusal, Reply, Request, Source, Vendor, is_email, now,
};

type Call<'a> = common::Call<'a, Quirks>;

const USUAL_PAGE: usize = 100;

impl Vendor for Account {
    type Quirks = Quirks;

    const KIND: &'static str = "invoiced";

    fn open(after_id: u64) -> Self {
        Self::stocked(after_id)
    }

    fn customer_count(&self) -> usize {
        self.customers.count()
    }

    fn authenticate(request: &Request, key: &str, _: &Quirks) -> Result<(), Refusal> {
        request.has_basic_auth(key, "").then_some(()).ok_or_else(Refusal::unauthorised)
    }

    fn forbids(request: &Request) -> bool {
        let bills = |part: &&str| {
            matches!(*part, "subscriptions" | "invoices" | "charges" | "payments" | "line_items")
        };
        request.is_write() && request.segments().iter().any(bills)
    }

    fn replays(quirks: &Quirks) -> bool {
        quirks.honours_idempotency_keys
    }

    fn refuse(Refusal { status, message, param }: Refusal, quirks: &Quirks) -> Reply {
        let kind = match status {
            401 => "authentication_error",
            429 => "rate_limit_error",
            500.. => "api_error",
            _ => "invalid_request",
        };
        let mut body = json!({ "type": kind, "message": message });
        if let Some(param) = param {
            body["param"] = param.into();
        }
        let reply = if quirks.plain_text_errors {
            Reply::raw(status, "text/plain", message)
        } else {
            Reply::json(status, &body)
        };
        reply.retry_after_if(quirks.sends_retry_after)
    }

    fn serve(&mut self, call: &Call) -> Outcome {
        match (call.request.method.as_str(), &call.request.segments()[..]) {
            ("GET", ["customers"]) => {
                let found = self.search_customers(call)?;
                let page = self.next_page(call, &found)?;
                Ok(wire::page(call, page, |&id| {
                    wire::customer(self.customers.row(id), call.quirks)
                }))
            }
            ("POST", ["customers"]) => {
                let customer = self.amended(call, self.draft(now()))?;
                let id = self.customers.insert(customer);
                self.show(call, 201, id)
            }
            (method, ["customers", id, rest @ ..]) => {
                let customer = id.parse().ok().and_then(|id| self.customers.get(id));
                let id = customer.ok_or_else(|| Refusal::missing("Customer"))?.id;
                self.serve_customer(call, id, method, rest)
            }
            ("GET", ["subscriptions"]) => {
                self.list_subscriptions(call, &self.search_subscriptions(call)?)
            }
            ("GET", ["subscriptions", id]) => {
                let row = id.parse().ok().and_then(|id| self.subscriptions.get(id));
                let row = row.ok_or_else(|| Refusal::missing("Subscription"))?;
                Ok(Reply::json(
                    200,
                    &wire::subscription(self, row, call.quirks, Expand::asked_by(call)),
                ))
            }
            ("GET", ["plans"]) => {
                let since = changed_since(call)?;
                let plans: Vec<_> =
                    self.plans.iter().filter(|plan| Some(plan.updated_at) >= since).collect();
                let page = call.numbered_page(
                    &plans,
                    USUAL_PAGE,
                    call.quirks.largest_page,
                    call.quirks.newest_first,
                )?;
                Ok(wire::page(call, page, |plan| plan))
            }
            ("GET", ["plans", id]) => {
                let plan = self.plans.iter().find(|plan| plan.id == *id);
                Ok(Reply::json(200, plan.ok_or_else(|| Refusal::missing("Plan"))?))
            }
            _ => Err(Refusal::missing("Route")),
        }
    }
}

impl Account {
    fn serve_customer(&mut self, call: &Call, id: u64, method: &str, rest: &[&str]) -> Outcome {
        match (method, rest) {
            ("GET", []) => self.show(call, 200, id),
            ("PATCH", []) => {
                let amended = self.amended(call, self.customers.row(id).clone())?;
                self.customers.edit(id, |customer| *customer = amended);
                self.show(call, 200, id)
            }
            ("DELETE", []) => {
                self.delete(id);
                Ok(Reply::empty(204))
            }
            ("GET", ["balance"]) => {
                let mut balance = json!(self.customers.row(id).balance);
                if !call.quirks.old_edition {
                    balance["currency"] = "usd".into();
                }
                Ok(Reply::json(200, &balance))
            }
            ("POST", ["emails"]) => self.send_statement(call, id),
            ("GET", ["subscriptions"]) if call.quirks.old_edition => {
                let ids = self.subscriptions.ids(Source::Index(owner_key(id)));
                self.list_subscriptions(call, &Found { ids, reversed: call.quirks.newest_first })
            }
            _ => Err(Refusal::missing("Route")),
        }
    }

    fn show(&self, call: &Call, status: u16, id: u64) -> Outcome {
        Ok(Reply::json(status, &wire::customer(self.customers.row(id), call.quirks)))
    }

    /// The page asked for, unless the one before it has never been served.
    fn next_page<'a>(
        &mut self,
        call: &Call,
        found: &'a Found,
    ) -> Result<NumberedPage<'a, u64>, Refusal> {
        let page =
            call.numbered_page(&found.ids, USUAL_PAGE, call.quirks.largest_page, found.reversed)?;
        if page.number > 1 {
            let furthest = self.furthest_page.entry(call.query_key()).or_insert(1);
            if page.number > *furthest + 1 {
                return Err(Refusal::invalid(400, "page", "Pages must be requested in order."));
            }
            *furthest = page.number.max(*furthest);
        }
        Ok(page)
    }

    fn list_subscriptions(&mut self, call: &Call, found: &Found) -> Outcome {
        let page = self.next_page(call, found)?;
        let expand = Expand::asked_by(call);
        Ok(wire::page(call, page, |&id| {
            wire::subscription(self, self.subscriptions.row(id), call.quirks, expand)
        }))
    }

    /// The customer with the call's fields, if they are valid.
    fn amended(&self, call: &Call, mut customer: Customer) -> Result<Customer, Refusal> {
        let invalid = |param, message: &str| Refusal::invalid(400, param, message);
        let mut name = Some(customer.name).filter(|name| !name.is_empty());
        call.assign([
            ("name", &mut name),
            ("email", &mut customer.email),
            ("attention_to", &mut customer.attention_to),
            ("address1", &mut customer.address1),
            ("address2", &mut customer.address2),
            ("city", &mut customer.city),
            ("state", &mut customer.state),
            ("postal_code", &mut customer.postal_code),
            ("country", &mut customer.country),
            ("phone", &mut customer.phone),
            ("notes", &mut customer.notes),
            ("payment_terms", &mut customer.payment_terms),
        ]);
        customer.name = name.ok_or_else(|| invalid("name", "Name is required."))?;
        if call.arg("email").is_some_and(|email| !is_email(&email)) {
            return Err(invalid("email", "Email is not valid."));
        }
        if call.arg("country").is_some_and(|country| country.len() != 2) {
            return Err(invalid("country", "Country must be a two-letter code."));
        }
        if let Some(number) = call.arg("number") {
            if self.customers.indexed(number_key(&number)).any(|other| other.id != customer.id) {
                return Err(invalid("number", "This customer number is already taken."));
            }
            customer.number = number;
        }
        if let Some(kind) = call.arg("type") {
            customer.kind =
                kind.parse().map_err(|_| invalid("type", "Type must be company or person."))?;
        }
        if call.arg("autopay").is_some() {
            customer.autopay = call.flag("autopay");
        } else if let Some(mode) = call.arg("collection_mode") {
            customer.autopay = mode == "auto";
        }
        if let Some(given) = call.input.get("metadata") {
            customer.metadata = metadata(given).ok_or_else(|| {
                invalid("metadata", "Metadata takes 10 keys of 40 characters, with values of 255.")
            })?;
        }
        customer.updated_at = now();
        Ok(customer)
    }

    fn send_statement(&mut self, call: &Call, id: u64) -> Outcome {
        let recipients: Vec<_> = match &call.input["to"] {
            Value::Null => Vec::new(),
            Value::Array(recipients) => recipients.iter().collect(),
            // A form numbers them: `to[0][email]`.
            Value::Object(recipients) => recipients.values().collect(),
            other => vec![other],
        };
        let mut to: Vec<_> = recipients
            .iter()
            .map(|to| to["email"].as_str().unwrap_or_default().to_owned())
            .collect();
        if to.is_empty() {
            to.extend(self.customers.row(id).email.clone());
        }
        if to.is_empty() || !to.iter().all(|email| is_email(email.trim())) {
            return Err(Refusal::invalid(400, "to", "Each recipient needs a valid email."));
        }
        let statement = Statement {
            customer: id,
            to,
            bcc: call.arg("bcc"),
            subject: call.arg("subject"),
            message: call.arg("message"),
        };
        let email_id = format!("email{:04}", self.statements.len() + 1);
        let body = if call.quirks.old_edition {
            let sent = |email| json!({ "id": email_id, "state": "sent", "email": email, "subject": statement.subject, "created_at": now() });
            statement.to.iter().map(sent).collect()
        } else {
            json!([{ "id": email_id, "state": "sent" }])
        };
        self.statements.push(statement);
        Ok(Reply::json(201, &body))
    }
}

/// The whole new map, if it is within the limits.
fn metadata(given: &Value) -> Option<BTreeMap<String, String>> {
    let entries = given.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
    let map: BTreeMap<_, _> = entries
        .map(|(name, value)| {
            (name.clone(), value.as_str().map_or_else(|| value.to_string(), str::to_owned))
        })
        .collect();
    let fits =
        map.iter().all(|(name, value)| name.chars().count() <= 40 && value.chars().count() <= 255);
    (fits && map.len() <= 10).then_some(map)
}
