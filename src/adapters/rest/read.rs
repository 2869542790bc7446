//! Listings, reads by id and searches.

use std::collections::BTreeSet;

use super::Rest;
use super::manifest::call::{Call, Lookup};
use super::manifest::customers::Find;
use super::manifest::holdings::{HELD, OwnList, Source};
use super::manifest::list::List;
use super::path::{Json, Path};
use super::rows::{RowKind, membership, split_id};
use super::template::{Values, Var};
use crate::model::{HoldingData, HoldingId, HoldingState, ItemId, ItemSet, RecordData, RecordId};
use crate::provider::http::{Ask, Pager, Reply};
use crate::provider::wire::Flaw;
use crate::provider::{Error, Listed, Reading, Result, Search, Sink, Urgency};

/// A record, with its row for the placeholders that read it.
pub struct Customer {
    pub record: RecordData,
    pub row: String,
}

impl Customer {
    pub fn values(&self) -> Values<'_> {
        let mut values = Values::default()
            .with(Var::Id, &self.record.id)
            .with_any(Var::Email, self.record.profile.email.as_ref());
        values.record = Some(&self.row);
        values
    }

    pub fn unreadable(&self, flaw: Flaw) -> Error {
        Error::Unreadable(format!("customer {}: {flaw}", self.record.id))
    }
}

/// A row of the list of customers.
pub struct ListedCustomer {
    pub record: RecordData,
    /// Those in the row itself.
    pub holdings: Vec<HoldingData>,
    /// Kept only where each customer is asked about.
    pub row: Option<String>,
}

impl Rest {
    pub(super) async fn list_all(&self, items: &ItemSet, sink: &dyn Sink) -> Result<Listed> {
        let ask = Urgency::Listing.into();
        let source = &self.manifest.holdings.source;
        let products = match source {
            Source::Holders { .. } | Source::Asked(_) => self.products_in(items, ask).await?,
            Source::InRecord(_) | Source::OwnList(_) => BTreeSet::new(),
        };
        let reading = |rows| self.reading_of(rows, &products, ask);
        self.customer_pages(ask)?.send_with(sink, reading).await?;

        let mut unknown_items = Vec::new();
        match source {
            Source::OwnList(own) if *items != ItemSet::default() => {
                let mut pages = self.holding_pages(own, &own.list, &Values::default(), ask)?;
                pages.send_to(sink, Reading::of_holdings).await?;
            }
            Source::Holders { list, customer, .. } => {
                for product in &products {
                    let mut pages = match self.holder_pages(list, customer, product, ask).await {
                        Err(Error::UnknownItem(message)) => {
                            unknown_items.push((product.clone(), message));
                            continue;
                        }
                        pages => pages?,
                    };
                    pages.send_to(sink, Reading::of_holdings).await?;
                    let missing = pages.missing().map(|failure| failure.message.clone());
                    unknown_items.extend(missing.map(|message| (product.clone(), message)));
                }
            }
            _ => {}
        }
        Ok(Listed { full: true, cursor: None, unknown_items })
    }

    pub(super) async fn reading_of(
        &self,
        rows: Vec<ListedCustomer>,
        products: &BTreeSet<ItemId>,
        ask: Ask,
    ) -> Result<Reading> {
        let mut reading = Reading::default();
        for ListedCustomer { record, mut holdings, row } in rows {
            if let Some(row) = row {
                let customer = Customer { record: record.clone(), row };
                holdings = self.memberships(&customer, &[], products, ask).await?;
            }
            reading.records.push(record);
            reading.holdings.append(&mut holdings);
        }
        Ok(reading)
    }

    pub(super) async fn read_record(
        &self,
        id: &RecordId,
        known: &[HoldingId],
        items: &ItemSet,
        ask: Ask,
    ) -> Result<Option<Reading>> {
        let Some(customer) = self.customer(id, ask).await? else { return Ok(None) };
        let holdings = self.holdings_of(&customer, known, items, ask).await?;
        Ok(Some(Reading { holdings, ..Reading::of_record(customer.record) }))
    }

