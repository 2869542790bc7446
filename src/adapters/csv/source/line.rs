//! One row of cells, and what its text showed about how far they can be trusted.

use std::borrow::Cow;

use crate::adapters::csv::email;

/// As many as a spreadsheet can have.
pub const MAX_COLUMNS: usize = 16_384;

#[derive(Debug, Default)]
pub struct Line<'a> {
    /// Counted from 1. A row with a line break in a cell has the number of its first line.
    pub number: usize,
    /// Trimmed.
    pub cells: Vec<Cow<'a, str>>,
    /// `None` in a workbook, where a cell cannot slip out of its column.
    pub delimiter: Option<char>,
    /// Why the cells cannot be trusted to be in their columns.
    pub flaw: Option<&'static str>,
    pub quotes: Quotes,
    /// The first cell with a space before it, as a comma in a sentence leaves.
    pub first_spaced: Option<usize>,
    /// Whether the file ends here, with no line end.
    pub unended: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Quotes {
    #[default]
    Paired,
    /// A cell opens with a quote that nothing closes, so it may go on in the next lines.
    OpenedAt(usize),
    /// An unpaired quote stands elsewhere. It may close a cell of an earlier line.
    Odd,
}

impl Line<'_> {
    /// Empty where the row has no such cell.
    pub fn at(&self, place: usize) -> &str {
        self.cells.get(place).map_or("", AsRef::as_ref)
    }

    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(AsRef::as_ref).filter(|cell: &&str| !cell.is_empty())
    }

    pub fn into_owned(self) -> Line<'static> {
        let Self { number, cells, delimiter, flaw, quotes, first_spaced, unended } = self;
        let cells = cells.into_iter().map(|cell| Cow::Owned(cell.into_owned())).collect();
        Line { number, cells, delimiter, flaw, quotes, first_spaced, unended }
    }

    pub(super) fn is_blank_or_comment(&self) -> bool {
        // A row with a `#` put before it is no comment: its person may not be meant to go.
        let is_row =
            || self.filled().any(|cell| email::is_valid(cell.trim_start_matches(['#', ' '])));
        let is_comment = |first: &str| first.starts_with("# ") && !is_row();
        self.filled().next().is_none_or(is_comment)
    }
}

pub fn trim(cell: &str) -> &str {
    cell.trim_matches(is_blank)
}

/// Spaces, and the invisible marks that pasted text brings along.
pub(super) fn is_blank(c: char) -> bool {
    c.is_whitespace()
        || matches!(c, '\0' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}')
}
