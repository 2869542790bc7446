use serde::Serialize;
use serde_json::json;

use super::{
    Account, Customer, Quirks, Status,
    account::{activation_key, email_key, email_tail_key},
    wire::{self, Envelope, Meta},
};
use crate::sandbox::common::{
    self, Ids, Outcome, Refusal, Reply, Request, Source, Vendor, Window, is_email, now, same_email,
};

type Call<'a> = common::Call<'a, Quirks>;

impl Vendor for Account {
    type Quirks = Quirks;

    const KIND: &'static str = "devmate";

    fn open(after_id: u64) -> Self {
        Self::stocked(after_id)
    }

    fn customer_count(&self) -> usize {
        self.customers.count()
    }

    fn authenticate(request: &Request, key: &str, _: &Quirks) -> Result<(), Refusal> {
        (request.credentials("Token") == Some(key)).then_some(()).ok_or_else(Refusal::unauthorised)
    }

    fn refuse(Refusal { status, message, .. }: Refusal, quirks: &Quirks) -> Reply {
        let title = match status {
            401 => "Unauthorized",
            // The vendor's own title for a missing row.
            404 | 500.. => "Server error.",
            _ => "Request refused.",
        };
        let reply = if quirks.errors_have_bodies {
            Reply::json(status, &json!({ "errors": [{ "title": title, "detail": message }] }))
        } else {
            Reply::empty(status)
        };
        reply.retry_after_if(quirks.sends_retry_after)
    }

    fn serve(&mut self, call: &Call) -> Outcome {
        match (call.request.method.as_str(), &call.request.segments()[..]) {
            ("GET", ["v2", "customers"]) => self.list(call),
            ("POST", ["v2", "customers"]) => {
                let customer = self.amended(call, self.draft(now()))?;
                let id = self.customers.insert(customer);
                self.show(call, 201, id)
            }
            ("GET", ["v2", "customers", id]) => self.show(call, 200, self.customer_named(id)?.id),
            ("PUT", ["v2", "customers", id]) => self.update(call, self.customer_named(id)?.clone()),
            ("POST", ["v2", "customers", id, "licenses"]) => self.create_licence(call, id),
            ("POST", ["v2", "licenses", key, "reset_first_activation"]) => {
                self.reset_first_activation(key)
            }
            _ => Err(Refusal::missing("Route")),
        }
    }
}

fn wrapped(status: u16, data: impl Serialize) -> Outcome {
    Ok(Reply::json(status, &Envelope { data, meta: None }))
}

fn require_data(call: &Call) -> Result<(), Refusal> {
    let is_wrapped = call.request.has_json() && call.input["data"].is_object();
    is_wrapped
        .then_some(())
        .ok_or_else(|| Refusal::new(400, "The body must be JSON with a data object."))
}

/// Whether the customer passes one filter; `None` for a filter that does not exist.
fn passes(customer: &Customer, name: &str, wanted: &str, quirks: &Quirks) -> Option<bool> {
    let within = |text: &str| {
        if quirks.search_is_case_sensitive {
            text.contains(wanted)
        } else {
            text.to_lowercase().contains(&wanted.to_lowercase())
        }
    };
    let optional = |text: &Option<String>| text.as_deref().is_some_and(within);
    let number = wanted.parse::<u64>().ok();
    let mut licences = customer.licences.iter();
    let mut activations = customer.licences.iter().flat_map(|licence| &licence.activations);
    Some(match name {
        "email" => within(&customer.email),
        "first_name" => optional(&customer.first_name),
        "last_name" => optional(&customer.last_name),
        "company" => optional(&customer.company),
        "phone" => optional(&customer.phone),
        "address" => optional(&customer.address),
        "key" => licences.any(|licence| licence.key == wanted),
        "order_id" => number.is_some() && licences.any(|licence| licence.order_id == number),
        "invoice" => licences.any(|licence| within(&licence.invoice)),
        "identifier" => activations.any(|activation| within(&activation.identifier)),
        "activation_id" => activations.any(|activation| Some(activation.id) == number),
        _ => return None,
    })
}

impl Account {
    fn customer_named(&self, id: &str) -> Result<&Customer, Refusal> {
        id.parse()
            .ok()
            .and_then(|id| self.customers.get(id))
            .ok_or_else(|| Refusal::missing("Customer"))
    }

    fn show(&self, call: &Call, status: u16, id: u64) -> Outcome {
        wrapped(status, wire::customer(self, self.customers.row(id), call.quirks, true))
    }

