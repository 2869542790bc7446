//! On a paused clock, so that they are exact on any machine.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use async_trait::async_trait;
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};

use super::Pacer;
use crate::provider::Urgency::{self, Backlog, Fresh, Listing};
use crate::provider::{AdapterDeps, Error, Lane, Observer, Result, SharedBudget};

const SECOND: Duration = Duration::from_secs(1);
const REPLY: Duration = Duration::from_millis(400);

/// A shared budget whose round trips take a varying time, as a database's do.
#[derive(Default)]
struct Calendar {
    free_from: Mutex<HashMap<bool, Instant>>,
    bookings: AtomicUsize,
    /// Added to every eleventh answer, as on a loaded machine.
    stall: Duration,
}

#[async_trait]
impl SharedBudget for Calendar {
    async fn reserve(
        &self,
        lane: Lane,
        not_before: Duration,
        length: Duration,
    ) -> Result<Duration> {
        let booking = self.bookings.fetch_add(1, Relaxed) as u64;
        let one_way = Duration::from_millis(1 + booking * 5 % 7);
        sleep(one_way).await;
        let now = Instant::now();
        let start = {
            let mut lanes = self.free_from.lock().unwrap();
            let free_from = lanes.entry(lane == Lane::Creates).or_insert(now);
            *free_from = (*free_from).max(now + not_before) + length;
            *free_from - length
        };
        sleep(one_way + self.stall * u32::from(booking % 11 == 10)).await;
        Ok(start - now)
    }
}

fn rate(rate: u32) -> NonZeroU32 {
    rate.try_into().unwrap()
}

fn sharing(calendar: &Arc<Calendar>, most: u32) -> Pacer {
    Pacer::new(
        rate(most),
        AdapterDeps { budget: Some(calendar.clone()), observer: None, ..AdapterDeps::default() },
    )
}

/// When each request was permitted, while `senders` tasks of each kind send for `seconds`.
async fn drive(
    kinds: &[(&Pacer, Urgency)],
    senders: usize,
    reply: Duration,
    seconds: u32,
) -> Vec<Vec<Instant>> {
    let end = Instant::now() + SECOND * seconds;
    let mut tasks = JoinSet::new();
    for (kind, &(pacer, urgency)) in kinds.iter().enumerate() {
        for _ in 0..senders {
            let pacer = pacer.clone();
            tasks.spawn(async move {
                let mut times = Vec::new();
                while pacer.acquire(urgency).await.is_ok() && Instant::now() < end {
                    times.push(Instant::now());
                    if !reply.is_zero() {
                        sleep(reply).await;
                    }
                }
                (kind, times)
            });
        }
    }
    let mut by_kind = vec![Vec::new(); kinds.len()];
    for (kind, times) in tasks.join_all().await {
        by_kind[kind].extend(times);
    }
    by_kind
}

/// The most requests within a second and a little of the margin.
fn busiest_second(mut times: Vec<Instant>) -> usize {
    times.sort_unstable();
    let from = |first: usize| {
        times[first..].partition_point(|&at| at - times[first] < SECOND + SECOND / 100)
    };
    (0..times.len()).map(from).max().unwrap()
}

#[tokio::test(start_paused = true)]
async fn a_backlog_uses_94_percent_of_its_rate_and_never_exceeds_it() {
    for most in [1, 5, 20, 25, 99, 100, 250] {
        for pacer in
            [Pacer::new(rate(most), AdapterDeps::default()), sharing(&Arc::default(), most)]
        {
            let times = drive(&[(&pacer, Backlog)], most as usize + 1, REPLY, 20).await.concat();

            assert!(times.len() as f64 >= 0.94 * f64::from(most * 20), "{most}: {}", times.len());
            assert!(busiest_second(times) <= most as usize, "{most}");
        }
    }
}

