use std::collections::BTreeMap;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::Vhx;
use super::wire::{self, PRODUCTS, VIDEOS};
use crate::model::{HoldingId, ItemId, RecordData, RecordId};
use crate::provider::common::check_search_keys;
use crate::provider::extras::{Video, WatchlistEdit, Watchlists};
use crate::provider::http::{Ask, Reply, Request};
use crate::provider::inspect::{CatalogueDetail, CatalogueItem, Inspect, Price, Section};
use crate::provider::wire::{Garbled, Scalar, major_units, object};
use crate::provider::{Result, Urgency};

const SEARCH_KEYS: [&str; 5] = ["query", "email", "status", "product", "sort"];

#[async_trait]
impl Inspect for Vhx {
    async fn catalogue(&self, detail: CatalogueDetail) -> Result<Option<Vec<CatalogueItem>>> {
        let ask = Urgency::Fresh.into();
        let mut products = self.products(ask).await?;
        if detail == CatalogueDetail::Prices {
            for product in &mut products {
                let request = Request::get(&["products", product.id.as_str(), "prices"]);
                product.prices =
                    self.client.lookup(&request, ask, prices).await?.unwrap_or_default();
            }
        }
        Ok(Some(products))
    }

    async fn holder_count(&self, item: &ItemId) -> Result<Option<u64>> {
        let mut pages = self.customers(self.holders(item), Ask::once(Urgency::Fresh));
        pages.next().await?;
        Ok(pages.total())
    }

    async fn live(&self, record: &RecordId, _: &[HoldingId], _: bool) -> Vec<Section> {
        let section = async |title, list| {
            let videos = self.videos(record, list, Ask::once(Urgency::Fresh)).await;
            let row = |video: Video| vec![video.id, video.title.unwrap_or_default()];
            Section::new(
                title,
                &["video", "title"],
                videos.map(|videos| videos.into_iter().map(row).collect()),
            )
        };
        let sections =
            tokio::join!(section("Watching", "watching"), section("Watchlist", "watchlist"));
        vec![sections.0, sections.1]
    }

    async fn search(&self, terms: &[(String, String)], limit: usize) -> Result<Vec<RecordData>> {
        check_search_keys(terms, &SEARCH_KEYS)?;
        let mut request = Request::get(&["customers"]);
        for (key, value) in terms {
            request = match key.as_str() {
                "product" => request.param(key, self.product_href(&ItemId::new(value))),
                _ => request.param(key, value),
            };
        }
        if !terms.iter().any(|(key, _)| key == "status") {
            request = request.param("status", "all");
        }
        let found =
            self.customers(request, Urgency::Fresh.into()).take_matching(limit, |_| true).await?;
        Ok(found.into_iter().map(|customer| customer.record).collect())
    }
}

#[async_trait]
impl Watchlists for Vhx {
    async fn watchlist(&self, record: &RecordId) -> Result<Vec<Video>> {
        self.videos(record, "watchlist", Urgency::Fresh.into()).await
    }

    async fn edit_watchlist(
        &self,
        record: &RecordId,
        edit: WatchlistEdit,
        video: &str,
    ) -> Result<()> {
        #[derive(Serialize)]
        struct Body<'a> {
            video: &'a str,
        }
        let path = ["customers", record.as_str(), "watchlist"];
        let video = self.client.href("videos", video.rsplit('/').next().unwrap_or(video));
        let request = match edit {
            WatchlistEdit::Add => Request::put(&path),
            WatchlistEdit::Remove => Request::delete(&path).param("video", &video),
        };
        let request = self.as_viewer(request, record).json(&Body { video: &video });
        Ok(self.client.send(&request, None, |_| Ok(())).await?)
    }
}

impl Vhx {
    pub(super) async fn products(&self, ask: Ask) -> Result<Vec<CatalogueItem>> {
        self.client
            .pages(&PRODUCTS, Request::get(&["products"]), ask, wire::products)
            .select(|_| true)
            .await
    }

    async fn videos(&self, record: &RecordId, list: &str, ask: Ask) -> Result<Vec<Video>> {
        let request = self.as_viewer(Request::get(&["customers", record.as_str(), list]), record);
        Ok(self
            .client
            .pages(&VIDEOS, request, ask, wire::videos)
            .take_matching(usize::MAX, |_| true)
            .await?)
    }

    /// For watching and watchlist calls only. On others the header narrows the result.
    fn as_viewer(&self, request: Request, record: &RecordId) -> Request {
        request.header("vhx-customer", self.client.href("customers", record.as_str()))
    }
}

fn prices(reply: &Reply) -> std::result::Result<Vec<Price>, Garbled> {
    #[derive(Deserialize)]
    struct Offer<'a> {
        #[serde(borrow)]
        price: Scalar<'a>,
    }
    let mut prices = Vec::new();
    for (currency, offers) in object::<BTreeMap<String, Scalar>>(&reply.body)? {
        let currency = currency.to_uppercase();
        let offers = offers.object::<BTreeMap<String, Scalar>>("prices").unwrap_or_default();
        for (kind, offer) in offers.into_iter().flatten() {
            let offer = offer.object::<Offer>("price").unwrap_or_default();
            prices.extend(offer.and_then(|offer| offer.price.number()).map(|minor| Price {
                amount: major_units(minor, &currency),
                currency: currency.clone(),
                per: Some(kind.strip_suffix("ly").unwrap_or(&kind).to_owned()),
            }));
        }
    }
    Ok(prices)
}
