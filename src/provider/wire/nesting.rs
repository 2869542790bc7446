use crate::provider::limits::MAX_NESTING;

/// Follows the brackets of JSON, which may come in pieces, without parsing it.
#[derive(Default)]
pub struct Nesting {
    depth: usize,
    in_string: bool,
    escaped: bool,
}

impl Nesting {
    /// Calls `on_row_end` with the place of each comma that parts the outermost value's members.
    pub fn scan(&mut self, bytes: &[u8], mut on_row_end: impl FnMut(usize)) -> Result<(), String> {
        for (place, &byte) in bytes.iter().enumerate() {
            if self.in_string {
                self.in_string = self.escaped || byte != b'"';
                self.escaped = !self.escaped && byte == b'\\';
                continue;
            }
            match byte {
                b'"' => self.in_string = true,
                b'[' | b'{' if self.depth == MAX_NESTING => {
                    return Err(format!(
                        "the JSON is nested over the limit of {MAX_NESTING} levels"
                    ));
                }
                b'[' | b'{' => self.depth += 1,
                b']' | b'}' => self.depth = self.depth.saturating_sub(1),
                b',' if self.depth == 1 => on_row_end(place),
                _ => {}
            }
        }
        Ok(())
    }
}
