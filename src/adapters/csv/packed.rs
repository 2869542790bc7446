//! The rows that were read, kept in less memory than their text.
//!
//! As records and holdings, a full list would take ten times as much.

use std::collections::HashMap;

use super::row::{Row, RowStanding};
use super::source::file::MAX_MIB;
use crate::model::{HoldingState, ItemId, Profile, RecordData, RecordId};

/// No cell has it, since Postgres could not store it.
const SEPARATOR: char = '\0';
/// Starts a value that its dictionary had no room for.
const SPELLED_OUT: char = '\u{1}';
const FIRST_CODE: usize = 2;
const MAX_CODES: usize = 2_000;

/// A row's fields, in the order in which they are kept. The products take all the rest.
#[derive(Clone, Copy)]
enum Field {
    Id,
    /// The email up to its `@`. It is empty where the email is the id.
    Mailbox,
    Domain,
    Name,
    Company,
    Phone,
    Until,
    Products,
}

/// Keeps a value that many rows have once, and gives the rows one character for it.
#[derive(Default)]
struct Dictionary {
    values: Vec<String>,
    codes: HashMap<String, char>,
}

impl Dictionary {
    fn encode(&mut self, value: &str) -> String {
        if !self.codes.contains_key(value)
            && self.values.len() < MAX_CODES
            && let Some(code) = char::from_u32((FIRST_CODE + self.values.len()) as u32)
        {
            self.codes.insert(value.to_owned(), code);
            self.values.push(value.to_owned());
        }
        self.codes.get(value).map_or_else(|| format!("{SPELLED_OUT}{value}"), char::to_string)
    }

    fn decode<'a>(&'a self, encoded: &'a str) -> &'a str {
        match encoded.chars().next() {
            None => "",
            Some(SPELLED_OUT) => &encoded[1..],
            Some(code) => &self.values[code as usize - FIRST_CODE],
        }
    }
}

#[derive(Default)]
pub struct Rows {
    text: String,
    domains: Dictionary,
    companies: Dictionary,
    expiries: Dictionary,
    products: Dictionary,
    states: Vec<HoldingState>,
    entries: Vec<Entry>,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub line: u32,
    start: u32,
    end: u32,
    state: u16,
    standing: RowStanding,
}

impl Rows {
    pub fn with_capacity(rows: usize) -> Self {
        // Room that is not written to costs nothing. A block this large is never moved as it
        // grows, and the allocator gives it back to the system when the file changes.
        let text = String::with_capacity((MAX_MIB as usize + 1) << 20);
        Self { text, entries: Vec::with_capacity(rows), ..Self::default() }
    }

    /// The limits on a file keep lines, offsets and states within their types.
    pub fn push(&mut self, line: usize, row: Row) {
        let Row { record: RecordData { id, profile, .. }, products, standing, state, until } = row;
        let start = self.text.len() as u32;
        self.text.push_str(id.as_str());
        let email = profile.email.filter(|email| email != id.as_str());
        let (mailbox, domain) =
            email.as_deref().and_then(|email| email.split_once('@')).unwrap_or_default();
        let details = [
            mailbox.to_owned(),
            self.domains.encode(domain),
            profile.name.unwrap_or_default(),
            self.companies.encode(&profile.company.unwrap_or_default()),
            profile.phone.unwrap_or_default(),
            self.expiries.encode(&until.map(|until| until.to_rfc3339()).unwrap_or_default()),
        ];
        let products = products.iter().map(|product| self.products.encode(product.as_str()));
        for field in details.into_iter().chain(products) {
            self.text.push(SEPARATOR);
            self.text.push_str(&field);
        }
        let state = self.states.iter().position(|each| *each == state).unwrap_or_else(|| {
            self.states.push(state);
            self.states.len() - 1
        });
        let (line, end, state) = (line as u32, self.text.len() as u32, state as u16);
        self.entries.push(Entry { line, start, end, state, standing });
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
        self.field(entry, Field::Id)
    }

    pub fn email(&self, entry: &Entry) -> String {
        let domain = self.domains.decode(self.field(entry, Field::Domain));
        match self.field(entry, Field::Mailbox) {
            "" => self.id(entry).to_owned(),
            mailbox => format!("{mailbox}@{domain}"),
        }
    }

    pub fn products(&self, entry: &Entry) -> impl Iterator<Item = &str> {
        let encoded = self.fields(entry).skip(Field::Products as usize);
        encoded.map(|product| self.products.decode(product))
    }

    pub fn state(&self, entry: &Entry) -> (RowStanding, &HoldingState) {
        (entry.standing, &self.states[usize::from(entry.state)])
    }

    pub fn unpack(&self, entry: &Entry) -> Row {
        let filled = |text: &str| (!text.is_empty()).then(|| text.to_owned());
        let profile = Profile {
            email: Some(self.email(entry)),
            name: filled(self.field(entry, Field::Name)),
            company: filled(self.companies.decode(self.field(entry, Field::Company))),
            phone: filled(self.field(entry, Field::Phone)),
            ..Profile::default()
        };
        let id = RecordId::new(self.id(entry));
        let (standing, state) = self.state(entry);
        Row {
            record: RecordData { id, profile, created_at: None, marker: None },
            products: self.products(entry).map(ItemId::new).collect(),
            standing,
            state: state.clone(),
            until: self.expiries.decode(self.field(entry, Field::Until)).parse().ok(),
        }
    }

    fn field(&self, entry: &Entry, field: Field) -> &str {
        self.fields(entry).nth(field as usize).unwrap_or_default()
    }

    fn fields(&self, entry: &Entry) -> impl Iterator<Item = &str> {
        self.text[entry.start as usize..entry.end as usize].split(SEPARATOR)
    }
}
