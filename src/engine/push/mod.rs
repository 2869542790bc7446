//! Works through one provider's queue: webhook reads, confirmations, looks and writes.
//!
//! Calls run side by side, and are claimed and settled in batches.

mod claim;
mod job;
mod setback;
mod settle;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::task::{Id, JoinError, JoinSet};
use tracing::warn;

use self::job::{Finished, Job};
use super::tasks::joined;
use super::worker::Worker;
use super::{Account, Error, IDLE, Result};
use crate::model::text;
use crate::store::unknown_items::UnknownItem;

/// A claimed write that has not left by then is claimed again, which bounds a crash's doubt.
pub(super) const SEND_WINDOW: Duration = Duration::from_secs(30);

#[derive(Default)]
struct Running {
    tasks: JoinSet<Finished>,
    jobs: HashMap<Id, Job>,
    ended: Vec<(Job, Finished)>,
}

impl Running {
    fn collect(&mut self, ended: std::result::Result<(Id, Finished), JoinError>) {
        let (id, finished) = joined(ended);
        self.ended.extend(self.jobs.remove(&id).map(|job| (job, finished)));
    }
}

pub(super) async fn run(worker: &Arc<Worker>) -> Result<()> {
    let mut running = Running::default();
    let worked = work(worker, &mut running).await;
    // Even after an error, a reply that can still be stored saves a wait and a look.
    worker.stop.cancel();
    while let Some(ended) = running.tasks.join_next_with_id().await {
        running.collect(ended);
    }
    let settled = settle::settle(worker, running.ended).await;
    match worked {
        Err(Error::Superseded) => settled,
        worked => worked.and(settled),
    }
}

async fn work(worker: &Arc<Worker>, running: &mut Running) -> Result<()> {
    let mut news = worker.engine.store.news();
    let mut may_write = worker.may_write.clone();
    while !worker.stop.is_cancelled() {
        news.mark_unchanged();
        while let Some(ended) = running.tasks.try_join_next_with_id() {
            running.collect(ended);
        }
        settle::settle(worker, std::mem::take(&mut running.ended)).await?;
        worker.publish_health().await?;

        let writing = *may_write.borrow_and_update();
        let (health, resume_at) = worker.breaker(|breaker| (breaker.health(), breaker.resume_at));
        let probing = running.jobs.values().any(|job| matches!(job, Job::Probe));
        let (jobs, wait) = match resume_at.checked_duration_since(Instant::now()) {
            Some(pause) => (Vec::new(), pause),
            None if probing => (Vec::new(), IDLE),
            None if health.aside.is_some() => (vec![Job::Probe], IDLE),
            None => claim::claim(worker, running.jobs.values().collect(), writing).await?,
        };
        for job in jobs {
            let task = running.tasks.spawn(job::run(worker.clone(), job.clone()));
            running.jobs.insert(task.id(), job);
        }
        tokio::select! {
            Some(ended) = running.tasks.join_next_with_id() => running.collect(ended),
            _ = news.changed() => {}
            Ok(()) = may_write.changed() => {}
            () = tokio::time::sleep(wait.min(IDLE)) => {}
            () = worker.stop.cancelled() => {}
        }
    }
    Ok(())
}

pub(super) fn report_unknown(account: &Account, unknown: &UnknownItem) {
    warn!(
        provider = account.name,
        item = %text::printable(unknown.item.as_str()),
        why = text::loggable(&unknown.reason),
        "the vendor does not know a mapped id; its changes wait"
    );
}
