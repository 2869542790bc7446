//! The catalogue, and whether the vendor knows a product.

use async_trait::async_trait;

use super::Rest;
use super::manifest::holdings::Source;
use super::rows::{RowKind, text_at};
use super::template::{Values, Var};
use crate::model::{HoldingData, HoldingId, ItemId, ItemSet, RecordData, RecordId};
use crate::provider::common::{check_search_keys, day, no_such_customer};
use crate::provider::http::Ask;
use crate::provider::inspect::{CatalogueDetail, CatalogueItem, Inspect, Section};
use crate::provider::{Error, Result, Search, Urgency};

#[async_trait]
impl Inspect for Rest {
    async fn catalogue(&self, _: CatalogueDetail) -> Result<Option<Vec<CatalogueItem>>> {
        let ask = Urgency::Fresh.into();
        if !self.manifest.catalogue.is_empty() {
            return self.products(ask).await.map(Some);
        }
        let Source::Holders { .. } = self.manifest.holdings.source else { return Ok(None) };
        // Without a list of products, each mapped one can still be asked for its holders.
        let mut known = Vec::new();
        for id in &self.mapped_ids {
            if self.knows_product(id, ask).await? {
                known.push(CatalogueItem::new(id.clone(), None));
            }
        }
        Ok(Some(known))
    }

    async fn holder_count(&self, item: &ItemId) -> Result<Option<u64>> {
        let Source::Holders { list, customer, .. } = &self.manifest.holdings.source else {
            return Ok(None);
        };
        let mut pages = self.holder_pages(list, customer, item, Ask::once(Urgency::Fresh)).await?;
        pages.next().await?;
        Ok(pages.total())
    }

    async fn live(&self, record: &RecordId, known: &[HoldingId], _: bool) -> Vec<Section> {
        let mapped = ItemSet::Only(self.mapped_ids.clone());
        let read = self.read_record(record, known, &mapped, Ask::once(Urgency::Fresh)).await;
        let row = |holding: HoldingData| {
            let items: Vec<_> = holding.items.iter().map(ItemId::as_str).collect();
            vec![items.join(", "), holding.state.to_string(), day(holding.until)]
        };
        let holdings = read.and_then(|read| read.ok_or_else(no_such_customer));
        let rows = holdings.map(|read| read.holdings.into_iter().map(row).collect());
        vec![Section::new("Holdings", &["products", "state", "until"], rows)]
    }

    async fn search(&self, terms: &[(String, String)], limit: usize) -> Result<Vec<RecordData>> {
        check_search_keys(terms, &["email"])?;
        let ask = Urgency::Fresh.into();
        if terms.is_empty() {
            let first = self.customer_pages(ask)?.take_matching(limit, |_| true).await?;
            return Ok(first.into_iter().map(|row| row.record).collect());
        }
        let emails = terms.iter().map(|(_, email)| email.clone()).collect();
        let found = self.find_by_email(&Search { emails, ..Search::default() }, ask).await?;
        Ok(found.records.into_iter().take(limit).collect())
    }
}

impl Rest {
    pub(super) async fn products(&self, ask: Ask) -> Result<Vec<CatalogueItem>> {
        let mut items = Vec::new();
        for catalogue in &self.manifest.catalogue {
            let kind = RowKind { noun: "product", id: &catalogue.id };
            let mut pages =
                self.pages(&catalogue.list, &Values::default(), kind, ask, |row, id| {
                    let name = text_at(catalogue.name.as_slice(), row, "name").unwrap_or_default();
                    Ok(CatalogueItem::new(ItemId::new(id), name))
                })?;
            items.extend(pages.select(|_| true).await?);
        }
        Ok(items)
    }

    /// Adds the product's placeholders. Its name is read each time, since a name can change hands.
    pub(super) async fn with_product<'v>(
        &self,
        values: Values<'v>,
        product: &ItemId,
        needs_name: bool,
        ask: Ask,
    ) -> Result<Values<'v>> {
        let values = values.with(Var::Product, product);
        if !needs_name {
            return Ok(values);
        }
        let name = self
            .products(ask)
            .await?
            .into_iter()
            .find(|item| item.id == *product)
            .and_then(|item| item.name);
        let unknown =
            || Error::UnknownItem(format!("the catalogue has no name for product {product}"));
        Ok(values.with(Var::ProductName, name.ok_or_else(unknown)?))
    }

    /// True where the manifest has no call that could say otherwise.
    pub(super) async fn knows_product(&self, product: &ItemId, ask: Ask) -> Result<bool> {
        match &self.manifest.holdings.source {
            Source::Holders { list, customer, .. } if self.manifest.catalogue.is_empty() => {
                Ok(self.holder_pages(list, customer, product, ask).await?.next().await?.is_some())
            }
            _ if self.manifest.catalogue.is_empty() => Ok(true),
            _ => Ok(self.products(ask).await?.iter().any(|item| item.id == *product)),
        }
    }
}
