//! Measures an `.ods` file before it is loaded.
//!
//! calamine holds every sheet in memory, with each repeated row and cell written out. A few bytes
//! can ask for millions of them, so the size of the XML says nothing.

use std::io::BufRead;

use quick_xml::events::{BytesStart, Event};

use super::workbook::{MAX_UNPACKED_BYTES, damaged, too_large};

const MAX_CELLS: usize = 1_000_000;

/// A sheet's cells are the rectangle up to its last filled row and column.
#[derive(Default)]
struct Size {
    cells_in_earlier_sheets: usize,
    bytes: usize,
    filled_rows: usize,
    filled_columns: usize,
    /// Where the current row and cell end.
    row: usize,
    column: usize,
    row_repeats: usize,
    /// How many cells the current one stands for.
    copies: usize,
}

pub fn check_size(content: impl BufRead) -> Result<(), String> {
    let mut reader = quick_xml::Reader::from_reader(content);
    let (mut size, mut buffer) = (Size::default(), Vec::new());
    loop {
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(element) | Event::Empty(element) => size.enter(&element),
            Event::Text(text) => size.add_bytes(text.trim().len()),
            Event::GeneralRef(_) => size.add_bytes(1),
            Event::Eof => return Ok(()),
            _ => {}
        }
        buffer.clear();
        if size.cells() > MAX_CELLS {
            return Err(format!(
                "is over the limit of {MAX_CELLS} cells for an .ods file; save it as .xlsx or CSV"
            ));
        }
        if size.bytes > MAX_UNPACKED_BYTES {
            return Err(too_large());
        }
    }
}

impl Size {
    fn enter(&mut self, element: &BytesStart<'_>) {
        match element.name().0 {
            "table:table" => {
                let (cells_in_earlier_sheets, bytes) = (self.cells(), self.bytes);
                *self = Self { cells_in_earlier_sheets, bytes, ..Self::default() };
            }
            "table:table-row" => {
                self.row_repeats = count(element, "table:number-rows-repeated");
                (self.row, self.column) = (self.row.saturating_add(self.row_repeats), 0);
            }
            "table:table-cell" | "table:covered-table-cell" => {
                let repeats = count(element, "table:number-columns-repeated");
                self.column = self.column.saturating_add(repeats);
                self.copies = self.row_repeats.saturating_mul(repeats);
                let mut values = element.attributes().flatten().filter(|attribute| {
                    attribute.key.0.starts_with("office:") || attribute.key.0 == "table:formula"
                });
                if let Some(first) = values.next() {
                    self.filled_rows = self.row;
                    self.filled_columns = self.filled_columns.max(self.column);
                    self.add_bytes(values.chain([first]).map(|each| each.value.len()).sum());
                }
            }
            "text:s" => self.add_bytes(count(element, "text:c")),
            "text:p" | "text:tab" | "text:line-break" => self.add_bytes(1),
            _ => {}
        }
    }

    fn add_bytes(&mut self, bytes: usize) {
        self.bytes = self.bytes.saturating_add(bytes.saturating_mul(self.copies));
    }

    fn cells(&self) -> usize {
        let cells = self.filled_rows.saturating_mul(self.filled_columns);
        cells.saturating_add(self.cells_in_earlier_sheets)
    }
}

/// One that is not a plain number counts as endless.
fn count(element: &BytesStart<'_>, name: &str) -> usize {
    let found = element.attributes().flatten().find(|attribute| attribute.key.0 == name);
    found.map_or(1, |attribute| attribute.value.parse().unwrap_or(usize::MAX))
}
