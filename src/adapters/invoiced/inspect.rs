use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use super::Invoiced;
use super::catalogue::money;
use crate::model::{HoldingId, RecordData, RecordId};
use crate::provider::extras::{Deletion, Recipient, Statement, Statements};
use crate::provider::http::{Ask, Reply, Request};
use crate::provider::inspect::{
    AccountSize, CatalogueDetail, CatalogueItem, Costs, Inspect, Section,
};
use crate::provider::wire::{self, Garbled, Scalar};
use crate::provider::{Result, Urgency};

/// `statement_pdf_url` is left out, since anyone who has it can read the statement.
const ATTRIBUTES: [&str; 31] = [
    "id",
    "name",
    "number",
    "email",
    "type",
    "attention_to",
    "address1",
    "address2",
    "city",
    "state",
    "postal_code",
    "country",
    "phone",
    "tax_id",
    "taxes",
    "collection_mode",
    "autopay",
    "payment_terms",
    "notes",
    "metadata",
    "created_at",
    "updated_at",
    "payment_source.id",
    "payment_source.object",
    "payment_source.exp_month",
    "payment_source.exp_year",
    "payment_source.funding",
    "payment_source.bank_name",
    "payment_source.routing_number",
    "payment_source.verified",
    "payment_source.currency",
];

#[async_trait]
impl Inspect for Invoiced {
    async fn catalogue(&self, _: CatalogueDetail) -> Result<Option<Vec<CatalogueItem>>> {
        self.plans_and_items().await
    }

    /// There is one list of customers, and three of subscriptions.
    async fn costs(&self, size: AccountSize) -> Option<Costs> {
        Some(Costs { poll: 4, full_listing: size.pages(100) + 2 })
    }

    async fn live(&self, record: &RecordId, known: &[HoldingId], _: bool) -> Vec<Section> {
        let ask = Ask::once(Urgency::Fresh);
        let customer = Request::get(&["customers", record.as_str()]);
        let owed = Request::get(&["customers", record.as_str(), "balance"]);
        let details = |reply: &Reply| Ok((payment_source(reply)?, wire::object(&reply.body)?));
        let (balance, details, subscriptions) = tokio::join!(
            self.client.get(&owed, ask, balance),
            self.client.get(&customer, ask, details),
            self.subscriptions_of(record, known, ask),
        );
        let source = details.clone().map(|(source, _)| source);
        vec![
            Section::new(
                "Balance",
                &["outstanding", "credits", "currency", "past due"],
                balance.map_err(Into::into),
            ),
            Section::new("Payment source", &["brand", "last four"], source.map_err(Into::into)),
            Section::of_subscriptions(subscriptions),
            Section::of_attributes("Customer", &details.map(|(_, customer)| customer), &ATTRIBUTES),
        ]
    }

    async fn search(&self, terms: &[(String, String)], limit: usize) -> Result<Vec<RecordData>> {
        self.filter(terms, limit).await
    }
}

#[async_trait]
impl Statements for Invoiced {
    async fn send_statement(&self, record: &RecordId, statement: &Statement) -> Result<()> {
        let Statement { to, bcc, subject, message } = statement;
        let request = Request::post(&["customers", record.as_str(), "emails"]).json(&Email {
            to,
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
            // A bare 404 may be the vendor's or a gateway's, so a read decides.
            Err(failure) if failure.status == Some(404) => {
                let left = self.customer(record, Urgency::Fresh.into()).await?;
                left.map_or(Ok(()), |_| Err(failure.into()))
            }
            sent => Ok(sent?),
        }
    }
}

#[derive(Serialize)]
struct Email<'a> {
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    to: &'a [Recipient],
    #[serde(skip_serializing_if = "String::is_empty")]
    bcc: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    subject: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    message: Option<&'a str>,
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
