//! What can be mapped: plans, and the items that add-ons name.

use serde::Deserialize;

use super::Invoiced;
use super::wire::{PAGING, subscriptions};
use crate::model::ItemId;
use crate::provider::http::Request;
use crate::provider::inspect::{CatalogueItem, Price};
use crate::provider::wire::{self, Flaw, Row, Scalar};
use crate::provider::{Result, Urgency};

/// How many pages of subscriptions are searched for an add-on that no catalogue lists.
const PAGES_SEARCHED: usize = 20;

impl Invoiced {
    /// `None` for the edition from before plans could be listed.
    pub(super) async fn plans_and_items(&self) -> Result<Option<Vec<CatalogueItem>>> {
        let Some(mut catalogue) = self.entries("plans").await? else { return Ok(None) };
        let mut lacking = self.mapped_ids.clone();
        // Items have had both names.
        for list in ["items", "catalog_items"] {
            lacking.retain(|id| catalogue.iter().all(|item| item.id != *id));
            if !lacking.is_empty() {
                catalogue.extend(self.entries(list).await?.into_iter().flatten());
            }
        }
        lacking.retain(|id| catalogue.iter().all(|item| item.id != *id));
        let request = Request::get(&["subscriptions"]);
        let mut pages =
            self.client.pages(&PAGING, request, Urgency::Fresh.into(), subscriptions).or_missing();
        for _ in 0..PAGES_SEARCHED {
            if lacking.is_empty() {
                break;
            }
            let Some(page) = pages.next().await? else { break };
            let held = page
                .good
                .into_iter()
                .flat_map(|holding| [holding.items, holding.payment.unbilled])
                .flatten();
            catalogue.extend(held.filter(|id| lacking.remove(id)).map(|id| CatalogueItem {
                note: Some("seen on a subscription"),
                ..CatalogueItem::new(id, None)
            }));
        }
        Ok(Some(catalogue))
    }

    async fn entries(&self, list: &str) -> Result<Option<Vec<CatalogueItem>>> {
        let decode = |json: &str| wire::rows::<Plan>(json);
        let mut pages =
            self.client.pages(&PAGING, Request::get(&[list]), Urgency::Fresh.into(), decode);
        match pages.take_matching(usize::MAX, |_| true).await {
            Err(failure) if failure.status == Some(404) => Ok(None),
            entries => Ok(Some(entries?)),
        }
    }
}

/// A plan, or an item.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Plan<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    name: Scalar<'a>,
    currency: Scalar<'a>,
    amount: Scalar<'a>,
    unit_cost: Scalar<'a>,
    pricing_mode: Scalar<'a>,
    interval: Scalar<'a>,
    interval_count: Scalar<'a>,
}

impl<'a> Row<'a> for Plan<'a> {
    type Out = CatalogueItem;
    const NOUN: &'static str = "plan";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> std::result::Result<CatalogueItem, Flaw> {
        let is_tiered = self.pricing_mode.lenient().is_some_and(|mode| mode != "per_unit");
        let amount = money(self.amount).or(money(self.unit_cost)).filter(|_| !is_tiered);
        let price = self.currency.lenient().zip(amount).map(|(currency, amount)| Price {
            currency: currency.to_uppercase(),
            amount,
            per: wire::per(self.interval_count.number(), self.interval.lenient()),
        });
        Ok(CatalogueItem {
            id: ItemId(id),
            name: self.name.lenient(),
            prices: price.into_iter().collect(),
            note: is_tiered.then_some("price varies"),
        })
    }
}

/// The vendor's own digits, with at least two decimals.
pub(super) fn money(amount: Scalar<'_>) -> Option<String> {
    let amount = amount.lenient()?;
    let (whole, decimals) = amount.split_once('.').unwrap_or((&amount, ""));
    Some(format!("{whole}.{decimals:0<2}"))
}
