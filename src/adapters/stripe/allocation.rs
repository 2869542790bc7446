//! Stripe rations reads by how many payments an account takes.

use std::time::Duration;

use chrono::{TimeDelta, Utc};
use serde::Deserialize;

use super::Stripe;
use super::wire::PAGING;
use crate::provider::http::Request;
use crate::provider::inspect::{AccountSize, Costs};
use crate::provider::wire::{self, Flaw, Row, Scalar};
use crate::provider::{Result, Urgency};

const LEAST_READS: u64 = 10_000;
const READS_PER_TRANSACTION: u64 = 500;
/// Counting more charges than this would itself spend the ration.
const MOST_COUNTED: u64 = 5000;

impl Stripe {
    pub(super) async fn read_costs(&self, size: AccountSize) -> Costs {
        let sells_once = self.sells_once(Duration::MAX, Urgency::Fresh.into()).await == Ok(true);
        // Every checkout is in the list of sessions, those that began a subscription too.
        let sessions = if sells_once { 2 + size.holdings / 100 } else { 0 };
        // The disputes, and the active and the archived prices.
        let full_listing = size.pages(100) + sessions + 3;
        let poll = 1 + if self.is_refused(&["v1", "events"]).await { 1 + full_listing } else { 0 };
        Costs { poll, full_listing }
    }

    /// The reads allowed in a month, counted only as far as `needed`. A key that cannot read
    /// charges is taken to have the least.
    pub(super) async fn allocation(&self, needed: u64) -> Result<u64> {
        if needed <= LEAST_READS {
            return Ok(LEAST_READS);
        }
        let (ask, since) = (Urgency::Fresh.into(), Utc::now() - TimeDelta::days(30));
        let request = Request::get(&["v1", "charges"]).param("created[gte]", since.timestamp());
        let enough = needed.div_ceil(READS_PER_TRANSACTION).min(MOST_COUNTED) as usize;
        let mut pages = self.client.pages(&PAGING, request, ask, |json| wire::rows::<Charge>(json));
        let paid =
            self.if_permitted(pages.take_matching(enough, |is_paid| *is_paid).await, ask).await?;
        Ok(LEAST_READS.max(paid.unwrap_or_default().len() as u64 * READS_PER_TRANSACTION))
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Charge<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    paid: Scalar<'a>,
}

impl<'a> Row<'a> for Charge<'a> {
    /// Whether it was paid.
    type Out = bool;
    const NOUN: &'static str = "charge";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, _: String) -> std::result::Result<bool, Flaw> {
        self.paid.flag("paid")
    }
}
