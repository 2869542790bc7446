//! The stored rows that a listing has seen, at one bit each.

#[derive(Debug, Default)]
pub struct SeenRows {
    bits: Vec<u8>,
    /// Inserted since the last `take_new`.
    new: Vec<i64>,
}

impl SeenRows {
    /// Returns whether the row is new to the set.
    pub fn insert(&mut self, row_number: i64) -> bool {
        let is_new = self.set(row_number);
        self.new.extend(is_new.then_some(row_number));
        is_new
    }

    /// The rows inserted since the last call, as the first and last of each run.
    pub fn take_new(&mut self) -> Vec<i64> {
        let mut new = std::mem::take(&mut self.new);
        new.sort_unstable();
        new.chunk_by(|a, b| a + 1 == *b).flat_map(|run| [run[0], run[run.len() - 1]]).collect()
    }

    /// Adds what `take_new` gave.
    pub(super) fn restore(&mut self, runs: &[i64]) {
        let rows = runs.chunks_exact(2).flat_map(|run| run[0]..=run[1]);
        rows.for_each(|row_number| _ = self.set(row_number));
    }

    fn set(&mut self, row_number: i64) -> bool {
        let row_number = usize::try_from(row_number).unwrap_or(0);
        // The bit order of Postgres's `get_bit`.
        let (byte, bit) = (row_number / 8, 1 << (row_number % 8));
        if byte >= self.bits.len() {
            self.bits.resize(byte + 1, 0);
        }
        let is_new = self.bits[byte] & bit == 0;
        self.bits[byte] |= bit;
        is_new
    }

    pub(super) fn as_bytes(&self) -> &[u8] {
        &self.bits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_set_is_restored_from_its_runs() {
        let (mut seen, mut restored) = (SeenRows::default(), SeenRows::default());
        for (rows, runs) in [(&[9, 3, 4, 5, 4][..], [3, 5, 9, 9]), (&[9, 20, 10], [10, 10, 20, 20])]
        {
            rows.iter().for_each(|row| _ = seen.insert(*row));
            assert_eq!(seen.take_new(), runs);
            restored.restore(&runs);
        }
        assert_eq!(restored.as_bytes(), seen.as_bytes());
    }
}
