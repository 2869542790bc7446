//! When a provider is polled, when it is listed, and whether a listing resumes.

use chrono::TimeDelta;

use super::Pace;
use crate::model::Time;

const AT_ONCE: Option<Time> = Some(Time::MIN_UTC);
/// What a listing read longer ago than this is too old to build on.
const STALE: TimeDelta = TimeDelta::days(1);
const STALE_FOR_SYNC: TimeDelta = TimeDelta::hours(2);
/// Fewer pages than this are read again by the next `sync`, which then misses nothing.
const PAGES_WORTH_KEEPING: i64 = 20;

/// All that decides one provider's next reads.
#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    pub pace: Pace,
    /// When this process took the provider. `None` for `sync` and `plan`, which keep no schedule.
    pub daemon_since: Option<Time>,
    /// When a `sync` that is still waiting asked for everything.
    pub requested_at: Option<Time>,
    /// A write waits for a new poll.
    pub awaited: bool,
    /// A finished listing has covered all that is mapped.
    pub covered: bool,
    /// There is a cursor to read changes from, or there are totals to compare.
    pub has_cheap_poll: bool,
    pub tried_at: Option<Time>,
    pub poll_failed: bool,
    pub full_from: Option<Time>,
    pub relist_at: Option<Time>,
}

/// A listing that has begun, or is asked for.
#[derive(Debug, Clone, Copy, sqlx::FromRow)]
pub struct Unfinished {
    pub began_at: Time,
    pub saved_at: Time,
    pub for_sync: bool,
    pub pages: i64,
    pub failures: i32,
    pub failing_since: Option<Time>,
    pub failed_at: Option<Time>,
}

impl Schedule {
    /// Whether the full listing is the only poll there is.
    pub fn polls_by_listing(&self) -> bool {
        !self.has_cheap_poll || self.pace.full_interval <= self.pace.interval
    }

    /// Something has given cause for a full listing since the last one began.
    pub fn wants_relisting(&self) -> bool {
        self.relist_at > self.full_from
    }

    pub fn next_poll(&self) -> Option<Time> {
        self.next_turn().filter(|_| !self.polls_by_listing())
    }

    pub fn next_full_listing(&self, unfinished: Option<&Unfinished>) -> Option<Time> {
        if self.requested_at.is_some() {
            return AT_ONCE;
        }
        if self.polls_by_listing() {
            let was_cut_short = unfinished.is_some_and(|listing| listing.failed_at.is_none());
            return if was_cut_short && self.daemon_since.is_some() {
                AT_ONCE
            } else {
                self.next_turn()
            };
        }
        self.daemon_since?;
        match (unfinished, self.full_from) {
            (Some(listing), _) => self.next_attempt(listing),
            (None, Some(last)) if self.covered && self.wants_relisting() => {
                Some(last + self.pace.interval)
            }
            (None, Some(last)) if self.covered => Some(last + self.pace.full_interval),
            (None, _) => AT_ONCE,
        }
    }

    /// A listing that keeps failing is tried ever more rarely, and at once after a restart.
    pub fn next_attempt(&self, listing: &Unfinished) -> Option<Time> {
        let started = self.daemon_since?;
        match (listing.failing_since, listing.failed_at) {
            (Some(since), Some(at)) if at >= started => {
                let wait = ((at - since) / 4).to_std().unwrap_or_default();
                Some(at + wait.min(self.pace.full_interval).max(self.pace.interval))
            }
            _ => AT_ONCE,
        }
    }

    /// Whether the listing goes on from its bookmarks, rather than from the first page.
    pub fn resumes(&self, listing: &Unfinished, now: Time) -> bool {
        let idle = now - listing.saved_at;
        if listing.pages == 0 || idle > STALE {
            return false;
        }
        if self.requested_at > Some(listing.began_at) {
            return listing.for_sync
                && listing.pages >= PAGES_WORTH_KEEPING
                && listing.failures <= 1
                && idle <= STALE_FOR_SYNC;
        }
        // One page that never comes must not keep the others from being read again in their turn.
        let Pace { interval, full_interval } = self.pace;
        let turn = if self.polls_by_listing() { interval } else { full_interval };
        listing
            .failing_since
            .filter(|_| self.covered)
            .is_none_or(|since| now < since + turn || now - since < since - listing.began_at)
    }