    /// A `known` holding is left out only if two different calls agree, where the manifest has two.
    /// One mistaken filter or path then cannot end everyone's access.
    pub(super) async fn holdings_of(
        &self,
        customer: &Customer,
        known: &[HoldingId],
        items: &ItemSet,
        ask: Ask,
    ) -> Result<Vec<HoldingData>> {
        let (holdings, id) = (&self.manifest.holdings, &customer.record.id);
        match &holdings.source {
            Source::InRecord(at) => holdings
                .in_record(at, &Json::new(&customer.row), id)
                .map_err(|flaw| customer.unreadable(flaw)),
            Source::OwnList(own) => {
                let mut pages =
                    self.holding_pages(own, &own.of_customer, &customer.values(), ask)?;
                let mut held = pages.select(|holding| holding.record == *id).await?;
                for id in known {
                    if held.iter().all(|holding| holding.id != *id) {
                        held.extend(self.own_holding(own, id, ask).await?);
                    }
                }
                Ok(held)
            }
            Source::Holders { .. } | Source::Asked(_) => {
                let known =
                    known.iter().filter_map(split_id).map(|(_, product)| ItemId::new(product));
                let known: Vec<_> = known.collect();
                let mut products = self.products_in(items, ask).await?;
                products.extend(known.iter().cloned());
                self.memberships(customer, &known, &products, ask).await
            }
        }
    }

    async fn memberships(
        &self,
        customer: &Customer,
        known: &[ItemId],
        products: &BTreeSet<ItemId>,
        ask: Ask,
    ) -> Result<Vec<HoldingData>> {
        let mut held = Vec::new();
        for product in products {
            let was_held = known.contains(product);
            let is_member = match self.is_member(customer, product, was_held, ask).await {
                Err(Error::UnknownItem(_)) => None,
                answer => answer?,
            };
            let state = match is_member {
                Some(true) => HoldingState::new(HELD),
                None if was_held => HoldingState::unknown(),
                // An unknown state for what was never seen would only stand in the way of a grant.
                None | Some(false) => continue,
            };
            let holding = membership(&customer.record.id, product, state);
            held.push(holding.map_err(|flaw| customer.unreadable(flaw))?);
        }
        Ok(held)
    }

    /// `None` if the reads disagree, or the vendor does not know the product.
    async fn is_member(
        &self,
        customer: &Customer,
        product: &ItemId,
        was_held: bool,
        ask: Ask,
    ) -> Result<Option<bool>> {
        match &self.manifest.holdings.source {
            Source::Holders { list, customer: id, has } => {
                if let Some(has) = has {
                    let is_member = self.has(has, customer, product, ask).await?;
                    if is_member || !was_held {
                        return Ok(Some(is_member));
                    }
                }
                let mut pages = self.holder_pages(list, id, product, ask).await?;
                let listed = pages.select(|holding| holding.record == customer.record.id).await?;
                let is_clear = pages.missing().is_none() && (listed.is_empty() || has.is_none());
                Ok(is_clear.then_some(!listed.is_empty()))
            }
            Source::Asked(has) => match self.has(has, customer, product, ask).await? {
                false if was_held && !self.knows_product(product, ask).await? => Ok(None),
                is_member => Ok(Some(is_member)),
            },
            Source::InRecord(_) | Source::OwnList(_) => Ok(None),
        }
    }

    async fn has(
        &self,
        has: &Call,
        customer: &Customer,
        product: &ItemId,
        ask: Ask,
    ) -> Result<bool> {
        let values =
            self.with_product(customer.values(), product, has.uses(Var::ProductName), ask).await?;
        let request = has.request(&values)?;
        let is_yes = |reply: &Reply| match reply.status {
            204 if !has.has_requirement() => Ok(()),
            _ => has.open(reply).map(drop),
        };
        Ok(self.client.lookup(&request, ask, is_yes).await?.is_some())
    }

    pub(super) async fn read_holding(
        &self,
        id: &HoldingId,
        ask: Ask,
    ) -> Result<Option<HoldingData>> {
        if let Source::OwnList(own) = &self.manifest.holdings.source {
            return self.own_holding(own, id, ask).await;
        }
        let (record, _) = split_id(id)
            .ok_or_else(|| Error::Refused("a holding's id here is <customer>/<product>".into()))?;
        let read =
            self.read_record(&record, std::slice::from_ref(id), &ItemSet::default(), ask).await?;
        Ok(read.and_then(|read| read.holdings.into_iter().find(|holding| holding.id == *id)))
    }

    async fn own_holding(
        &self,
        own: &OwnList,
        id: &HoldingId,
        ask: Ask,
    ) -> Result<Option<HoldingData>> {
        if let Some(get) = &own.get {
            let values = Values::default().with(Var::Holding, id);
            let translate =
                |row: &Json<'_>, id: &str| self.manifest.holdings.listed(row, id, &own.customer);
            return self.lookup(get, &values, own.kind(), Some(id.as_str()), ask, translate).await;
        }
        let mut pages = self.holding_pages(own, &own.list, &Values::default(), ask)?;
        Ok(pages.select(|holding| holding.id == *id).await?.pop())
    }

