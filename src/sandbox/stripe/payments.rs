//! One-time purchases, and the charges, invoices and disputes behind them and behind subscriptions.
//!
//! The payment for `X` is `pi_X`. A subscription's invoices are `in_X` and, once renewed, `in_renewal_X`.

use serde::Serialize;
use serde_json::{Value, json};

use super::account::{SUBSCRIPTION, email_key, next_id, number};
use super::lists::{catalogue_page, page};
use super::wire::{self, INLINE_ITEMS, List};
use super::{Account, Quirks, Stripe, Subject, Subscription};
use crate::sandbox::common::{self, Key, Outcome, Refusal, Reply, Row, Source, key, now};

type Call<'a> = common::Call<'a, Quirks>;

const SESSION: &str = "cs_";

/// A completed Checkout Session in payment mode.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Purchase {
    pub id: String,
    /// `None` for a guest.
    pub customer: Option<String>,
    pub email: String,
    pub prices: Vec<String>,
    /// False while a bank debit is under way.
    pub is_paid: bool,
    pub percent_refunded: u8,
    pub created: i64,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "object", rename = "dispute")]
pub struct Dispute {
    pub id: String,
    pub payment_intent: String,
    pub status: &'static str,
    pub created: i64,
    #[serde(skip)]
    customer: Option<String>,
}

impl Row for Purchase {
    fn keys(&self) -> Vec<Key> {
        [email_key(&self.email)].into_iter().chain(self.customer.as_ref().map(key)).collect()
    }
}

impl Purchase {
    /// Paid for, and not wholly refunded.
    pub fn is_live(&self) -> bool {
        self.is_paid && self.percent_refunded < 100
    }

    pub(super) fn session(&self) -> Value {
        json!({
            "id": self.id,
            "object": "checkout.session",
            "mode": "payment",
            "status": "complete",
            "payment_status": if self.is_paid { "paid" } else { "unpaid" },
            "created": self.created,
            "customer": self.customer,
            "customer_details": { "email": self.email, "name": "Card Holder" },
            "payment_intent": format!("pi_{}", self.id),
        })
    }

    pub(super) fn charge(&self) -> Value {
        json!({
            "id": format!("ch_{}", self.id),
            "object": "charge",
            "payment_intent": format!("pi_{}", self.id),
            "amount": 100,
            "amount_refunded": self.percent_refunded,
            "refunded": self.percent_refunded == 100,
            "paid": self.is_paid,
            "created": self.created,
        })
    }
}

impl Subscription {
    pub(super) fn latest_invoice_id(&self) -> String {
        format!("in_{}{}", if self.renewed_at.is_some() { "renewal_" } else { "" }, self.id)
    }

    /// Oldest first.
    fn invoices(&self) -> Vec<Value> {
        let invoice = |id: String, reason, status, created| {
            let parent = json!({ "subscription_details": { "subscription": self.id } });
            json!({ "id": id, "object": "invoice", "billing_reason": reason, "status": status, "created": created, "parent": parent })
        };
        let status = if self.is_collection_paused { "void" } else { "paid" };
        let renewal = self
            .renewed_at
            .map(|at| invoice(self.latest_invoice_id(), "subscription_cycle", status, at));
        let first = invoice(format!("in_{}", self.id), "subscription_create", "paid", self.created);
        [first].into_iter().chain(renewal).collect()
    }
}

fn expands(call: &Call, path: &str) -> bool {
    call.request
        .params_in("expand")
        .any(|(_, asked)| asked.strip_prefix("data.").unwrap_or(asked) == path)
}

impl Account {
    pub(super) fn serve_payments(&self, call: &Call, path: &[&str]) -> Outcome {
        let param = |name| call.request.param(name);
        let purchase =
            |id| self.purchases.get(number(id, SESSION)).ok_or_else(|| Refusal::missing("Session"));
        // The subscription whose id ends this one.
        let subscription =
            |id: &str| self.subscriptions.get(number(&id[id.find(SUBSCRIPTION)?..], SUBSCRIPTION));
        match path {
            ["checkout", "sessions"] => self.list_sessions(call),
            ["checkout", "sessions", id] => {
                Ok(Reply::json(200, &self.session(call, purchase(id)?)))
            }
            ["checkout", "sessions", id, "line_items"] => {
                catalogue_page(call, &Vec::from_iter(self.line_items(purchase(id)?).rev()))
            }
            ["charges"] => page(
                call,
                &self.purchases.ids(Source::All),
                |id| number(id, "ch_cs_"),
                |id| self.purchases.row(id).charge(),
            ),
            ["payment_intents"] => page(
                call,
                &self.purchases.ids(Source::All),
                |id| number(id, "pi_cs_"),
                |id| json!({ "id": format!("pi_{}", self.purchases.row(id).id) }),
            ),
            ["disputes"] => {
                let show = |dispute: &Dispute| {
                    let mut shown = json!(dispute);
                    if expands(call, "payment_intent") {
                        shown["payment_intent"] =
                            json!({ "id": dispute.payment_intent, "customer": dispute.customer });
                    }
                    shown
                };
                catalogue_page(call, &Vec::from_iter(self.disputes.iter().map(show)))
            }
            ["invoice_payments"] => {
                let payment = param("payment[payment_intent]").and_then(subscription).map(|paid| {
                    let invoice = paid.invoices().remove(0);
                    let invoice =
                        if expands(call, "invoice") { invoice } else { invoice["id"].clone() };
                    json!({ "id": format!("inpay_{}", paid.id), "invoice": invoice })
                });
                catalogue_page(call, payment.as_slice())
            }
            ["invoices"] => {
                let after = call.number("created[gt]")?.unwrap_or(0) as u64;
                let theirs = self.subscriptions.indexed(key(param("customer").unwrap_or_default()));
                let invoices = theirs.flat_map(Subscription::invoices).filter(|invoice| {
                    invoice["created"].as_u64() > Some(after)
                        && param("status").is_none_or(|status| invoice["status"] == status)
                });
                catalogue_page(call, &Vec::from_iter(invoices))
            }
            ["invoices", id] => {
                let mut invoices = subscription(id).into_iter().flat_map(Subscription::invoices);
                let invoice = invoices.find(|invoice| invoice["id"] == *id);
                Ok(Reply::json(200, &invoice.ok_or_else(|| Refusal::missing("Invoice"))?))
            }
            _ => Err(Refusal::missing("Route")),
        }
    }

