//! Settles what each column is, once the rows have been surveyed.

use super::cell::quote;
use super::expiry::{self, Context, Suspicion};
use super::header::{Header, without_remark};
use super::settings::{CsvColumn, CsvSettings};
use super::status;
use super::survey::Survey;

/// How a file is understood, as `check` tells it.
#[derive(Default)]
pub struct Outline {
    pub has_products: bool,
    pub has_expiries: bool,
    pub status_columns: Vec<String>,
    pub unused_columns: Vec<String>,
    pub warnings: Vec<String>,
}

/// The error completes a sentence about the file.
pub fn settle(
    header: &Header,
    survey: &Survey<'_>,
    settings: &CsvSettings,
) -> Result<(status::Columns, Outline), String> {
    let mut status = match settings.keys.columns.get(&CsvColumn::Status) {
        Some(None) => status::Columns::default(),
        _ => status::Columns::find(header, survey, &settings.own_words),
    };
    // A renamed column must not read as nobody having paid.
    if settings.own_words.listed().is_none() && !status.has_words() && survey.rows > 0 {
        return Err("has no status column, but `active_states` has words for one; name it with \
                    `columns.status`"
            .to_owned());
    }
    let mut outline = Outline {
        has_products: header.place(CsvColumn::Product).is_some(),
        has_expiries: header.place(CsvColumn::Expires).is_some(),
        status_columns: status.used().map(|column| column.title.clone()).collect(),
        unused_columns: Vec::new(),
        warnings: std::mem::take(&mut status.warnings),
    };
    outline.warnings.extend(check_emails(header, survey)?);
    let context = Context { rows: survey.rows, has_status: status.has_words() };
    for (place, title) in header.unused() {
        let values = survey.values(place);
        let is_read =
            status.order == Some(place) || status.used().any(|column| column.place == place);
        if is_read || title.is_empty() && values.filled == 0 {
            continue;
        }
        let name =
            if title.is_empty() { format!("(column {})", place + 1) } else { title.to_owned() };
        if let Some(suspicion) = expiry::suspicion(title, &values.dates, context) {
            let problem = format!(
                "has dates under {}, which may be its expiry column; name it with \
                 `columns.expires`, or set that to false",
                quote(&name)
            );
            // Beside a column that was taken for the expiry, only a header can rival it.
            match (suspicion, outline.has_expiries) {
                (Suspicion::ByHeader, _) if !survey.has_expiry_cells => return Err(problem),
                (Suspicion::ByValues, false) => return Err(problem),
                (Suspicion::ByValues | Suspicion::Slight, true) => {}
                (Suspicion::ByHeader | Suspicion::Slight, _) => {
                    outline.warnings.push(format!("the file {problem}"));
                }
            }
        }
        outline.unused_columns.push(name);
    }
    Ok((status, outline))
}

/// `Email` goes before `Customer Email`. `Email (metadata)` does not, if they differ.
fn check_emails(header: &Header, survey: &Survey<'_>) -> Result<Option<String>, String> {
    let (Some(chosen), Some((&other, line))) =
        (header.place(CsvColumn::Email), survey.other_emails.first_key_value())
    else {
        return Ok(None);
    };
    let chosen = header.title(chosen);
    let problem = format!(
        "has two email columns, {} and {}, which differ at line {line}; choose with `columns.email`",
        quote(chosen),
        quote(header.title(other))
    );
    if without_remark(chosen) == chosen {
        Ok(Some(format!("the file {problem} (the first is used)")))
    } else {
        Err(problem)
    }
}
