//! Reads the address in a cell.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

use crate::model::text;

/// The address in `ann@example.test`, `mailto:ann@example.test` or `Ann <ann@example.test>`.
///
/// The error completes a sentence about the row.
pub fn read(cell: &str) -> Result<String, &'static str> {
    let cell = without_typography(cell);
    let bracketed = cell.strip_suffix('>').and_then(|cell| cell.split_once('<'));
    let email = bracketed.map_or(cell.as_str(), |(_, email)| email.trim());
    let email = email.strip_prefix("mailto:").unwrap_or(email);
    let is_another = |other: &str| text::fold(other.trim_matches('\'')) != text::fold(email);
    if cell.matches('@').nth(1).is_some() && mentioned(&cell).any(is_another) {
        Err("its email is not one valid address, but several; give each its own row")
    } else if is_valid(email) {
        Ok(email.to_owned())
    } else {
        Err("its email is not one valid address")
    }
}

/// Whatever in a text has an `@`.
pub fn mentioned(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|c: char| c.is_whitespace() || ",;|\"<>():".contains(c));
    words.filter(|word| word.contains('@'))
}

pub fn is_valid(text: &str) -> bool {
    let Some((local, domain)) = text.split_once('@') else { return false };
    let is_letter = |c: char| c.is_alphanumeric() || is_combining_mark(c);
    let is_label = |label: &str| {
        !label.is_empty() && label.chars().all(|c| is_letter(c) || matches!(c, '-' | '_'))
    };
    let is_allowed =
        |c: char| is_letter(c) || c.is_ascii_graphic() && !",;:<>()[]\"\\|".contains(c);
    !local.is_empty()
        && !local.starts_with(['#', '=', '\''])
        && local.chars().all(is_allowed)
        && domain.contains('.')
        && domain.split('.').all(is_label)
}

/// Undoes what a word processor or a web page does to an address. Other marks make it invalid.
fn without_typography(cell: &str) -> String {
    if cell.is_ascii() {
        return cell.to_owned();
    }
    let is_around = |c: char| c.is_whitespace() || "•◦▪‣·●“”„«»‘’".contains(c);
    let mut plain = String::new();
    for c in cell.trim_matches(is_around).chars() {
        match c {
            '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' => {}
            '\u{2060}'..='\u{2069}' | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' => {}
            '’' | '‘' | 'ʼ' | '´' | '′' => plain.push('\''),
            '\u{2010}' | '\u{2011}' => plain.push('-'),
            // Ligatures and full-width forms.
            '\u{fb00}'..='\u{fb06}' | '\u{ff01}'..='\u{ff5e}' => {
                plain.extend([c].into_iter().nfkc())
            }
            c => plain.push(c),
        }
    }
    plain
}
