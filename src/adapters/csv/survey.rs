//! What a first pass over the rows shows, since some cells can only be judged beside the others.

use std::collections::{BTreeMap, BTreeSet};

use super::date::Expiries;
use super::expiry::Dates;
use super::header::Header;
use super::settings::{CsvColumn, CsvKeys};
use super::source::Line;
use super::{email, status};
use crate::model::text;

const MAX_ROWS: usize = 250_000;
/// A column of statuses has a few short values. These bound what is kept of any other.
const MAX_DISTINCT: usize = 64;
const MAX_VALUE_BYTES: usize = 80;

pub struct Survey<'a> {
    pub rows: usize,
    pub has_expiry_cells: bool,
    pub expiries: Expiries<'a>,
    /// For each of the header's other email columns, the first line at which it has another address.
    pub other_emails: BTreeMap<usize, usize>,
    header: &'a Header,
    seeks_expiry: bool,
    widths: BTreeMap<usize, usize>,
    columns: Vec<Values>,
}

/// What a column that is not used, or that holds a status, has in it.
#[derive(Default, Clone)]
pub struct Values {
    pub filled: usize,
    /// Some cell has a digit, and is no plain 1 or 0.
    pub has_numbers: bool,
    pub dates: Dates,
    distinct: BTreeSet<String>,
}

impl<'a> Survey<'a> {
    pub fn new(header: &'a Header, keys: &'a CsvKeys) -> Self {
        Self {
            rows: 0,
            has_expiry_cells: false,
            expiries: Expiries::new(keys.date_format.as_deref(), keys.timezone),
            other_emails: BTreeMap::new(),
            header,
            seeks_expiry: !keys.columns.contains_key(&CsvColumn::Expires),
            widths: BTreeMap::from([(header.width(), 1)]),
            columns: vec![Values::default(); header.width()],
        }
    }

    /// The error completes a sentence about the file.
    pub fn observe(&mut self, line: &Line<'_>) -> Result<(), String> {
        if self.rows == MAX_ROWS {
            return Err(format!("is over the limit of {MAX_ROWS} rows"));
        }
        self.rows += 1;
        *self.widths.entry(line.cells.len()).or_insert(0) += 1;
        let header = self.header;
        if let Some(cell) = header.cell(line, CsvColumn::Expires) {
            self.has_expiry_cells = true;
            self.expiries.observe(cell);
        }
        // A repeated header or a totals row says nothing of its columns.
        if !line.filled().any(|cell| cell.contains('@')) {
            return Ok(());
        }
        let own = header.cell(line, CsvColumn::Email).unwrap_or_default();
        for &place in &header.other_emails {
            if email::is_valid(line.at(place)) && text::fold(line.at(place)) != text::fold(own) {
                self.other_emails.entry(place).or_insert(line.number);
            }
        }
        let status = header.place(CsvColumn::Status);
        for (place, (cell, values)) in line.cells.iter().zip(&mut self.columns).enumerate() {
            if !cell.is_empty() && (!header.is_used(place) || Some(place) == status) {
                values.observe(cell, self.seeks_expiry);
            }
        }
        Ok(())
    }

    pub fn values(&self, place: usize) -> &Values {
        &self.columns[place]
    }

    /// How many cells most rows have. Some programs add or drop empty ones at the end.
    pub fn usual_width(&self) -> usize {
        let header = self.header.width();
        let commonest = self.widths.iter().max_by_key(|&(width, rows)| (rows, *width == header));
        commonest.map_or(header, |(width, _)| *width)
    }
}

impl Values {
    fn observe(&mut self, cell: &str, seeks_expiry: bool) {
        self.filled += 1;
        let has_digit = cell.contains(char::is_numeric);
        self.has_numbers = self.has_numbers || has_digit && status::yes_or_no(cell).is_none();
        if seeks_expiry {
            self.dates.observe(cell);
        }
        // Half the room is kept for plain words, so that numbers and dates cannot crowd them out.
        let room = if has_digit { MAX_DISTINCT / 2 } else { MAX_DISTINCT };
        let fits = cell.len() <= MAX_VALUE_BYTES && self.distinct.len() < room;
        if fits && !self.distinct.contains(cell) {
            self.distinct.insert(cell.to_owned());
        }
    }

    /// The first of the different values.
    pub fn distinct(&self) -> impl Iterator<Item = &str> {
        self.distinct.iter().map(String::as_str)
    }
}
