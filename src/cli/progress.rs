//! Progress bars for `plan` and `sync`, shown only on a terminal.

use std::io::IsTerminal;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressFinish, ProgressStyle};
use strum::VariantArray;

use crate::engine::{Account, Engine};
use crate::model::{Action, ChangeState};
use crate::store::counters::{self, Counters};

pub static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Work that ends sooner shows no bar at all.
const DELAY: Duration = Duration::from_millis(600);
const REFRESH: Duration = Duration::from_millis(200);

pub async fn around<T>(engine: &Arc<Engine>, work: impl Future<Output = T>) -> T {
    if !std::io::stderr().is_terminal() {
        return work.await;
    }
    tokio::select! {
        done = work => done,
        never = show(engine) => never,
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Counting,
    Reading,
    Pushing,
}

async fn show<T>(engine: &Engine) -> T {
    let before = read_tallies(engine).await.unwrap_or_default();
    tokio::time::sleep(DELAY).await;
    let mut bars: Vec<_> = engine
        .accounts
        .values()
        .map(|account| {
            let bar = BARS.add(ProgressBar::no_length().with_finish(ProgressFinish::AndClear));
            (account, bar.with_prefix(account.name.clone()), None)
        })
        .collect();
    loop {
        let now = read_tallies(engine).await.unwrap_or_else(|| before.clone());
        for (account, bar, shown) in &mut bars {
            let (phase, position, length) = measure(account, &before, &now);
            bar.set_length(length);
            bar.set_position(position);
            if shown.replace(phase) != Some(phase) {
                bar.set_style(style(phase));
                bar.reset_eta();
            }
            bar.tick();
        }
        tokio::time::sleep(REFRESH).await;
    }
}

async fn read_tallies(engine: &Engine) -> Option<Counters> {
    // A dry run has one connection, keeps no counters and pushes nothing.
    if engine.store.is_dry_run() {
        return None;
    }
    counters::read(&mut *engine.store.conn().await.ok()?).await.ok()
}

fn measure(account: &Account, before: &Counters, now: &Counters) -> (Phase, u64, u64) {
    let count = |of: &Counters, state| -> u64 {
        let counts = Action::VARIANTS.iter().map(|action| of.changes(account.id, *action, state));
        counts.sum::<i64>().cast_unsigned()
    };
    let done = count(now, ChangeState::Done).saturating_sub(count(before, ChangeState::Done));
    let (rows, expected) =
        (account.progress.rows.load(Relaxed), account.progress.expected.load(Relaxed));
    if done > 0 {
        (Phase::Pushing, done, done + count(now, ChangeState::Pending))
    } else if rows < expected {
        (Phase::Reading, rows, expected)
    } else {
        (Phase::Counting, rows, rows)
    }
}

fn style(phase: Phase) -> ProgressStyle {
    let template = match phase {
        Phase::Counting => "{prefix:>12} {spinner} {human_pos} rows read",
        Phase::Reading => "{prefix:>12} reading [{bar:30}] {human_pos}/{human_len}, {eta} left",
        Phase::Pushing => "{prefix:>12} pushing [{bar:30}] {human_pos}/{human_len}, {eta} left",
    };
    ProgressStyle::with_template(template).expect("a constant template").progress_chars("=> ")
}
