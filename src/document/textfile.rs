//! Reading text files as editors and spreadsheets save them.

use std::io::{self, Read};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// Reads to the end, or gives `None` as soon as there is more than `limit` bytes.
pub fn read_up_to(source: impl Read, limit: u64) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    source.take(limit + 1).read_to_end(&mut bytes)?;
    Ok((bytes.len() as u64 <= limit).then_some(bytes))
}

/// The Unicode encoding that the bytes themselves show, by a byte-order mark or UTF-16's zeros.
pub fn marked_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return Some(encoding);
    }
    let start = &bytes[..bytes.len().min(4096)];
    let zeros_from = |first| start.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    let (even, odd) = (zeros_from(0), zeros_from(1));
    let many = start.len() / 8;
    if odd > many && odd > even * 4 {
        Some(UTF_16LE)
    } else if even > many && even > odd * 4 {
        Some(UTF_16BE)
    } else {
        None
    }
}

/// Decodes a file that must be UTF-8 or UTF-16. It replaces nothing, drops a byte-order mark, and
/// ends every line with `\n`.
///
/// The error completes a sentence about the file.
pub fn decode_unicode(bytes: &[u8]) -> Result<String, String> {
    refuse_utf32(bytes)?;
    let encoding = marked_encoding(bytes).unwrap_or(UTF_8);
    let (text, is_malformed) = encoding.decode_without_bom_handling(bytes);
    let text = unify_line_ends(text.trim_start_matches('\u{feff}'));
    if is_malformed {
        return Err(malformed(encoding, line_of(&text, text.find('\u{fffd}').unwrap_or(0))));
    }
    Ok(text)
}

/// Its byte-order mark would pass for UTF-16's.
pub fn refuse_utf32(start: &[u8]) -> Result<(), String> {
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return Err("is UTF-32; save it as UTF-8".to_owned());
    }
    Ok(())
}

/// Completes a sentence about a file that has bytes which its encoding forbids.
pub fn malformed(encoding: &'static Encoding, line: usize) -> String {
    format!("is not valid {} at line {line}; save it as UTF-8", encoding.name())
}

/// The line, counted from 1, that holds the byte at `offset`.
pub fn line_of(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

/// Ends every line with `\n`.
pub fn unify_line_ends(text: &str) -> String {
    let mut unified = String::with_capacity(text.len());
    let mut rest = text;
    while let Some((line, after)) = rest.split_once('\r') {
        unified.push_str(line);
        unified.push('\n');
        // Text that was converted for Windows twice ends its lines with `\r\r\n`.
        rest = after.strip_prefix('\n').or_else(|| after.strip_prefix("\r\n")).unwrap_or(after);
    }
    unified.push_str(rest);
    unified
}
