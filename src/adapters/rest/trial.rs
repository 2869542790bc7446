//! `manifest test`: makes each read that a manifest declares, and sees whether they agree.

use std::collections::{BTreeSet, HashSet};
use std::sync::{Arc, Mutex, PoisonError};

use serde::Serialize;
use xxhash_rust::xxh3::xxh3_64;

use super::manifest::holdings::{Source, Writes};
use super::manifest::list::List;
use super::template::Var;
use super::write::{username, with_profile};
use super::{Rest, RestSettings};
use crate::model::text::count;
use crate::model::{HoldingData, ItemId, ItemSet, RecordData};
use crate::provider::http::{Ask, Pager};
use crate::provider::{AdapterDeps, Error, Result, Search, Urgency};

/// How many rows of each list are shown, and read again by other calls.
const SAMPLE: usize = 3;

/// Its JSON is part of the output of `manifest test --json`.
#[derive(Debug, Serialize)]
pub struct Step {
    /// The manifest's key for the call.
    pub call: String,
    pub ok: bool,
    pub detail: String,
    pub requests: Vec<String>,
    /// The first rows, as they were understood.
    pub rows: Vec<String>,
}

struct Trial<'a> {
    rest: &'a Rest,
    ask: Ask,
    requests: Arc<Mutex<Vec<String>>>,
    rows: Vec<String>,
    steps: Vec<Step>,
    records: Vec<RecordData>,
    holdings: Vec<HoldingData>,
    holding_count: usize,
    unknown_states: BTreeSet<String>,
}

/// Writes nothing.
pub async fn run(settings: &RestSettings, deps: AdapterDeps) -> Result<Vec<Step>> {
    let requests = Arc::<Mutex<Vec<String>>>::default();
    let (mut rest, log) = (Rest::new(settings, deps)?, requests.clone());
    rest.client = rest.client.traced(Arc::new(move |request, status| {
        let status = status.map_or("no reply".to_owned(), |status| status.to_string());
        log.lock().unwrap_or_else(PoisonError::into_inner).push(format!("{request} -> {status}"));
    }));
    let mut trial = Trial {
        rest: &rest,
        ask: Ask::once(Urgency::Fresh),
        requests,
        rows: Vec::new(),
        steps: Vec::new(),
        records: Vec::new(),
        holdings: Vec::new(),
        holding_count: 0,
        unknown_states: BTreeSet::new(),
    };
    trial.run().await;
    Ok(trial.steps)
}

