//! Reads a list page by page, in order.
//!
//! Each page's request is made from the first. A `next` link only says that there is more.

mod ahead;
mod resume;

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::client::Attempt;
use super::failure::Cause;
use super::{Ask, Client, Failure, Reply, Request};
use crate::provider::limits::{MAX_PAGES, MAX_REPEATED_PAGES};
use crate::provider::wire::{Garbled, Rows};
use crate::provider::{self, Error};

/// How one vendor pages its lists.
pub struct Paging {
    size: usize,
    place: Box<Place>,
    open: Box<Open>,
}

type Place = dyn Fn(Request, usize, &Position) -> Request + Send + Sync;
type Open = dyn for<'r> Fn(&'r Reply) -> Result<Envelope<'r>, Garbled> + Send + Sync;
type DecodePage<'c, T> = dyn Fn(&str) -> Result<Rows<T>, Garbled> + Send + Sync + 'c;

impl Paging {
    /// `place` adds the parameters that ask for `size` rows after a position. The vendor may give
    /// fewer. `open` finds the rows in a reply.
    pub fn new(
        size: usize,
        place: impl Fn(Request, usize, &Position) -> Request + Send + Sync + 'static,
        open: impl for<'r> Fn(&'r Reply) -> Result<Envelope<'r>, Garbled> + Send + Sync + 'static,
    ) -> Self {
        Self { size, place: Box::new(place), open: Box::new(open) }
    }

    pub fn open<'r>(&self, reply: &'r Reply) -> Result<Envelope<'r>, Garbled> {
        (self.open)(reply)
    }
}

/// How far a list has been read.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub pages: usize,
    pub rows: usize,
    /// The last row's id, or the cursor of [`More::After`].
    pub last_id: Option<String>,
}

pub struct Envelope<'r> {
    /// A JSON array.
    pub rows: &'r str,
    pub total: Option<u64>,
    pub more: More,
}

pub enum More {
    Yes,
    /// There is more, after this cursor.
    After(String),
    No,
    /// There is more until the total is reached. A list that stops short of it is an error.
    UntilTotal,
    /// To be judged from the total, or else by asking for another page.
    Untold,
}

struct Decoded<T> {
    rows: Rows<T>,
    total: Option<u64>,
    more: More,
}

/// Notices a list that will never end.
#[derive(Default)]
pub(super) struct Progress {
    seen: HashSet<u64>,
    pages: usize,
    repeats: usize,
}

impl Progress {
    /// Returns whether the page has been seen before.
    pub fn note(&mut self, fingerprint: u64) -> Result<bool, String> {
        self.pages += 1;
        self.repeats = if self.seen.insert(fingerprint) { 0 } else { self.repeats + 1 };
        if self.repeats >= MAX_REPEATED_PAGES {
            Err(format!(
                "the list does not end: {MAX_REPEATED_PAGES} pages in a row repeated earlier ones"
            ))
        } else if self.pages > MAX_PAGES {
            Err(format!("the list is over the limit of {MAX_PAGES} pages"))
        } else {
            Ok(self.repeats > 0)
        }
    }
}

pub struct Pager<'c, T> {
    client: &'c Client,
    paging: &'c Paging,
    request: Request,
    name: &'static str,
    ask: Ask,
    decode: Box<DecodePage<'c, T>>,
    position: Position,
    progress: Progress,
    longest_page: usize,
    total: Option<u64>,
    shrank: bool,
    /// The list ended before its total, so an earlier page may have been cut.
    stopped_short: bool,
    finished: bool,
    may_be_missing: bool,
    missing: Option<Failure>,
}

impl Client {
    pub fn pages<'c, T>(
        &'c self,
        paging: &'c Paging,
        request: Request,
        ask: Ask,
        decode: impl Fn(&str) -> Result<Rows<T>, Garbled> + Send + Sync + 'c,
    ) -> Pager<'c, T> {
        Pager {
            client: self,
            paging,
            request,
            name: "",
            ask,
            decode: Box::new(decode),
            position: Position::default(),
            progress: Progress::default(),
            longest_page: 0,
            total: None,
            shrank: false,
            stopped_short: false,
            finished: false,
            may_be_missing: false,
            missing: None,
        }
    }
}

