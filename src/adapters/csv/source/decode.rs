//! From a saved spreadsheet's bytes to its text, a piece at a time.

use encoding_rs::{Decoder, Encoding, UTF_8, WINDOWS_1252};

use super::{Bytes, file};
use crate::document::textfile;

#[derive(Clone, Copy)]
pub enum Charset {
    Known(&'static Encoding),
    /// Any bytes decode as Windows-1252, so the result is kept only if it reads as Western text.
    PerhapsWestern,
}

impl Charset {
    /// A file that shows itself to be Unicode is read so, whatever `declared` says: the next person
    /// to save it may choose another encoding.
    pub fn detect(
        start: &[u8],
        bytes: &mut dyn Bytes,
        declared: Option<&'static Encoding>,
    ) -> Result<Self, String> {
        textfile::refuse_utf32(start)?;
        if let Some(marked) = textfile::marked_encoding(start) {
            return Ok(Self::Known(marked));
        }
        if declared.is_none_or(Encoding::is_ascii_compatible) && is_utf8(bytes)? {
            return Ok(Self::Known(UTF_8));
        }
        Ok(declared.map_or(Self::PerhapsWestern, Self::Known))
    }
}

fn is_utf8(bytes: &mut dyn Bytes) -> Result<bool, String> {
    let mut text = Text::new(bytes, Charset::Known(UTF_8))?;
    while !text.is_ended {
        if text.decode_piece()?.is_malformed {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Gives whole lines that end with `\n`, without a byte-order mark.
pub struct Text<'b> {
    bytes: &'b mut dyn Bytes,
    charset: Charset,
    decoder: Decoder,
    /// Carriage returns at the end of a piece, whose line feed may start the next.
    returns: String,
    unfinished_line: String,
    lines_given: usize,
    is_ended: bool,
}

struct Piece {
    text: String,
    is_malformed: bool,
}

impl<'b> Text<'b> {
    pub fn new(bytes: &'b mut dyn Bytes, charset: Charset) -> Result<Self, String> {
        bytes.rewind().map_err(file::unreadable)?;
        let encoding = match charset {
            Charset::Known(encoding) => encoding,
            Charset::PerhapsWestern => WINDOWS_1252,
        };
        Ok(Self {
            bytes,
            charset,
            decoder: encoding.new_decoder_with_bom_removal(),
            returns: String::new(),
            unfinished_line: String::new(),
            lines_given: 0,
            is_ended: false,
        })
    }

    pub fn is_ended(&self) -> bool {
        self.is_ended
    }

    /// Adds lines until `buffer` has `wanted` bytes, or the text ends.
    pub fn fill(&mut self, buffer: &mut String, wanted: usize) -> Result<(), String> {
        while buffer.len() < wanted && !self.is_ended {
            let Piece { text, is_malformed } = self.decode_piece()?;
            let mut text = std::mem::take(&mut self.returns) + &text;
            if !self.is_ended {
                let returns = text.bytes().rev().take(2).take_while(|&byte| byte == b'\r').count();
                self.returns = text.split_off(text.len() - returns);
            }
            let text = textfile::unify_line_ends(&text);
            if is_malformed {
                let line = self.line_of(&text, text.find('\u{fffd}').unwrap_or(0));
                return Err(textfile::malformed(self.decoder.encoding(), line));
            }
            let whole =
                if self.is_ended { Some(text.len()) } else { text.rfind('\n').map(|at| at + 1) };
            let Some(whole) = whole else {
                self.unfinished_line.push_str(&text);
                continue;
            };
            let from = buffer.len();
            buffer
                .push_str(&std::mem::replace(&mut self.unfinished_line, text[whole..].to_owned()));
            buffer.push_str(&text[..whole]);
            self.check(&buffer[from..])?;
            self.lines_given += text.matches('\n').count();
            if self.is_ended {
                // DOS's end-of-file mark.
                buffer.truncate(buffer.trim_end_matches('\u{1a}').len());
            }
        }
        Ok(())
    }

    fn decode_piece(&mut self) -> Result<Piece, String> {
        let bytes = file::piece(self.bytes)?;
        self.is_ended = bytes.is_empty();
        let room = self.decoder.max_utf8_buffer_length(bytes.len()).unwrap_or_default();
        let mut text = String::with_capacity(room);
        let (.., is_malformed) = self.decoder.decode_to_string(&bytes, &mut text, self.is_ended);
        Ok(Piece { text, is_malformed })
    }

    fn check(&self, lines: &str) -> Result<(), String> {
        if matches!(self.charset, Charset::PerhapsWestern)
            && let Some(index) = lines.lines().position(is_garbled)
        {
            return Err(format!(
                "does not read as UTF-8 or Windows-1252 at line {}; save it as UTF-8, or name its \
                 code page with `encoding`",
                self.lines_given + index + 1
            ));
        }
        lines.find("\0\0\0\0").map_or(Ok(()), |at| {
            Err(format!("is damaged or not text: line {} holds zeros", self.line_of(lines, at)))
        })
    }

    fn line_of(&self, text: &str, offset: usize) -> usize {
        self.lines_given + textfile::line_of(text, offset)
    }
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