impl Trial<'_> {
    async fn run(&mut self) {
        let (rest, manifest) = (self.rest, &self.rest.manifest);
        let checked = rest.check(self.ask).await;
        self.finish("check", checked.map(|()| "the key works".to_owned()));
        let listed = self.list_customers().await;
        self.finish("customers.list", listed);
        let got = self.get().await;
        self.finish("customers.get", got);
        if manifest.customers.find.is_some() {
            let found = self.find().await;
            self.finish("customers.find", found);
        }
        self.list_holdings().await;
        let agreed = self.read_holdings().await;
        self.finish("holdings", agreed);
        if !manifest.catalogue.is_empty() {
            let products = self.catalogue().await;
            self.finish("catalogue", products);
        }
        if let Some(previewed) = self.preview_writes().await.transpose() {
            self.finish("writes", previewed);
        }
    }

    fn finish(&mut self, call: &str, outcome: Result<String>) {
        let mut requests = self.requests.lock().unwrap_or_else(PoisonError::into_inner);
        self.steps.push(Step {
            call: call.to_owned(),
            ok: outcome.is_ok(),
            detail: outcome.unwrap_or_else(|error| error.to_string()),
            requests: std::mem::take(&mut requests),
            rows: std::mem::take(&mut self.rows),
        });
    }

    async fn list_customers(&mut self) -> Result<String> {
        let (rest, mut emails) = (self.rest, 0);
        let ended =
            read_whole(rest.customer_pages(self.ask)?, &rest.manifest.customers.list, |row| {
                let id = row.record.id.to_string();
                row.holdings.into_iter().for_each(|holding| self.note(holding));
                emails += usize::from(row.record.profile.email.is_some());
                if self.records.len() < SAMPLE {
                    self.rows.push(describe_record(&row.record));
                    self.records.push(row.record);
                }
                id
            });
        let ended = ended.await?;
        if emails == 0 && !self.records.is_empty() {
            return Err(wrong("no row has an email; check `fields.email`".into()));
        }
        Ok(ended)
    }

    async fn get(&mut self) -> Result<String> {
        for listed in &self.records {
            match self.rest.customer(&listed.id, self.ask).await? {
                Some(got) if got.record.profile == listed.profile => {}
                Some(got) => {
                    return Err(wrong(format!(
                        "it differs from the list: {}",
                        describe_record(&got.record)
                    )));
                }
                None => {
                    return Err(wrong(format!(
                        "customer {} is listed, but not found by id",
                        listed.id
                    )));
                }
            }
        }
        Ok(agreement(self.records.len(), "customer"))
    }

    async fn find(&mut self) -> Result<String> {
        let mut tried = 0;
        for listed in &self.records {
            let Some(email) = &listed.profile.email else { continue };
            let search = Search { emails: vec![email.clone()], ..Search::default() };
            let found = self.rest.find_by_email(&search, self.ask).await?;
            if found.records.iter().all(|record| record.id != listed.id) {
                return Err(wrong(format!(
                    "customer {} is listed, but not found by email",
                    listed.id
                )));
            }
            tried += 1;
        }
        // Each create is preceded by a search that finds nobody, which must not be an error.
        let nobody =
            Search { emails: vec!["no+o'ne@custsync.invalid".into()], ..Search::default() };
        self.rest.find_by_email(&nobody, self.ask).await?;
        Ok(format!("{}; the last search was for a made-up one", agreement(tried, "email")))
    }

    async fn list_holdings(&mut self) {
        let (rest, ask) = (self.rest, self.ask);
        match &rest.manifest.holdings.source {
            Source::InRecord(_) => {}
            Source::OwnList(own) => {
                let pages = rest.holding_pages(own, &own.list, &Default::default(), ask);
                let ended = self.note_all(pages, &own.list).await;
                self.finish("holdings.list", ended);
            }
            Source::Holders { list, customer, .. } => {
                for product in &rest.mapped_ids {
                    let ended = self
                        .note_all(rest.holder_pages(list, customer, product, ask).await, list)
                        .await;
                    self.finish(&format!("holdings.holders of {product}"), ended);
                }
            }
            Source::Asked(_) => {
                let asked = self.ask_each().await;
                self.finish("holdings.has", asked);
            }
        }
    }

    async fn ask_each(&mut self) -> Result<String> {
        let products = ItemSet::Only(self.rest.mapped_ids.clone());
        for record in self.records.clone() {
            let read = self.rest.read_record(&record.id, &[], &products, self.ask).await?;
            read.into_iter().flat_map(|read| read.holdings).for_each(|holding| self.note(holding));
        }
        Ok(format!("asked about {}", count(self.records.len(), "customer")))
    }

    async fn note_all(
        &mut self,
        pages: Result<Pager<'_, HoldingData>>,
        list: &List,
    ) -> Result<String> {
        let each = |holding: HoldingData| {
            let id = holding.id.to_string();
            self.note(holding);
            id
        };
        read_whole(pages?, list, each).await
    }

    fn note(&mut self, holding: HoldingData) {
        self.holding_count += 1;
        if self.rest.manifest.holdings.states.meaning(holding.state.as_str()).is_none() {
            self.unknown_states.insert(holding.state.to_string());
        }
        if self.holdings.len() < SAMPLE {
            self.holdings.push(holding);
        }
    }

    async fn read_holdings(&mut self) -> Result<String> {
        let (rest, rules) = (self.rest, &self.rest.manifest.holdings);
        self.rows = self
            .holdings
            .iter()
            .map(|held| describe_holding(held, rules.is_in_force(held)))
            .collect();
        let mut compared = 0;
        for listed in &self.holdings {
            let products = ItemSet::Only(listed.items.iter().cloned().collect());
            // A list may keep someone who was deleted.
            let Some(read) = rest.read_record(&listed.record, &[], &products, self.ask).await?
            else {
                continue;
            };
            let call = match &rules.source {
                _ if !read.holdings.contains(listed) => "a read of its customer's holdings",
                Source::OwnList(own)
                    if own.get.is_some()
                        && rest.read_holding(&listed.id, self.ask).await?.as_ref()
                            != Some(listed) =>
                {
                    "`holdings.get`"
                }
                _ => {
                    compared += 1;
                    continue;
                }
            };
            return Err(wrong(format!(
                "holding {} is listed, but {call} does not show the same",
                listed.id
            )));
        }
        if compared == 0 && !self.holdings.is_empty() {
            return Err(wrong(
                "the customers of these holdings are not found; check `fields.customer`".into(),
            ));
        }
        if !self.unknown_states.is_empty() {
            let states: Vec<_> = self.unknown_states.iter().take(10).map(String::as_str).collect();
            return Err(wrong(format!(
                "`states` does not say what these mean: {}",
                states.join(", ")
            )));
        }
        Ok(format!("{} in all; {}", self.holding_count, agreement(compared, "holding")))
    }

    /// Fills each write in for the first customer. `None` if there is no write, or no customer.
    async fn preview_writes(&mut self) -> Result<Option<String>> {
        let (rest, manifest) = (self.rest, &self.rest.manifest);
        let create = manifest.customers.create.iter().map(|create| ("create", &create.call));
        let updates = manifest.customers.update.iter().map(|(_, call)| ("update", call));
        let mut calls: Vec<_> = create.chain(updates).collect();
        let product = rest.mapped_ids.first();
        calls.extend(product.into_iter().flat_map(|_| manifest.holdings.write_calls()));
        let first = self.records.iter().find(|record| record.profile.email.is_some());
        let Some(first) = first.filter(|_| !calls.is_empty()) else { return Ok(None) };
        let Some(customer) = rest.customer(&first.id, self.ask).await? else { return Ok(None) };
        let mut values = match product {
            Some(product) => rest.write_values(&customer, product, self.ask).await?,
            None => customer.values(),
        };
        if let (Writes::Replace(replace), Some(_)) = (&manifest.holdings.writes, product) {
            values.products =
                Some(replace.item.render(&values).map_err(wrong)?.into_iter().collect());
        }
        let profile = &customer.record.profile;
        let values = with_profile(values, profile)
            .with_any(Var::Username, profile.email.as_deref().map(username))
            .with(Var::Password, "PASSWORD")
            .with(Var::Holding, 0)
            .with(Var::IdempotencyKey, 0);
        for (key, call) in calls {
            let request =
                call.request(&values).map_err(|error| wrong(format!("`{key}`: {error}")))?;
            self.rows.push(format!("{key}: {}", request.in_full()));
        }
        Ok(Some(format!("these were filled in for customer {}, and not sent", first.id)))
    }

    async fn catalogue(&mut self) -> Result<String> {
        let products = self.rest.products(self.ask).await?;
        let shown = products.iter().take(SAMPLE);
        self.rows =
            shown.map(|item| format!("id {}, name {}", item.id, quoted(&item.name))).collect();
        match self.rest.mapped_ids.iter().find(|id| products.iter().all(|item| item.id != **id)) {
            Some(id) => Err(wrong(format!(
                "it lacks {id}, which the config maps, among its {}; check `id`, and that its `paging` starts at the right page",
                count(products.len(), "product")
            ))),
            None => Ok(count(products.len(), "product")),
        }
    }
}

