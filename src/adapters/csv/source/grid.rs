//! Splits text into rows and cells.
//!
//! Valid CSV is read as CSV. The csv crate also lets an unclosed quote swallow the rows after it,
//! and people who vanish from the list lose their access. Here such a row ends with its line.

use std::borrow::Cow;

use super::Visit;
use super::decode::Text;
use super::line::{Line, MAX_COLUMNS, Quotes, is_blank, trim};

pub const DELIMITERS: [char; 4] = [',', ';', '\t', '|'];
/// How far the closing quote is looked for. It is far beyond Excel's longest cell.
const MAX_QUOTED_BYTES: usize = 4 << 20;
const UNCLOSED_QUOTE: &str = "a quote in it is not closed";

#[derive(Debug, Clone, Copy)]
pub struct Dialect {
    delimiter: char,
    has_sep_line: bool,
}

impl Dialect {
    /// The one that the text's `sep=` line names, or one for each delimiter.
    pub(super) fn possible(mut text: Text<'_>) -> Result<Vec<Self>, String> {
        let mut start = String::new();
        text.fill(&mut start, 1)?;
        let first = start.lines().next().unwrap_or_default().trim_start_matches('"');
        let first = first.chars().take(5).collect::<String>().to_ascii_lowercase();
        Ok(match first.strip_prefix("sep=").and_then(|named| named.chars().next()) {
            Some(delimiter) if delimiter != '"' => vec![Self { delimiter, has_sep_line: true }],
            _ => DELIMITERS.map(|delimiter| Self { delimiter, has_sep_line: false }).into(),
        })
    }
}

/// Holds only a piece of the text at a time, and reads on where a quoted cell runs past its end.
pub(super) fn scan(mut text: Text<'_>, dialect: Dialect, visit: Visit<'_>) -> Result<(), String> {
    let (mut buffer, mut number) = (String::new(), 1);
    if dialect.has_sep_line {
        text.fill(&mut buffer, 1)?;
        buffer.drain(..buffer.find('\n').map_or(buffer.len(), |end| end + 1));
        number = 2;
    }
    loop {
        let wanted = (2 * buffer.len() + 1).min(MAX_QUOTED_BYTES);
        text.fill(&mut buffer, wanted)?;
        let mut cursor = Cursor { rest: &buffer, number, delimiter: dialect.delimiter };
        let mut left = buffer.len();
        while left > 0 {
            let (line, ran_out) = cursor.line();
            if ran_out && !text.is_ended() && left < MAX_QUOTED_BYTES {
                break;
            }
            (left, number) = (cursor.rest.len(), cursor.number);
            if visit(line)?.is_break() {
                return Ok(());
            }
        }
        if text.is_ended() {
            return Ok(());
        }
        buffer.drain(..buffer.len() - left);
    }
}

struct Cursor<'a> {
    rest: &'a str,
    number: usize,
    delimiter: char,
}

/// What came of the quote that a cell starts with.
#[derive(PartialEq)]
enum Quoting {
    Sound,
    /// The quotes are part of the text, as in `"Bud" Lee`.
    Literal,
    /// The next quote does not end a cell.
    Broken,
    /// There is no next quote in the text at hand.
    RanOut,
}

impl<'a> Cursor<'a> {
    /// Also says whether more text could make the row read otherwise.
    fn line(&mut self) -> (Line<'a>, bool) {
        let mut line =
            Line { number: self.number, delimiter: Some(self.delimiter), ..Line::default() };
        let (whole, mut first_unsound, mut ran_out) = (self.rest, None, false);
        loop {
            let (place, from) = (line.cells.len(), self.rest);
            if place > 0 && from.starts_with(' ') {
                line.first_spaced.get_or_insert(place);
            }
            let (cell, quoting) = self.cell();
            if quoting != Quoting::Sound {
                first_unsound.get_or_insert((place, from));
                ran_out |= quoting == Quoting::RanOut;
                line.flaw = line.flaw.or((quoting != Quoting::Literal).then_some(UNCLOSED_QUOTE));
            }
            if place < MAX_COLUMNS {
                line.cells.push(cell);
            } else {
                line.flaw = Some("it is over the limit of 16,384 columns");
            }
            match self.rest.strip_prefix(self.delimiter) {
                Some(rest) => self.rest = rest,
                None => break,
            }
        }
        match first_unsound {
            Some((place, from)) if self.has_odd_quotes_since(from) => {
                (line.quotes, line.flaw) = (Quotes::OpenedAt(place), Some(UNCLOSED_QUOTE));
            }
            _ if self.has_odd_quotes_since(whole) => line.quotes = Quotes::Odd,
            _ => {}
        }
        line.unended = self.rest.is_empty();
        self.rest = self.rest.strip_prefix('\n').unwrap_or(self.rest);
        self.number += 1;
        (line, ran_out)
    }

    fn has_odd_quotes_since(&self, earlier: &str) -> bool {
        earlier[..earlier.len() - self.rest.len()].matches('"').count() % 2 == 1
    }

    /// Leaves `rest` at the delimiter or line end that follows.
    fn cell(&mut self) -> (Cow<'a, str>, Quoting) {
        let start = self.skip_spaces(self.rest);
        let mut quoting = Quoting::Sound;
        // `="007"` is how an export keeps a spreadsheet from taking text for a number.
        if let Some(opened) = start.strip_prefix('"').or_else(|| start.strip_prefix("=\"")) {
            quoting = match split_at_closing_quote(opened)
                .map(|(inside, after)| (inside, self.skip_spaces(after)))
            {
                Some((inside, after)) if self.ends_cell(after) => {
                    self.number += inside.matches('\n').count();
                    self.rest = after;
                    return (unquote(trim(inside)), Quoting::Sound);
                }
                Some((inside, _)) if !inside.contains(['\n', self.delimiter]) => Quoting::Literal,
                Some(_) => Quoting::Broken,
                None => Quoting::RanOut,
            };
        }
        let (cell, rest) =
            start.split_at(start.find(['\n', self.delimiter]).unwrap_or(start.len()));
        self.rest = rest;
        (Cow::Borrowed(trim(cell)), quoting)
    }

    fn skip_spaces(&self, text: &'a str) -> &'a str {
        text.trim_start_matches(|c| c != self.delimiter && c != '\n' && is_blank(c))
    }

    fn ends_cell(&self, after: &str) -> bool {
        after.is_empty() || after.starts_with(['\n', self.delimiter])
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