    /// A restart keeps to the schedule, unless it may have brought a new key or mapping.
    fn next_turn(&self) -> Option<Time> {
        if self.awaited {
            return AT_ONCE;
        }
        let started = self.daemon_since?;
        match self.tried_at {
            Some(at) if at >= started || self.covered && !self.poll_failed => {
                Some(at + self.pace.interval)
            }
            _ => AT_ONCE,
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    fn minute(n: i64) -> Time {
        Time::UNIX_EPOCH + TimeDelta::minutes(n)
    }

    /// Started at minute 100, last polled at 110 and last listed from 90.
    fn usual() -> Schedule {
        Schedule {
            pace: Pace {
                interval: Duration::from_secs(60),
                full_interval: Duration::from_secs(3600),
            },
            daemon_since: Some(minute(100)),
            requested_at: None,
            awaited: false,
            covered: true,
            has_cheap_poll: true,
            tried_at: Some(minute(110)),
            poll_failed: false,
            full_from: Some(minute(90)),
            relist_at: None,
        }
    }

    /// Began at minute 100, and stored its last page at 105.
    fn cut_short() -> Unfinished {
        Unfinished {
            began_at: minute(100),
            saved_at: minute(105),
            for_sync: false,
            pages: 50,
            failures: 0,
            failing_since: None,
            failed_at: None,
        }
    }

    fn failing(since: i64, at: i64) -> Unfinished {
        Unfinished {
            failing_since: Some(minute(since)),
            failed_at: Some(minute(at)),
            ..cut_short()
        }
    }

    #[test]
    fn polls_and_listings_each_keep_their_own_time() {
        let at = |n| Some(minute(n));
        let (usual, restarted) = (usual(), Schedule { daemon_since: at(200), ..usual() });
        let (once, plain) =
            (Schedule { daemon_since: None, ..usual }, Schedule { has_cheap_poll: false, ..usual });
        for (what, schedule, unfinished, poll, listing) in [
            ("idle", usual, None, at(111), at(150)),
            ("restarted", restarted, None, at(111), at(150)),
            ("a new key", Schedule { poll_failed: true, ..restarted }, None, AT_ONCE, at(150)),
            ("a new mapping", Schedule { covered: false, ..restarted }, None, AT_ONCE, AT_ONCE),
            ("a doubt", Schedule { relist_at: at(95), ..usual }, None, at(111), at(91)),
            ("cut short", usual, Some(cut_short()), at(111), AT_ONCE),
            ("just failed", usual, Some(failing(105, 105)), at(111), at(106)),
            ("long failing", usual, Some(failing(105, 145)), at(111), at(155)),
            ("failed before a restart", restarted, Some(failing(105, 145)), at(111), AT_ONCE),
            ("no cheap poll", plain, None, None, at(111)),
            ("no cheap poll, cut short", plain, Some(cut_short()), None, AT_ONCE),
            ("no cheap poll, awaited", Schedule { awaited: true, ..plain }, None, None, AT_ONCE),
            ("sync asks", Schedule { requested_at: at(110), ..once }, None, None, AT_ONCE),
            ("sync is served", once, Some(cut_short()), None, None),
        ] {
            let next = (schedule.next_poll(), schedule.next_full_listing(unfinished.as_ref()));
            assert_eq!(next, (poll, listing), "{what}");
        }
    }

    #[test]
    fn a_listing_resumes_unless_what_it_has_read_is_due_again() {
        let (usual, sync) = (usual(), Schedule { requested_at: Some(minute(110)), ..usual() });
        let own = Unfinished { for_sync: true, ..cut_short() };
        let long = Unfinished { began_at: minute(-100), ..failing(105, 105) };
        for (what, schedule, listing, now, resumes) in [
            ("cut short", usual, cut_short(), 900, true),
            ("days ago", usual, cut_short(), 3000, false),
            ("a failed page", usual, failing(105, 150), 160, true),
            ("a page that fails for a whole turn", usual, failing(105, 150), 170, false),
            ("but not for as long as the rest took", usual, long, 170, true),
            (
                "the first listing",
                Schedule { covered: false, ..usual },
                failing(105, 150),
                900,
                true,
            ),
            ("sync after a daemon", sync, cut_short(), 110, false),
            ("sync after a sync", sync, own, 110, true),
            ("which read little", sync, Unfinished { pages: 5, ..own }, 110, false),
            ("which failed again", sync, Unfinished { failures: 2, ..own }, 110, false),
            ("hours ago", sync, own, 300, false),
        ] {
            assert_eq!(schedule.resumes(&listing, minute(now)), resumes, "{what}");
        }
    }
}
