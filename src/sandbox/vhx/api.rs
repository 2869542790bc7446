use std::sync::Arc;

use serde_json::json;

use super::{
    Account, Customer, Holding, Plan, Product, Quirks, Status,
    account::{List, email_key},
    wire::{self, Shown},
};
use crate::sandbox::common::{
    self, Ids, Outcome, Refusal, Reply, Request, Row, Source, Vendor, is_email, key, now,
};

type Call<'a> = common::Call<'a, Quirks>;

const USUAL_PAGE: usize = 50;

impl Vendor for Account {
    type Quirks = Quirks;

    const KIND: &'static str = "vhx";
    const CREATE_LIMIT: Option<usize> = Some(5);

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
        request.method == "DELETE" && matches!(request.segments()[..], ["customers", _])
    }

    fn refuse(Refusal { status, message, .. }: Refusal, quirks: &Quirks) -> Reply {
        let reply = if quirks.plain_text_errors {
            Reply::raw(status, "text/plain", message)
        } else {
            Reply::json(
                status,
                &json!({ "message": message, "documentation_url": "https://docs.example.test/vhx" }),
            )
        };
        reply.retry_after_if(quirks.sends_retry_after)
    }

    fn serve(&mut self, call: &Call) -> Outcome {
        match (call.request.method.as_str(), &call.request.segments()[..]) {
            ("GET", ["customers"]) => self.list_customers(call),
            ("POST", ["customers"]) => self.create(call),
            (method, ["customers", id, rest @ ..]) => {
                let id = self.customer_named(id)?.id;
                match (method, rest) {
                    ("GET", []) => self.read(call, id),
                    ("PUT", []) => self.update(call, id),
                    ("PUT", ["products"]) => self.add_product(call, id),
                    ("DELETE", ["products"]) => self.remove_product(call, id),
                    ("GET", ["watching"]) => self.watching(call, id),
                    ("GET", ["watchlist"]) => {
                        self.list_videos(call, &self.customers.row(id).watchlist)
                    }
                    ("PUT", ["watchlist"]) => self.edit_watchlist(call, id, true),
                    ("DELETE", ["watchlist"]) => self.edit_watchlist(call, id, false),
                    _ => Err(Refusal::missing("Route")),
                }
            }
            ("GET", ["products"]) => self.list_products(call),
            ("GET", ["products", id]) => {
                Ok(Reply::json(200, &wire::product(self.product_named(id)?, call.base)))
            }
            ("GET", ["products", id, "prices"]) => {
                Ok(Reply::json(200, &wire::prices(self.product_named(id)?)))
            }
            _ => Err(Refusal::missing("Route")),
        }
    }
}

/// The id in an href under `collection`, or a bare id.
fn id_in(reference: &str, collection: &str) -> Option<u64> {
    let id = reference.rsplit_once(&format!("/{collection}/")).map_or(reference, |(_, id)| id);
    id.parse().ok()
}

fn required(call: &Call, name: &str) -> Result<String, Refusal> {
    call.arg(name).ok_or_else(|| Refusal::new(400, format!("{name} is required.")))
}

fn plan(call: &Call) -> Result<Option<Plan>, Refusal> {
    let plan = call.arg("plan").map(|plan| plan.parse()).transpose();
    plan.map_err(|_| Refusal::new(422, "plan must be free or standard."))
}

fn is_period(text: &str) -> bool {
    text.split_once('-').is_some_and(|(count, unit)| {
        count.parse::<u32>().is_ok() && matches!(unit, "days" | "weeks" | "months" | "years")
    })
}

fn contains(text: &str, part: &str) -> bool {
    text.to_lowercase().contains(&part.to_lowercase())
}

impl Account {
    fn customer_named(&self, reference: &str) -> Result<&Customer, Refusal> {
        let customer = id_in(reference, "customers").and_then(|id| self.customers.get(id));
        customer.ok_or_else(|| Refusal::missing("Customer"))
    }

    fn product_named(&self, reference: &str) -> Result<&Product, Refusal> {
        let product = id_in(reference, "products").and_then(|id| self.products.get(&id));
        product.ok_or_else(|| Refusal::missing("Product"))
    }