impl<T> Pager<'_, T> {
    /// Lets the vendor's "not found" end the list. [`Self::missing`] then has it.
    pub fn or_missing(self) -> Self {
        Self { may_be_missing: true, ..self }
    }

    /// Gives the list a bookmark of its own, where one listing reads the same request twice.
    pub fn named(self, name: &'static str) -> Self {
        Self { name, ..self }
    }

    pub fn missing(&self) -> Option<&Failure> {
        self.missing.as_ref()
    }

    pub fn total(&self) -> Option<u64> {
        self.total
    }

    /// Whether rows left the list between two pages, which may have made it skip others.
    pub fn shrank(&self) -> bool {
        self.shrank
    }

    pub async fn next(&mut self) -> Result<Option<Rows<T>>, Failure> {
        self.next_after(None).await
    }

    async fn next_after(&mut self, first: Option<Attempt>) -> Result<Option<Rows<T>>, Failure> {
        if self.finished {
            return Ok(None);
        }
        let (paging, decode) = (self.paging, &self.decode);
        let request = self.request_at(&self.position);
        let read = |reply: &Reply| {
            let Envelope { rows, total, more } = paging.open(reply)?;
            Ok(Decoded { rows: decode(rows)?, total, more })
        };
        match self.client.get_after(first, &request, self.ask, read).await {
            Ok(page) => self.pass(page).map(Some),
            Err(failure) if self.may_be_missing => {
                self.missing = Some(self.client.confirm_missing(failure, self.ask).await?);
                self.finished = true;
                Ok(None)
            }
            Err(failure) => Err(failure),
        }
    }

    /// Moves on past the page, and returns its rows.
    fn pass(&mut self, Decoded { rows, total, more }: Decoded<T>) -> Result<Rows<T>, Failure> {
        let at = self.position.clone();
        match self.advance(&rows, total, more) {
            Ok(()) => Ok(rows),
            Err(what) => Err(self.request_at(&at).failure(Cause::Oversized, &what)),
        }
    }

    fn advance(&mut self, rows: &Rows<T>, total: Option<u64>, more: More) -> Result<(), String> {
        let (is_repeat, count) = (self.progress.note(rows.fingerprint)?, rows.count());
        self.position.pages += 1;
        self.position.rows += count;
        self.position.last_id = rows.last_id.clone().or(self.position.last_id.take());
        self.shrank |= total.is_some() && total < self.total;
        self.total = total;
        self.longest_page = self.longest_page.max(count);
        let rows_read = self.position.rows as u64;
        self.finished = match (more, total) {
            (More::Yes, _) => false,
            (More::After(cursor), _) => {
                self.position.last_id = Some(cursor);
                false
            }
            (More::No, _) => true,
            (More::UntilTotal, None) => return Err("the list gives no total".into()),
            (More::UntilTotal, Some(total)) if count == 0 && rows_read < total => {
                self.stopped_short = true;
                return Err(format!("the list stops after {rows_read} of its {total} rows"));
            }
            (More::UntilTotal | More::Untold, Some(total)) => count == 0 || rows_read >= total,
            // A list that is not paged at all gives every page the same, odd number of rows.
            (More::Untold, None) => {
                count == 0 || count < self.longest_page || is_repeat && count != self.paging.size
            }
        };
        Ok(())
    }

    /// Makes the next page the one after so many rows, for a list that is paged by offset.
    pub fn skip_to(&mut self, rows: usize) {
        (self.position.rows, self.finished) = (rows, false);
    }

    fn request_at(&self, position: &Position) -> Request {
        (self.paging.place)(self.request.clone(), self.paging.size, position)
    }

    /// The position after a page, if it can be told without reading that page.
    fn past(&self, at: &Position) -> Option<Position> {
        let rows = at.rows + self.longest_page;
        let next = Position { pages: at.pages + 1, rows, ..at.clone() };
        let moves = self.request_at(&next).fingerprint() != self.request_at(at).fingerprint();
        (moves && self.total.is_none_or(|total| (rows as u64) < total)).then_some(next)
    }

    /// The rows that are `wanted`. A row that cannot be read might be one of them, so it is an error.
    pub async fn select(&mut self, wanted: impl Fn(&T) -> bool) -> provider::Result<Vec<T>> {
        let mut selected = Vec::new();
        while let Some(Rows { good, mut unreadable, .. }) = self.next().await? {
            if let Some(row) = unreadable.pop() {
                return Err(Error::Unreadable(row.reason));
            }
            selected.extend(good.into_iter().filter(&wanted));
        }
        Ok(selected)
    }

    /// Up to `limit` of the readable rows that are `wanted`.
    pub async fn take_matching(
        &mut self,
        limit: usize,
        wanted: impl Fn(&T) -> bool,
    ) -> Result<Vec<T>, Failure> {
        let mut found = Vec::new();
        while found.len() < limit
            && let Some(rows) = self.next().await?
        {
            found.extend(rows.good.into_iter().filter(&wanted));
        }
        found.truncate(limit);
        Ok(found)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cycle_of_pages_is_noticed_but_one_repeat_is_not() {
        let mut progress = Progress::default();
        assert!([1, 1, 2, 3, 1, 2].into_iter().all(|page| progress.note(page).is_ok()));
        assert!(progress.note(3).unwrap_err().contains("does not end"));
    }

    #[test]
    fn a_list_of_ever_new_pages_stops_at_the_limit() {
        let mut progress = Progress { pages: MAX_PAGES - 1, ..Progress::default() };
        assert_eq!(progress.note(1), Ok(false));
        assert!(progress.note(2).unwrap_err().contains("1000000 pages"));
    }
}
