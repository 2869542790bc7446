//! Sends a list to a sink from where an earlier attempt left it, and gets past pages that fail.

use std::future::ready;

use super::ahead::Ahead;
use super::{Pager, Position, Progress};
use crate::provider::http::failure::Cause;
use crate::provider::http::{Ask, Failure};
use crate::provider::wire::Rows;
use crate::provider::{Bookmark, Error, Reading, Result, Sink};

/// This many pages failing in a row is more than one bad page, and the list is left there.
const FAILURES_IN_A_ROW: usize = 3;

/// What became of one page.
enum Page {
    Sent,
    /// The vendor has no such list, or no such page.
    Missing,
    /// The vendor will not take the request, perhaps for its position.
    Rejected(Failure),
    /// The list ends here, short of its total.
    CutShort(Failure),
    /// It failed, and the sink lets the listing go on.
    PassedOver,
}

/// One list on its way to a sink.
struct Transfer<'a, 'c, T, R> {
    pager: &'a mut Pager<'c, T>,
    sink: &'a dyn Sink,
    reading: R,
    name: String,
    bookmark: Bookmark,
    ahead: Option<Ahead>,
}

impl<T> Pager<'_, T> {
    /// Sends every page that the sink lacks. It stores one while the next is fetched.
    pub async fn send_to(
        &mut self,
        sink: &dyn Sink,
        reading: impl Fn(Vec<T>) -> Reading,
    ) -> Result<()> {
        self.send_with(sink, |rows| ready(Ok(reading(rows)))).await
    }

    /// Like [`Self::send_to`], for rows that need further requests.
    pub async fn send_with<F: Future<Output = Result<Reading>>>(
        &mut self,
        sink: &dyn Sink,
        reading: impl Fn(Vec<T>) -> F,
    ) -> Result<()> {
        let name = format!("{}{}", self.name, self.request.fingerprint());
        let bookmark = sink.bookmark(&name);
        (self.longest_page, self.total) = (bookmark.longest_page, bookmark.total);
        let gaps = bookmark.gaps.clone();
        let ahead = Ahead::of(self.client);
        let mut transfer = Transfer { pager: self, sink, reading, name, bookmark, ahead };
        // A cursor expires, and some vendors want their pages asked for in order.
        if !(transfer.read_on().await? && transfer.fill(gaps).await?) {
            transfer.bookmark = Bookmark::default();
            (transfer.pager.missing, transfer.pager.progress) = (None, Progress::default());
            transfer.read_on().await?;
        }
        Ok(())
    }
}

impl<T, F: Future<Output = Result<Reading>>, R: Fn(Vec<T>) -> F> Transfer<'_, '_, T, R> {
    /// Reads from the bookmark to the list's end. `false` if the vendor will not resume there.
    async fn read_on(&mut self) -> Result<bool> {
        let (mut at, mut failed) = (self.bookmark.next.clone(), Vec::new());
        let mut is_first = true;
        while !self.bookmark.ended && failed.len() < FAILURES_IN_A_ROW {
            match self.send_page(&at).await? {
                Page::Sent if is_first && is_another_list(&self.bookmark, self.pager.total) => {
                    return Ok(false);
                }
                Page::Sent => {
                    if let (true, Some(total)) = (is_first, self.pager.total) {
                        self.sink.expect(total.saturating_sub(at.rows as u64));
                    }
                    at = self.pager.position.clone();
                    self.bookmark.gaps.append(&mut failed);
                    (self.bookmark.next, self.bookmark.ended) = (at.clone(), self.pager.finished);
                    self.save().await?;
                    is_first = false;
                    continue;
                }
                // Skipping a page is our own doing, and says nothing of the list.
                Page::Missing | Page::Rejected(_) if !failed.is_empty() => {
                    self.pager.missing = None;
                    break;
                }
                Page::Missing | Page::Rejected(_) if is_first && at.pages > 0 => return Ok(false),
                // A page that we have passed may have been cut, and going on from it would never end.
                Page::CutShort(_) if is_first && at.pages > 0 => return Ok(false),
                Page::CutShort(failure) => return Err(failure.into()),
                Page::Missing => break,
                Page::Rejected(failure) if at.pages == 0 => return Err(failure.into()),
                Page::Rejected(failure) => self.sink.pass_over(failure.into())?,
                Page::PassedOver => {}
            }
            let Some(next) = self.pager.past(&at) else { break };
            failed.push(std::mem::replace(&mut at, next));
        }
        Ok(true)
    }

    /// Tries again the pages that earlier attempts passed over. `false` as in [`Self::read_on`].
    async fn fill(&mut self, gaps: Vec<Position>) -> Result<bool> {
        for gap in gaps {
            // The page after a gap is mostly stored already.
            self.ahead = None;
            match self.send_page(&gap).await? {
                Page::Sent => self.bookmark.gaps.retain(|other| *other != gap),
                Page::Missing | Page::Rejected(_) | Page::CutShort(_) => return Ok(false),
                Page::PassedOver => continue,
            }
            self.save().await?;
        }
        Ok(true)
    }

    async fn send_page(&mut self, at: &Position) -> Result<Page> {
        let (pager, sink) = (&mut *self.pager, self.sink);
        (pager.position, pager.finished) = (at.clone(), false);
        let usual = pager.ask;
        if sink.is_failing() {
            pager.ask = Ask::once(usual.urgency);
        }
        let (asked_at, fetched) = match &mut self.ahead {
            Some(ahead) => pager.next_ahead(ahead, sink).await,
            None => (sink.now(), pager.next().await),
        };
        pager.ask = usual;
        let error = match fetched {
            Ok(None) => return Ok(Page::Missing),
            Ok(Some(Rows { good, unreadable, .. })) => match (self.reading)(good).await {
                Ok(mut page) => {
                    page.unreadable.extend(unreadable);
                    return sink.page(asked_at, page).await.map(|()| Page::Sent);
                }
                Err(error @ Error::Unavailable(_)) => error,
                Err(error) => return Err(error),
            },
            Err(failure) if std::mem::take(&mut pager.stopped_short) => {
                return Ok(Page::CutShort(failure));
            }
            Err(failure) if failure.is_rejection() => return Ok(Page::Rejected(failure)),
            Err(failure) if may_be_the_pages(&failure, at) => failure.into(),
            Err(failure) => return Err(failure.into()),
        };
        sink.pass_over(error).map(|()| Page::PassedOver)
    }

    async fn save(&mut self) -> Result<()> {
        (self.bookmark.longest_page, self.bookmark.total) =
            (self.pager.longest_page, self.pager.total);
        self.sink.save(&self.name, &self.bookmark).await
    }
}

/// Whether the fault may be this page's alone, rather than the vendor's or the key's.
fn may_be_the_pages(failure: &Failure, at: &Position) -> bool {
    match failure.cause {
        Cause::Lost | Cause::Garbled => failure.status.is_some() || at.pages > 0,
        Cause::Astray | Cause::Denied => failure.status != Some(401) && at.pages > 0,
        _ => false,
    }
}

/// Whether the list's length has changed too much for a position in it to hold, as it does when
/// the key now opens another account.
fn is_another_list(bookmark: &Bookmark, total: Option<u64>) -> bool {
    let slack = |before: u64| (before / 4).max(bookmark.longest_page as u64);
    let totals = bookmark.total.zip(total).filter(|_| bookmark.next.pages > 0);
    totals.is_some_and(|(before, now)| before.abs_diff(now) > slack(before))
}