#[tokio::test(start_paused = true)]
async fn two_processes_share_one_rate() {
    for most in [5, 20, 200] {
        let calendar = Arc::default();
        let (one, other) = (sharing(&calendar, most), sharing(&calendar, most));
        let times = drive(&[(&one, Backlog), (&other, Listing)], most as usize, REPLY, 20).await;
        assert!(times.iter().all(|times| times.len() > most as usize * 8), "{most}");
        assert!(busiest_second(times.concat()) <= most as usize, "{most}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_booking_that_is_answered_late_does_not_crowd_another_process() {
    for stall in [35, 80, 150, 400, 1200].map(Duration::from_millis) {
        let calendar = Arc::new(Calendar { stall, ..Calendar::default() });
        let (one, other) = (sharing(&calendar, 5), sharing(&calendar, 5));
        let times = drive(&[(&one, Backlog), (&other, Backlog)], 5, REPLY, 20).await.concat();
        assert!(times.len() > 60, "{stall:?}: {}", times.len());
        assert!(busiest_second(times) <= 5, "{stall:?}");
    }
}

/// When each request reached the vendor, while `delay` keeps one of them from leaving in time.
async fn beside_another_process(delay: impl AsyncFnOnce(&Pacer)) -> Vec<Instant> {
    let calendar = Arc::default();
    let (one, other) = (sharing(&calendar, 5), sharing(&calendar, 5));
    let late = async {
        sleep(SECOND * 2).await;
        delay(&one).await;
        vec![Instant::now()]
    };
    let backlog = [(&other, Backlog)];
    let (on_time, late) = tokio::join!(drive(&backlog, 5, REPLY, 8), late);
    [on_time.concat(), late].concat()
}

#[tokio::test(start_paused = true)]
async fn a_task_that_wakes_late_does_not_crowd_another_process() {
    for asleep in (200..2000).step_by(30).map(Duration::from_millis) {
        let times = beside_another_process(async |pacer| {
            let mut permit = std::pin::pin!(pacer.acquire(Backlog));
            timeout(Duration::ZERO, &mut permit).await.unwrap_err();
            sleep(asleep).await;
            permit.await.unwrap();
        });
        assert!(busiest_second(times.await) <= 5, "{asleep:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn a_slow_handshake_does_not_crowd_another_process() {
    for handshake in [60, 150, 300].map(Duration::from_millis) {
        let times = beside_another_process(async |pacer| {
            pacer.acquire(Backlog).await.unwrap();
            let permitted_at = Instant::now();
            sleep(handshake).await;
            pacer.held_up(permitted_at);
        });
        assert!(busiest_second(times.await) <= 5, "{handshake:?}");
    }
}

#[tokio::test(start_paused = true)]
async fn at_a_high_rate_one_booking_covers_many_permits() {
    let calendar = Arc::default();
    let times =
        drive(&[(&sharing(&calendar, 12_000), Backlog)], 4, Duration::ZERO, 2).await.concat();
    assert!(times.len() > 18_000, "{}", times.len());
    assert!(calendar.bookings.load(Relaxed) < 25);
    assert!(busiest_second(times) <= 12_000);
}

#[tokio::test(start_paused = true)]
async fn creates_keep_to_their_own_rate_and_count_against_the_whole() {
    let all = sharing(&Arc::default(), 20);
    let creates = all.for_creates(rate(5));
    let alone = drive(&[(&creates, Backlog)], 4, REPLY, 20).await.concat();
    assert!(alone.len() >= 94, "{}", alone.len());
    assert_eq!(busiest_second(alone), 5);

    let times = drive(&[(&creates, Backlog), (&all, Listing)], 12, REPLY, 20).await;
    assert!(times[0].len() > 60 && times[1].len() > 250, "{} {}", times[0].len(), times[1].len());
    assert!(busiest_second(times[0].clone()) <= 5 && busiest_second(times.concat()) <= 20);
}

#[tokio::test(start_paused = true)]
async fn fresh_requests_leave_one_slot_in_five_to_backlog_and_listing_alike() {
    let pacer = Pacer::new(rate(5), AdapterDeps::default());
    let times = drive(&[(&pacer, Fresh), (&pacer, Backlog), (&pacer, Listing)], 4, REPLY, 21).await;
    assert_eq!(times.iter().map(Vec::len).collect::<Vec<_>>(), [80, 10, 10]);
}

#[tokio::test(start_paused = true)]
async fn a_fresh_request_takes_the_next_slot_behind_any_backlog() {
    let pacer = sharing(&Arc::default(), 5);
    let fresh = async {
        sleep(SECOND * 3 + SECOND / 20).await;
        let asked_at = Instant::now();
        pacer.acquire(Fresh).await.unwrap();
        asked_at.elapsed()
    };
    let backlog = [(&pacer, Backlog)];
    let (_, waited) = tokio::join!(drive(&backlog, 100, REPLY, 5), fresh);
    assert!(waited < Duration::from_millis(220), "{waited:?}");
}

#[tokio::test(start_paused = true)]
async fn the_request_after_a_slow_handshake_keeps_its_distance() {
    let pacer = Pacer::new(rate(5), AdapterDeps::default());
    pacer.acquire(Backlog).await.unwrap();
    let permitted_at = Instant::now();
    let handshake = async {
        sleep(Duration::from_millis(150)).await;
        pacer.held_up(permitted_at);
    };
    tokio::join!(handshake, pacer.acquire(Backlog)).1.unwrap();
    assert!(permitted_at.elapsed() >= Duration::from_millis(360));
}

#[tokio::test(start_paused = true)]
async fn idleness_and_waiters_that_gave_up_book_nothing() {
    let calendar = Arc::default();
    let pacer = sharing(&calendar, 1);
    pacer.acquire(Backlog).await.unwrap();
    for _ in 0..20 {
        timeout(Duration::from_millis(10), pacer.acquire(Backlog)).await.unwrap_err();
    }
    sleep(SECOND * 3600).await;
    assert_eq!(calendar.bookings.load(Relaxed), 2);
}

#[tokio::test(start_paused = true)]
async fn nothing_is_permitted_while_the_shared_budget_is_away() {
    struct Away;
    #[async_trait]
    impl SharedBudget for Away {
        async fn reserve(&self, _: Lane, _: Duration, _: Duration) -> Result<Duration> {
            Err(Error::Unavailable("no database".into()))
        }
    }
    let pacer = Pacer::new(
        rate(5),
        AdapterDeps { budget: Some(Arc::new(Away)), observer: None, ..AdapterDeps::default() },
    );
    assert_eq!(pacer.acquire(Fresh).await, Err(Error::Unavailable("no database".into())));
}

#[tokio::test(start_paused = true)]
async fn time_spent_throttled_is_counted_once_however_many_wait() {
    #[derive(Default)]
    struct Total(Mutex<Duration>);
    impl Observer for Total {
        fn request(&self, _: Option<u16>, _: Duration) {}

        fn throttled(&self, waited: Duration) {
            *self.0.lock().unwrap() += waited;
        }
    }
    let total = Arc::new(Total::default());
    let pacer = Pacer::new(
        rate(5),
        AdapterDeps { budget: None, observer: Some(total.clone()), ..AdapterDeps::default() },
    );
    futures_util::future::try_join_all((0..11).map(|_| pacer.acquire(Backlog))).await.unwrap();
    assert_eq!(*total.0.lock().unwrap(), Duration::from_millis(2100));
}