    fn show(&self, call: &Call, status: u16, id: u64) -> Outcome {
        Ok(Reply::json(status, &wire::customer(self, self.customers.row(id), call, Shown::Alone)))
    }

    fn read(&self, call: &Call, id: u64) -> Outcome {
        if let Some(product) = call.arg("product")
            && !self.customers.row(id).holds(self.product_named(&product)?.id)
        {
            return Err(Refusal::missing("Customer"));
        }
        self.show(call, 200, id)
    }

    fn list_customers(&self, call: &Call) -> Outcome {
        let (reversed, by_change) = match call.request.param("sort") {
            None => (call.quirks.newest_first, false),
            Some("oldest") => (false, false),
            Some("newest") => (true, false),
            Some("latest") => (true, !call.quirks.latest_follows_creation),
            Some(_) => return Err(Refusal::new(400, "sort is not valid.")),
        };
        let mut ids = self.search(call, self.chosen_list(call)?, by_change);
        if let Some(viewer) = call.request.header("vhx-customer") {
            let viewer = self.customer_named(viewer)?.id;
            ids = Arc::new(ids.iter().copied().filter(|&id| id == viewer).collect());
        }
        let page = call.numbered_page(&ids, USUAL_PAGE, call.quirks.largest_page, reversed)?;
        Ok(wire::page(call, "customers", page, |&id| {
            wire::customer(self, self.customers.row(id), call, Shown::InList)
        }))
    }

    /// The list that `product` and `status` ask for; `None` is everyone.
    fn chosen_list(&self, call: &Call) -> Result<Option<List>, Refusal> {
        let status = match call.request.param("status") {
            None => Some(Status::Enabled),
            Some("all") => None,
            Some(status) => {
                Some(status.parse().map_err(|_| Refusal::new(400, "status is not valid."))?)
            }
        };
        let product =
            call.request.param("product").map(|product| self.product_named(product)).transpose()?;
        Ok(match (product.map(|product| product.id), status) {
            (None, None) => call.quirks.all_omits_productless.then_some(List::HoldsAnything),
            (None, Some(status)) => Some(List::WithStatus(status)),
            (Some(product), None) => Some(List::Holders(product)),
            (Some(product), Some(status)) if call.quirks.status_is_per_customer => {
                Some(List::HoldersByCustomerStatus(product, status))
            }
            (Some(product), Some(status)) => Some(List::HoldersByProductStatus(product, status)),
        })
    }

    fn search(&self, call: &Call, list: Option<List>, by_change: bool) -> Ids {
        let (email, query) = (call.request.param("email"), call.request.param("query"));
        let quirks = call.quirks;
        let list = list.map(key);
        let source = match email {
            Some(email) if !quirks.email_search_matches_substrings => {
                Source::Index(email_key(email))
            }
            _ => list.map_or(Source::All, Source::Index),
        };
        if email.is_none() && query.is_none() && !by_change {
            return self.customers.ids(source);
        }
        // The index has already settled whether the whole address must match.
        let has_email = |customer: &Customer, email: &str| {
            if quirks.email_search_is_case_sensitive {
                customer.email.contains(email)
            } else {
                contains(&customer.email, email)
            }
        };
        let keep = |customer: &Customer| {
            email.is_none_or(|email| has_email(customer, email))
                && query.is_none_or(|query| {
                    contains(&customer.email, query)
                        || customer.name.as_ref().is_some_and(|name| contains(name, query))
                })
                && list.is_none_or(|list| customer.keys().contains(&list))
        };
        let order = |customer: &Customer| by_change.then_some(customer.updated_at);
        self.customers.select_sorted(call.list_key(), source, keep, order)
    }

    fn requested_holding(&self, call: &Call) -> Result<Holding, Refusal> {
        let product = self.product_named(&required(call, "product")?)?;
        Ok(Holding {
            is_rental: call.flag("is_rental"),
            ..Holding::new(product.id, plan(call)?.unwrap_or_default())
        })
    }

