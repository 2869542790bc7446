//! The rows that were read, kept in little more memory than their text.
//!
//! As records and holdings, a full list would take ten times as much.

use super::row::{Row, RowStanding};
use super::source::file::MAX_MIB;
use crate::model::{HoldingState, ItemId, Profile, RecordData, RecordId, Time};

/// No cell has it, since Postgres could not store it.
const SEPARATOR: char = '\0';

pub struct Rows {
    /// Each row's id, email, name, company, phone and products. An email that is the id is left empty.
    text: String,
    states: Vec<HoldingState>,
    entries: Vec<Entry>,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub line: u32,
    start: u32,
    end: u32,
    until: Option<Time>,
    state: u16,
    standing: RowStanding,
}

impl Rows {
    pub fn with_capacity(rows: usize) -> Self {
        // Room that is not written to costs nothing. A block this large is never moved as it
        // grows, and the allocator gives it back to the system when the file changes.
        let text = String::with_capacity((MAX_MIB as usize + 1) << 20);
        Self { text, states: Vec::new(), entries: Vec::with_capacity(rows) }
    }

    /// The limits on a file keep lines, offsets and states within their types.
    pub fn push(&mut self, line: usize, row: Row) {
        let Row { record: RecordData { id, profile, .. }, products, standing, state, until } = row;
        let start = self.text.len() as u32;
        self.text.push_str(id.as_str());
        let email = profile.email.filter(|email| email != id.as_str());
        let details =
            [email, profile.name, profile.company, profile.phone].map(Option::unwrap_or_default);
        for field in details.into_iter().chain(products.into_iter().map(|product| product.0)) {
            self.text.push(SEPARATOR);
            self.text.push_str(&field);
        }
        let state = self.states.iter().position(|each| *each == state).unwrap_or_else(|| {
            self.states.push(state);
            self.states.len() - 1
        });
        let (line, end, state) = (line as u32, self.text.len() as u32, state as u16);
        self.entries.push(Entry { line, start, end, until, state, standing });
    }

    /// Puts the rows in order of id, and each person's in order of line.
    pub fn sort(&mut self) {
        let mut entries = std::mem::take(&mut self.entries);
        entries.sort_unstable_by(|a, b| (self.id(a), a.line).cmp(&(self.id(b), b.line)));
        self.entries = entries;
    }

    /// Each person's rows, once sorted.
    pub fn by_person(&self) -> impl Iterator<Item = &[Entry]> {
        let mut rest = &self.entries[..];
        std::iter::from_fn(move || {
            let id = self.id(rest.first()?);
            let count = rest.iter().take_while(|entry| self.id(entry) == id).count();
            rest.split_off(..count)
        })
    }

    /// The rows that have an id, once sorted.
    pub fn of(&self, id: &str) -> &[Entry] {
        let rest = &self.entries[self.entries.partition_point(|entry| self.id(entry) < id)..];
        &rest[..rest.partition_point(|entry| self.id(entry) == id)]
    }

    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    pub fn remove(&mut self, is_unwanted: impl Fn(&str) -> bool) {
        let mut entries = std::mem::take(&mut self.entries);
        entries.retain(|entry| !is_unwanted(self.id(entry)));
        self.entries = entries;
    }

    pub fn id(&self, entry: &Entry) -> &str {
        self.fields(entry).next().unwrap_or_default()
    }

    pub fn email(&self, entry: &Entry) -> &str {
        self.fields(entry)
            .nth(1)
            .filter(|email| !email.is_empty())
            .unwrap_or_else(|| self.id(entry))
    }

    pub fn products(&self, entry: &Entry) -> impl Iterator<Item = &str> {
        self.fields(entry).skip(5)
    }

    pub fn state(&self, entry: &Entry) -> (RowStanding, &HoldingState) {
        (entry.standing, &self.states[usize::from(entry.state)])
    }

    pub fn unpack(&self, entry: &Entry) -> Row {
        let mut details = self.fields(entry).skip(2);
        let mut next = || details.next().filter(|field| !field.is_empty()).map(str::to_owned);
        let (name, company, phone) = (next(), next(), next());
        let email = Some(self.email(entry).to_owned());
        let profile = Profile { email, name, company, phone, ..Profile::default() };
        let id = RecordId::new(self.id(entry));
        let (standing, state) = self.state(entry);
        Row {
            record: RecordData { id, profile, created_at: None, marker: None },
            products: self.products(entry).map(ItemId::new).collect(),
            standing,
            state: state.clone(),
            until: entry.until,
        }
    }

    fn fields(&self, entry: &Entry) -> impl Iterator<Item = &str> {
        self.text[entry.start as usize..entry.end as usize].split(SEPARATOR)
    }
}
