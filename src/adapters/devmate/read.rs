use futures_util::{StreamExt, stream};

use super::DevMate;
use super::wire::{self, Customer, PAGING};
use crate::model::{HoldingId, ItemSet, RecordId};
use crate::provider::common::READS_IN_FLIGHT;
use crate::provider::http::{Ask, Pager, Request};
use crate::provider::wire::Rows;
use crate::provider::{Error, Reading, Result, Search, Sink, Urgency};

impl DevMate {
    pub(super) async fn list_all(&self, items: &ItemSet, sink: &dyn Sink) -> Result<()> {
        let ask = Urgency::Listing.into();
        // A request for each customer is worth making only if some licence type is mapped.
        let needs_licences = *items != ItemSet::default();
        let mut pages =
            self.customers(Request::get(&["v2", "customers"]).param("with", "licenses"), ask);
        loop {
            let asked_at = sink.now();
            let Some(Rows { good, unreadable, .. }) = pages.next().await? else { break };
            pages.report_total(sink);
            let mut page = Reading { unreadable, ..Reading::default() };
            let with_licences = |listed: Customer| async move {
                match listed.licences.is_none() && needs_licences {
                    true => self.customer(&listed.record.id, ask).await,
                    false => Ok(Some(listed)),
                }
            };
            let mut customers = stream::iter(good).map(with_licences).buffered(READS_IN_FLIGHT);
            while let Some(read) = customers.next().await {
                if let Some(Customer { record, licences }) = page.tolerate(read)? {
                    page.records.push(record);
                    page.holdings.extend(licences.into_iter().flatten());
                }
            }
            sink.page(asked_at, page).await?;
        }
        Ok(())
    }

    pub(super) async fn read_record(&self, id: &RecordId, ask: Ask) -> Result<Option<Reading>> {
        let Some(Customer { record, licences }) = self.customer(id, ask).await? else {
            return Ok(None);
        };
        // Taking silence for "none" would issue a second licence.
        let holdings = licences.ok_or_else(|| {
            Error::Unreadable(format!("customer {id}: DevMate did not tell its licences"))
        })?;
        Ok(Some(Reading { holdings, ..Reading::of_record(record) }))
    }

    pub(super) async fn read_holding(&self, id: &HoldingId, ask: Ask) -> Result<Option<Reading>> {
        let (record, _) = id.as_str().split_once('/').ok_or_else(|| {
            Error::Refused("a DevMate holding's id is <customer>/<licence>".into())
        })?;
        let holdings =
            self.read_record(&RecordId::new(record), ask).await?.unwrap_or_default().holdings;
        Ok(holdings.into_iter().find(|holding| holding.id == *id).map(Reading::of_holding))
    }

    pub(super) async fn find_by_email(&self, search: &Search, ask: Ask) -> Result<Reading> {
        let mut found = Vec::new();
        for email in search.spellings() {
            let mut pages = self
                .customers(Request::get(&["v2", "customers"]).param("filter[email]", email), ask);
            let matching = pages.select(|customer| search.matches(&customer.record)).await?;
            found.extend(matching.into_iter().map(|customer| customer.record));
        }
        Ok(Reading::of_matches(found))
    }

    pub(super) async fn customer(&self, id: &RecordId, ask: Ask) -> Result<Option<Customer>> {
        let request = Request::get(&["v2", "customers", id.as_str()]);
        Ok(self.client.lookup(&request, ask, |reply| wire::customer(reply, Some(id))).await?)
    }

    /// A list with no rows may be a 404.
    pub(super) fn customers(&self, request: Request, ask: Ask) -> Pager<'_, Customer> {
        self.client.pages(&PAGING, request, ask, wire::customers).or_missing()
    }
}
