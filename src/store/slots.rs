//! The stored rows that a listing has seen, at one bit each.

#[derive(Debug, Default)]
pub struct Slots(Vec<u8>);

impl Slots {
    /// Returns whether the slot is new to the set.
    pub fn insert(&mut self, slot: i64) -> bool {
        let slot = usize::try_from(slot).unwrap_or(0);
        // The bit order of Postgres's `get_bit`.
        let (byte, bit) = (slot / 8, 1 << (slot % 8));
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
