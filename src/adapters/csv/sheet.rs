//! A whole file as people and their holdings, with the doubts that its bad rows cast.

use std::cmp::Reverse;
use std::collections::HashSet;

use chrono::Utc;

use super::doubts::{Doubt, Doubts, hash};
use super::layout::Outline;
use super::packed::{Entry, Rows};
use super::row::{Row, RowStanding};
use crate::model::{
    EmailKey, HoldingData, HoldingId, HoldingState, ItemId, RecordData, RecordId, Time, text,
};
use crate::provider::{Error, Unreadable};

pub struct Person {
    pub record: RecordData,
    /// In order of id.
    pub holdings: Vec<HoldingData>,
}

pub struct Sheet {
    pub outline: Outline,
    pub rows: Rows,
    doubts: Doubts,
    /// One for each person, in order of hash.
    by_email: Vec<EmailSlot>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct EmailSlot {
    hash: u32,
    first_row: u32,
}

/// Of several rows for one product, the greatest counts.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Worth {
    Ended,
    Expired(Time),
    Undecided,
    Until(Time),
    Unknown,
    ForEver,
}

impl Sheet {
    pub fn new(outline: Outline, mut rows: Rows, mut doubts: Doubts) -> Self {
        rows.sort();
        // Whichever row came first, an id's email must not flip between two people.
        let mut shared_ids = HashSet::new();
        for entries in rows.by_person().filter(|entries| entries.len() > 1) {
            let key = |entry| EmailKey::new(&rows.email(entry));
            let first = &entries[0];
            for other in entries.iter().filter(|other| key(other) != key(first)) {
                let problem = format!("line {} has the same id with another email", first.line);
                doubts.add_bad_row(other.line as usize, problem, None, &[]);
                shared_ids.insert(rows.id(first).to_owned());
            }
        }
        rows.remove(|id| shared_ids.contains(id));
        doubts.sort();

        let (mut by_email, mut first_row) = (Vec::with_capacity(rows.entries().len()), 0);
        for entries in rows.by_person() {
            by_email.push(EmailSlot {
                hash: hash(&text::fold(&rows.email(&entries[0]))) as u32,
                first_row,
            });
            first_row += entries.len() as u32;
        }
        by_email.sort_unstable();
        Self { outline, rows, doubts, by_email }
    }

    pub fn person_count(&self) -> usize {
        self.by_email.len()
    }

    pub fn people(&self) -> impl Iterator<Item = Person> {
        self.rows.by_person().filter_map(|entries| self.person(entries))
    }

    pub fn with_email(&self, email: &EmailKey) -> Vec<Person> {
        let wanted = hash(email.as_str()) as u32;
        let from = self.by_email.partition_point(|slot| slot.hash < wanted);
        let slots = self.by_email[from..].iter().take_while(|slot| slot.hash == wanted);
        let ids = slots.map(|slot| self.rows.id(&self.rows.entries()[slot.first_row as usize]));
        let people = ids.filter_map(|id| self.person(self.rows.of(id)));
        people.filter(|person| person.record.profile.email_key().as_ref() == Some(email)).collect()
    }

    pub fn bad_rows(&self) -> impl Iterator<Item = Unreadable> {
        self.doubts.bad_rows()
    }

    /// A bad row that has this email, and so may give its owner something.
    pub fn bad_row_with(&self, email: &EmailKey) -> Option<Unreadable> {
        self.doubts.by_clue(email.as_str()).map(|doubt| self.doubts.explain(doubt))
    }

    /// The person, or `None` if they are surely gone. A `known` holding they lack is surely gone.
    pub fn confirm(&self, id: &RecordId, known: &[HoldingId]) -> Result<Option<Person>, Error> {
        let person = self.person(self.rows.of(id.as_str()));
        let is_whole = person.as_ref().is_some_and(|person| {
            known.iter().all(|id| person.holdings.binary_search_by(|held| held.id.cmp(id)).is_ok())
        });
        let doubt = self.doubts.by_owner(id);
        let doubt = doubt.or_else(|| self.mentioning(&person.as_ref()?.record));
        match doubt.or_else(|| self.doubts.on_absence(id).filter(|_| !is_whole)) {
            Some(doubt) => Err(Error::Unreadable(self.doubts.explain(doubt).reason)),
            None => Ok(person),
        }
    }