    fn create(&mut self, call: &Call) -> Outcome {
        let email = required(call, "email")?;
        if !is_email(&email) {
            return Err(Refusal::new(422, "Email is not valid."));
        }
        let holding =
            Holding { expires_in: call.arg("expires_in"), ..self.requested_holding(call)? };
        if !holding.expires_in.as_deref().is_none_or(is_period) {
            return Err(Refusal::new(422, "expires_in is not valid."));
        }
        let known = self.customers.indexed(email_key(&email)).next().map(|customer| customer.id);
        let (status, id) = match known {
            Some(_) if call.quirks.known_email_is_refused => {
                return Err(Refusal::new(422, "Email is already taken."));
            }
            Some(id) if call.quirks.known_email_ignores_product => return self.show(call, 200, id),
            Some(id) => (200, id),
            None => (201, self.add(email, call.arg("name"), None, now())),
        };
        self.edit(id, |customer| {
            customer.grant(holding);
            customer.emails_sent += usize::from(call.flag("send_email"));
        });
        self.show(call, status, id)
    }

    fn update(&mut self, call: &Call, id: u64) -> Outcome {
        self.edit(id, |customer| call.assign([("name", &mut customer.name)]));
        self.show(call, 200, id)
    }

    fn add_product(&mut self, call: &Call, id: u64) -> Outcome {
        let holding = self.requested_holding(call)?;
        let same = |held: &Holding| (held.product, held.plan) == (holding.product, holding.plan);
        if self.products[&holding.product].is_subscription
            && self.customers.row(id).enabled().any(same)
        {
            return Err(Refusal::new(422, "The customer already has this subscription."));
        }
        self.edit(id, |customer| customer.grant(holding));
        self.show(call, 200, id)
    }

    fn remove_product(&mut self, call: &Call, id: u64) -> Outcome {
        let product = self.product_named(&required(call, "product")?)?.id;
        let holdings = &self.customers.row(id).holdings;
        let on =
            |plan| holdings.iter().position(|held| (held.product, held.plan) == (product, plan));
        let place = match plan(call)? {
            Some(plan) => on(plan),
            None => on(Plan::Standard).or(on(Plan::Free)),
        };
        match (place, call.quirks.absent_removal_status) {
            (Some(place), _) => self.edit(id, |customer| drop(customer.holdings.remove(place))),
            (None, 200) => {}
            (None, status) => {
                return Err(Refusal::new(status, "The customer does not have this product."));
            }
        }
        self.show(call, 200, id)
    }

    fn list_products(&self, call: &Call) -> Outcome {
        let query = call.request.param("query").unwrap_or_default();
        let wanted = |product: &&Product| {
            contains(&product.name, query) && (product.is_active || !call.flag("active"))
        };
        let mut products: Vec<_> = self.products.values().filter(wanted).collect();
        let sort = call.request.param("sort");
        if sort == Some("alphabetical") {
            products.sort_by_key(|product| &product.name);
        }
        let page = call.numbered_page(
            &products,
            USUAL_PAGE,
            call.quirks.largest_page,
            sort == Some("newest"),
        )?;
        Ok(wire::page(call, "products", page, |product| wire::product(product, call.base)))
    }

    fn watching(&self, call: &Call, id: u64) -> Outcome {
        if call.request.header("vhx-customer").and_then(|viewer| id_in(viewer, "customers"))
            != Some(id)
        {
            return Err(Refusal::new(400, "The VHX-Customer header must name this customer."));
        }
        self.list_videos(call, &self.customers.row(id).watching)
    }

    fn list_videos(&self, call: &Call, ids: &[u64]) -> Outcome {
        let only = call.number("source_id")?;
        let ids = ids.iter().filter(|&&id| only.is_none_or(|only| only as u64 == id));
        let videos: Vec<_> = ids.filter_map(|id| self.videos.get(id)).collect();
        let page = call.numbered_page(&videos, USUAL_PAGE, call.quirks.largest_page, false)?;
        Ok(wire::page(call, "items", page, |video| wire::video(video, call.base)))
    }

    fn edit_watchlist(&mut self, call: &Call, id: u64, listed: bool) -> Outcome {
        let video = id_in(&required(call, "video")?, "videos")
            .filter(|video| self.videos.contains_key(video));
        let video = video.ok_or_else(|| Refusal::missing("Video"))?;
        self.customers.edit(id, |customer| {
            customer.watchlist.retain(|&other| other != video);
            customer.watchlist.extend(listed.then_some(video));
        });
        Ok(Reply::empty(204))
    }
}
