//! The stored rows that a listing has seen, at one bit each.

#[derive(Debug, Default)]
pub struct SeenRows(Vec<u8>);

impl SeenRows {
    /// Returns whether the row is new to the set.
    pub fn insert(&mut self, row_number: i64) -> bool {
        let row_number = usize::try_from(row_number).unwrap_or(0);
        // The bit order of Postgres's `get_bit`.
        let (byte, bit) = (row_number / 8, 1 << (row_number % 8));
        if byte >= self.0.len() {
            self.0.resize(byte + 1, 0);
        }
        let is_new = self.0[byte] & bit == 0;
        self.0[byte] |= bit;
        is_new
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}