    pub(super) async fn customer(&self, id: &RecordId, ask: Ask) -> Result<Option<Customer>> {
        let (customers, values) = (&self.manifest.customers, Values::default().with(Var::Id, id));
        let translate = |row: &Json<'_>, id: &str| {
            Ok(Customer { record: customers.fields.record(row, id)?, row: row.text().to_owned() })
        };
        self.lookup(
            &customers.get,
            &values,
            customers.fields.kind(),
            Some(id.as_str()),
            ask,
            translate,
        )
        .await
    }

    pub(super) async fn find_by_email(&self, search: &Search, ask: Ask) -> Result<Reading> {
        let customers = &self.manifest.customers;
        let find = customers.find.as_ref().ok_or_else(|| super::write::not_declared("find"))?;
        let kind = customers.fields.kind();
        let translate = |row: &Json<'_>, id: &str| customers.fields.record(row, id);
        let mut found = Vec::new();
        for email in search.spellings() {
            let values = Values::default().with(Var::Email, email);
            match find {
                Find::Among(list) => {
                    let mut pages = self.pages(list, &values, kind, ask, translate)?;
                    found.extend(pages.select(|record| search.matches(record)).await?);
                }
                Find::One(lookup) => {
                    let record = self.lookup(lookup, &values, kind, None, ask, translate).await?;
                    found.extend(record.filter(|record| search.matches(record)));
                }
            }
        }
        Ok(Reading::of_matches(found))
    }

    pub(super) async fn products_in(&self, items: &ItemSet, ask: Ask) -> Result<BTreeSet<ItemId>> {
        match items {
            ItemSet::Only(products) => Ok(products.clone()),
            ItemSet::Any if self.manifest.catalogue.is_empty() => Err(Error::Refused(
                r#""*" needs a [catalogue] in the manifest, since holders are read by product; name the ids"#.into(),
            )),
            ItemSet::Any => Ok(self.products(ask).await?.into_iter().map(|item| item.id).collect()),
        }
    }

    pub(super) fn customer_pages(&self, ask: Ask) -> Result<Pager<'_, ListedCustomer>> {
        let (customers, holdings) = (&self.manifest.customers, &self.manifest.holdings);
        self.pages(&customers.list, &Values::default(), customers.fields.kind(), ask, |row, id| {
            let record = customers.fields.record(row, id)?;
            let (holdings, row) = match &holdings.source {
                Source::InRecord(at) => (holdings.in_record(at, row, &record.id)?, None),
                Source::Asked(_) => (Vec::new(), Some(row.text().to_owned())),
                Source::OwnList(_) | Source::Holders { .. } => (Vec::new(), None),
            };
            Ok(ListedCustomer { record, holdings, row })
        })
    }

    pub(super) fn holding_pages<'s>(
        &'s self,
        own: &'s OwnList,
        list: &'s List,
        values: &Values<'_>,
        ask: Ask,
    ) -> Result<Pager<'s, HoldingData>> {
        self.pages(list, values, own.kind(), ask, |row, id| {
            self.manifest.holdings.listed(row, id, &own.customer)
        })
    }

    pub(super) async fn holder_pages<'s>(
        &'s self,
        list: &'s List,
        customer: &'s Path,
        product: &'s ItemId,
        ask: Ask,
    ) -> Result<Pager<'s, HoldingData>> {
        let values = self
            .with_product(Values::default(), product, list.call.uses(Var::ProductName), ask)
            .await?;
        let kind = RowKind { noun: "holder", id: customer };
        let translate = |_: &Json<'_>, id: &str| {
            membership(&RecordId::new(id), product, HoldingState::new(HELD))
        };
        Ok(self.pages(list, &values, kind, ask, translate)?.or_missing())
    }

    pub(super) fn pages<'s, T>(
        &'s self,
        list: &'s List,
        values: &Values<'_>,
        kind: RowKind<'s>,
        ask: Ask,
        translate: impl Fn(&Json<'_>, &str) -> std::result::Result<T, Flaw> + Send + Sync + 's,
    ) -> Result<Pager<'s, T>> {
        let request = list.call.request(values)?;
        Ok(self.client.pages(&list.paging, request, ask, move |array| kind.all(array, &translate)))
    }

    async fn lookup<T>(
        &self,
        lookup: &Lookup,
        values: &Values<'_>,
        kind: RowKind<'_>,
        expected: Option<&str>,
        ask: Ask,
        translate: impl Fn(&Json<'_>, &str) -> std::result::Result<T, Flaw>,
    ) -> Result<Option<T>> {
        let request = lookup.call.request(values)?;
        let decode = |reply: &Reply| kind.one(&lookup.row(reply)?, expected, &translate);
        Ok(self.client.lookup(&request, ask, decode).await?)
    }
}

impl OwnList {
    fn kind(&self) -> RowKind<'_> {
        RowKind { noun: "holding", id: &self.id }
    }
}
