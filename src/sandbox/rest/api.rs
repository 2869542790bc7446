use serde_json::{Value, json};

use super::{Account, PRODUCTS, Quirks, Subscription};
use crate::sandbox::common::{
    self, Ids, Outcome, Refusal, Reply, Request, SECRET_MARK, Source, Table, Vendor, Window,
    is_email, key,
};

type Call<'a> = common::Call<'a, Quirks>;

impl<Tag: 'static> Vendor for Account<Tag> {
    type Quirks = Quirks;

    const KIND: &'static str = "rest";

    fn open(after_id: u64) -> Self {
        let (customers, subscriptions) = (Table::new(after_id), Table::new(after_id + 10_000_000));
        Self { customers, subscriptions, tag: Default::default() }
    }

    fn customer_count(&self) -> usize {
        self.customers.count()
    }

    fn authenticate(request: &Request, key: &str, _: &Quirks) -> Result<(), Refusal> {
        let is_right =
            request.credentials("Bearer") == Some(key) || request.has_basic_auth(key, "");
        is_right.then_some(()).ok_or_else(Refusal::unauthorised)
    }

    fn refuse(Refusal { status, message, .. }: Refusal, _: &Quirks) -> Reply {
        Reply::json(status, &json!({ "error": { "type": "request_error", "detail": message } }))
    }

    fn serve(&mut self, call: &Call) -> Outcome {
        match (call.request.method.as_str(), &call.request.segments()[..]) {
            ("GET", ["customers"]) => page(call, &self.search(call), |id| self.customer_json(id)),
            ("GET", ["customers", id]) => one(self.customer_json(self.customer_id(id)?)),
            ("POST", ["customers"]) => self.create(call),
            ("PATCH", ["customers", id]) => self.update(call, self.customer_id(id)?),
            ("GET", ["subscriptions"]) => {
                let customer = call
                    .number("customer_id")?
                    .filter(|_| !call.quirks.lists_everyones_subscriptions);
                let source = customer.map_or(Source::All, |id| Source::Index(key(id as u64)));
                page(call, &self.subscriptions.ids(source), |id| self.subscription_json(id))
            }
            ("GET", ["subscriptions", id]) => {
                one(self.subscription_json(self.subscription(id)?.id))
            }
            ("POST", ["subscriptions"]) => {
                let customer = self.customer_id(&call.arg("customer_id").unwrap_or_default())?;
                let id =
                    self.subscribe(customer, product(&call.arg("product").unwrap_or_default())?);
                one(self.subscription_json(id))
            }
            ("POST", ["subscriptions", id, action @ ("suspend" | "reinstate")]) => {
                let status = if *action == "suspend" { "suspended" } else { "active" };
                let subscription = self.subscription(id)?;
                if subscription.status == status {
                    return repeated(call);
                }
                self.set_status(subscription.id, status);
                Ok(Reply::empty(204))
            }
            ("GET", [list @ ("products" | "prices")]) => page(call, &[1, 2, 3], |place| {
                let (prefix, name) =
                    (if *list == "prices" { "price_" } else { "" }, PRODUCTS[place as usize - 1]);
                json!({ "id": format!("{prefix}{name}"), "name": name, "description": "Monthly" })
            }),
            ("GET", ["groups", group, "members"]) => {
                let members = self.subscriptions.ids(Source::Index(key(product(group)?)));
                page(call, &members, |id| json!({ "user": self.subscriptions.row(id).customer }))
            }
            (_, ["groups", group, "members", id]) => {
                self.member(call, product(group)?, self.customer_id(id)?)
            }
            _ => Err(Refusal::missing("Route")),
        }
    }
}

impl<Tag> Account<Tag> {
    fn customer_id(&self, id: &str) -> Result<u64, Refusal> {
        id.parse()
            .ok()
            .filter(|id| self.customers.get(*id).is_some())
            .ok_or_else(|| Refusal::missing("Customer"))
    }

    fn subscription(&self, id: &str) -> Result<&Subscription, Refusal> {
        id.parse()
            .ok()
            .and_then(|id| self.subscriptions.get(id))
            .ok_or_else(|| Refusal::missing("Subscription"))
    }

    fn search(&self, call: &Call) -> Ids {
        match call.request.param("email").map(str::to_lowercase) {
            None => self.customers.ids(Source::All),
            Some(part) if call.quirks.search_is_by_substring => {
                let has_it =
                    |customer: &super::Customer| customer.email.to_lowercase().contains(&part);
                self.customers.select(key(&part), Source::All, has_it)
            }
            Some(email) => self.customers.ids(Source::Index(key(email))),
        }
    }

