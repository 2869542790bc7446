//! Reads `.xlsx` and `.ods` files, giving each cell as the text that a CSV file would hold.

use std::borrow::Cow;
use std::fmt::Display;
use std::io::{self, BufReader, Read};
use std::ops::ControlFlow;

use calamine::{Data, DataRef, Ods, Reader, SheetType, SheetVisible, Xlsx};
use zip::ZipArchive;

use super::line::{Line, MAX_COLUMNS, trim};
use super::{Bytes, Visit, ods};
use crate::adapters::csv::cell::{quote, quote_all};
use crate::model::text;

const MAX_UNPACKED_MIB: usize = 128;
pub(super) const MAX_UNPACKED_BYTES: usize = MAX_UNPACKED_MIB << 20;
/// Stands for a formula that was saved without its result, and reads as a failed one.
const NO_RESULT: &str = "=FORMULA()";

pub enum Workbook {
    Xlsx(Box<Xlsx<Box<dyn Bytes>>>),
    Ods(Box<Ods<Box<dyn Bytes>>>),
}

impl Workbook {
    pub fn open(bytes: Box<dyn Bytes>) -> Result<Self, String> {
        let mut archive = ZipArchive::new(bytes).map_err(damaged)?;
        let has = |name| archive.index_for_name(name).is_some();
        let is_ods = has("content.xml");
        if !is_ods && (!has("[Content_Types].xml") || has("xl/workbook.bin")) {
            return Err("is a zip archive, and no .xlsx or .ods workbook; unpack it, or export \
                        it as CSV"
                .to_owned());
        }
        check_unpacked_size(&mut archive)?;
        if is_ods {
            ods::check_size(BufReader::new(archive.by_name("content.xml").map_err(damaged)?))?;
            Ok(Self::Ods(Box::new(Ods::new(archive.into_inner()).map_err(damaged)?)))
        } else {
            Ok(Self::Xlsx(Box::new(Xlsx::new(archive.into_inner()).map_err(damaged)?)))
        }
    }

    /// The sheet that is `wanted`, or else those that a person who opens the file sees.
    pub fn sheets(&self, wanted: Option<&str>) -> Result<Vec<String>, String> {
        let all = match self {
            Self::Xlsx(book) => book.sheets_metadata(),
            Self::Ods(book) => book.sheets_metadata(),
        };
        let sheets = all.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
        let Some(wanted) = wanted else {
            let visible = sheets.filter(|sheet| sheet.visible == SheetVisible::Visible);
            return Ok(visible.map(|sheet| sheet.name.clone()).collect());
        };
        let mut names = sheets.map(|sheet| sheet.name.as_str());
        match names.clone().find(|name| text::fold(name.trim()) == text::fold(wanted)) {
            Some(name) => Ok(vec![name.to_owned()]),
            None => Err(format!(
                "has no sheet {}, which `sheet` names; it has {}",
                quote(wanted),
                quote_all(&mut names)
            )),
        }
    }

    pub fn scan(&mut self, sheet: &str, visit: Visit<'_>) -> Result<(), String> {
        let mut rows = Rows { line: Line::default(), bytes: 0, visit };
        match self {
            Self::Xlsx(book) => {
                let mut cells = book.worksheet_cells_reader(sheet).map_err(damaged)?;
                while let Some(cell) = cells.next_cell_with_formula().map_err(damaged)? {
                    let text = match cell.value {
                        DataRef::Empty if cell.formula.is_some() => NO_RESULT.to_owned(),
                        value => text_of(&value.into()),
                    };
                    let (row, column) = cell.pos;
                    if rows.add(row as usize, column as usize, text)?.is_break() {
                        return Ok(());
                    }
                }
            }
            Self::Ods(book) => {
                let range = book.worksheet_range(sheet).map_err(damaged)?;
                let (top, left) = range.start().unwrap_or_default();
                for (row, column, value) in range.used_cells() {
                    let (row, column) = (top as usize + row, left as usize + column);
                    if rows.add(row, column, text_of(value))?.is_break() {
                        return Ok(());
                    }
                }
            }
        }
        (rows.visit)(rows.line).map(drop)
    }
}

/// Gathers cells, which come in order, into rows.
struct Rows<'v> {
    line: Line<'static>,
    /// What the sheet would take as CSV. One stored text can fill any number of cells.
    bytes: usize,
    visit: Visit<'v>,
}

impl Rows<'_> {
    fn add(&mut self, row: usize, column: usize, text: String) -> Result<ControlFlow<()>, String> {
        if trim(&text).is_empty() {
            return Ok(ControlFlow::Continue(()));
        }
        if row + 1 < self.line.number || column >= MAX_COLUMNS {
            return Err(damaged("a cell is out of place"));
        }
        if row + 1 > self.line.number {
            let next = Line { number: row + 1, ..Line::default() };
            if (self.visit)(std::mem::replace(&mut self.line, next))?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        let cells = &mut self.line.cells;
        self.bytes += text.len() + (column + 1).saturating_sub(cells.len());
        if self.bytes > MAX_UNPACKED_BYTES {
            return Err(too_large());
        }
        cells.resize(cells.len().max(column + 1), Cow::Borrowed(""));
        cells[column] = Cow::Owned(trim(&text).to_owned());
        Ok(ControlFlow::Continue(()))
    }
}

fn text_of(value: &Data) -> String {
    match value {
        // A spreadsheet keeps fifteen digits, so a longer number is shown as rounded.
        Data::Float(number) if number.abs() >= 1e15 => format!("{number:E}").replace('E', "E+"),
        Data::DateTime(time) => {
            let (year, month, day, hour, minute, ..) = time.to_ymd_hms_milli();
            let date = format!("{year:04}-{month:02}-{day:02}");
            if (hour, minute) == (0, 0) { date } else { format!("{date} {hour:02}:{minute:02}") }
        }
        other => other.to_string(),
    }
}

/// The sizes that an archive states refuse most files at once. They may be false, so it is unpacked too.
fn check_unpacked_size(archive: &mut ZipArchive<Box<dyn Bytes>>) -> Result<(), String> {
    let mut room = MAX_UNPACKED_BYTES as u64;
    if archive.decompressed_size().is_some_and(|stated| stated > room.into()) {
        return Err(too_large());
    }
    for index in 0..archive.len() {
        let part = archive.by_index(index).map_err(damaged)?;
        let size = io::copy(&mut part.take(room + 1), &mut io::sink()).map_err(damaged)?;
        room = room.checked_sub(size).ok_or_else(too_large)?;
    }
    Ok(())
}

pub(super) fn too_large() -> String {
    format!("is over the limit of {MAX_UNPACKED_MIB} MiB when unpacked; export the list as CSV")
}

pub(super) fn damaged(error: impl Display) -> String {
    let cause: String = error.to_string().chars().take(100).collect();
    format!("is a workbook or zip archive that cannot be read: {}", text::loggable(&cause))
}
