//! The passes over a file: find the header, survey the columns, then read the rows.

use std::borrow::Cow;

use super::doubts::Doubts;
use super::header::Header;
use super::layout;
use super::packed::Rows;
use super::product::Mapped;
use super::quotes::{self, OpenNote};
use super::row::{BadRow, RowReader};
use super::settings::{CsvColumn, CsvSettings};
use super::shape::{self, Shape};
use super::sheet::Sheet;
use super::source::{Document, Line};
use super::status::{Orders, StatusReader};
use super::survey::Survey;

const MAY_HOLD_ROWS: &str = "a quoted cell has lines that read like other people's rows; remove \
                             the stray quotes, or reword the cell";

/// The error completes a sentence about the file.
pub fn sheet(
    mut document: Document,
    settings: &CsvSettings,
    mapped: &Mapped,
) -> Result<Sheet, String> {
    let CsvSettings { keys, own_words } = settings;
    let (header, view) = Header::find(&document.tops(keys.sheet.as_deref())?, &keys.columns)?;

    let mut survey = Survey::new(&header, keys);
    document.rows(&view, header.line, |line| survey.observe(&line))?;
    let (columns, mut outline) = layout::settle(&header, &survey, settings)?;

    let status = StatusReader { columns: &columns, own: own_words };
    let mut orders = Orders::default();
    if columns.order.is_some() {
        document.rows(&view, header.line, |line| {
            orders.observe(&status, &line, header.cell(&line, CsvColumn::Expires).is_some());
            Ok(())
        })?;
    }

    let shape = Shape {
        header: &header,
        expiries: &survey.expiries,
        mapped,
        usual_width: survey.usual_width(),
    };
    let mut intake = Intake {
        reader: RowReader { header: &header, shape, status, orders, timezone: keys.timezone },
        rows: Rows::with_capacity(survey.rows),
        doubts: Doubts::default(),
        open_note: OpenNote::default(),
        last_order: None,
        first_odd_note: None,
        blank_statuses: 0,
    };
    document.rows(&view, header.line, |line| {
        if !header.is_repeated_by(&line, &keys.columns)? {
            intake.add(line);
        }
        Ok(())
    })?;
    outline.warnings.extend(intake.warnings());
    Ok(Sheet::new(outline, intake.rows, intake.doubts))
}

struct Intake<'a> {
    reader: RowReader<'a>,
    rows: Rows,
    doubts: Doubts,
    open_note: OpenNote,
    last_order: Option<Order>,
    first_odd_note: Option<usize>,
    /// Rows that earn with no status, in a file that has a column for it.
    blank_statuses: usize,
}

struct Order {
    number: String,
    email: String,
}

impl Intake<'_> {
    fn add(&mut self, mut line: Line<'_>) {
        let header = self.reader.header;
        if let Some(problem) = self.open_note.covers(&line, header) {
            // Without an address it is nobody's row, and the line with the quote is reported.
            if line.filled().any(|cell| cell.contains('@')) {
                self.add_bad(line.number, *self.reader.misshapen(&line, problem));
            }
            return;
        }
        self.continue_order(&mut line);
        if shape::is_totals(&line, header) {
            return;
        }
        if let Some(swallowed) = quotes::swallowed(&line, header) {
            if header.is_used(swallowed.place) {
                return self
                    .add_bad(line.number, *self.reader.misshapen(&line, MAY_HOLD_ROWS.to_owned()));
            }
            self.first_odd_note.get_or_insert(line.number);
            for owner in swallowed.rows.iter().filter_map(|row| self.reader.owner(row)) {
                self.doubts.add_if_missing(line.number, MAY_HOLD_ROWS, &owner);
            }
        }
        match self.reader.read(&line) {
            Ok(Some(row)) => {
                let RowReader { status, orders, .. } = &self.reader;
                let is_blank = status.is_blank(&line) && orders.inherited(status, &line).is_none();
                self.blank_statuses += usize::from(is_blank && !status.own.rules_on_blank());
                self.rows.push(line.number, row);
            }
            Ok(None) => {}
            Err(bad) => self.add_bad(line.number, *bad),
        }
    }

    /// Some exports give the email only in an order's first row.
    fn continue_order(&mut self, line: &mut Line<'_>) {
        let (Some(order), Some(email)) =
            (self.reader.status.columns.order, self.reader.header.place(CsvColumn::Email))
        else {
            return;
        };
        let number = line.at(order);
        if !line.at(email).is_empty() {
            self.last_order =
                Some(Order { number: number.to_owned(), email: line.at(email).to_owned() });
        } else if let Some(last) =
            self.last_order.as_ref().filter(|last| !number.is_empty() && last.number == number)
            && self.reader.status.is_blank(line)
            && let Some(cell) = line.cells.get_mut(email)
        {
            *cell = Cow::Owned(last.email.clone());
        }
    }

    fn add_bad(&mut self, line: usize, BadRow { problem, owner, undecided, clues }: BadRow) {
        let clues = if undecided.is_some() { &[][..] } else { &clues };
        self.doubts.add_bad_row(line, problem, owner.as_ref(), clues);
        if let Some(row) = undecided {
            self.rows.push(line, row);
        }
    }

    fn warnings(&self) -> impl Iterator<Item = String> {
        let odd_note = self.first_odd_note.map(|line| format!("line {line}: {MAY_HOLD_ROWS}"));
        let blanks = (self.blank_statuses > 0 && self.reader.status.own.listed().is_some()).then(|| {
            format!(
                "a blank status earns, and {} one; if it should not, add \"blank\" to `ended_states`",
                match self.blank_statuses {
                    1 => "1 row has".to_owned(),
                    rows => format!("{rows} rows have"),
                }
            )
        });
        odd_note.into_iter().chain(blanks)
    }
}
