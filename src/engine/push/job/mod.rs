//! The calls that a pusher makes. They talk to the vendor and store nothing.

mod read_back;
mod reads;
mod write;

use std::sync::Arc;
use std::time::Instant;

use crate::engine::Account;
use crate::engine::intake::Intake;
use crate::engine::reads::Reader;
use crate::engine::worker::Worker;
use crate::model::{CustomerId, Time, Write};
use crate::provider::{Result, Urgency};
use crate::store::changes::pushing::DueChange;
use crate::store::cues::DueCue;

#[derive(Debug, Clone)]
pub(super) enum Job {
    /// Reads what a webhook named.
    Cue(DueCue),
    /// Asks this provider whether it earns the product that a revoke would take.
    Confirm(DueChange),
    /// Sees whether what a write would make is there already.
    Look(DueChange),
    /// With the time at which it was marked as sent.
    Write(DueChange, Time),
    Probe,
}

pub(super) struct Finished {
    pub started: Instant,
    pub asked_at: Time,
    /// `None` if it was called off, having changed nothing.
    pub outcome: Option<Result<Learned>>,
}

#[derive(Default)]
pub(super) struct Learned {
    pub intake: Intake,
    /// A record was not found, which a listing must confirm.
    pub wants_listing: bool,
}

impl Job {
    pub fn change(&self) -> Option<&DueChange> {
        match self {
            Self::Confirm(change) | Self::Look(change) | Self::Write(change, _) => Some(change),
            Self::Cue(_) | Self::Probe => None,
        }
    }

    pub fn customer(&self) -> Option<CustomerId> {
        self.change().map(|change| change.customer_id)
    }

    pub fn cue_id(&self) -> Option<&str> {
        if let Self::Cue(cue) = self { Some(&cue.remote_id) } else { None }
    }

    pub fn is_fresh(&self) -> bool {
        match self {
            Self::Cue(cue) => cue.fresh,
            other => other.change().is_none_or(|change| change.fresh),
        }
    }
}

pub(super) fn could_duplicate(account: &Account, write: &Write) -> bool {
    !account.capabilities.deduplicates
        && matches!(write, Write::Create { .. } | Write::Grant { .. })
}

pub(super) async fn run(worker: Arc<Worker>, job: Job) -> Finished {
    let (started, asked_at) = (Instant::now(), worker.engine.store.now());
    let urgency = if job.is_fresh() { Urgency::Fresh } else { Urgency::Backlog };
    let reader = Reader { engine: &worker.engine, account: &worker.account, urgency };
    let call = Call { worker: &worker, reader, asked_at };
    let stop = &worker.stop;
    let outcome = match &job {
        Job::Cue(cue) => stop.run_until_cancelled(call.read_cue(cue)).await,
        Job::Confirm(change) => {
            stop.run_until_cancelled(call.confirm(change)).await.and_then(Result::transpose)
        }
        Job::Look(change) => stop.run_until_cancelled(call.look(change)).await,
        Job::Write(change, claimed_at) => call.write(change, *claimed_at).await,
        Job::Probe => {
            let probed = stop.run_until_cancelled(worker.account.client.probe()).await;
            probed.map(|probed| probed.map(|()| Learned::default()))
        }
    };
    Finished { started, asked_at, outcome }
}

struct Call<'a> {
    worker: &'a Arc<Worker>,
    reader: Reader<'a>,
    asked_at: Time,
}
