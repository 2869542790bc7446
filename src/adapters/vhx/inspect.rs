use std::collections::BTreeMap;

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::Vhx;
use super::wire::{self, PRODUCTS, VIDEOS};
use crate::model::{HoldingId, ItemId, RecordData, RecordId};
use crate::provider::common::check_search_keys;
use crate::provider::extras::{CatalogueQuery, CatalogueSearch, Video, WatchlistEdit, Watchlists};
use crate::provider::http::{Ask, Reply, Request};
use crate::provider::inspect::{
    AccountSize, CatalogueDetail, CatalogueItem, Costs, Inspect, Price, Section,
};
use crate::provider::wire::{Garbled, Scalar, major_units, object};
use crate::provider::{Error, Result, Urgency};

const SEARCH_KEYS: [&str; 5] = ["query", "email", "status", "product", "sort"];
const ATTRIBUTES: [&str; 7] =
    ["id", "name", "email", "plan", "platform", "created_at", "updated_at"];

#[async_trait]
impl Inspect for Vhx {
    async fn catalogue(&self, detail: CatalogueDetail) -> Result<Option<Vec<CatalogueItem>>> {
        Ok(Some(match detail {
            CatalogueDetail::Ids => self.products(Urgency::Fresh.into()).await?,
            CatalogueDetail::Prices => self.search_catalogue(&CatalogueQuery::default()).await?,
        }))
    }

    async fn holder_count(&self, item: &ItemId) -> Result<Option<u64>> {
        let mut pages = self.customers(self.holders(item), Ask::once(Urgency::Fresh));
        pages.next().await?;
        Ok(pages.total())
    }

    /// A poll reads the newest page of the customers and of each product's holders.
    async fn costs(&self, size: AccountSize) -> Option<Costs> {
        Some(Costs {
            poll: 1 + size.mapped_ids,
            full_listing: size.pages(wire::PAGE as u64) + size.mapped_ids.saturating_sub(1),
        })
    }

    async fn live(&self, record: &RecordId, _: &[HoldingId], _: bool) -> Vec<Section> {
        let ask = Ask::once(Urgency::Fresh);
        let section = async |title, request| {
            let row = |video: Video| vec![video.label(), video.title.unwrap_or_default()];
            let videos = self.videos(request, record, ask).await;
            Section::new(
                title,
                &["video", "title"],
                videos.map(|videos| videos.into_iter().map(row).collect()),
            )
        };
        let request = Request::get(&["customers", record.as_str()]);
        let (watching, watchlist, customer) = tokio::join!(
            section("Watching", Request::get(&["customers", record.as_str(), "watching"])),
            section("Watchlist", whole_watchlist(record)),
            self.client.get(&request, ask, |reply| object(&reply.body)),
        );
        vec![watching, watchlist, Section::of_attributes("Customer", &customer, &ATTRIBUTES)]
    }

    async fn search(&self, terms: &[(String, String)], limit: usize) -> Result<Vec<RecordData>> {
        check_search_keys(terms, &SEARCH_KEYS)?;
        let mut request = Request::get(&["customers"]);
        for (key, value) in terms {
            request = match key.as_str() {
                "product" => request.param(key, self.href_of(value, "products")?),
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
impl CatalogueSearch for Vhx {
    async fn search_catalogue(&self, query: &CatalogueQuery) -> Result<Vec<CatalogueItem>> {
        let ask = Urgency::Fresh.into();
        let filters = [
            ("query", query.text.as_deref()),
            ("active", query.active_only.then_some("true")),
            ("sort", query.sort.as_deref()),
        ];
        let request =
            filters.into_iter().fold(Request::get(&["products"]), |request, (name, value)| {
                value.into_iter().fold(request, |request, value| request.param(name, value))
            });
        let mut products =
            self.client.pages(&PRODUCTS, request, ask, wire::products).select(|_| true).await?;
        for product in &mut products {
            let request = Request::get(&["products", product.id.as_str(), "prices"]);
            product.prices = self.client.lookup(&request, ask, prices).await?.unwrap_or_default();
        }
        Ok(products)
    }
}

#[async_trait]
impl Watchlists for Vhx {
    async fn watchlist(&self, record: &RecordId, only: Option<u64>) -> Result<Vec<Video>> {
        let request = only
            .into_iter()
            .fold(whole_watchlist(record), |request, id| request.param("source_id", id));
        self.videos(request, record, Urgency::Fresh.into()).await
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
        let video = self.href_of(video, "videos")?;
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

    /// The href for an id, or for an href that a person has pasted. Each kind numbers its own ids.
    fn href_of(&self, given: &str, kind: &str) -> Result<String> {
        let mut segments = given.trim().trim_end_matches('/').rsplit('/');
        match (segments.next(), segments.next()) {
            (Some(id), parent) if parent.is_none_or(|parent| parent == kind) => {
                Ok(self.client.href(kind, id))
            }
            _ => Err(Error::Refused(format!(
                "VHX takes only {kind} here, and that link is to something else"
            ))),
        }
    }

    async fn videos(&self, request: Request, record: &RecordId, ask: Ask) -> Result<Vec<Video>> {
        let request = self.as_viewer(request, record);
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

/// Collections come only with `show_all`.
fn whole_watchlist(record: &RecordId) -> Request {
    Request::get(&["customers", record.as_str(), "watchlist"]).param("show_all", true)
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
