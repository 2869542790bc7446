//! A vendor's request that we slow down, which holds all of that provider's requests.

use std::time::{Duration, SystemTime};

use tokio::time::Instant;

use crate::provider::Backoff;
use crate::provider::limits::MAX_PAUSE;

const FIRST_GUESS: Duration = Duration::from_millis(500);
const LONGEST_GUESS: Duration = Duration::from_secs(30);

pub struct Pause {
    until: Option<Instant>,
    /// For a vendor that does not say how long.
    guesses: Backoff,
}

impl Pause {
    pub fn new() -> Self {
        Self { until: None, guesses: Backoff::new(FIRST_GUESS, LONGEST_GUESS) }
    }

    pub fn remaining(&self) -> Option<Duration> {
        self.until?.checked_duration_since(Instant::now()).filter(|left| !left.is_zero())
    }

    /// Starts or lengthens the pause, and returns how much was added.
    pub fn extend(&mut self, asked: Option<Duration>) -> Duration {
        let left = self.remaining();
        // Requests that were in flight together are refused together, and count as one refusal.
        let length = asked.or(left).unwrap_or_else(|| self.guesses.next_delay());
        let left = left.unwrap_or_default();
        self.until = Some(Instant::now() + length.max(left));
        length.saturating_sub(left)
    }

    pub fn note_success(&mut self) {
        if self.remaining().is_none() && self.until.take().is_some() {
            self.guesses.reset();
        }
    }
}

/// Seconds or a date, capped. `None` for junk and for a time that has passed.
pub fn retry_after(value: &str, now: SystemTime) -> Option<Duration> {
    let seconds = |part: &str| {
        let part = part.trim();
        let is_number = part.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.');
        let seconds = part.parse::<f64>().ok().filter(|_| is_number)?;
        Some(Duration::from_secs_f64(seconds.min(MAX_PAUSE.as_secs_f64())))
    };
    let wait = match httpdate::parse_http_date(value.trim()) {
        Ok(date) => date.duration_since(now).ok()?,
        // A proxy joins repeated headers with commas.
        Err(_) => value.split(',').map(seconds).collect::<Option<Vec<_>>>()?.into_iter().max()?,
    };
    (!wait.is_zero()).then(|| wait.min(MAX_PAUSE))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_of_retry_after_is_read_or_ignored() {
        let now = httpdate::parse_http_date("Tue, 03 Mar 2026 10:00:00 GMT").unwrap();
        let cap = MAX_PAUSE.as_secs_f64();
        for (value, seconds) in [
            ("2", Some(2.0)),
            ("1.5", Some(1.5)),
            ("1, 2", Some(2.0)),
            ("Tue, 03 Mar 2026 10:00:07 GMT", Some(7.0)),
            ("Wed, 03 Mar 2027 10:00:00 GMT", Some(cap)),
            (&"9".repeat(30), Some(cap)),
            (&"9".repeat(400), Some(cap)),
            ("Tue, 03 Mar 2026 09:00:00 GMT", None),
            ("soon", None),
            ("", None),
            ("0", None),
            ("-1", None),
            ("NaN", None),
            ("inf", None),
        ] {
            assert_eq!(retry_after(value, now), seconds.map(Duration::from_secs_f64), "{value}");
        }
    }
}
