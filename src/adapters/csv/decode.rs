//! From a saved spreadsheet's bytes to its text. Errors complete a sentence about the file.

use encoding_rs::{Encoding, UTF_8, WINDOWS_1252};

use crate::document::textfile;

/// How a zip archive (xlsx, ods, numbers) and an old xls start.
const WORKBOOK_MARKS: [&[u8]; 2] = [b"PK\x03\x04", b"\xd0\xcf\x11\xe0"];

/// A file that shows itself to be Unicode is read so, whatever `declared` says: the next person
/// to save it may choose another encoding.
pub fn text(bytes: &[u8], declared: Option<&'static Encoding>) -> Result<String, String> {
    if WORKBOOK_MARKS.iter().any(|mark| bytes.starts_with(mark)) {
        return Err("is a workbook, not CSV; save or export it as CSV".to_owned());
    }
    let may_be_utf8 = declared.is_none_or(Encoding::is_ascii_compatible);
    let utf8 = || (may_be_utf8 && str::from_utf8(bytes).is_ok()).then_some(UTF_8);
    let mut text = match textfile::marked_encoding(bytes).or_else(utf8).or(declared) {
        Some(encoding) => textfile::decode(bytes, encoding)?,
        None => western(bytes)?,
    };
    if let Some(at) = text.find("\0\0\0\0") {
        return Err(format!(
            "is damaged or not text: line {} holds zeros",
            textfile::line_of(&text, at)
        ));
    }
    // DOS's end-of-file mark.
    text.truncate(text.trim_end_matches('\u{1a}').len());
    if text.trim().is_empty() { Err("is empty".to_owned()) } else { Ok(text) }
}

/// Any bytes decode as Windows-1252, so the result is kept only if it reads as Western text.
fn western(bytes: &[u8]) -> Result<String, String> {
    let text = textfile::decode(bytes, WINDOWS_1252)?;
    let Some(line) = text.lines().position(is_garbled) else { return Ok(text) };
    Err(format!(
        "does not read as UTF-8 or Windows-1252 at line {}; save it as UTF-8, or name its code \
         page with `encoding`",
        line + 1
    ))
}

fn is_garbled(line: &str) -> bool {
    const PUNCTUATION: &str = "‘’´“”„«»–—…·•®™©°²€\u{a0}\u{ad}";
    if line.is_ascii() {
        return false;
    }
    // Part of the file is UTF-8.
    let (bytes, ..) = WINDOWS_1252.encode(line);
    if str::from_utf8(&bytes).is_ok() {
        return true;
    }
    let (mut previous, mut run) = (' ', 0);
    line.chars().any(|c| {
        let foreign = !c.is_ascii() && !PUNCTUATION.contains(c);
        run = if c.is_ascii() || c.is_whitespace() { 0 } else { run + 1 };
        let breaks_word = if c.is_alphabetic() {
            c.is_uppercase() && previous.is_lowercase()
        } else {
            previous.is_alphabetic()
        };
        previous = c;
        run > 3 || foreign && (c.is_control() || breaks_word)
    })
}
