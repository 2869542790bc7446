//! When a holding that cannot be listed is read again.

use chrono::TimeDelta;

use super::Pace;
use crate::model::Time;

/// The longest waits, in `full_interval`s: six hours and thirty days by default.
const LONGEST_EARNING: u32 = 6;
const LONGEST_ENDED: u32 = 720;

/// What a read showed.
#[derive(Debug, Clone, Copy)]
pub struct Outlook {
    pub earning: bool,
    /// When it is next billed or ends, or when it was to.
    pub turns_at: Option<Time>,
    /// How long it was to wait before this read. `None` if this was the first.
    pub last_wait: Option<TimeDelta>,
}

/// The nearer its date, the sooner. One that has ended is read ever more rarely.
pub fn next_read(now: Time, outlook: Outlook, pace: Pace) -> Time {
    let delta = |duration| TimeDelta::from_std(duration).unwrap_or(TimeDelta::MAX);
    let turns = if outlook.earning { LONGEST_EARNING } else { LONGEST_ENDED };
    let longest = delta(pace.full_interval.max(pace.interval) * turns);
    let wait = match (outlook.earning, outlook.turns_at, outlook.last_wait) {
        (true, Some(at), _) => (at - now).abs() / 4,
        (true, None, _) => longest,
        // It had ended before we knew of it, as most of an imported list has.
        (false, Some(at), None) if at <= now => ((now - at) / 2).max(delta(pace.full_interval)),
        (false, Some(at), _) if at <= now => (now - at) / 2,
        // Such as a checkout, which is most likely to be paid soon.
        (false, _, last) => (last.unwrap_or_default() * 3 / 2).max(delta(pace.interval)),
    };
    now + wait.min(longest)
}

/// How many reads a poll has to spare after so many. They go to one dormant holding that is due,
/// and then to the earning ones in turn, which is how a small shop soon sees a refund.
pub fn spare_reads(made: usize) -> usize {
    2_usize.saturating_sub(made)
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn live_ones_are_read_around_their_dates_and_ended_ones_ever_more_rarely() {
        const DAY: i64 = 24 * 60;
        let pace =
            Pace { interval: Duration::from_secs(60), full_interval: Duration::from_secs(3600) };
        let (now, minutes) = (Time::UNIX_EPOCH, TimeDelta::minutes);
        for (what, earning, turns_in, last_wait, wait) in [
            ("renews in weeks", true, Some(20 * DAY), None, 360),
            ("renews in an hour", true, Some(60), None, 15),
            ("renewal is late", true, Some(-16), Some(0), 4),
            ("live with no date", true, None, None, 360),
            ("just ended", false, Some(-8), Some(0), 4),
            ("just ended, and new to us", false, Some(-8), None, 60),
            ("ended last week", false, Some(-8 * DAY), Some(DAY), 4 * DAY),
            ("ended years ago", false, Some(-900 * DAY), None, 30 * DAY),
            ("a new checkout", false, None, None, 1),
            ("an older checkout", false, None, Some(40), 60),
            ("failed before its date", false, Some(20 * DAY), Some(40), 60),
        ] {
            let turns_at = turns_in.map(|after| now + minutes(after));
            let outlook = Outlook { earning, turns_at, last_wait: last_wait.map(minutes) };
            assert_eq!(next_read(now, outlook, pace) - now, minutes(wait), "{what}");
        }
    }
}
