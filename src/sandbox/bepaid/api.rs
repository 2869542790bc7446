use std::net::IpAddr;

use serde_json::json;

use super::{
    Account, Customer, Quirks, SHOP_ID,
    account::{CUSTOMER, SUBSCRIPTION, email_key, number},
    wire,
};
use crate::sandbox::common::{self, Outcome, Refusal, Reply, Request, Vendor, Window, is_email};

type Call<'a> = common::Call<'a, Quirks>;

impl Vendor for Account {
    type Quirks = Quirks;

    const KIND: &'static str = "bepaid";

    fn open(after_id: u64) -> Self {
        Self::stocked(after_id)
    }

    fn customer_count(&self) -> usize {
        self.customers.count()
    }

    fn credentials_toml(key: &str) -> String {
        format!("shop_id = \"{SHOP_ID}\"\nsecret_key = \"{key}\"\n")
    }

    fn authenticate(request: &Request, key: &str, quirks: &Quirks) -> Result<(), Refusal> {
        let refusal =
            || Refusal { status: quirks.wrong_credentials_status, ..Refusal::unauthorised() };
        request.has_basic_auth(SHOP_ID, key).then_some(()).ok_or_else(refusal)
    }

    fn forbids(request: &Request) -> bool {
        request.is_write()
            && matches!(request.segments()[..], ["subscriptions" | "transactions", ..])
    }

    fn refuse(Refusal { status, message, param }: Refusal, quirks: &Quirks) -> Reply {
        let body = match param {
            Some(param) => {
                json!({ "message": format!("{param} {message}"), "errors": { param: [message] } })
            }
            None => json!({ "message": message, "errors": { "base": [message] } }),
        };
        Reply::json(status, &body).retry_after_if(quirks.sends_retry_after)
    }

    fn serve(&mut self, call: &Call) -> Outcome {
        let quirks = call.quirks;
        let unknown = |what| Refusal { status: quirks.unknown_id_status, ..Refusal::missing(what) };
        let whole = |size| Window { offset: 0, size, reversed: false };
        match (call.request.method.as_str(), &call.request.segments()[..]) {
            ("GET", ["customers"]) => {
                let everyone: Vec<_> = self.customers.shared().collect();
                let page = call.page(&everyone, whole(quirks.most_listed.unwrap_or(usize::MAX)));
                Ok(wire::customer_list(
                    page.rows.into_iter().copied().cloned().collect(),
                    quirks.clone(),
                ))
            }
            ("POST", ["customers"]) => self.create(call),
            ("GET", ["customers", id]) => {
                let row =
                    self.customers.get(number(id, CUSTOMER)).ok_or_else(|| unknown("Customer"))?;
                Ok(Reply::json(200, &wire::customer(row, quirks)))
            }
            ("GET", ["subscriptions", id]) => {
                let row = self
                    .subscriptions
                    .get(number(id, SUBSCRIPTION))
                    .ok_or_else(|| unknown("Subscription"))?;
                Ok(Reply::json(200, &wire::subscription(self, row, quirks)))
            }
            ("GET", ["plans"]) => {
                let plans = call.page(&self.plans, whole(usize::MAX)).rows;
                Ok(Reply::json(200, &plans.into_iter().map(wire::plan).collect::<Vec<_>>()))
            }
            ("GET", ["plans", id]) => {
                let plan =
                    self.plans.iter().find(|plan| plan.id == *id).ok_or_else(|| unknown("Plan"))?;
                Ok(Reply::json(200, &wire::plan(plan)))
            }
            _ => Err(Refusal::missing("Route")),
        }
    }
}

impl Account {
    fn create(&mut self, call: &Call) -> Outcome {
        if !call.request.has_json() {
            return Err(Refusal::new(415, "The body must be JSON."));
        }
        let customer = Customer {
            email: call.arg("email").unwrap_or_default(),
            ip: call.arg("ip").unwrap_or_default(),
            first_name: call.arg("first_name"),
            last_name: call.arg("last_name"),
            address: call.arg("address"),
            city: call.arg("city"),
            state: call.arg("state"),
            zip: call.arg("zip"),
            country: call.arg("country"),
            phone: call.arg("phone"),
            external_id: call.arg("external_id"),
            ..self.draft()
        };
        if let Some(field) = invalid_field(&customer) {
            return Err(Refusal::invalid(422, field, "is missing or not valid"));
        }
        let known = self.customers.indexed(email_key(&customer.email)).next();
        let id = match known.filter(|_| !call.quirks.repeated_create_duplicates) {
            Some(known) => number(&known.id, CUSTOMER),
            None => self.customers.insert(customer),
        };
        Ok(Reply::json(201, &wire::customer(self.customers.row(id), call.quirks)))
    }
}

fn invalid_field(customer: &Customer) -> Option<&'static str> {
    let is_code =
        |code: &str| code.len() == 2 && code.bytes().all(|byte| byte.is_ascii_uppercase());
    let country = customer.country.as_deref();
    let checks = [
        ("email", is_email(&customer.email)),
        ("ip", customer.ip.parse::<IpAddr>().is_ok()),
        ("country", country.is_none_or(is_code)),
        (
            "state",
            !matches!(country, Some("US" | "CA")) || customer.state.as_deref().is_some_and(is_code),
        ),
        ("zip", country != Some("US") || customer.zip.as_deref().is_none_or(is_us_zip)),
        ("external_id", customer.external_id.as_ref().is_none_or(|id| id.chars().count() <= 255)),
    ];
    checks.into_iter().find_map(|(field, valid)| (!valid).then_some(field))
}

fn is_us_zip(zip: &str) -> bool {
    let shape: String = zip.chars().map(|c| if c.is_ascii_digit() { '0' } else { c }).collect();
    matches!(shape.as_str(), "00000" | "00000-0000")
}
