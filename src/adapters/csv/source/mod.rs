//! From a saved file to rows of cells, one row at a time. Errors complete a sentence about the file.

mod decode;
pub mod file;
mod grid;
mod line;
mod ods;
mod workbook;

use std::io::{Read, Seek};
use std::ops::ControlFlow;

use encoding_rs::Encoding;

use decode::{Charset, Text};
pub use grid::DELIMITERS;
use grid::Dialect;
pub use line::{Line, Quotes, trim};
use workbook::Workbook;

/// How many rows of titles and notes may stand above the header.
const SEARCHED_ROWS: usize = 50;

pub trait Bytes: Read + Seek {}
impl<T: Read + Seek> Bytes for T {}

type Visit<'v> = &'v mut dyn FnMut(Line<'_>) -> Result<ControlFlow<()>, String>;

/// An open file, which can be read more than once.
pub struct Document(Format);

enum Format {
    Text { bytes: Box<dyn Bytes>, charset: Charset },
    Workbook(Box<Workbook>),
}

/// One way to find a table in a document.
#[derive(Debug, Clone)]
pub enum View {
    Delimited(Dialect),
    Sheet(String),
}

/// The rows among which a view's header may stand.
pub struct Top {
    pub view: View,
    pub lines: Vec<Line<'static>>,
}

impl Document {
    /// The format is told by the content, since a download may have any name.
    pub fn open(
        mut bytes: Box<dyn Bytes>,
        declared: Option<&'static Encoding>,
    ) -> Result<Self, String> {
        let start = file::start(&mut *bytes)?;
        if start.starts_with(b"PK\x03\x04") {
            return Ok(Self(Format::Workbook(Box::new(Workbook::open(bytes)?))));
        }
        if start.starts_with(b"\xd0\xcf\x11\xe0") {
            return Err("is a workbook in the old .xls format, or has a password; save it as \
                        .xlsx or CSV, without one"
                .to_owned());
        }
        let charset = Charset::detect(&start, &mut *bytes, declared)?;
        Ok(Self(Format::Text { bytes, charset }))
    }

    /// The top of each view: a text with each delimiter, or a workbook's sheets. `sheet` picks one.
    pub fn tops(&mut self, sheet: Option<&str>) -> Result<Vec<Top>, String> {
        let views: Vec<_> = match &mut self.0 {
            Format::Text { bytes, charset } => {
                let dialects = Dialect::possible(Text::new(&mut **bytes, *charset)?)?;
                dialects.into_iter().map(View::Delimited).collect()
            }
            Format::Workbook(book) => book.sheets(sheet)?.into_iter().map(View::Sheet).collect(),
        };
        let tops = views.into_iter().map(|view| self.top(view)).collect::<Result<Vec<_>, _>>()?;
        if tops.iter().all(|top| top.lines.is_empty()) {
            return Err("is empty".to_owned());
        }
        Ok(tops)
    }

    fn top(&mut self, view: View) -> Result<Top, String> {
        let mut lines = Vec::new();
        self.scan(&view, &mut |line| {
            lines.push(line.into_owned());
            let is_enough = lines.len() > SEARCHED_ROWS;
            Ok(if is_enough { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        })?;
        Ok(Top { view, lines })
    }

    /// Visits each row below the line `header` that has anything in it.
    pub fn rows(
        &mut self,
        view: &View,
        header: usize,
        mut visit: impl FnMut(Line<'_>) -> Result<(), String>,
    ) -> Result<(), String> {
        self.scan(view, &mut |line| {
            if line.number > header {
                visit(line)?;
            }
            Ok(ControlFlow::Continue(()))
        })
    }

    fn scan(&mut self, view: &View, visit: Visit<'_>) -> Result<(), String> {
        let visit: Visit<'_> = &mut |line| {
            if line.is_blank_or_comment() { Ok(ControlFlow::Continue(())) } else { visit(line) }
        };
        match (&mut self.0, view) {
            (Format::Text { bytes, charset }, View::Delimited(dialect)) => {
                grid::scan(Text::new(&mut **bytes, *charset)?, *dialect, visit)
            }
            (Format::Workbook(book), View::Sheet(name)) => book.scan(name, visit),
            _ => unreachable!("a view comes from the document that it is used on"),
        }
    }
}
