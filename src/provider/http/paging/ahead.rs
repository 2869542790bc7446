//! Fetches the next page while this one is decoded, where the rate is so high that decoding would
//! hold the list up.
//!
//! One request is in flight at a time. A fetch that fails counts as its page's first attempt, with
//! the usual retries and errors. If a page proves garbled, the fetch after it is dropped.

use std::sync::Arc;

use tokio_util::task::AbortOnDropHandle;

use super::{Decoded, Envelope, More, Pager, Position};
use crate::model::Time;
use crate::provider::Sink;
use crate::provider::http::client::Attempt;
use crate::provider::http::{Client, Failure, Reply};
use crate::provider::wire::Rows;

/// At a lower rate, which every default is, a page is decoded while the next request waits its turn.
const LOWEST_RATE: u32 = 2000;

/// One list's reading ahead.
pub(super) struct Ahead {
    client: Arc<Client>,
    fetching: Option<Fetching>,
}

struct Fetching {
    /// The request's fingerprint.
    request: String,
    asked_at: Time,
    attempt: AbortOnDropHandle<Attempt>,
}

impl Ahead {
    pub fn of(client: &Client) -> Option<Self> {
        (client.rate >= LOWEST_RATE)
            .then(|| Self { client: Arc::new(client.clone()), fetching: None })
    }
}

impl<T> Pager<'_, T> {
    /// Like [`Self::next`], and says when the page was asked for.
    pub(super) async fn next_ahead(
        &mut self,
        ahead: &mut Ahead,
        sink: &dyn Sink,
    ) -> (Time, Result<Option<Rows<T>>, Failure>) {
        let wanted = self.request_at(&self.position).fingerprint();
        let (asked_at, first) = match ahead.fetching.take().filter(|it| it.request == wanted) {
            Some(Fetching { asked_at, attempt, .. }) => (asked_at, attempt.await.ok()),
            None => (sink.now(), None),
        };
        if let Some(Ok(reply)) = &first
            && let Some(page) = self.decode_and_fetch(reply, ahead, sink).await
        {
            return (asked_at, self.pass(page).map(Some));
        }
        ahead.fetching = None;
        let rows = self.next_after(first).await;
        if rows.is_ok() && !self.finished {
            self.start(ahead, &self.position, sink);
        }
        (asked_at, rows)
    }

    /// `None` for a garbled reply, which is left to the usual retries.
    async fn decode_and_fetch(
        &self,
        reply: &Reply,
        ahead: &mut Ahead,
        sink: &dyn Sink,
    ) -> Option<Decoded<T>> {
        let Envelope { rows, total, more } = self.paging.open(reply).ok()?;
        if let (More::Yes, Some(next)) = (&more, self.past(&self.position)) {
            self.start(ahead, &next, sink);
            // Lets the request leave before decoding takes this thread.
            tokio::task::yield_now().await;
        }
        Some(Decoded { rows: (self.decode)(rows).ok()?, total, more })
    }

    fn start(&self, ahead: &mut Ahead, position: &Position, sink: &dyn Sink) {
        let (client, request, urgency) =
            (ahead.client.clone(), self.request_at(position), self.ask.urgency);
        ahead.fetching = Some(Fetching {
            request: request.fingerprint(),
            asked_at: sink.now(),
            attempt: AbortOnDropHandle::new(tokio::spawn(async move {
                client.attempt(&request, urgency, None).await
            })),
        });
    }
}
