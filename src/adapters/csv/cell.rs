//! What the text of one cell stands for.

use crate::model::text;

/// Some programs write a whole number as `12.0`.
pub fn without_point(cell: &str) -> &str {
    cell.strip_suffix(".0").filter(|whole| whole.parse::<u64>().is_ok()).unwrap_or(cell)
}

/// Whether the cell is empty, or says that it is.
pub fn is_placeholder(cell: &str) -> bool {
    const MARKS: [&str; 10] = ["", "-", "–", "—", "n/a", "na", "none", "null", "nan", "\\N"];
    MARKS.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// Exports put an apostrophe before text that a spreadsheet would take for a formula or a number.
pub fn without_text_mark(cell: &str) -> &str {
    let is_marked =
        |rest: &&str| rest.starts_with(['+', '=', '-', '@']) || !rest.contains(char::is_alphabetic);
    cell.strip_prefix('\'').filter(is_marked).unwrap_or(cell)
}

/// An amount such as `$1,200.50` or `-12,5`, in hundredths and without its sign.
pub fn cents(cell: &str) -> Option<u64> {
    let number = cell.trim_matches(|c: char| !c.is_ascii_digit());
    if !number.chars().all(|c| c.is_ascii_digit() || c.is_whitespace() || ".,'".contains(c)) {
        return None;
    }
    let split = number.rsplit_once(['.', ',']).filter(|(_, fraction)| fraction.len() <= 2);
    let (whole, fraction) = split.unwrap_or((number, ""));
    let whole: String = whole.matches(|c: char| c.is_ascii_digit()).collect();
    format!("{whole}{fraction:0<2}").parse().ok().filter(|_| !whole.is_empty())
}

/// What a spreadsheet left in place of the value, if the value is lost.
pub fn loss(cell: &str) -> Option<&'static str> {
    if is_failed_formula(cell) {
        Some("the failed formula")
    } else {
        is_rounded_number(cell).then_some("the rounded number")
    }
}

/// Such as `#REF!`, `#N/A` and its translations, `Err:502`, or one that was not worked out.
fn is_failed_formula(cell: &str) -> bool {
    const NOT_AVAILABLE: [&str; 9] =
        ["#N/A", "#NV", "#N/D", "#N/B", "#I/T", "#YOK", "#Н/Д", "#HIÁNYZIK", "#NENÍ_K_DISPOZICI"];
    NOT_AVAILABLE.contains(&cell)
        || cell.starts_with('#') && cell.ends_with(['!', '?']) && !cell.contains(char::is_lowercase)
        || cell.strip_prefix("Err:").is_some_and(|code| code.parse::<u16>().is_ok())
        || matches!(cell, "Loading..." | "Loading…")
        || cell.starts_with('=') && cell.ends_with(')')
}

/// Such as `4.47701E+11`, which is all that Excel saves of a long number.
fn is_rounded_number(cell: &str) -> bool {
    cell.contains("E+") && cell.replace(',', ".").parse::<f64>().is_ok()
}

/// A cell as a message may show it.
pub fn quote(cell: &str) -> String {
    format!("\"{}\"", text::loggable(&cell.chars().take(40).collect::<String>()))
}

/// Texts that are shown whole, such as headers.
pub fn quote_all<'t>(texts: impl IntoIterator<Item = &'t str>) -> String {
    let quoted = texts.into_iter().map(|each| format!("\"{}\"", text::loggable(each)));
    quoted.collect::<Vec<_>>().join(", ")
}