    fn person(&self, entries: &[Entry]) -> Option<Person> {
        let (mut record, mut held, now) = (None::<RecordData>, Vec::new(), Utc::now());
        for row in entries.iter().map(|entry| self.rows.unpack(entry)) {
            let products = row
                .products
                .iter()
                .map(ItemId::as_str)
                .chain(row.products.is_empty().then_some(""));
            held.extend(products.map(|product| (worth(&row, now), holding_of(&row, product, now))));
            match &mut record {
                Some(kept) => merge_details(kept, row.record),
                None => record = Some(row.record),
            }
        }
        let record = record?;
        held.sort_by(|(a_worth, a), (b_worth, b)| {
            (&a.id, Reverse(a_worth), a.state.as_str()).cmp(&(
                &b.id,
                Reverse(b_worth),
                b.state.as_str(),
            ))
        });
        held.dedup_by(|(_, later), (_, kept)| later.id == kept.id);
        // A bad row may be the renewal of a good one, whose end then proves nothing.
        if self.mentioning(&record).is_some() {
            for (_, holding) in held.iter_mut().filter(|(worth, _)| *worth != Worth::ForEver) {
                (holding.state, holding.until) = (HoldingState::unknown(), None);
            }
        }
        Some(Person { record, holdings: held.into_iter().map(|(_, holding)| holding).collect() })
    }

    /// A bad row that has the person's email, name or id.
    fn mentioning(&self, record: &RecordData) -> Option<Doubt> {
        if !self.doubts.has_clues() {
            return None;
        }
        let names = [&record.profile.email, &record.profile.name].into_iter().flatten();
        let mut clues = names.map(|name| text::fold(name)).chain([record.id.to_string()]);
        clues.find_map(|clue| self.doubts.by_clue(&clue))
    }
}

fn worth(row: &Row, now: Time) -> Worth {
    match (row.standing, row.until) {
        (RowStanding::Ended, _) => Worth::Ended,
        (RowStanding::Unknown, _) => Worth::Unknown,
        (_, Some(until)) if until <= now => Worth::Expired(until),
        (RowStanding::Undecided, _) => Worth::Undecided,
        (RowStanding::Earns, Some(until)) => Worth::Until(until),
        (RowStanding::Earns, None) => Worth::ForEver,
    }
}

fn holding_of(row: &Row, product: &str, now: Time) -> HoldingData {
    // An undecided state changes nothing, so it would outlast the row's expiry.
    let has_run_out =
        row.standing == RowStanding::Undecided && matches!(worth(row, now), Worth::Expired(_));
    let state = if has_run_out { HoldingState::new("expired") } else { row.state.clone() };
    HoldingData { state, until: row.until, ..holding(&row.record.id, product) }
}

/// `product` is empty for a row that has none.
pub fn holding(record: &RecordId, product: &str) -> HoldingData {
    HoldingData {
        id: holding_id(record, product),
        record: record.clone(),
        items: (!product.is_empty()).then(|| ItemId::new(product)).into_iter().collect(),
        state: HoldingState::unknown(),
        until: None,
        renews_at: None,
        payment: Default::default(),
    }
}

/// Made of the person and the product only, so that it survives sorting and a new expiry.
pub fn holding_id(record: &RecordId, product: &str) -> HoldingId {
    HoldingId::new(format!("{record}/{}", product.replace('%', "%25").replace('/', "%2F")))
}

pub fn holder(holding: &HoldingId) -> RecordId {
    RecordId::new(holding.as_str().rsplit_once('/').map_or("", |(record, _)| record))
}

/// Where a person's rows differ, the fullest value is kept, so that sorting the file changes nothing.
fn merge_details(kept: &mut RecordData, other: RecordData) {
    let (kept, other) = (&mut kept.profile, other.profile);
    for (kept, other) in [
        (&mut kept.email, other.email),
        (&mut kept.name, other.name),
        (&mut kept.company, other.company),
        (&mut kept.phone, other.phone),
    ] {
        *kept = [kept.take(), other]
            .into_iter()
            .flatten()
            .max_by(|a, b| (a.len(), a).cmp(&(b.len(), b)));
    }
}
