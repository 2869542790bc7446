//! What a restricted key may lack. Only customers and subscriptions are needed to run.

use std::time::Duration;

use super::Stripe;
use crate::provider::http::{Ask, Failure, Request};
use crate::provider::{Result, Urgency};

struct Permission {
    /// As the dashboard names it.
    name: &'static str,
    list: &'static [&'static str],
    /// What is lost without it.
    cost: &'static str,
}

const ALWAYS_USED: [Permission; 6] = [
    Permission {
        name: "Events",
        list: &["v1", "events"],
        cost: "without events, every poll lists the whole account",
    },
    Permission { name: "Prices", list: &["v1", "prices"], cost: "mapped ids cannot be checked" },
    Permission {
        name: "Products",
        list: &["v1", "products"],
        cost: "mapped ids cannot be checked",
    },
    Permission { name: "Disputes", list: &["v1", "disputes"], cost: "lost disputes are not seen" },
    Permission {
        name: "PaymentIntents",
        list: &["v1", "payment_intents"],
        cost: "neither lost disputes nor one-time purchases are seen",
    },
    Permission {
        name: "Invoices",
        list: &["v1", "invoices"],
        cost: "lost disputes of subscriptions are not seen, and a pause may end a period late",
    },
];

const USED_FOR_PURCHASES: [Permission; 2] = [
    Permission {
        name: "Checkout Sessions",
        list: &["v1", "checkout", "sessions"],
        cost: "one-time purchases earn nothing, though a mapped id can be bought once",
    },
    Permission {
        name: "Charges",
        list: &["v1", "charges"],
        cost: "refunds are not seen, so one-time purchases earn nothing",
    },
];

impl Stripe {
    /// `None` where the key works, but not for this call, or the server has no such call.
    pub(super) async fn if_permitted<T>(
        &self,
        read: std::result::Result<T, Failure>,
        ask: Ask,
    ) -> Result<Option<T>> {
        match read {
            Err(failure) if matches!(failure.status, Some(403 | 404)) => {
                Ok(self.client.canary(ask).await.map(|()| None)?)
            }
            read => Ok(Some(read?)),
        }
    }

    /// Whether the key is refused this list. Any other failure says nothing of permissions.
    pub(super) async fn is_refused(&self, list: &[&str]) -> bool {
        let request = Request::get(list).param("limit", 1);
        let read = self.client.get(&request, Ask::once(Urgency::Fresh), |_| Ok(())).await;
        read.is_err_and(|failure| failure.status == Some(403))
    }

    pub(super) async fn missing_permissions(&self) -> Result<Vec<String>> {
        let sells_once = self.sells_once(Duration::MAX, Urgency::Fresh.into()).await?;
        let used = ALWAYS_USED.iter().chain(if sells_once { &USED_FOR_PURCHASES[..] } else { &[] });
        let mut warnings = Vec::new();
        for Permission { name, list, cost } in used {
            if self.is_refused(list).await {
                warnings.push(format!("the key lacks the permission to read {name}: {cost}; add it in Stripe's dashboard"));
            }
        }
        Ok(warnings)
    }
}
