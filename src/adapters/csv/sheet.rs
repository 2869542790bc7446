//! A whole file as people and their holdings, with the doubts that its bad rows cast.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet, HashMap};

use super::header::Header;
use super::row::{BadRow, Row, RowReader};
use super::settings::{CsvColumn, CsvSettings};
use crate::model::{
    EmailKey, HoldingData, HoldingId, HoldingState, ItemId, RecordData, RecordId, text,
};
use crate::provider::{Error, Unreadable};

pub struct Person {
    pub record: RecordData,
    /// In order of id, once the sheet is parsed.
    pub holdings: Vec<HoldingData>,
    first_line: usize,
}

impl Person {
    pub fn holding(&self, id: &HoldingId) -> Option<&HoldingData> {
        self.holdings.binary_search_by(|held| held.id.cmp(id)).ok().map(|at| &self.holdings[at])
    }

    /// Of several rows for one product, keeps the one that lasts longest: no expiry, then an
    /// unknown one, then the latest.
    fn merge_renewals(&mut self) {
        let lasts = |held: &HoldingData| {
            (held.until.is_none(), held.state != HoldingState::unknown(), held.until)
        };
        self.holdings.sort_by(|a, b| a.id.cmp(&b.id).then_with(|| lasts(b).cmp(&lasts(a))));
        self.holdings.dedup_by(|later, kept| later.id == kept.id);
    }
}

/// A doubt is an index into `bad_rows`.
#[derive(Default)]
pub struct Sheet {
    pub has_products: bool,
    has_expiries: bool,
    ignored_columns: Vec<String>,
    pub bad_rows: Vec<Unreadable>,
    people: BTreeMap<RecordId, Person>,
    doubts: HashMap<RecordId, usize>,
    /// The emails, names and ids that bad rows mention.
    clues: HashMap<String, usize>,
    /// A bad row that does not say whose it is, and so may be that of anyone who is missing.
    open_doubt: Option<usize>,
}

impl Sheet {
    /// The error completes a sentence about the file.
    pub fn parse(text: &str, settings: &CsvSettings) -> Result<Self, String> {
        let (header, rows) = Header::find(text, &settings.keys.columns)?;
        let reader = RowReader::new(&header, rows.clone(), settings)?;
        let mut sheet = Self {
            has_products: header.place(CsvColumn::Product).is_some(),
            has_expiries: header.place(CsvColumn::Expires).is_some(),
            ignored_columns: header.ignored.values().cloned().collect(),
            ..Self::default()
        };
        let mut clues = HashMap::new();
        let mut shared_ids = Vec::new();
        for line in rows {
            if header.is_repeated_by(&line, &settings.keys.columns)? {
                continue;
            }
            match reader.read(&line) {
                Ok(row) => shared_ids.extend(sheet.add(row, line.number)),
                Err(bad) => {
                    let BadRow { problem, owner, undated, clues: its_clues } = *bad;
                    let doubt = sheet.doubt(line.number, &problem, owner);
                    match undated {
                        Some(row) => shared_ids.extend(sheet.add(row, line.number)),
                        None => clues.extend(its_clues.into_iter().map(|clue| (clue, doubt))),
                    }
                }
            }
        }
        // Whichever row came first, the id's email must not flip between two people.
        shared_ids.iter().for_each(|id| drop(sheet.people.remove(id)));
        sheet.people.values_mut().for_each(Person::merge_renewals);
        sheet.doubt_expiries(&clues);
        sheet.clues = clues;
        Ok(sheet)
    }

    pub fn people(&self) -> impl Iterator<Item = &Person> {
        self.people.values()
    }

    pub fn products(&self) -> BTreeSet<&ItemId> {
        self.people().flat_map(|person| &person.holdings).flat_map(|held| &held.items).collect()
    }

    /// Says what a person could not otherwise see was overlooked.
    pub fn summary(&self) -> String {
        let some = |texts: Vec<&str>| {
            let more = if texts.len() > 10 { ", ..." } else { "" };
            let quoted: Vec<_> = texts.iter().take(10).map(|text| format!("\"{text}\"")).collect();
            quoted.join(", ") + more
        };
        let products: Vec<_> = self.products().into_iter().map(ItemId::as_str).collect();
        let ignored = self.ignored_columns.iter().map(String::as_str).collect();
        let parts = [
            Some(text::count(self.people.len(), "customer")),
            (!products.is_empty()).then(|| format!("products {}", some(products))),
            (!self.has_expiries).then(|| "no expiry column, so access does not end".to_owned()),
            (!self.ignored_columns.is_empty())
                .then(|| format!("columns not used: {}", some(ignored))),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
    }

    /// A bad row that has this email, and so may give its owner something.
    pub fn bad_row_with(&self, email: &EmailKey) -> Option<&Unreadable> {
        self.clues.get(email.as_str()).map(|doubt| &self.bad_rows[*doubt])
    }

    /// The person, or `None` if they are surely gone. A `known` holding they lack is surely gone.
    pub fn confirm(&self, id: &RecordId, known: &[HoldingId]) -> Result<Option<&Person>, Error> {
        let person = self.people.get(id);
        let is_whole =
            person.is_some_and(|person| known.iter().all(|id| person.holding(id).is_some()));
        match self.doubts.get(id).copied().or(self.open_doubt.filter(|_| !is_whole)) {
            Some(doubt) => Err(Error::Unreadable(self.bad_rows[doubt].reason.clone())),
            None => Ok(person),
        }
    }

    /// Gives back the row's id if another person has it too.
    fn add(&mut self, Row { record, holding }: Row, line: usize) -> Option<RecordId> {
        let person = match self.people.entry(record.id.clone()) {
            Entry::Vacant(place) => {
                place.insert(Person { record, holdings: Vec::with_capacity(1), first_line: line })
            }
            Entry::Occupied(found)
                if found.get().record.profile.email_key() != record.profile.email_key() =>
            {
                let first = found.get().first_line;
                let problem = format!("line {first} has the same id with another email");
                self.doubt(line, &problem, None);
                return Some(record.id);
            }
            Entry::Occupied(found) => {
                let person = found.into_mut();
                merge_details(&mut person.record, record);
                person
            }
        };
        person.holdings.push(holding);
        None
    }

    fn doubt(&mut self, line: usize, problem: &str, owner: Option<RecordId>) -> usize {
        let doubt = self.bad_rows.len();
        let mut reason = format!("line {line}: {problem}");
        match owner {
            Some(owner) => drop(self.doubts.entry(owner).or_insert(doubt)),
            None => {
                self.open_doubt.get_or_insert(doubt);
                reason.push_str(" (until it is fixed, nobody who left the list loses access)");
            }
        }
        self.bad_rows.push(Unreadable { reason });
        doubt
    }

    /// A bad row may be the renewal of a good one, whose expiry then proves nothing.
    fn doubt_expiries(&mut self, clues: &HashMap<String, usize>) {
        if self.bad_rows.is_empty() {
            return;
        }
        for (id, person) in &mut self.people {
            let profile = &person.record.profile;
            let names = [&profile.email, &profile.name].into_iter().flatten();
            let Some(&doubt) = names
                .map(|name| text::fold(name))
                .chain([id.to_string()])
                .find_map(|clue| clues.get(&clue))
            else {
                continue;
            };
            self.doubts.entry(id.clone()).or_insert(doubt);
            for holding in person.holdings.iter_mut().filter(|holding| holding.until.is_some()) {
                (holding.state, holding.until) = (HoldingState::unknown(), None);
            }
        }
    }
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
