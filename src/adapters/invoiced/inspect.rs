use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::Invoiced;
use super::wire::PAGING;
use crate::model::text::fold;
use crate::model::{HoldingId, ItemId, RecordData, RecordId};
use crate::provider::common::check_search_keys;
use crate::provider::extras::{Deletion, Statement, Statements};
use crate::provider::http::{Ask, Reply, Request};
use crate::provider::inspect::{CatalogueDetail, CatalogueItem, Inspect, Price, Section};
use crate::provider::wire::{self, Flaw, Garbled, Row, Scalar};
use crate::provider::{Result, Urgency};

/// Each but the last is an exact filter.
const SEARCH_KEYS: [&str; 12] = [
    "name",
    "email",
    "number",
    "type",
    "phone",
    "city",
    "state",
    "country",
    "payment_terms",
    "autopay",
    "collection_mode",
    "sort",
];

#[async_trait]
impl Inspect for Invoiced {
    async fn catalogue(&self, _: CatalogueDetail) -> Result<Option<Vec<CatalogueItem>>> {
        let request = Request::get(&["plans"]);
        let mut plans = self
            .client
            .pages(&PAGING, request, Urgency::Fresh.into(), |json| wire::rows::<Plan>(json));
        plans.select(|_| true).await.map(Some)
    }

    async fn live(&self, record: &RecordId, known: &[HoldingId], _: bool) -> Vec<Section> {
        let ask = Ask::once(Urgency::Fresh);
        let customer = Request::get(&["customers", record.as_str()]);
        let owed = Request::get(&["customers", record.as_str(), "balance"]);
        let (balance, source, subscriptions) = tokio::join!(
            self.client.get(&owed, ask, balance),
            self.client.get(&customer, ask, payment_source),
            self.subscriptions_of(record, known, ask),
        );
        vec![
            Section::new(
                "Balance",
                &["outstanding", "credits", "currency", "past due"],
                balance.map_err(Into::into),
            ),
            Section::new("Payment source", &["brand", "last four"], source.map_err(Into::into)),
            Section::of_subscriptions(subscriptions),
        ]
    }

    async fn search(&self, terms: &[(String, String)], limit: usize) -> Result<Vec<RecordData>> {
        check_search_keys(terms, &SEARCH_KEYS)?;
        let request = terms.iter().fold(Request::get(&["customers"]), |request, (key, value)| {
            match key.as_str() {
                "sort" => request.param(key, value),
                _ => request.param(&format!("filter[{key}]"), value),
            }
        });
        // The email filter may be ignored.
        let has_email = |record: &RecordData| {
            let mut wanted = terms.iter().filter(|(key, _)| key == "email");
            wanted.all(|(_, email)| record.profile.email.as_deref().map(fold) == Some(fold(email)))
        };
        Ok(self.customers(request, Urgency::Fresh.into()).take_matching(limit, has_email).await?)
    }
}

#[async_trait]
impl Statements for Invoiced {
    async fn send_statement(&self, record: &RecordId, statement: &Statement) -> Result<()> {
        let Statement { to, bcc, subject, message } = statement;
        let request = Request::post(&["customers", record.as_str(), "emails"]).json(&Email {
            to: to.iter().map(|email| Recipient { email }).collect(),
            bcc: bcc.join(","),
            subject: subject.as_deref(),
            message: message.as_deref(),
        });
        // Success means queued. The body's shape has changed over time.
        Ok(self.client.send(&request, None, |_| Ok(())).await?)
    }
}

#[async_trait]
impl Deletion for Invoiced {
    async fn delete_record(&self, record: &RecordId) -> Result<()> {
        let request = Request::delete(&["customers", record.as_str()]);
        match self.client.send(&request, None, |_| Ok(())).await {
            Err(failure) if failure.is_missing() => Ok(()),
            sent => Ok(sent?),
        }
    }
}

#[derive(Serialize)]
struct Email<'a> {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    to: Vec<Recipient<'a>>,
    #[serde(skip_serializing_if = "String::is_empty")]
    bcc: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    subject: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'a str>,
}

#[derive(Serialize)]
struct Recipient<'a> {
    email: &'a str,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Plan<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    name: Scalar<'a>,
    currency: Scalar<'a>,
    amount: Scalar<'a>,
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
        let price =
            self.currency.lenient().zip(money(self.amount)).map(|(currency, amount)| Price {
                currency: currency.to_uppercase(),
                amount,
                per: wire::per(self.interval_count.number(), self.interval.lenient()),
            });
        Ok(CatalogueItem {
            id: ItemId(id),
            name: self.name.lenient(),
            prices: price.into_iter().collect(),
        })
    }
}

/// The vendor's own digits, with at least two decimals.
fn money(amount: Scalar<'_>) -> Option<String> {
    let amount = amount.lenient()?;
    let (whole, decimals) = amount.split_once('.').unwrap_or((&amount, ""));
    Some(format!("{whole}.{decimals:0<2}"))
}

type Table = std::result::Result<Vec<Vec<String>>, Garbled>;

fn balance(reply: &Reply) -> Table {
    #[derive(Default, Deserialize)]
    #[serde(default)]
    struct Balance<'a> {
        #[serde(borrow)]
        total_outstanding: Scalar<'a>,
        available_credits: Scalar<'a>,
        currency: Scalar<'a>,
        past_due: Scalar<'a>,
    }
    let balance: Balance = wire::object(&reply.body)?;
    Ok(vec![vec![
        money(balance.total_outstanding).ok_or_else(Garbled::shape)?,
        money(balance.available_credits).unwrap_or_default(),
        balance.currency.lenient().unwrap_or_default().to_uppercase(),
        if balance.past_due.flag("past_due").map_err(Garbled::Record)? { "yes" } else { "no" }
            .into(),
    ]])
}

fn payment_source(reply: &Reply) -> Table {
    #[derive(Deserialize)]
    struct Customer<'a> {
        #[serde(borrow, default)]
        payment_source: Scalar<'a>,
    }
    #[derive(Default, Deserialize)]
    #[serde(default)]
    struct Source<'a> {
        #[serde(borrow)]
        brand: Scalar<'a>,
        bank_name: Scalar<'a>,
        last4: Scalar<'a>,
    }
    super::wire::customer(reply, None)?;
    let source = wire::object::<Customer>(&reply.body)?.payment_source;
    let source = source.object::<Source>("payment source").map_err(Garbled::Record)?;
    let row = |source: Source| {
        // The old edition sends a number, which loses leading zeros.
        let last4 = source.last4.lenient().map(|digits| format!("{digits:0>4}"));
        [source.brand.lenient().or(source.bank_name.lenient()), last4]
            .map(Option::unwrap_or_default)
            .into()
    };
    Ok(source.map(row).into_iter().collect())
}
