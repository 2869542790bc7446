//! What stray quotes can do to the rows around them.

use std::borrow::Cow;

use super::email;
use super::header::Header;
use super::settings::CsvColumn;
use super::source::{Line, Quotes, trim};

/// Follows a quote that opens a note and is not closed. The lines after it may be the note's.
#[derive(Default)]
pub struct OpenNote {
    line: Option<usize>,
}

impl OpenNote {
    /// Call it for each row in turn. Says what is wrong with one that may be part of a note.
    pub fn covers(&mut self, line: &Line<'_>, header: &Header) -> Option<String> {
        let opened = self.line;
        match line.quotes {
            // A name or a product has one line, so its quote is a slip that spoils that line only.
            Quotes::OpenedAt(place) if !header.is_used(place) => {
                self.line = opened.or(Some(line.number))
            }
            Quotes::Odd => self.line = None,
            Quotes::OpenedAt(_) | Quotes::Paired => {}
        }
        opened.map(|opened| {
            format!("it may be part of the cell whose quote at line {opened} is not closed")
        })
    }
}

/// The rows that a valid one would be if the quotes around one of its cells were two slips.
pub struct Swallowed {
    pub place: usize,
    /// Each has an address in the email column.
    pub rows: Vec<Line<'static>>,
}

/// A note's first and last lines do not both make a row, as those between two stray quotes do.
pub fn swallowed(line: &Line<'_>, header: &Header) -> Option<Swallowed> {
    let delimiter = line.delimiter?;
    line.cells.iter().enumerate().find_map(|(place, cell)| {
        let (first, rest) = cell.split_once('\n')?;
        let (middle, last) = rest.rsplit_once('\n').unwrap_or(("", rest));
        let row = |before: &[Cow<'_, str>], text: &str, after: &[Cow<'_, str>]| {
            let inner = text.split(delimiter).map(trim);
            let cells = before
                .iter()
                .map(AsRef::as_ref)
                .chain(inner)
                .chain(after.iter().map(AsRef::as_ref));
            let cells = cells.map(|cell| Cow::Owned(cell.to_owned())).collect();
            let row = Line { number: line.number, cells, ..Line::default() };
            header.cell(&row, CsvColumn::Email).is_some_and(email::is_valid).then_some(row)
        };
        if last.matches(delimiter).count() != place {
            return None;
        }
        let ends =
            [row(&line.cells[..place], first, &[])?, row(&[], last, &line.cells[place + 1..])?];
        let mut rows: Vec<_> = middle.lines().filter_map(|text| row(&[], text, &[])).collect();
        rows.extend(ends);
        let address = |row| header.cell(row, CsvColumn::Email);
        let has_another =
            rows.iter().any(|row| address(row) != header.cell(line, CsvColumn::Email));
        has_another.then_some(Swallowed { place, rows })
    })
}
