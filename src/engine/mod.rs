//! Moves data along the one path: poll, store, link, plan, guard, push.
//!
//! The engine does the I/O and decides nothing about customers; `reconcile` does that.

mod account;
mod breaker;
mod cluster;
mod context;
mod markers;
pub mod meters;
pub mod notify;
mod once;
mod plan;
mod read;
mod search_index;
mod tasks;
mod worker;
mod write;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

pub use account::Account;
pub use cluster::supervisor::{Daemon, Liveness};
pub use once::{preview, sync, sync_customers, wait_for_customers};
pub use plan::WriteTransaction;
pub use read::Lookup;

use self::cluster::identity;
use self::meters::Meters;
use crate::config::Config;
use crate::model::{CustomerId, ProviderId};
use crate::provider::{RefreshKind, RefreshRequest};
use crate::reconcile::Rules;
use crate::store::{self, Store, configs, email_keys, erased, refreshes, tracked};

/// One config, bound to one database.
pub struct Engine {
    pub store: Store,
    pub config: Config,
    pub rules: Rules,
    pub accounts: BTreeMap<ProviderId, Arc<Account>>,
    pub erasure: erased::Hasher,
    /// The database's own, the same in every replica.
    pub secret: Vec<u8>,
    timing: Timing,
    fingerprint: i64,
    installation: String,
}

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("database: {0}")]
    Database(#[from] sqlx::Error),
    #[error(
        "another custsync is running with a newer config; use that config, or stop that process first"
    )]
    Superseded,
    #[error("the database is now another installation's, as after a restore; restart custsync")]
    Replaced,
    #[error(
        "the database was restored, so nothing is sent until {provider} has been read in full: {why}"
    )]
    Unread { provider: String, why: String },
    #[error("another process has taken over this provider")]
    LeaseLost,
    #[error(
        "stopped before the work was finished; nothing is lost, and the next sync goes on from here"
    )]
    Interrupted,
}

impl Error {
    fn is_duplicate(&self) -> bool {
        matches!(self, Self::Database(error) if store::is_duplicate(error))
    }

    /// The database answers and says no, as when its disk is full. Trying again will not help.
    fn is_refusal(&self) -> bool {
        matches!(self, Self::Database(error) if !store::may_pass(error))
            || matches!(self, Self::Unread { .. } | Self::Replaced)
    }
}

pub type Result<T> = std::result::Result<T, Error>;

/// The engine's own pace. Only the simulation departs from the default.
#[derive(Debug, Clone, Copy)]
pub struct Timing {
    pub heartbeat: Duration,
    /// How long after a heartbeat its process may still start a write.
    pub lease: Duration,
    /// How long a silent process keeps its locks. With the two above, a hand-over stays under 10 s.
    pub patience: Duration,
    /// The first delay after a failure. It doubles from there.
    pub first_retry: Duration,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            heartbeat: Duration::from_secs(1),
            lease: Duration::from_secs(3),
            patience: Duration::from_secs(5),
            first_retry: Duration::from_millis(500),
        }
    }
}

/// When more customers than this change at once it is a bulk load, and the rest join the backlog.
const MOST_FRESH: usize = 100;
/// How long a worker sleeps with nothing to do. It only backs up `LISTEN`.
const IDLE: Duration = Duration::from_secs(5);

impl Engine {
    /// The database must be migrated. The config does not become its current one until it runs.
    pub async fn open(
        store: Store,
        config: Config,
        meters: &Meters,
        timing: Timing,
    ) -> anyhow::Result<Arc<Self>> {
        Self::open_with_budgets(store.clone(), &store, config, meters, timing).await
    }

    /// For `plan`: works on a copy of the tables, and within the real rate budgets.
    pub async fn open_dry_run(store: &Store, config: Config) -> anyhow::Result<Arc<Self>> {
        let dry_run = store.dry_run().await?;
        Self::open_with_budgets(dry_run, store, config, &Meters::default(), Timing::default()).await
    }

    async fn open_with_budgets(
        store: Store,
        budgets: &Store,
        config: Config,
        meters: &Meters,
        timing: Timing,
    ) -> anyhow::Result<Arc<Self>> {
        let ids = identity::resolve(&store, &config).await?;
        let rules = identity::rules(&config, &ids);
        let mut accounts = BTreeMap::new();
        for name in config.providers.keys() {
            let id = ids[name.as_str()];
            let account = Account::connect(id, name, &config, &rules, budgets, meters)?;
            accounts.insert(id, Arc::new(account));
        }
        let installation = configs::installation(&mut *store.conn().await?).await?;
        if installation.rekey_emails {
            email_keys::rekey(&store).await?;
        }
        Ok(Arc::new(Self {
            fingerprint: identity::fingerprint(&config),
            erasure: erased::Hasher::new(&installation.secret),
            installation: installation.id,
            secret: installation.secret,
            store,
            config,
            rules,
            accounts,
            timing,
        }))
    }

    pub fn account(&self, name: &str) -> Option<&Arc<Account>> {
        self.accounts.values().find(|account| account.name == name)
    }

    pub fn provider_ids(&self) -> Vec<ProviderId> {
        self.accounts.keys().copied().collect()
    }

    pub async fn daemons(&self, conn: &mut store::Conn) -> store::Result<store::Daemons> {
        // No daemon runs on a dry run's copy.
        if self.store.is_dry_run() {
            return Ok(store::Daemons::default());
        }
        store::daemons(conn, self.fingerprint).await
    }

    /// Whether `config` has the rules that the database last ran with.
    pub async fn is_current(&self, config: &Config) -> store::Result<bool> {
        let current = configs::current(&mut *self.store.conn().await?).await?;
        Ok(current == Some(identity::fingerprint(config)))
    }

    /// Makes this config the current one, so that a command can plan by it. Returns false, and
    /// changes nothing, while a daemon runs another.
    pub async fn become_current(&self) -> Result<bool> {
        if self.is_current(&self.config).await? {
            return Ok(true);
        }
        let daemons = self.daemons(&mut *self.store.conn().await?).await?;
        if daemons.total > daemons.with_this_config {
            return Ok(false);
        }
        identity::adopt(self).await.map(|()| true)
    }

    /// Stores what a webhook named, for the provider's holder to read.
    pub async fn refresh(&self, account: &Account, named: &[RefreshRequest]) -> store::Result<()> {
        // Not under the writers' lock, so that a vendor never waits behind a batch.
        let mut conn = self.store.conn().await?;
        if account.is_tracked() {
            let holdings = named.iter().filter(|refresh| refresh.kind == RefreshKind::Holding);
            let ids: Vec<_> = holdings.map(|refresh| refresh.id.as_str()).collect();
            tracked::add(&mut conn, account.id, &ids).await?;
        }
        refreshes::push(&mut conn, account.id, named, true, self.store.now()).await?;
        drop(conn);
        self.store.notify().await
    }

    /// What our creates leave on a record, so that it can be known again.
    fn marker(&self, customer: CustomerId) -> String {
        format!("{}:{customer}", self.installation)
    }

    fn marked_customer(&self, marker: &str) -> Option<CustomerId> {
        let customer = marker.strip_prefix(&self.installation)?.strip_prefix(':')?;
        customer.parse().ok().map(CustomerId)
    }
}