/// Reads a list to its end, and says how it ended. `each` takes a row and gives back its id.
async fn read_whole<T>(
    mut pages: Pager<'_, T>,
    list: &List,
    mut each: impl FnMut(T) -> String,
) -> Result<String> {
    let (mut ids, mut rows, mut replies, mut total) = (HashSet::new(), 0, 0, None);
    while let Some(page) = pages.next().await? {
        if let Some(row) = page.unreadable.first() {
            let bad = count(page.unreadable.len(), "row");
            return Err(wrong(format!(
                "{bad} of this page cannot be read; the first is {}",
                row.reason
            )));
        }
        (rows, replies, total) = (rows + page.good.len(), replies + 1, total.or(pages.total()));
        ids.extend(page.good.into_iter().map(|row| xxh3_64(each(row).as_bytes())));
    }
    if let Some(failure) = pages.missing() {
        return Err(wrong(failure.message.clone()));
    }
    let read = format!(
        "{} in {}, ended by {}",
        count(ids.len(), "row"),
        count(replies, "page"),
        list.ending
    );
    match total {
        _ if rows > ids.len() => {
            Err(wrong(format!("{read}, but {} came again; check `paging`", rows - ids.len())))
        }
        Some(total) if total != rows as u64 => {
            Err(wrong(format!("{read}, but the total is {total}; check `paging`")))
        }
        Some(_) => Ok(format!("{read}; that matches the total")),
        // A wrong path to the cursor looks just like a list that has one page.
        None if replies == 1 && list.is_paged => Ok(format!(
            "{read}; there is no total to compare, so try a smaller page size to test the paging"
        )),
        None => Ok(format!("{read}; there is no total to compare")),
    }
}

fn wrong(why: String) -> Error {
    Error::Unreadable(why)
}

fn agreement(compared: usize, noun: &str) -> String {
    match compared {
        0 => format!("skipped, since the list gave no {noun} to compare"),
        _ => format!("agrees with the list on {}", count(compared, noun)),
    }
}

fn quoted(text: &Option<String>) -> String {
    text.as_ref().map_or("none".to_owned(), |text| format!("\"{text}\""))
}

fn describe_record(RecordData { id, profile, .. }: &RecordData) -> String {
    let mut line =
        format!("id {id}, email {}, name {}", quoted(&profile.email), quoted(&profile.name));
    for (field, value) in [("company", &profile.company), ("phone", &profile.phone)] {
        line.extend(value.as_ref().map(|value| format!(", {field} \"{value}\"")));
    }
    line
}

fn describe_holding(holding: &HoldingData, is_in_force: bool) -> String {
    let HoldingData { id, record, state, .. } = holding;
    let items: Vec<_> = holding.items.iter().map(ItemId::as_str).collect();
    let until = holding.until.map(|until| format!(" until {until}")).unwrap_or_default();
    let standing = if is_in_force { "in force" } else { "not in force" };
    format!(
        "id {id}, customer {record}, products {}, state {state}{until} ({standing})",
        items.join(" ")
    )
}
