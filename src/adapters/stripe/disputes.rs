//! Lost disputes. Neither a purchase nor a subscription shows its own, so they are listed apart.

use std::sync::Arc;
use std::time::Duration;

use serde::Deserialize;

use super::Stripe;
use super::wire::PAGING;
use crate::model::{Dispute, HoldingData, HoldingId, RecordId};
use crate::provider::http::{Ask, Request};
use crate::provider::wire::{self, Flaw, Row, Scalar};
use crate::provider::{Reading, Result};

pub const INTENT_PREFIX: &str = "pi_";
/// An event or a full listing has the list read again at once. This covers a missed event.
const LIST_TRUSTED_FOR: Duration = Duration::from_secs(600);

pub(super) struct Disputed {
    id: String,
    intent: Option<String>,
    customer: Option<RecordId>,
    opened_at: i64,
    is_lost: bool,
}

impl Stripe {
    /// Newest first. Empty for a key that cannot read them.
    pub(super) async fn disputes(&self, max_age: Duration, ask: Ask) -> Result<Arc<Vec<Disputed>>> {
        let read = async {
            let request =
                Request::get(&["v1", "disputes"]).param("expand[]", "data.payment_intent");
            let mut pages =
                self.client.pages(&PAGING, request, ask, |json| wire::rows::<DisputeRow>(json));
            let all = pages.take_matching(usize::MAX, |_| true).await;
            Ok(self.if_permitted(all, ask).await?.map(Arc::new))
        };
        self.disputes.get(max_age, read).await
    }

    pub(super) async fn lost_dispute_of_payment(
        &self,
        intent: &str,
        ask: Ask,
    ) -> Result<Option<Dispute>> {
        let disputes = self.disputes(LIST_TRUSTED_FOR, ask).await?;
        let lost =
            disputes.iter().find(|each| each.is_lost && each.intent.as_deref() == Some(intent));
        Ok(lost.map(|lost| Dispute { id: lost.id.clone(), paid_since: false }))
    }

    pub(super) async fn lost_dispute_of_subscription(
        &self,
        subscription: &HoldingData,
        ask: Ask,
    ) -> Result<Option<Dispute>> {
        let disputes = self.disputes(LIST_TRUSTED_FOR, ask).await?;
        for lost in disputes.iter() {
            let (true, Some(intent)) = (
                lost.is_lost && lost.customer.as_ref() == Some(&subscription.record),
                &lost.intent,
            ) else {
                continue;
            };
            let is_its_own =
                |invoice: &Invoice| invoice.subscription.as_ref() == Some(&subscription.id);
            let Some(disputed) =
                self.invoices_paid_by(intent, ask).await?.into_iter().find(is_its_own)
            else {
                continue;
            };
            let later = Request::get(&["v1", "invoices"])
                .param("customer", &subscription.record)
                .param("status", "paid")
                .param("created[gt]", lost.opened_at);
            let mut later =
                self.client.pages(&PAGING, later, ask, |json| wire::rows::<InvoiceRow>(json));
            let later = later
                .take_matching(1, |invoice| is_its_own(invoice) && invoice.id != disputed.id)
                .await;
            let paid_since =
                self.if_permitted(later, ask).await?.is_some_and(|later| !later.is_empty());
            return Ok(Some(Dispute { id: lost.id.clone(), paid_since }));
        }
        Ok(None)
    }

    /// The holdings that a refund or a dispute of this payment may have changed.
    pub(super) async fn paid_by(&self, intent: &str, ask: Ask) -> Result<Reading> {
        let mut reading = self.purchases_where("payment_intent", intent, ask).await?;
        let disputes = self.disputes(LIST_TRUSTED_FOR, ask).await?;
        if reading.holdings.is_empty()
            && disputes.iter().any(|each| each.intent.as_deref() == Some(intent))
        {
            for invoice in self.invoices_paid_by(intent, ask).await? {
                let Some(id) = invoice.subscription else { continue };
                reading.holdings.extend(self.subscription(&id, ask).await?);
            }
        }
        Ok(reading)
    }

    /// Whether an invoice is for a new period, and will not be collected.
    pub(super) async fn is_waived_renewal(&self, id: &str, ask: Ask) -> Result<bool> {
        let request = Request::get(&["v1", "invoices", id]);
        let read =
            self.client.get(&request, ask, |reply| wire::one::<InvoiceRow>(&reply.body, Some(id)));
        Ok(self
            .if_permitted(read.await, ask)
            .await?
            .is_some_and(|invoice| invoice.is_waived_renewal))
    }

    async fn invoices_paid_by(&self, intent: &str, ask: Ask) -> Result<Vec<Invoice>> {
        let request = Request::get(&["v1", "invoice_payments"])
            .param("payment[type]", "payment_intent")
            .param("payment[payment_intent]", intent)
            .param("expand[]", "data.invoice");
        let mut pages =
            self.client.pages(&PAGING, request, ask, |json| wire::rows::<InvoicePayment>(json));
        let invoices = pages.take_matching(usize::MAX, |_| true).await;
        Ok(self.if_permitted(invoices, ask).await?.unwrap_or_default())
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct DisputeRow<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    status: Scalar<'a>,
    created: Scalar<'a>,
    payment_intent: Scalar<'a>,
}

impl<'a> Row<'a> for DisputeRow<'a> {
    type Out = Disputed;
    const NOUN: &'static str = "dispute";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> std::result::Result<Disputed, Flaw> {
        #[derive(Default, Deserialize)]
        struct Intent<'a> {
            #[serde(borrow, default)]
            customer: Scalar<'a>,
        }
        let Intent { customer } =
            self.payment_intent.object("payment").ok().flatten().unwrap_or_default();
        Ok(Disputed {
            id,
            intent: self.payment_intent.optional_id("payment")?,
            customer: customer.optional_id("customer")?.map(RecordId),
            opened_at: self.created.number().unwrap_or_default(),
            is_lost: self.status.id("status")? == "lost",
        })
    }
}

struct Invoice {
    id: String,
    subscription: Option<HoldingId>,
    is_waived_renewal: bool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct InvoiceRow<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    status: Scalar<'a>,
    billing_reason: Scalar<'a>,
    parent: Scalar<'a>,
}

impl<'a> Row<'a> for InvoiceRow<'a> {
    type Out = Invoice;
    const NOUN: &'static str = "invoice";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> std::result::Result<Invoice, Flaw> {
        #[derive(Default, Deserialize)]
        #[serde(default)]
        struct Parent<'a> {
            #[serde(borrow)]
            subscription_details: Scalar<'a>,
            subscription: Scalar<'a>,
        }
        let parent: Parent = self.parent.object("parent")?.unwrap_or_default();
        let details: Parent = parent.subscription_details.object("parent")?.unwrap_or_default();
        let is_renewal = self.billing_reason.json() == Some(r#""subscription_cycle""#);
        let is_waived =
            matches!(self.status.lenient().as_deref(), Some("draft" | "void" | "uncollectible"));
        Ok(Invoice {
            id,
            subscription: details.subscription.optional_id("subscription")?.map(HoldingId),
            is_waived_renewal: is_renewal && is_waived,
        })
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct InvoicePayment<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    invoice: Scalar<'a>,
}

impl<'a> Row<'a> for InvoicePayment<'a> {
    type Out = Invoice;
    const NOUN: &'static str = "invoice payment";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, _: String) -> std::result::Result<Invoice, Flaw> {
        let invoice = self.invoice.object::<InvoiceRow>("invoice")?.ok_or("it has no invoice")?;
        invoice.translate(self.invoice.id("invoice")?)
    }
}