    fn list_sessions(&self, call: &Call) -> Outcome {
        let [customer, email, intent] = ["customer", "customer_details[email]", "payment_intent"]
            .map(|name| call.request.param(name));
        let source = customer.map(key).or(email.map(email_key)).map_or(Source::All, Source::Index);
        let ids = self.purchases.select(call.list_key(), source, |purchase| {
            email.is_none_or(|email| purchase.email == email)
                && intent.is_none_or(|intent| intent.strip_prefix("pi_") == Some(&purchase.id))
        });
        page(call, &ids, |id| number(id, SESSION), |id| self.session(call, self.purchases.row(id)))
    }

    fn session(&self, call: &Call, purchase: &Purchase) -> Value {
        let mut session = purchase.session();
        if expands(call, "line_items") {
            let data = self.line_items(purchase).take(INLINE_ITEMS).collect();
            session["line_items"] =
                json!(List { url: "", has_more: purchase.prices.len() > INLINE_ITEMS, data });
        }
        if expands(call, "payment_intent.latest_charge") {
            session["payment_intent"] =
                json!({ "id": session["payment_intent"], "latest_charge": purchase.charge() });
        }
        session
    }

    fn line_items(&self, purchase: &Purchase) -> impl DoubleEndedIterator<Item = Value> {
        purchase.prices.iter().enumerate().map(|(place, price)| json!({ "id": format!("li_{place}"), "quantity": 1, "price": wire::price(self, price) }))
    }
}

/// Each of these makes an event, but `edit_purchase`.
impl Stripe {
    /// Without a `customer`, the buyer is a guest. Returns the session's id.
    pub fn buy(&self, email: &str, customer: Option<&str>, price: &str) -> String {
        self.with(|account| {
            let purchase = Purchase {
                id: next_id(&account.purchases, SESSION),
                customer: customer.map(str::to_owned),
                email: email.into(),
                prices: vec![price.into()],
                is_paid: true,
                percent_refunded: 0,
                created: now(),
            };
            account.purchases.insert(purchase.clone());
            account.announce("checkout.session.completed", Subject::Purchase(purchase.clone()));
            purchase.id
        })
    }

    pub fn edit_purchase(&self, id: &str, change: impl FnOnce(&mut Purchase)) {
        self.with(|account| account.purchases.edit(number(id, SESSION), change));
    }

    pub fn refund(&self, id: &str, percent: u8) {
        self.edit_purchase(id, |purchase| purchase.percent_refunded = percent);
        self.with(|account| {
            let purchase = account.purchases.row(number(id, SESSION)).clone();
            account.announce("charge.refunded", Subject::Charge(purchase));
        });
    }

    /// Closes a dispute of a purchase, or of a subscription's first payment, as `won` or `lost`.
    pub fn close_dispute(&self, holding: &str, status: &'static str) {
        self.with(|account| {
            let customer = match account.subscriptions.get(number(holding, SUBSCRIPTION)) {
                Some(subscription) => Some(subscription.customer.clone()),
                None => account.purchases.row(number(holding, SESSION)).customer.clone(),
            };
            let (id, payment_intent) = (format!("du_{holding}"), format!("pi_{holding}"));
            account.disputes.retain(|earlier| earlier.id != id);
            let dispute = Dispute { id, payment_intent, status, created: now(), customer };
            account.disputes.push(dispute.clone());
            account.announce("charge.dispute.closed", Subject::Dispute(dispute));
        });
    }

    pub fn purchases(&self) -> Vec<Purchase> {
        self.with(|account| account.purchases.iter().cloned().collect())
    }
}
