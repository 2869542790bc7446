use std::collections::BTreeMap;

use async_trait::async_trait;
use serde::Deserialize;

use super::Stripe;
use super::purchases::is_session;
use super::wire::PAGING;
use crate::model::{HoldingId, ItemId, RecordData, RecordId};
use crate::provider::common::check_search_keys;
use crate::provider::http::{Ask, Failure, Request};
use crate::provider::inspect::{
    AccountSize, CatalogueDetail, CatalogueItem, Costs, Inspect, Price, Section,
};
use crate::provider::wire::{self, Flaw, Row, Scalar};
use crate::provider::{Result, Urgency};

#[async_trait]
impl Inspect for Stripe {
    /// Products and prices, archived ones too, since subscriptions to them live on.
    async fn catalogue(&self, _: CatalogueDetail) -> Result<Option<Vec<CatalogueItem>>> {
        let ask = Urgency::Fresh.into();
        let offers = match self.prices(ask).await {
            // Before there were prices, there were plans.
            Err(failure) if failure.status == Some(404) => {
                self.entries(Request::get(&["v1", "plans"]), ask).await
            }
            prices => prices,
        };
        let Some(offers) = self.if_permitted(offers, ask).await? else { return Ok(None) };
        let products = self.entries(Request::get(&["v1", "products"]), ask).await;
        let Some(products) = self.if_permitted(products, ask).await? else { return Ok(None) };
        let mut items: BTreeMap<_, _> =
            products.into_iter().map(|Entry { item, .. }| (item.id.clone(), item)).collect();
        for Entry { mut item, product, .. } in offers {
            item.name = item.name.or_else(|| items.get(&product?)?.name.clone());
            items.insert(item.id.clone(), item);
        }
        Ok(Some(items.into_values().collect()))
    }

    async fn warnings(&self) -> Result<Vec<String>> {
        self.missing_permissions().await
    }

    async fn costs(&self, size: AccountSize) -> Option<Costs> {
        Some(self.read_costs(size).await)
    }

    async fn allocation_below(&self, needed: u64) -> Result<Option<u64>> {
        self.allocation(needed)
            .await
            .map(|allowed| Some(allowed).filter(|allowed| *allowed < needed))
    }

    async fn live(&self, record: &RecordId, known: &[HoldingId], _: bool) -> Vec<Section> {
        let ask = Ask::once(Urgency::Fresh);
        let holdings = match is_session(record.as_str()) {
            true => self
                .stored_purchase(record.as_str(), ask)
                .await
                .map(|it| it.unwrap_or_default().holdings),
            false => self.holdings_of(record, known, ask).await,
        };
        let section = |title: &str, is_purchase: bool| {
            let mut own = holdings.clone();
            own.iter_mut()
                .for_each(|own| own.retain(|it| it.payment.bought_at.is_some() == is_purchase));
            Section { title: title.to_owned(), ..Section::of_subscriptions(own) }
        };
        vec![section("Subscriptions", false), section("Purchases", true)]
    }

    async fn search(&self, terms: &[(String, String)], limit: usize) -> Result<Vec<RecordData>> {
        check_search_keys(terms, &["email"])?;
        let request =
            terms.iter().fold(Request::get(&["v1", "customers"]), |request, (key, value)| {
                request.param(key, value)
            });
        Ok(self.customers(request, Urgency::Fresh.into()).take_matching(limit, |_| true).await?)
    }
}

impl Stripe {
    pub(super) async fn prices(&self, ask: Ask) -> std::result::Result<Vec<Entry>, Failure> {
        let request = Request::get(&["v1", "prices"]);
        let mut prices = self.entries(request.clone(), ask).await?;
        prices.extend(self.entries(request.param("active", false), ask).await?);
        Ok(prices)
    }

    async fn entries(
        &self,
        request: Request,
        ask: Ask,
    ) -> std::result::Result<Vec<Entry>, Failure> {
        let mut pages =
            self.client.pages(&PAGING, request, ask, |json| wire::rows::<EntryRow>(json));
        pages.take_matching(usize::MAX, |_| true).await
    }
}

pub(super) struct Entry {
    pub item: CatalogueItem,
    pub product: Option<ItemId>,
    pub recurs: bool,
}

/// A product, a price or a plan.
#[derive(Default, Deserialize)]
#[serde(default)]
struct EntryRow<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    name: Scalar<'a>,
    nickname: Scalar<'a>,
    product: Scalar<'a>,
    currency: Scalar<'a>,
    unit_amount: Scalar<'a>,
    amount: Scalar<'a>,
    recurring: Scalar<'a>,
    interval: Scalar<'a>,
    interval_count: Scalar<'a>,
}

impl<'a> Row<'a> for EntryRow<'a> {
    type Out = Entry;
    const NOUN: &'static str = "price";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> std::result::Result<Entry, Flaw> {
        // A price keeps its period in `recurring`, and a plan in the same fields of its own.
        let recurring = self.recurring.object::<Self>("period").unwrap_or_default();
        let period = recurring.as_ref().unwrap_or(&self);
        let currency = self.currency.lenient().map(|currency| currency.to_uppercase());
        let price = currency.zip(self.unit_amount.number().or(self.amount.number())).map(
            |(currency, minor)| Price {
                amount: wire::major_units(minor, &currency),
                currency,
                per: wire::per(period.interval_count.number(), period.interval.lenient())
                    .or(Some("purchase".into())),
            },
        );
        let name = self.nickname.lenient().or(self.name.lenient());
        Ok(Entry {
            item: CatalogueItem {
                prices: price.into_iter().collect(),
                ..CatalogueItem::new(ItemId(id), name)
            },
            product: self.product.optional_id("product").unwrap_or_default().map(ItemId),
            recurs: period.interval.json().is_some(),
        })
    }
}
