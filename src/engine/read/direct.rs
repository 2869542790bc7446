//! Direct reads, turned into something to store.

use super::intake::Intake;
use crate::engine::{Account, Engine};
use crate::model::{EmailKey, HoldingId, RecordId, Time};
use crate::provider::{Error, Reading, Result, Search, Subject, Urgency};
use crate::store::{holdings, records};

pub(in crate::engine) struct Reader<'a> {
    pub engine: &'a Engine,
    pub account: &'a Account,
    pub urgency: Urgency,
}

/// A record that the vendor says does not exist. Only a finished listing may act on that.
pub(in crate::engine) struct Absent {
    pub at: Time,
}

pub(in crate::engine) type Found = std::result::Result<Intake, Absent>;

pub(in crate::engine) struct HoldingRead {
    pub found: Found,
    /// When it is next billed, or ends.
    pub turns_at: Option<Time>,
    pub may_earn: bool,
    /// What could not be read of it.
    pub flaw: Option<String>,
}

impl Reader<'_> {
    pub async fn profile(&self, id: &RecordId) -> Result<Found> {
        let (reading, at) = self.read(&Subject::Profile(id.clone())).await?;
        Ok(reading.map(|reading| intake(reading, at)).ok_or(Absent { at }))
    }

    /// The record and all its holdings. A stored one that two replies leave out is gone.
    pub async fn record(&self, id: &RecordId) -> Result<Found> {
        let account = self.account;
        let stored =
            holdings::of_record(&mut *self.engine.store.conn().await?, account.id, id).await?;
        let stored = stored.into_iter();
        let known: Vec<_> =
            stored.filter(|(_, items)| account.scope.matches(items)).map(|(id, _)| id).collect();
        let subject =
            Subject::Record { id: id.clone(), known: known.clone(), items: account.mapped.clone() };
        // A read is several requests, and the key may open another account after the first. A
        // second read then finds either no record or the truth.
        let (mut gone, mut is_second) = (known, false);
        loop {
            let (reading, at) = self.read(&subject).await?;
            let Some(reading) = reading else { return Ok(Err(Absent { at })) };
            if let Some(row) = reading.unreadable.first() {
                return Err(Error::Unreadable(row.reason.clone()));
            }
            gone.retain(|id| reading.holdings.iter().all(|holding| holding.id != *id));
            if gone.is_empty() || is_second {
                let mut intake = intake(reading, at);
                gone.into_iter().for_each(|id| intake.add_gone(id, at));
                return Ok(Ok(intake));
            }
            is_second = true;
        }
    }

    /// `None` if the vendor never had it.
    pub async fn holding(&self, id: &HoldingId) -> Result<Option<HoldingRead>> {
        let (reading, at) = self.read(&Subject::Holding(id.clone())).await?;
        if let Some(mut reading) = reading {
            let turns_at = reading.holdings.first().and_then(|held| held.until.or(held.renews_at));
            let flaw = reading.unreadable.pop().map(|row| row.reason);
            let active = &self.account.config.policy.active_states;
            let may_earn = reading.holdings.iter().any(|held| {
                (flaw.is_some() || active.contains(held.state.as_str()))
                    && held.until.is_none_or(|until| until > at)
                    && self.account.mapped.matches(&held.items)
            });
            let found = Ok(intake(reading, at));
            return Ok(Some(HoldingRead { found, turns_at, may_earn, flaw }));
        }
        // A wrong key says the same, so it is gone only if its record is still there.
        let mut conn = self.engine.store.conn().await?;
        let known = holdings::known(&mut conn, self.account.id, &[id.as_str()]).await?.pop();
        drop(conn);
        let found = match known {
            Some((_, known)) if known.state.is_gone() => Ok(Intake::default()),
            Some((_, known)) => self.record(&known.record_id).await?,
            None => return Ok(None),
        };
        Ok(Some(HoldingRead { found, turns_at: None, may_earn: false, flaw: None }))
    }

    /// The records that match, other than the `known`, with their holdings. Also returns their ids.
    pub async fn search(
        &self,
        mut search: Search,
        known: &[&RecordId],
    ) -> Result<(Intake, Vec<RecordId>)> {
        let spellings = search.emails.iter().flat_map(|email| EmailKey::spellings(email));
        search.emails.extend(spellings.collect::<Vec<_>>());
        search.emails.sort_unstable();
        search.emails.dedup();
        if search.emails.is_empty() && search.marker.is_none() {
            return Ok(Default::default());
        }
        let at = self.engine.store.now();
        let mut found = self.account.client.find(&search, self.urgency).await?;
        if let Some(row) = found.unreadable.pop() {
            return Err(Error::Unreadable(row.reason));
        }
        found.records.retain(|record| !known.contains(&&record.id));
        let ids: Vec<_> = found.records.iter().map(|record| record.id.clone()).collect();
        let mut intake = intake(found, at);
        for id in &ids {
            intake.merge(self.record(id).await?.unwrap_or_default());
        }
        Ok((intake, ids))
    }

    /// Fails if none of a few records that we know is there, as when the key opens another account.
    ///
    /// Those that we knew `before` the write in question are asked for if there are any, since a later
    /// one may have been made in the other account.
    pub async fn require_our_account(&self, before: Time) -> Result<()> {
        let (mut scan, now) = (self.engine.store.scan().await?, self.engine.store.now());
        let mut sample = records::sample(&mut scan, self.account.id, before, now).await?;
        if sample.is_empty() {
            sample = records::sample(&mut scan, self.account.id, now, now).await?;
        }
        drop(scan);
        for id in &sample {
            if self.profile(id).await?.is_ok() {
                return Ok(());
            }
        }
        let why = "records that we know are not found, so the key may open another account";
        if sample.is_empty() { Ok(()) } else { Err(Error::NoRecord(why.to_owned())) }
    }

    /// Whether the search finds a known record under other capitals. Fails if none can be tried.
    pub async fn try_other_capitals(&self) -> Result<bool> {
        let (mut scan, now) = (self.engine.store.scan().await?, self.engine.store.now());
        let sample = records::sample(&mut scan, self.account.id, now, now).await?;
        drop(scan);
        for id in sample {
            let reading = self.read(&Subject::Profile(id.clone())).await?.0.unwrap_or_default();
            let emails = reading.records.into_iter().filter_map(|record| record.profile.email);
            let Some(email) = emails.filter_map(|email| other_capitals(&email)).next() else {
                continue;
            };
            let search = Search { emails: vec![email], verbatim: true, ..Search::default() };
            let found = self.account.client.find(&search, self.urgency).await?;
            return Ok(found.records.iter().any(|record| record.id == id));
        }
        Err(Error::NoRecord("no known record has an email to search for".to_owned()))
    }

    async fn read(&self, subject: &Subject) -> Result<(Option<Reading>, Time)> {
        let at = self.engine.store.now();
        Ok((self.account.client.read(subject, self.urgency).await?, at))
    }
}

fn other_capitals(email: &str) -> Option<String> {
    [email.to_ascii_uppercase(), email.to_ascii_lowercase()]
        .into_iter()
        .find(|other| other != email)
}

fn intake(reading: Reading, at: Time) -> Intake {
    let mut intake = Intake::default();
    intake.add(reading, at);
    intake
}

/// A read needs the database too, and is tried again like one whose vendor was away.
impl From<sqlx::Error> for Error {
    fn from(error: sqlx::Error) -> Self {
        Self::Unavailable(format!("database: {error}"))
    }
}
