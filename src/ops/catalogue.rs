//! Each vendor's catalogue, beside the mapping and what customers hold.

use std::collections::BTreeMap;

use futures_util::future::join_all;
use serde::Serialize;

use super::Result;
use super::planned::Planner;
use crate::engine::{Account, Engine};
use crate::model::{ItemId, ItemSet};
use crate::provider::extras::CatalogueQuery;
use crate::provider::inspect::{CatalogueDetail, Price};
use crate::reconcile::Context;
use crate::store::ops::reports::{self, HoldingCount};

/// Its JSON is the output of `products --json`.
#[derive(Debug, Serialize)]
pub struct Catalogues {
    pub providers: BTreeMap<String, Catalogue>,
}

#[derive(Debug, Serialize)]
pub struct Catalogue {
    pub kind: &'static str,
    /// Why the vendor could not list it.
    pub gap: Option<String>,
    pub items: Vec<Item>,
}

#[derive(Debug, Serialize)]
pub struct Item {
    pub id: ItemId,
    pub name: Option<String>,
    pub prices: Vec<Price>,
    pub note: Option<&'static str>,
    /// `None` where the vendor gave no catalogue, and the item was seen in a holding or the config.
    pub in_catalogue: Option<bool>,
    /// Names of products.
    pub earns: Vec<String>,
    pub delivers: Vec<String>,
    /// Active holdings. `None` where they have not been read.
    pub holders: Option<i64>,
    /// Those that no mapping covers, under this id or another that they answer to.
    pub unmapped_holders: i64,
}

/// A query that is not empty leaves out the providers that cannot answer it.
pub async fn read(engine: &Engine, query: &CatalogueQuery) -> Result<Catalogues> {
    let mut conn = engine.store.scan().await?;
    let planner = Planner::new(engine, &mut conn).await?;
    let counts = reports::holding_counts(&mut conn, planner.cx().now()).await?;
    drop(conn);
    let query = Some(query).filter(|query| **query != CatalogueQuery::default());
    let asked = engine
        .accounts
        .values()
        .filter(|account| query.is_none() || account.client.extras().catalogue_search.is_some());
    let each = asked.map(async |account| {
        (account.name.clone(), catalogue(account, query, &counts, planner.cx()).await)
    });
    Ok(Catalogues { providers: join_all(each).await.into_iter().collect() })
}

async fn catalogue(
    account: &Account,
    query: Option<&CatalogueQuery>,
    counts: &[HoldingCount],
    cx: Context<'_>,
) -> Catalogue {
    let inspect = account.client.inspect();
    let read = match query.zip(account.client.extras().catalogue_search) {
        Some((query, search)) => search.search_catalogue(query).await.map(Some),
        None => inspect.catalogue(CatalogueDetail::Prices).await,
    };
    let (listed, gap) = match read {
        Ok(listed) => (listed, None),
        Err(error) => (None, Some(error.to_string())),
    };
    let unlisted = listed.is_some().then_some(false);
    let order: Vec<_> = listed.iter().flatten().map(|item| item.id.clone()).collect();
    let mut items = BTreeMap::new();
    for each in listed.into_iter().flatten() {
        let item = Item {
            name: each.name,
            prices: each.prices,
            note: each.note,
            in_catalogue: Some(true),
            ..Item::new(&each.id, None)
        };
        items.insert(each.id, item);
    }
    if let ItemSet::Only(mapped) = &account.mapped {
        for id in mapped {
            items.entry(id.clone()).or_insert_with(|| Item::new(id, unlisted));
        }
    }
    for held in counts.iter().filter(|held| held.provider_id == account.id) {
        let is_active = account.config.policy.active_states.contains(held.state.as_str());
        let active = if is_active { held.count } else { 0 };
        for id in held.items.iter() {
            let item = items.entry(id.clone()).or_insert_with(|| Item::new(id, unlisted));
            *item.holders.get_or_insert(0) += active;
            item.unmapped_holders += if account.mapped.matches(&held.items) { 0 } else { active };
        }
    }

    for item in items.values_mut() {
        item.map(account, cx);
        if cx.knows_holders(account.id, &item.id) {
            item.holders.get_or_insert(0);
        } else if item.in_catalogue == Some(true) {
            let asked = inspect.holder_count(&item.id).await.ok().flatten();
            item.holders = asked.map(u64::cast_signed);
            let is_mapped = account.mapped.matches(std::slice::from_ref(&item.id));
            item.unmapped_holders = item.holders.filter(|_| !is_mapped).unwrap_or(0);
        }
    }
    let items = if query.is_some() {
        order.iter().filter_map(|id| items.remove(id)).collect()
    } else {
        let mut items: Vec<_> = items.into_values().collect();
        items.sort_by_key(|item| item.id.as_str().parse::<u64>().ok());
        items
    };
    Catalogue { kind: account.kind, gap, items }
}

impl Item {
    fn new(id: &ItemId, in_catalogue: Option<bool>) -> Self {
        Self {
            id: id.clone(),
            name: None,
            prices: Vec::new(),
            note: None,
            in_catalogue,
            earns: Vec::new(),
            delivers: Vec::new(),
            holders: None,
            unmapped_holders: 0,
        }
    }

    fn map(&mut self, account: &Account, cx: Context<'_>) {
        for (name, product) in &cx.rules.products {
            let from = product.from.get(&account.id);
            if from.is_some_and(|items| items.matches(std::slice::from_ref(&self.id))) {
                self.earns.push(name.clone());
            }
            if product.to.iter().any(|(at, target)| *at == account.id && target.item == self.id) {
                self.delivers.push(name.clone());
            }
        }
    }
}
