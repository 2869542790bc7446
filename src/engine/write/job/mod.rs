//! The calls that the write loop makes. They talk to the vendor and store nothing.

mod read_back;
mod reads;
mod send;

use std::sync::Arc;
use std::time::Instant;

use crate::engine::context::ProviderContext;
use crate::engine::read::direct::Reader;
use crate::engine::read::intake::Intake;
use crate::model::{CustomerId, Time};
use crate::provider::{Result, Urgency};
use crate::reconcile::lifecycle::Call;
use crate::store::changes::due::DueChange;
use crate::store::refreshes::DueRefresh;

#[derive(Debug, Clone)]
pub(super) enum Job {
    /// Reads what a webhook named.
    Refresh(DueRefresh),
    /// Asks this provider whether it earns the product that a revoke would take.
    Confirm(DueChange),
    /// Sees whether what a write would make is there already.
    Verify(DueChange),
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
        self.call().map(|(change, _)| change)
    }

    /// The change that this job is for, and which of its calls it is.
    pub fn call(&self) -> Option<(&DueChange, Call)> {
        match self {
            Self::Confirm(change) => Some((change, Call::Confirm)),
            Self::Verify(change) => Some((change, Call::Verify)),
            Self::Write(change, sent_at) => Some((change, Call::Write { sent_at: *sent_at })),
            Self::Refresh(_) | Self::Probe => None,
        }
    }

    pub fn customer(&self) -> Option<CustomerId> {
        self.change().map(|change| change.customer_id)
    }

    pub fn refresh_id(&self) -> Option<&str> {
        if let Self::Refresh(refresh) = self { Some(&refresh.remote_id) } else { None }
    }

    pub fn is_fresh(&self) -> bool {
        match self {
            Self::Refresh(refresh) => refresh.fresh,
            other => other.change().is_none_or(|change| change.fresh),
        }
    }
}

pub(super) async fn run(context: Arc<ProviderContext>, job: Job) -> Finished {
    let (started, asked_at) = (Instant::now(), context.engine.store.now());
    let urgency = if job.is_fresh() { Urgency::Fresh } else { Urgency::Backlog };
    let reader = Reader { engine: &context.engine, account: &context.account, urgency };
    let call = Caller { context: &context, reader, asked_at };
    let stop = &context.stop;
    let outcome = match &job {
        Job::Refresh(refresh) => stop.run_until_cancelled(call.read_refresh(refresh)).await,
        Job::Confirm(change) => {
            stop.run_until_cancelled(call.confirm(change)).await.and_then(Result::transpose)
        }
        Job::Verify(change) => stop.run_until_cancelled(call.verify(change)).await,
        Job::Write(change, claimed_at) => call.write(change, *claimed_at).await,
        Job::Probe => {
            let probed = stop.run_until_cancelled(context.account.client.probe()).await;
            probed.map(|probed| probed.map(|()| Learned::default()))
        }
    };
    Finished { started, asked_at, outcome }
}

struct Caller<'a> {
    context: &'a Arc<ProviderContext>,
    reader: Reader<'a>,
    asked_at: Time,
}
