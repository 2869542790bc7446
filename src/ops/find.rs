//! Searches our copy, or a vendor's own.

use serde::Serialize;

use super::planned::{Planned, Planner};
use super::who::Who;
use super::{Error, Result};
use crate::engine::{Account, Engine};
use crate::model::{CustomerId, text};
use crate::provider;
use crate::reconcile::products::explain::{ProductAccess, Verdict};
use crate::store::customers::phone_digits;
use crate::store::ops::search;
use crate::store::records;

/// An email ends at 254.
const LONGEST_TEXT: usize = 300;
/// Fewer digits are no clue to a phone number.
const FEWEST_DIGITS: usize = 4;

#[derive(Debug, Serialize)]
pub struct Found {
    pub customers: Vec<Match>,
    /// The limit cut the list short.
    pub more: bool,
}

#[derive(Debug, Serialize, utoipa::ToSchema)]
pub struct Match {
    /// `None` for a vendor's record that no poll has brought in.
    pub customer: Option<CustomerId>,
    pub email: Option<String>,
    pub name: Option<String>,
    pub company: Option<String>,
    pub phone: Option<String>,
    /// Those they have access to, wholly or in part.
    pub products: Vec<String>,
    /// Those of them that they have only in part.
    pub partial: Vec<String>,
    pub records: Vec<String>,
}

impl Match {
    /// Each product, marked if they have only part of it.
    pub fn access(&self) -> impl Iterator<Item = (String, Verdict)> {
        self.products.iter().map(|name| match self.partial.contains(name) {
            true => (format!("{name} (partly)"), Verdict::Partly),
            false => (name.clone(), Verdict::Yes),
        })
    }

    pub(super) fn new(planner: &Planner<'_>, customer: &Planned, access: &[ProductAccess]) -> Self {
        let profile = customer.plan.canonical.profile.clone();
        let has =
            access.iter().filter(|each| matches!(each.access, Verdict::Yes | Verdict::Partly));
        let rules = planner.cx().rules;
        Self {
            customer: Some(customer.snapshot.customer),
            email: profile.email,
            name: profile.name,
            company: profile.company,
            phone: profile.phone,
            partial: has
                .clone()
                .filter(|each| each.access == Verdict::Partly)
                .map(|each| each.product.clone())
                .collect(),
            products: has.map(|each| each.product.clone()).collect(),
            records: customer
                .records(rules)
                .into_iter()
                .map(|record| rules.label(record))
                .collect(),
        }
    }
}

/// A whole email or `provider:id` is looked up by index. Other text must match word for word.
pub async fn search(engine: &Engine, typed: &str, limit: usize) -> Result<Found> {
    let typed = text::clean(typed).ok_or_else(|| Error::Usage("say what to search for".into()))?;
    check_length(&typed)?;
    let (folded, wanted) = (text::fold(&typed), limit as i64 + 1);
    let mut conn = engine.store.conn().await?;
    let who = Who::parse(engine, &typed)?;
    let mut ids = who.customers(&mut conn).await?;
    // A number may as well be part of a phone number.
    let is_exact = !ids.is_empty() && !matches!(who, Who::Customer(_));
    if !is_exact {
        ids.extend(search::by_email_prefix(&mut conn, &folded, wanted).await?);
        ids.dedup();
    }
    drop(conn);
    if !is_exact && ids.len() <= limit {
        ids.extend(
            search::by_words(&mut *engine.store.scan().await?, &words(&folded), wanted).await?,
        );
    }
    let mut customers = matches(engine, &ids).await?;
    let more = customers.len() > limit;
    customers.truncate(limit);
    Ok(Found { customers, more })
}

/// The next of everyone, or of those who match, in the order of their numbers, and where to go on from.
pub async fn page(
    engine: &Engine,
    typed: Option<&str>,
    after: CustomerId,
    limit: usize,
) -> Result<(Vec<Match>, Option<CustomerId>)> {
    let (typed, mut exact) = (typed.and_then(text::clean).unwrap_or_default(), Vec::new());
    check_length(&typed)?;
    let mut conn = engine.store.scan().await?;
    if let Ok(who @ (Who::Email(_) | Who::Record(..))) = Who::parse(engine, &typed) {
        exact = who.customers(&mut conn).await?;
        exact.sort_unstable();
    }
    let mut ids = match exact.is_empty() {
        true => {
            search::by_words_after(&mut conn, &words(&text::fold(&typed)), after, limit as i64 + 1)
                .await?
        }
        false => exact.into_iter().filter(|id| *id > after).collect(),
    };
    drop(conn);
    let next = (ids.len() > limit).then(|| ids[limit - 1]);
    ids.truncate(limit);
    Ok((matches(engine, &ids).await?, next))
}

fn check_length(typed: &str) -> Result<()> {
    match typed.chars().count() > LONGEST_TEXT {
        true => Err(Error::Usage(format!("a search is limited to {LONGEST_TEXT} characters"))),
        false => Ok(()),
    }
}

/// The customers first seen most lately.
pub async fn newest(engine: &Engine, limit: usize) -> Result<Found> {
    let ids = search::newest(&mut *engine.store.conn().await?, limit as i64 + 1).await?;
    let more = ids.len() > limit;
    Ok(Found { customers: matches(engine, &ids[..ids.len().min(limit)]).await?, more })
}

fn words(folded: &str) -> Vec<String> {
    let digits = phone_digits(folded);
    let is_phone = folded.chars().all(|c| c.is_ascii_digit() || " +-().".contains(c));
    match is_phone && digits.len() >= FEWEST_DIGITS {
        true => vec![digits],
        false => folded.split_whitespace().map(str::to_owned).collect(),
    }
}

/// Each customer once, in the order given.
pub(super) async fn matches(engine: &Engine, ids: &[CustomerId]) -> Result<Vec<Match>> {
    let mut conn = engine.store.snapshot().await?;
    let planner = Planner::new(engine, &mut conn).await?;
    let customers = planner.all(&mut conn, ids).await?;
    Ok(customers.iter().map(|each| Match::new(&planner, each, &planner.access(each))).collect())
}

/// The vendor's details of each record it finds, with what we know of that record's customer.
pub async fn at_vendor(
    engine: &Engine,
    account: &Account,
    terms: &[(String, String)],
    limit: usize,
) -> Result<Found> {
    let mut found = match account.client.inspect().search(terms, limit + 1).await {
        Ok(found) => found,
        Err(provider::Error::Refused(why)) => {
            return Err(Error::Usage(format!("{}: {}", account.name, text::printable(&why))));
        }
        Err(error) => return Err(Error::vendor(&account.name, &error)),
    };
    let more = found.len() > limit;
    found.truncate(limit);
    let ids: Vec<_> = found.iter().map(|record| record.id.as_str()).collect();
    let known = records::known(&mut *engine.store.conn().await?, account.id, &ids).await?;
    let ours = matches(engine, &known.iter().map(|(_, each)| each.customer_id).collect::<Vec<_>>())
        .await?;
    let customers = found.into_iter().map(|record| {
        let label = format!("{}:{}", account.name, record.id);
        let ours = ours.iter().find(|each| each.records.contains(&label));
        Match {
            customer: ours.and_then(|ours| ours.customer),
            email: record.profile.email,
            name: record.profile.name,
            company: record.profile.company,
            phone: record.profile.phone,
            products: ours.map(|ours| ours.products.clone()).unwrap_or_default(),
            partial: ours.map(|ours| ours.partial.clone()).unwrap_or_default(),
            records: vec![label],
        }
    });
    Ok(Found { customers: customers.collect(), more })
}
