use async_trait::async_trait;
use serde::Deserialize;

use super::BePaid;
use super::wire::Subscription;
use crate::model::{HoldingId, ItemId, RecordId};
use crate::provider::common::day;
use crate::provider::http::{Ask, Failure, Request};
use crate::provider::inspect::{
    AccountSize, CatalogueDetail, CatalogueItem, Costs, Inspect, Price, Section,
};
use crate::provider::wire::{self, Flaw, Row, Scalar};
use crate::provider::{Result, Urgency};

const ATTRIBUTES: [&str; 12] = [
    "id",
    "first_name",
    "last_name",
    "email",
    "phone",
    "address",
    "city",
    "state",
    "zip",
    "country",
    "ip",
    "external_id",
];

#[async_trait]
impl Inspect for BePaid {
    async fn catalogue(&self, _: CatalogueDetail) -> Result<Option<Vec<CatalogueItem>>> {
        Ok(Some(self.plans(Urgency::Fresh.into()).await?))
    }

    /// A poll is the customer list and two spare reads. A live subscription is read every sixth listing.
    async fn costs(&self, size: AccountSize) -> Option<Costs> {
        Some(Costs { poll: 1 + size.holdings.min(2), full_listing: size.holdings.div_ceil(6) })
    }

    async fn live(&self, record: &RecordId, known: &[HoldingId], _: bool) -> Vec<Section> {
        let rows = async {
            let mut rows = Vec::new();
            for id in known {
                let cells = match self.subscription(id, Ask::once(Urgency::Fresh)).await? {
                    Some(Subscription { plan, state, active_to, renew_at, .. }) => {
                        [plan.0, state, day(active_to), day(renew_at)]
                    }
                    None => ["", "gone", "", ""].map(str::to_owned),
                };
                rows.push([id.to_string()].into_iter().chain(cells).collect());
            }
            Ok(rows)
        };
        let request = Request::get(&["customers", record.as_str()]);
        let customer =
            self.client.get(&request, Ask::once(Urgency::Fresh), |reply| wire::object(&reply.body));
        let (rows, customer) = tokio::join!(rows, customer);
        vec![
            Section::new("Subscriptions", &["id", "plan", "state", "paid through", "renews"], rows),
            Section::of_attributes("Customer", &customer, &ATTRIBUTES),
        ]
    }
}

impl BePaid {
    pub(super) async fn plans(&self, ask: Ask) -> std::result::Result<Vec<CatalogueItem>, Failure> {
        let request = Request::get(&["plans"]);
        Ok(self.client.get(&request, ask, |reply| wire::rows::<Plan>(&reply.body)).await?.good)
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Plan<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    title: Scalar<'a>,
    currency: Scalar<'a>,
    plan: Scalar<'a>,
    test: Scalar<'a>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Terms<'a> {
    #[serde(borrow)]
    amount: Scalar<'a>,
    interval: Scalar<'a>,
    interval_unit: Scalar<'a>,
}

impl<'a> Row<'a> for Plan<'a> {
    type Out = CatalogueItem;
    const NOUN: &'static str = "plan";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> std::result::Result<CatalogueItem, Flaw> {
        let terms: Terms = self.plan.object("terms").unwrap_or_default().unwrap_or_default();
        let currency = self.currency.lenient().map(|currency| currency.to_uppercase());
        let price = currency.zip(terms.amount.number()).map(|(currency, minor)| Price {
            amount: wire::major_units(minor, &currency),
            currency,
            per: wire::per(terms.interval.number(), terms.interval_unit.lenient()),
        });
        Ok(CatalogueItem {
            id: ItemId(id),
            name: self.title.lenient(),
            prices: price.into_iter().collect(),
            note: (self.test.flag("test") == Ok(true)).then_some("test plan"),
        })
    }
}
