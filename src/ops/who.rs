//! Turns what a person typed, an email, `provider:id` or a customer's number, into one customer.

use super::find::{self, Match};
use super::{Error, Result};
use crate::engine::Engine;
use crate::model::{CustomerId, EmailKey, ProviderId, RecordId, text};
use crate::store::{Conn, customers, erased, records};

const CANDIDATES: usize = 8;

#[derive(Debug, Clone)]
pub enum Who {
    Email(EmailKey),
    Record(ProviderId, RecordId),
    /// The number that logs and JSON give.
    Customer(CustomerId),
}

impl Who {
    pub fn parse(engine: &Engine, typed: &str) -> Result<Self> {
        let record = typed.split_once(':').and_then(|(name, id)| {
            Some(Self::Record(engine.account(name.trim())?.id, RecordId(text::clean(id)?)))
        });
        let digits = typed.trim().trim_start_matches("customer=").trim_start_matches('#');
        let number = digits.parse().ok().filter(|_| !digits.starts_with(['+', '-', '0']));
        let record = record.or(number.map(|number| Self::Customer(CustomerId(number))));
        let blank =
            || Error::Usage("name a customer by email, by number, or as provider:id".to_owned());
        record.or_else(|| EmailKey::new(typed).map(Self::Email)).ok_or_else(blank)
    }

    pub(super) async fn customers(&self, conn: &mut Conn) -> Result<Vec<CustomerId>> {
        Ok(match self {
            Self::Email(email) => {
                let owners = records::owners(conn, &[email.as_str()]).await?;
                owners.into_iter().map(|(_, customer)| customer).collect()
            }
            Self::Record(provider, id) => {
                let known = records::known(conn, *provider, &[id.as_str()]).await?;
                known.into_iter().map(|(_, record)| record.customer_id).collect()
            }
            Self::Customer(id) => {
                let is_gone = !customers::deleted_among(conn, &[*id]).await?.is_empty();
                if is_gone { Vec::new() } else { vec![*id] }
            }
        })
    }

    /// What may stand for it among the erased. `typed` is the text that it was parsed from.
    pub(super) fn hashes(&self, engine: &Engine, typed: &str) -> Vec<Vec<u8>> {
        match self {
            Self::Email(_) => engine.erasure.spellings(typed).collect(),
            Self::Record(provider, id) => vec![engine.erasure.record(*provider, id)],
            Self::Customer(_) => Vec::new(),
        }
    }
}

/// Never guesses: anything but one exact match is an error that lists the candidates.
pub async fn resolve(engine: &Engine, typed: &str) -> Result<CustomerId> {
    match known(engine, typed).await? {
        Some(customer) => Ok(customer),
        None => Err(Error::Failed(unknown(engine, typed).await?)),
    }
}

/// Like [`resolve`], but `None` for an email that nobody has yet.
pub async fn known(engine: &Engine, typed: &str) -> Result<Option<CustomerId>> {
    let who = Who::parse(engine, typed)?;
    let mut conn = engine.store.conn().await?;
    let customers = who.customers(&mut conn).await?;
    let is_erased = customers.is_empty()
        && !erased::among(&mut conn, &who.hashes(engine, typed)).await?.is_empty();
    drop(conn);
    let is_email = text::visible(typed).is_some_and(|typed| text::is_email(&typed));
    let shown = text::printable(typed.trim());
    Err(Error::Failed(match customers[..] {
        [customer] => return Ok(Some(customer)),
        [] if is_erased => format!("{shown} was erased, and is no longer managed"),
        [] if is_email => return Ok(None),
        [] => unknown(engine, typed).await?,
        _ => format!(
            "{shown} is ambiguous: {} customers have it. Name one as provider:id:{}",
            customers.len(),
            listed(&find::matches(engine, &customers).await?)
        ),
    }))
}

async fn unknown(engine: &Engine, typed: &str) -> Result<String> {
    let who = Who::parse(engine, typed)?;
    let unknown = format!("no customer is known as {}", text::printable(typed.trim()));
    let Who::Email(email) = who else { return Ok(unknown) };
    let email = email.as_str();
    if email.contains(':') && !email.contains('@') {
        let names: Vec<_> = engine.config.providers.keys().map(String::as_str).collect();
        return Ok(format!("{unknown}; the providers are {}", names.join(", ")));
    }
    // A slip is more often in the domain than before it.
    let clue = email.split_inclusive('@').next().filter(|clue| *clue != "@").unwrap_or(email);
    Ok(match find::search(engine, clue, CANDIDATES).await {
        Ok(near) if !near.customers.is_empty() => {
            format!("{unknown}. Did you mean:{}", listed(&near.customers))
        }
        _ => format!("{unknown}; `custsync find` searches by name, company and phone"),
    })
}

fn listed(candidates: &[Match]) -> String {
    let line = |each: &Match| {
        let known_as = [&each.email, &each.name].into_iter().flatten().chain(&each.records);
        format!("\n  {}", text::printable(&known_as.cloned().collect::<Vec<_>>().join("  ")))
    };
    candidates.iter().map(line).collect()
}