    fn list(&self, call: &Call) -> Outcome {
        let quirks = call.quirks;
        let ids = self.search(call)?;
        let window = Window {
            offset: call.number("offset")?.unwrap_or(0),
            size: call.number("limit")?.unwrap_or(quirks.usual_limit).min(quirks.largest_limit),
            reversed: quirks.newest_first,
        };
        let page = call.page(&ids, window);
        if page.rows.is_empty() && quirks.empty_list_is_404 {
            return Err(Refusal::missing("Customers"));
        }
        let with_licences = quirks.lists_licences && call.request.param("with") == Some("licenses");
        let show = |&id| wire::customer(self, self.customers.row(id), quirks, with_licences);
        let data: Vec<_> = page.rows.into_iter().map(show).collect();
        Ok(Reply::json(200, &Envelope { data, meta: Some(Meta { total: page.total }) }))
    }

    fn search(&self, call: &Call) -> Result<Ids, Refusal> {
        let filters: Vec<_> = call.request.params_in("filter").collect();
        if filters.is_empty() {
            return Ok(self.customers.ids(Source::All));
        }
        let is_unknown = |name| passes(&Customer::default(), name, "", call.quirks).is_none();
        if let Some((name, _)) = filters.iter().find(|(name, _)| is_unknown(name)) {
            return Err(Refusal::new(400, format!("Cannot filter by {name}.")));
        }
        let narrow = (call.request.param("filter[key]").map(activation_key))
            .or(call.request.param("filter[email]").and_then(email_tail_key));
        let keep = |customer: &Customer| {
            filters
                .iter()
                .all(|(name, wanted)| passes(customer, name, wanted, call.quirks) == Some(true))
        };
        Ok(self.customers.select(call.list_key(), narrow.map_or(Source::All, Source::Index), keep))
    }

    fn update(&mut self, call: &Call, mut customer: Customer) -> Outcome {
        let Customer { id, date_added, .. } = customer;
        if !call.quirks.put_keeps_omitted_fields {
            customer =
                Customer { id, date_added, licences: customer.licences, ..Customer::default() };
        }
        let amended = self.amended(call, customer)?;
        self.customers.edit(id, |customer| *customer = amended);
        self.show(call, 200, id)
    }

    /// The customer with the call's fields, if they are valid.
    fn amended(&self, call: &Call, mut customer: Customer) -> Result<Customer, Refusal> {
        require_data(call)?;
        let mut email = Some(customer.email);
        call.assign([
            ("data.email", &mut email),
            ("data.first_name", &mut customer.first_name),
            ("data.last_name", &mut customer.last_name),
            ("data.company", &mut customer.company),
            ("data.phone", &mut customer.phone),
            ("data.address", &mut customer.address),
            ("data.note", &mut customer.note),
        ]);
        customer.email = email
            .filter(|email| is_email(email.trim()))
            .ok_or_else(|| Refusal::new(400, "Email is not valid."))?;
        let clashes = |other: &Customer| {
            same_email(&other.email, &customer.email)
                && (!call.quirks.unique_by_email_and_company || other.company == customer.company)
        };
        // Twins that were made by hand can still be edited.
        let is_unmoved = self.customers.get(customer.id).is_some_and(clashes);
        if !is_unmoved && self.customers.indexed(email_key(&customer.email)).any(clashes) {
            return Err(Refusal::new(409, "A customer with this email already exists."));
        }
        Ok(customer)
    }

    fn create_licence(&mut self, call: &Call, customer: &str) -> Outcome {
        require_data(call)?;
        let customer =
            self.customer_named(customer).map_err(|refusal| Refusal { status: 400, ..refusal })?;
        let mut kind = None;
        call.assign([("data.license_type_id", &mut kind)]);
        let kind = kind
            .and_then(|kind| kind.parse().ok())
            .filter(|kind| self.licence_types.contains_key(kind));
        let kind = kind.ok_or_else(|| Refusal::new(400, "License type not found."))?;
        let licence = match customer.usable_licence(kind) {
            Some(held) if !call.quirks.repeated_licence_gets_new_key => held.clone(),
            _ => self.issue(customer.id, kind),
        };
        wrapped(201, wire::licence(self, &licence, call.quirks))
    }

    fn reset_first_activation(&mut self, key: &str) -> Outcome {
        let licences =
            self.customers.indexed(activation_key(key)).flat_map(|customer| &customer.licences);
        let id = licences.filter(|licence| licence.key == key).map(|licence| licence.id).next();
        self.edit_licence(id.ok_or_else(|| Refusal::missing("License"))?, |licence| {
            if !licence.activations.is_empty() {
                licence.activations.remove(0);
            }
            if licence.activations.is_empty() && licence.status == Status::Activated {
                licence.status = Status::Unused;
            }
        });
        Ok(Reply::empty(200))
    }
}
