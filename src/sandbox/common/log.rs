use std::collections::BTreeMap;

use axum::http::HeaderMap;

use super::{Request, limit::SECOND};

/// How much of each request is kept. Counts and forbidden requests are always kept.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Logging {
    #[default]
    Full,
    /// Without headers and bodies.
    Brief,
    Off,
}

#[derive(Default)]
pub struct Log {
    pub level: Logging,
    /// By ticket. Tickets outlive `clear`, so a late reply cannot mark another request.
    pub entries: BTreeMap<u64, Request>,
    pub forbidden: Vec<Request>,
    pub count: usize,
    pub throttled: usize,
    last_ticket: u64,
}

impl Log {
    /// Returns the ticket to pass to [`Self::answered`].
    pub fn arrived(&mut self, request: &Request) -> u64 {
        self.count += 1;
        self.last_ticket += 1;
        if self.level != Logging::Off {
            let mut entry = request.clone();
            if self.level == Logging::Brief {
                (entry.headers, entry.body) = (HeaderMap::new(), String::new());
            }
            self.entries.insert(self.last_ticket, entry);
        }
        self.last_ticket
    }

    pub fn answered(&mut self, ticket: u64, status: u16) {
        if let Some(entry) = self.entries.get_mut(&ticket) {
            entry.status = Some(status);
        }
    }

    pub fn clear(&mut self) {
        self.entries.clear();
        (self.count, self.throttled) = (0, 0);
    }

    pub fn max_in_any_second(&self, filter: impl Fn(&Request) -> bool) -> usize {
        let matching = self.entries.values().filter(|request| filter(request));
        let mut times: Vec<_> = matching.map(|request| request.at).collect();
        times.sort_unstable();
        let in_second_from =
            |first: usize| times[first..].partition_point(|&at| at - times[first] < SECOND);
        (0..times.len()).map(in_second_from).max().unwrap_or(0)
    }
}
