use std::collections::BTreeSet;

use async_trait::async_trait;

use super::Vhx;
use super::wire::{self, CUSTOMERS, Customer};
use crate::model::{HoldingId, HoldingState, ItemId, ItemSet, RecordId, Target, Tier};
use crate::provider::http::{Ask, Pager, Request};
use crate::provider::wire::Rows;
use crate::provider::{Error, Listed, Part, Reading, Result, Search, Sink, Total, Totals, Urgency};

/// Whether a customer has a product.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Access {
    Held {
        is_free: bool,
    },
    Absent,
    /// The holder list lacks them, and the customer read says nothing of products.
    Unlisted,
    /// The reads disagree, or VHX does not know the product.
    Unknown,
}

impl Access {
    /// Whether they have the product on the target's plan, or a better one.
    pub fn covers(self, target: &Target) -> bool {
        matches!(self, Self::Held { is_free } if !is_free || target.tier() == Tier::Basic)
    }
}

#[async_trait]
impl Totals for Vhx {
    async fn parts(&self, items: &ItemSet) -> Result<Vec<Part>> {
        let products = match items {
            ItemSet::Only(products) => products.clone(),
            ItemSet::Any => {
                let catalogue = self.products(Urgency::Listing.into()).await?;
                catalogue.into_iter().map(|item| item.id).collect()
            }
        };
        Ok([Part::Records].into_iter().chain(products.into_iter().map(Part::Holders)).collect())
    }

    async fn newest(&self, part: &Part) -> Result<(Total, Reading)> {
        let mut pages = self.pages_of(part, "newest");
        match pages.next().await.map_err(Error::from) {
            Ok(Some(Rows { good, unreadable, .. })) => {
                let total = pages.total().map_or(Total::Untold, Total::Rows);
                Ok((total, Reading { unreadable, ..reading_of(part, good) }))
            }
            Ok(None) | Err(Error::Refused(_)) => Ok((Total::Missing, Reading::default())),
            Err(error) => Err(error),
        }
    }

    async fn list_part(&self, part: &Part, _: &ItemSet, sink: &dyn Sink) -> Result<()> {
        self.send_part(part, sink).await.map(drop)
    }
}

impl Vhx {
    pub(super) async fn list_all(&self, items: &ItemSet, sink: &dyn Sink) -> Result<Listed> {
        let mut unknown_items = Vec::new();
        for part in self.parts(items).await? {
            unknown_items.extend(self.send_part(&part, sink).await?);
        }
        Ok(Listed { full: true, cursor: None, unknown_items })
    }

    /// Returns the product and VHX's words, if it does not know the one that the part names.
    async fn send_part(&self, part: &Part, sink: &dyn Sink) -> Result<Option<(ItemId, String)>> {
        // Oldest first, so that a sign-up during the listing moves no row.
        let mut pages = self.pages_of(part, "oldest");
        let sent = pages.send_to(sink, |rows| reading_of(part, rows)).await;
        let Part::Holders(product) = part else { return sent.map(|()| None) };
        let refusal = match sent {
            Ok(()) => pages.missing().map(|failure| failure.message.clone()),
            Err(Error::Refused(message)) => Some(message),
            Err(error) => return Err(error),
        };
        match refusal {
            Some(message) if self.has_product(product, Urgency::Listing.into()).await? => {
                Err(Error::Unavailable(message))
            }
            refusal => Ok(refusal.map(|message| (product.clone(), message))),
        }
    }

