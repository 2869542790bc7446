//! What the text of one cell stands for.

use unicode_normalization::UnicodeNormalization;

use crate::model::{ItemId, text};

/// A product's id, from a cell or from the config. People type it, so case, spacing, letter width
/// and a closing full stop make no difference.
pub fn product(typed: &str) -> ItemId {
    let folded = text::fold(&text::squeeze(&typed.nfkc().collect::<String>()));
    let bare = folded.strip_suffix('.').filter(|rest| !rest.is_empty()).unwrap_or(&folded);
    ItemId::new(without_point(bare))
}

/// The entries of a cell that may be a list, such as `Press, Staff`.
pub fn entries(cell: &str) -> impl Iterator<Item = &str> {
    cell.split([',', ';', '|', '/', '+', '&', '\t', '\n', '"']).flat_map(|part| part.split(" and "))
}

/// Some programs write a whole number as `12.0`.
pub fn without_point(cell: &str) -> &str {
    cell.strip_suffix(".0").filter(|whole| whole.parse::<u64>().is_ok()).unwrap_or(cell)
}

/// The address in `ann@example.test`, `mailto:ann@example.test` or `Ann <ann@example.test>`.
pub fn bare_email(cell: &str) -> Option<&str> {
    let bracketed = cell.strip_suffix('>').and_then(|cell| cell.split_once('<'));
    let email = bracketed.map_or(cell, |(_, email)| email.trim());
    Some(email.strip_prefix("mailto:").unwrap_or(email)).filter(|email| is_email(email))
}

pub fn is_email(text: &str) -> bool {
    let Some((local, domain)) = text.split_once('@') else { return false };
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(|c| c.is_alphanumeric() || matches!(c, '-' | '_'))
    };
    let is_foreign =
        |c: char| c.is_whitespace() || c.is_control() || ",;:<>()[]\"\\|\u{200b}".contains(c);
    !local.is_empty()
        && !local.starts_with(['#', '=', '\''])
        && !local.contains(is_foreign)
        && domain.contains('.')
        && domain.split('.').all(is_label)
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
