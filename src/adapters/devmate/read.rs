use async_trait::async_trait;
use futures_util::{StreamExt, stream};

use super::DevMate;
use super::wire::{self, Customer, PAGING};
use crate::model::{HoldingData, HoldingId, ItemSet, RecordData, RecordId};
use crate::provider::common::READS_IN_FLIGHT;
use crate::provider::http::{Ask, Pager, Request};
use crate::provider::{Error, Part, Reading, Result, Search, Sink, Total, Totals, Urgency};

#[async_trait]
impl Totals for DevMate {
    async fn parts(&self, _: &ItemSet) -> Result<Vec<Part>> {
        Ok(vec![Part::Records])
    }

    /// The list's order is not documented, so this reads both its ends.
    async fn newest(&self, _: &Part) -> Result<(Total, Reading)> {
        let (mut pages, mut newest) = (self.everyone(), Reading::default());
        let Some(first) = pages.next().await? else { return Ok((Total::Rows(0), newest)) };
        let Some(total) = pages.total() else { return Ok((Total::Untold, newest)) };
        let (size, mut last) = (first.count(), None);
        if size < total as usize {
            pages.skip_to(total as usize - size);
            last = pages.next().await?;
        }
        for rows in [first].into_iter().chain(last) {
            newest.unreadable.extend(rows.unreadable);
            rows.good.into_iter().for_each(|customer| add(&mut newest, customer));
        }
        Ok((Total::Rows(total), newest))
    }

    async fn list_part(&self, _: &Part, items: &ItemSet, sink: &dyn Sink) -> Result<()> {
        self.list_all(items, sink).await
    }
}

fn add(reading: &mut Reading, Customer { record, licences }: Customer) {
    reading.records.push(record);
    reading.holdings.extend(licences.into_iter().flatten());
}

impl DevMate {
    pub(super) async fn list_all(&self, items: &ItemSet, sink: &dyn Sink) -> Result<()> {
        // A request for each customer is worth making only if some licence type is mapped.
        let needs_licences = *items != ItemSet::default();
        self.everyone().send_with(sink, |rows| self.with_licences(rows, needs_licences)).await
    }

    async fn with_licences(&self, rows: Vec<Customer>, needed: bool) -> Result<Reading> {
        let complete = |listed: Customer| async move {
            match listed.licences.is_none() && needed {
                true => self.customer(&listed.record.id, Urgency::Listing.into()).await,
                false => Ok(Some(listed)),
            }
        };
        let mut customers = stream::iter(rows).map(complete).buffered(READS_IN_FLIGHT);
        let mut page = Reading::default();
        while let Some(read) = customers.next().await {
            if let Some(customer) = page.tolerate(read)? {
                add(&mut page, customer);
            }
        }
        Ok(page)
    }

    fn everyone(&self) -> Pager<'_, Customer> {
        let request = Request::get(&["v2", "customers"]).param("with", "licenses");
        self.customers(request, Urgency::Listing.into())
    }

    pub(super) async fn read_record(
        &self,
        id: &RecordId,
        known: &[HoldingId],
        ask: Ask,
    ) -> Result<Option<Reading>> {
        let Some(Customer { record, licences }) = self.customer(id, ask).await? else {
            return Ok(None);
        };
        let licences = match licences {
            None => self.listed_licences(&record, known, ask).await?,
            told => told,
        };
        let holdings = licences.ok_or_else(|| {
            Error::Unreadable(format!("customer {id}: DevMate did not tell its licences"))
        })?;
        Ok(Some(Reading { holdings, ..Reading::of_record(record) }))
    }

    /// A customer without licences may have no such key at all. Taking silence for "none" too soon
    /// would issue a second licence, so the list must be silent too, and we must know of none.
    async fn listed_licences(
        &self,
        record: &RecordData,
        known: &[HoldingId],
        ask: Ask,
    ) -> Result<Option<Vec<HoldingData>>> {
        let Some(email) = &record.profile.email else { return Ok(None) };
        let request = Request::get(&["v2", "customers"])
            .param("with", "licenses")
            .param("filter[email]", email);
        let mut listed =
            self.customers(request, ask).select(|each| each.record.id == record.id).await?;
        Ok(listed
            .pop()
            .and_then(|listed| listed.licences.or_else(|| known.is_empty().then(Vec::new))))
    }

    pub(super) async fn read_holding(&self, id: &HoldingId, ask: Ask) -> Result<Option<Reading>> {
        let (record, _) = id.as_str().split_once('/').ok_or_else(|| {
            Error::Refused("a DevMate holding's id is <customer>/<licence>".into())
        })?;
        let holdings = self
            .read_record(&RecordId::new(record), std::slice::from_ref(id), ask)
            .await?
            .unwrap_or_default()
            .holdings;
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