    fn create(&mut self, call: &Call) -> Outcome {
        let email = call.arg("email").filter(|email| is_email(email));
        let email = email.ok_or_else(|| Refusal::new(422, "The email is not valid."))?;
        if self.customers.indexed(key(email.to_lowercase())).next().is_some() {
            return Err(Refusal::new(
                if call.quirks.repeats_fail_with_500 { 500 } else { 409 },
                "The email is taken.",
            ));
        }
        let id = self.add(&email, call.arg("name").as_deref());
        one(self.customer_json(id))
    }

    fn update(&mut self, call: &Call, id: u64) -> Outcome {
        if let Some(passes) = call.input["passes"].as_array() {
            let wanted = passes.iter().map(|pass| {
                Ok((product(pass["product"].as_str().unwrap_or_default())?, pass["note"].as_str()))
            });
            let wanted: Vec<_> = wanted.collect::<Result<_, Refusal>>()?;
            for old in Vec::from_iter(self.active(id).map(|pass| pass.id)) {
                self.subscriptions.remove(old);
            }
            for (product, note) in wanted {
                let new = self.subscribe(id, product);
                self.subscriptions.edit(new, |pass| pass.note = note.map(Into::into));
            }
        }
        self.customers.edit(id, |customer| {
            call.assign([("name", &mut customer.name)]);
            customer.email = call.arg("email").unwrap_or_else(|| customer.email.clone());
        });
        one(self.customer_json(id))
    }

    fn member(&mut self, call: &Call, product: &str, customer: u64) -> Outcome {
        let held = self.active(customer).find(|each| each.product == product).map(|each| each.id);
        match (call.request.method.as_str(), held) {
            ("GET", Some(_)) => return one(json!({ "user": customer })),
            ("PUT", None) => _ = self.subscribe(customer, product),
            ("DELETE", Some(id)) => self.subscriptions.remove(id),
            ("PUT" | "DELETE", _) => return repeated(call),
            _ => return Err(Refusal::missing("Member")),
        }
        Ok(Reply::empty(204))
    }

    fn customer_json(&self, id: u64) -> Value {
        let customer = self.customers.row(id);
        let passes =
            self.active(id).map(|pass| json!({ "product": pass.product, "note": pass.note }));
        json!({
            "id": id.to_string(),
            "email": customer.email,
            "name": customer.name,
            "created_at": "2024-03-01T09:30:00.125Z",
            "sign_in_token": SECRET_MARK,
            "passes": Vec::from_iter(passes),
        })
    }

    fn subscription_json(&self, id: u64) -> Value {
        let Subscription { customer, product, status, note, .. } = self.subscriptions.row(id);
        json!({
            "id": id.to_string(),
            "customer_id": customer.to_string(),
            "status": status,
            "note": note,
            "items": [{ "price": { "id": format!("price_{product}"), "product_id": product } }],
        })
    }
}

fn product(id: &str) -> Result<&str, Refusal> {
    PRODUCTS.into_iter().find(|product| *product == id).ok_or_else(|| Refusal::missing("Product"))
}

fn repeated(call: &Call) -> Outcome {
    match call.quirks.repeats_fail_with_500 {
        true => Err(Refusal::new(500, "There is nothing to change.")),
        false => Ok(Reply::empty(204)),
    }
}

fn one(data: Value) -> Outcome {
    Ok(Reply::json(200, &json!({ "data": data })))
}

/// By `after`, `page` or `offset`. Like Paddle's, the last page has a `next` link too.
fn page(call: &Call, ids: &[u64], show: impl Fn(u64) -> Value) -> Outcome {
    let size = call.number("per_page")?.unwrap_or(50).clamp(1, call.quirks.largest_page);
    let offset = match (call.number("after")?, call.number("page")?) {
        (Some(after), _) => ids.partition_point(|&id| id <= after as u64),
        (_, Some(page)) => page.saturating_sub(1) * size,
        _ => call.number("offset")?.unwrap_or(0),
    };
    let page = call.page(ids, Window { offset, size, reversed: false });
    let pagination = json!({
        "has_more": page.more,
        "next": call.page_url(2),
        "cursor": page.rows.last().filter(|_| page.more),
        "estimated_total": page.total,
    });
    let data = Vec::from_iter(page.rows.into_iter().map(|&id| show(id)));
    let reply = Reply::json(200, &json!({ "data": data, "meta": { "pagination": pagination } }));
    Ok(reply.header("x-total", page.total))
}
