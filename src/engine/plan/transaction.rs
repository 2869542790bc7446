//! One writing transaction, and the planning done inside it.

use super::notice::Notice;
use super::results::Results;
use crate::engine::{Engine, Error, Result, notify};
use crate::model::{CustomerId, ProviderId};
use crate::reconcile::{Context, GlobalState, Unseen};
use crate::store::global_state::{self, Overview};
use crate::store::{Tx, dirty};

pub struct WriteTransaction<'e> {
    pub engine: &'e Engine,
    pub tx: Tx,
    pub(in crate::engine) overview: Overview,
    pub(in crate::engine) unseen: Unseen,
    /// Logged on commit, so that no line tells of something that was rolled back.
    pub(super) notices: Vec<Notice>,
}

impl Engine {
    pub async fn begin_write(&self) -> Result<WriteTransaction<'_>> {
        let mut tx = self.store.write().await?;
        let overview = global_state::overview(&mut tx, self.store.now()).await?;
        Ok(WriteTransaction {
            engine: self,
            tx,
            overview,
            unseen: Unseen::default(),
            notices: Vec::new(),
        })
    }
}

impl WriteTransaction<'_> {
    pub fn global(&self) -> &GlobalState {
        &self.overview.global
    }

    pub fn is_current(&self) -> bool {
        self.overview.config == Some(self.engine.fingerprint)
    }

    pub(in crate::engine) fn require_current(&self) -> Result<()> {
        if self.is_current() { Ok(()) } else { Err(Error::Superseded) }
    }

    pub(in crate::engine) fn require_lease(&self, provider: ProviderId, epoch: i64) -> Result<()> {
        let held = self.overview.epochs.contains(&(provider, epoch));
        if held { Ok(()) } else { Err(Error::LeaseLost) }
    }

    /// Plans these customers now, or queues them for a process that has the current config.
    ///
    /// The changes of those that are `fresh` go ahead of the backlog.
    pub async fn replan(
        &mut self,
        ids: &[CustomerId],
        fresh: impl Fn(CustomerId) -> bool,
    ) -> Result<()> {
        if ids.is_empty() {
            return Ok(());
        } else if !self.is_current() {
            return Ok(dirty::push(&mut self.tx, ids, true).await?);
        }
        let loaded = self.load_parted(ids).await?;
        let cx = Context { rules: &self.engine.rules, global: self.global() };
        Results::of(loaded, fresh, cx).save(self).await
    }

    pub async fn commit(mut self) -> Result<()> {
        let closed = self.notices.iter().filter_map(Notice::closed).collect();
        notify::queue_access(self.engine, &mut self.tx, closed).await?;
        self.tx.commit().await?;
        if !self.engine.store.is_dry_run() {
            self.notices.iter().for_each(|notice| notice.log(self.engine));
        }
        Ok(())
    }
}
