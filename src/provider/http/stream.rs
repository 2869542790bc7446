//! Reads one JSON array of any length in bounded memory, as pages.

use super::exchange::Exchange;
use super::failure::Cause;
use super::paging::Progress;
use super::retry::Retries;
use super::{Ask, Client, Failure, Request, reply};
use crate::provider::limits::MAX_STREAMED_ROW_BYTES;
use crate::provider::wire::{Decode, Nesting, Rows};
use crate::provider::{self, Reading, Sink};

/// About a thousand customers. The time-out starts again after each page of this size.
const PAGE_BYTES: usize = 256 << 10;

impl Client {
    /// Sends the array's rows to the sink. A retry starts again from the first row.
    pub async fn send_array<T>(
        &self,
        request: &Request,
        ask: Ask,
        decode: Decode<T>,
        sink: &dyn Sink,
        reading: fn(Vec<T>) -> Reading,
    ) -> provider::Result<()> {
        let mut retries = Retries::new(self, ask);
        loop {
            let asked_at = sink.now();
            let failure = match self.open(request, ask.urgency, None).await {
                Ok(exchange) => {
                    let mut array = Array {
                        exchange,
                        decode,
                        splitter: Some(Splitter::default()),
                        progress: Progress::default(),
                    };
                    loop {
                        match array.next().await {
                            Ok(Some(Rows { good, unreadable, .. })) => {
                                sink.page(asked_at, Reading { unreadable, ..reading(good) })
                                    .await?;
                            }
                            Ok(None) => return Ok(()),
                            Err(failure) => break failure,
                        }
                    }
                }
                Err(failure) => failure,
            };
            retries.wait(failure).await?;
        }
    }
}

struct Array<'a, T> {
    exchange: Exchange<'a>,
    decode: Decode<T>,
    /// `None` once the body has ended.
    splitter: Option<Splitter>,
    progress: Progress,
}

impl<T> Array<'_, T> {
    async fn next(&mut self) -> Result<Option<Rows<T>>, Failure> {
        let page = loop {
            let Some(splitter) = &mut self.splitter else { return Ok(None) };
            let page = match self.exchange.chunk().await? {
                Some(chunk) => splitter.push(&chunk),
                None => Ok(self.splitter.take().map(Splitter::finish)),
            };
            if let Some(page) =
                page.map_err(|what| self.exchange.failure(Cause::Oversized, &what))?
            {
                break reply::text(page);
            }
        };
        self.exchange.renew_patience();
        let rows = (self.decode)(&page).map_err(|garbled| self.exchange.garbled(garbled))?;
        let noted = self.progress.note(rows.fingerprint);
        noted.map_err(|what| self.exchange.failure(Cause::Oversized, &what))?;
        Ok(Some(rows))
    }
}

/// Cuts an array between rows into smaller arrays. Whether they are valid is the parser's to say.
#[derive(Default)]
struct Splitter {
    nesting: Nesting,
    /// Starts with the array's own bracket, or with one put in place of a comma.
    pending: Vec<u8>,
    /// The place in `pending` of the comma after the last whole row.
    row_end: usize,
}

impl Splitter {
    fn push(&mut self, chunk: &[u8]) -> Result<Option<Vec<u8>>, String> {
        let offset = self.pending.len();
        self.nesting.scan(chunk, |place| self.row_end = offset + place)?;
        self.pending.extend_from_slice(chunk);
        if self.pending.len() - self.row_end > MAX_STREAMED_ROW_BYTES {
            return Err(format!("a row is over the limit of {} MiB", MAX_STREAMED_ROW_BYTES >> 20));
        }
        if self.row_end < PAGE_BYTES {
            return Ok(None);
        }
        let mut rest = self.pending.split_off(std::mem::take(&mut self.row_end));
        rest[0] = b'[';
        self.pending.push(b']');
        Ok(Some(std::mem::replace(&mut self.pending, rest)))
    }

    fn finish(self) -> Vec<u8> {
        self.pending
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    #[test]
    fn an_array_splits_into_the_same_rows_wherever_its_chunks_end() {
        let row = |id| json!({ "id": id, "name": "a\\\",]}[ë", "tags": [1, { "b": [2, 3] }] });
        let rows: Vec<_> = (0..12_000).map(row).collect();
        let body = serde_json::to_vec(&rows).unwrap();
        let mut rng = fastrand::Rng::with_seed(7);
        let (mut splitter, mut pages, mut rest) = (Splitter::default(), Vec::new(), &body[..]);
        while !rest.is_empty() {
            let chunk = rest.split_off(..rng.usize(1..60).min(rest.len())).unwrap();
            pages.extend(splitter.push(chunk).unwrap());
        }
        pages.push(splitter.finish());
        assert!(pages.len() > 2 && pages.iter().all(|page| page.len() < PAGE_BYTES + 200));
        let parsed =
            pages.iter().flat_map(|page| serde_json::from_slice::<Vec<Value>>(page).unwrap());
        assert_eq!(parsed.collect::<Vec<_>>(), rows);
    }
}