    fn pages_of(&self, part: &Part, sort: &str) -> Pager<'_, Customer> {
        let pages =
            |list: Request| self.customers(list.param("sort", sort), Urgency::Listing.into());
        match part {
            Part::Records => pages(Request::get(&["customers"]).param("status", "all")),
            Part::Holders(product) => pages(self.holders(product)).or_missing(),
        }
    }

    pub(super) async fn read_record(
        &self,
        id: &RecordId,
        known: &[HoldingId],
        items: &ItemSet,
        ask: Ask,
    ) -> Result<Option<Reading>> {
        let Some(customer) = self.customer(id, ask).await? else { return Ok(None) };
        let known: BTreeSet<_> =
            known.iter().filter_map(wire::parts).map(|(_, product)| product).collect();
        let mut products = known.clone();
        match items {
            // An empty array cannot have been cut short.
            _ if customer.products.as_ref().is_some_and(Vec::is_empty) => {}
            ItemSet::Only(mapped) => products.extend(mapped.iter().cloned()),
            ItemSet::Any => {
                products.extend(self.products(ask).await?.into_iter().map(|item| item.id))
            }
        }
        let mut holdings = Vec::new();
        for product in &products {
            let state = match self.access(&customer, product, ask).await? {
                Access::Held { is_free } => wire::held(is_free),
                Access::Unlisted if known.contains(product) => HoldingState::unlisted(),
                Access::Unknown if known.contains(product) => HoldingState::unknown(),
                // An unknown state for what was never seen would only stand in the way of a grant.
                Access::Unknown | Access::Unlisted | Access::Absent => continue,
            };
            holdings.push(wire::holding(id, product, state));
        }
        Ok(Some(Reading { holdings, ..Reading::of_record(customer.record) }))
    }

    pub(super) async fn read_holding(&self, id: &HoldingId, ask: Ask) -> Result<Option<Reading>> {
        let (record, _) = wire::parts(id)
            .ok_or_else(|| Error::Refused("a VHX holding's id is <customer>/<product>".into()))?;
        let reading =
            self.read_record(&record, std::slice::from_ref(id), &ItemSet::default(), ask).await?;
        Ok(reading.and_then(|mut reading| reading.holdings.pop()).map(Reading::of_holding))
    }

    /// Neither the customer's products nor the holder list can be trusted alone: the first may be
    /// cut short or include lapsed ones, and the second may judge status by another product.
    pub(super) async fn access(
        &self,
        customer: &Customer,
        product: &ItemId,
        ask: Ask,
    ) -> Result<Access> {
        let Some(email) = &customer.record.profile.email else { return Ok(Access::Unknown) };
        let id = &customer.record.id;
        let mut holders =
            self.customers(self.holders(product).param("email", email), ask).or_missing();
        let listed = holders.select(|holder| holder.record.id == *id).await?;
        let is_listed = !listed.is_empty();
        if holders.missing().is_some() {
            return Ok(Access::Unknown);
        }
        let agree = customer.shows(product) == Some(is_listed) || {
            // The customer read can also be asked about one product. A vendor that ignores the
            // question always says yes, and so never confirms a lapse.
            let request = Request::get(&["customers", id.as_str()])
                .param("product", self.product_href(product));
            let scoped = self.client.lookup(&request, ask, |reply| wire::customer(reply, Some(id)));
            scoped.await?.is_some() == is_listed
        };
        Ok(match (agree, is_listed) {
            (true, true) => Access::Held { is_free: listed.iter().all(|holder| holder.is_free) },
            (true, false) => Access::Absent,
            (false, false) if customer.products.is_none() => Access::Unlisted,
            (false, _) => Access::Unknown,
        })
    }

    pub(super) async fn find_by_email(&self, search: &Search, ask: Ask) -> Result<Reading> {
        let mut found = Vec::new();
        for email in search.spellings() {
            let request = Request::get(&["customers"]).param("status", "all").param("email", email);
            let mut pages = self.customers(request, ask);
            found.extend(pages.select(|customer| search.matches(&customer.record)).await?);
        }
        Ok(Reading::of_matches(records(found).records))
    }

    pub(super) async fn customer(&self, id: &RecordId, ask: Ask) -> Result<Option<Customer>> {
        let request = Request::get(&["customers", id.as_str()]);
        Ok(self.client.lookup(&request, ask, |reply| wire::customer(reply, Some(id))).await?)
    }

    pub(super) async fn has_product(&self, product: &ItemId, ask: Ask) -> Result<bool> {
        let request = Request::get(&["products", product.as_str()]);
        Ok(self.client.lookup(&request, ask, wire::product).await?.is_some())
    }

    pub(super) fn customers(&self, request: Request, ask: Ask) -> Pager<'_, Customer> {
        self.client.pages(&CUSTOMERS, request, ask, wire::customers)
    }

    pub(super) fn product_href(&self, product: &ItemId) -> String {
        self.client.href("products", product.as_str())
    }

    pub(super) fn holders(&self, product: &ItemId) -> Request {
        Request::get(&["customers"])
            .param("product", self.product_href(product))
            .param("status", "enabled")
    }
}

fn reading_of(part: &Part, rows: Vec<Customer>) -> Reading {
    let Part::Holders(product) = part else { return records(rows) };
    let holding = |row: &Customer| wire::holding(&row.record.id, product, wire::held(row.is_free));
    Reading { holdings: rows.iter().map(holding).collect(), ..records(rows) }
}

fn records(customers: Vec<Customer>) -> Reading {
    Reading::of_records(customers.into_iter().map(|customer| customer.record).collect())
}
