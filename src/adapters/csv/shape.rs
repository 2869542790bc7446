//! Whether a row is a person's, and each of its cells can be trusted to stand in its column.

use super::cell::{self, quote};
use super::date::Expiries;
use super::header::Header;
use super::product::Mapped;
use super::settings::CsvColumn;
use super::source::Line;
use super::words::{self, WordList};

static TOTAL: WordList = WordList::new(
    "total totals subtotal grandtotal sum count average summe gesamt gesamtsumme insgesamt \
     zwischensumme totaux somme totale totali totales totais suma soma totaal totalt summa ialt \
     yhteensä razem celkem összesen toplam jumlah итого всего итог разом всього σύνολο 合計 総計 \
     合计 总计 總計 합계 총계 المجموع الإجمالي סהכ",
);

/// Such as `Totals,,20`, or sums alone under columns that say nothing of a person.
pub fn is_totals(line: &Line<'_>, header: &Header) -> bool {
    if line.flaw.is_some() || line.filled().any(|cell| cell.contains('@')) {
        return false;
    }
    let has_digit = |cell: &str| cell.contains(char::is_numeric);
    // `Total Fitness` may be a company whose address is missing.
    let is_label = |cell: &str| {
        let words = words::split(cell);
        let is_plain = |word: &String| {
            TOTAL.has(word)
                || matches!(
                    &**word,
                    "général" | "general" | "geral" | "amount" | "sales" | "revenue"
                )
        };
        TOTAL.has(&words.concat())
            || words.first().is_some_and(|first| TOTAL.has(first))
                && (has_digit(cell) || cell.ends_with(':') || words.iter().all(is_plain))
    };
    let is_sum = |cell: &str| {
        has_digit(cell)
            && cell::cents(cell).is_some()
            && words::key(cell).matches(char::is_alphabetic).count() <= 3
    };
    let is_currency =
        |cell: &str| cell.len() == 3 && cell.bytes().all(|byte| byte.is_ascii_uppercase());
    if line.filled().any(is_label) {
        let is_figure =
            |cell: &str| has_digit(cell) || is_currency(cell) || cell::is_placeholder(cell);
        return line.filled().all(|cell| is_label(cell) || is_figure(cell));
    }
    let mut cells = line.cells.iter().enumerate();
    cells.all(|(place, cell)| cell.is_empty() || !header.is_used(place) && is_sum(cell))
}

pub struct Shape<'a> {
    pub header: &'a Header,
    pub expiries: &'a Expiries<'a>,
    pub mapped: &'a Mapped,
    pub usual_width: usize,
}

impl Shape<'_> {
    /// The error completes a sentence about the row.
    pub fn check(&self, line: &Line<'_>) -> Result<(), String> {
        let (cells, columns) = (line.cells.len(), self.header.width());
        let counts = || format!("the header has {columns} cells, and it has {cells}");
        if let Some(flaw) = line.flaw {
            return Err(flaw.to_owned());
        }
        if line.delimiter.is_none() {
            return Ok(());
        }
        let overflows = line.cells.iter().skip(columns).any(|cell| !cell.is_empty());
        if overflows || cells > columns.max(self.usual_width) {
            return Err(format!("{}; put quotes around a cell that holds the delimiter", counts()));
        }
        // A short row is one whose empty last cells were left off, unless something says otherwise.
        let lacks_product = self.header.place(CsvColumn::Product).is_some_and(|at| at >= cells);
        let is_cut_off = line.unended && cells < self.usual_width;
        let is_shifted = || {
            let product = self.header.cell(line, CsvColumn::Product);
            product.is_some_and(|cell| matches!(self.expiries.until(cell), Ok(Some(_))))
        };
        if cells < columns && (lacks_product || is_cut_off || is_shifted()) {
            return Err(format!("{}; add the missing ones, even if empty", counts()));
        }
        Ok(())
    }

    /// An unmapped product ends access, so no mapped one may have gone astray in its row.
    ///
    /// A lost or added delimiter moves a cell by a column or two. A number there proves nothing, and
    /// nor does a label beside the product in a row that shows no sign of a shift.
    pub fn check_beside_product(&self, line: &Line<'_>) -> Result<(), String> {
        let Some(product) = self.header.place(CsvColumn::Product) else { return Ok(()) };
        let is_short = line.delimiter.is_some() && line.cells.len() < self.header.width();
        let may_have_moved_to = |place: usize| {
            let is_swapped = self.header.is_used(place) && !line.at(product).is_empty();
            let is_pushed = place > product && line.first_spaced.is_some_and(|at| at <= product);
            is_short || is_swapped || is_pushed
        };
        let near =
            (product.saturating_sub(2)..=product + 2).filter(|&place| may_have_moved_to(place));
        let is_mapped =
            |cell: &&str| cell.contains(char::is_alphabetic) && self.mapped.find(cell).is_some();
        near.map(|place| line.at(place)).find(is_mapped).map_or(Ok(()), |cell| {
            Err(format!(
                "{} stands beside the product column; move it there, or change that cell",
                quote(cell)
            ))
        })
    }
}
