//! Splits text into rows and cells.
//!
//! The csv crate lets a stray quote swallow the rows after it, and people who vanish from the
//! list lose their access. Here a stray quote spoils its own line only.

use std::borrow::Cow;

use super::cell::is_email;

/// As many as a spreadsheet can have.
const MAX_COLUMNS: usize = 16_384;
const UNCLOSED_QUOTE: &str = "a quote in it is not closed";
pub const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];

#[derive(Debug)]
pub struct Line<'a> {
    /// Counted from 1. A row with a line break in a cell has the number of its first line.
    pub number: usize,
    /// Trimmed.
    pub cells: Vec<Cow<'a, str>>,
    /// Why the cells cannot be trusted to be in their columns.
    pub flaw: Option<&'static str>,
    /// Whether the file ends here, with no line end.
    pub unended: bool,
}

impl Line<'_> {
    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells.iter().map(AsRef::as_ref).filter(|cell: &&str| !cell.is_empty())
    }

    fn is_blank_or_comment(&self) -> bool {
        // A row with a `#` put before it is no comment: its person may not be meant to go.
        let is_row = || self.filled().any(|cell| is_email(cell.trim_start_matches(['#', ' '])));
        let is_comment = |first: &str| first.starts_with("# ") && !is_row();
        self.filled().next().is_none_or(is_comment)
    }
}

/// The rows that have anything in them.
#[derive(Debug, Clone)]
pub struct Grid<'a> {
    rest: &'a str,
    number: usize,
    delimiter: char,
}

impl<'a> Grid<'a> {
    /// Each way to read the text: the one that its `sep=` line names, or one for each delimiter.
    pub fn readings(text: &'a str) -> Vec<Self> {
        let (first, rest) = text.split_once('\n').unwrap_or((text, ""));
        let first = first.trim_start_matches('"').to_ascii_lowercase();
        match first.strip_prefix("sep=").and_then(|named| named.chars().next()) {
            Some(delimiter) if delimiter != '"' => vec![Self { rest, number: 2, delimiter }],
            _ => DELIMITERS.map(|delimiter| Self { rest: text, number: 1, delimiter }).into(),
        }
    }

    fn line(&mut self) -> Line<'a> {
        let mut line = Line { number: self.number, cells: Vec::new(), flaw: None, unended: false };
        loop {
            let cell = self.cell(&mut line.flaw);
            if line.cells.len() < MAX_COLUMNS {
                line.cells.push(cell);
            } else {
                line.flaw = Some("it is over the limit of 16,384 columns");
            }
            match self.rest.strip_prefix(self.delimiter) {
                Some(rest) => self.rest = rest,
                None => break,
            }
        }
        if self.hides_a_row(&line) {
            line.flaw = Some(UNCLOSED_QUOTE);
        }
        line.unended = self.rest.is_empty();
        self.rest = self.rest.strip_prefix('\n').unwrap_or(self.rest);
        self.number += 1;
        line
    }

    /// Leaves `rest` at the delimiter or line end that follows.
    fn cell(&mut self, flaw: &mut Option<&'static str>) -> Cow<'a, str> {
        let start = self.skip_spaces(self.rest);
        // `="007"` is how an export keeps a spreadsheet from taking text for a number.
        if let Some(opened) = start.strip_prefix('"').or_else(|| start.strip_prefix("=\"")) {
            match split_at_closing_quote(opened)
                .map(|(inside, after)| (inside, self.skip_spaces(after)))
            {
                Some((inside, after)) if self.ends_cell(after) && !self.holds_rows(inside) => {
                    self.number += inside.matches('\n').count();
                    self.rest = after;
                    return unquote(trim(inside));
                }
                // Quotes that are part of the text, as in `"Bud" Lee`.
                Some((inside, _)) if !inside.contains(['\n', self.delimiter]) => {}
                _ => *flaw = Some(UNCLOSED_QUOTE),
            }
        }
        let (cell, rest) =
            start.split_at(start.find(['\n', self.delimiter]).unwrap_or(start.len()));
        self.rest = rest;
        Cow::Borrowed(trim(cell))
    }

    fn skip_spaces(&self, text: &'a str) -> &'a str {
        text.trim_start_matches(|c| c != self.delimiter && c != '\n' && is_blank(c))
    }

    fn ends_cell(&self, after: &str) -> bool {
        after.is_empty() || after.starts_with(['\n', self.delimiter])
    }

    /// Two stray quotes can pair up around other people's rows, which a note does not look like.
    fn holds_rows(&self, inside: &str) -> bool {
        inside.lines().skip(1).any(|line| self.is_row(line))
    }

    /// Stray quotes in one column of two rows make one row of the right width, with a row inside.
    fn hides_a_row(&self, line: &Line<'_>) -> bool {
        line.filled().any(|cell| {
            cell.split_once('\n').is_some_and(|(first, _)| self.is_row(first))
                && cell.split(self.delimiter).count() == line.cells.len()
        })
    }

    fn is_row(&self, line: &str) -> bool {
        let is_address = |cell: &str| cell.contains('@') && !cell.trim().contains(' ');
        line.contains(self.delimiter) && line.split(self.delimiter).any(is_address)
    }
}

impl<'a> Iterator for Grid<'a> {
    type Item = Line<'a>;

    fn next(&mut self) -> Option<Line<'a>> {
        while !self.rest.is_empty() {
            let line = self.line();
            if !line.is_blank_or_comment() {
                return Some(line);
            }
        }
        None
    }
}

fn split_at_closing_quote(opened: &str) -> Option<(&str, &str)> {
    let mut from = 0;
    loop {
        let at = from + opened[from..].find('"')?;
        if !opened[at + 1..].starts_with('"') {
            return Some((&opened[..at], &opened[at + 1..]));
        }
        from = at + 2;
    }
}

fn unquote(inside: &str) -> Cow<'_, str> {
    if !inside.contains('"') {
        return Cow::Borrowed(inside);
    }
    let text = inside.replace("\"\"", "\"");
    let kept_as_text = text.strip_prefix("=\"").and_then(|rest| rest.strip_suffix('"'));
    Cow::Owned(kept_as_text.map(str::to_owned).unwrap_or(text))
}

fn trim(cell: &str) -> &str {
    cell.trim_matches(is_blank)
}

/// Spaces, and the invisible marks that pasted text brings along.
fn is_blank(c: char) -> bool {
    c.is_whitespace()
        || matches!(c, '\0' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}' | '\u{feff}')
}
