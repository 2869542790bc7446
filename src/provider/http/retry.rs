//! Whether and when a failed read is tried again.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::failure::Cause;
use super::{Client, Failure};
use crate::model::text::loggable;
use crate::provider::{Backoff, Urgency};

const FIRST_DELAY: Duration = Duration::from_millis(200);
const LONGEST_DELAY: Duration = Duration::from_secs(15);
/// A reply that is garbled this often comes from the wrong server, not from a bad moment.
const GARBLED_ATTEMPTS: u8 = 3;

/// How a read is made.
#[derive(Debug, Clone, Copy)]
pub struct Ask {
    pub(super) urgency: Urgency,
    retried: bool,
}

impl Ask {
    /// For probes, and for reads that are part of a write, which the engine retries as a whole.
    pub fn once(urgency: Urgency) -> Self {
        Self { urgency, retried: false }
    }
}

impl From<Urgency> for Ask {
    fn from(urgency: Urgency) -> Self {
        Self { urgency, retried: true }
    }
}

pub(super) struct Retries<'c> {
    client: &'c Client,
    /// `None` for a read that is made once.
    started: Option<Instant>,
    backoff: Backoff,
    garbled: u8,
}

impl<'c> Retries<'c> {
    pub fn new(client: &'c Client, ask: Ask) -> Self {
        let backoff = Backoff::new(FIRST_DELAY, LONGEST_DELAY);
        Self { client, started: ask.retried.then(Instant::now), backoff, garbled: 0 }
    }

    /// Waits until the next attempt is due, or gives the failure back if there is to be none.
    pub async fn wait(&mut self, mut failure: Failure) -> Result<(), Failure> {
        self.garbled += u8::from(failure.cause == Cause::Garbled);
        let may_help = failure.advice.unwrap_or(match failure.cause {
            Cause::Unsent | Cause::Throttled | Cause::Lost => true,
            Cause::Garbled => self.garbled < GARBLED_ATTEMPTS,
            _ => false,
        });
        let Some(started) = self.started.filter(|_| may_help) else { return Err(failure) };
        let delay = self.client.paused_for().unwrap_or_else(|| self.backoff.next_delay());
        if started.elapsed() + delay > self.client.retry_for {
            if failure.cause == Cause::Throttled {
                failure.cause = Cause::Unsent;
            }
            return Err(failure);
        }
        tracing::debug!(error = loggable(&failure.message), ?delay, "retrying a read");
        sleep(delay).await;
        Ok(())
    }
}
