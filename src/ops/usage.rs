//! How many requests a daemon makes in a month at a provider where nothing happens.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::config::ProviderConfig;
use crate::engine::Engine;
use crate::provider::Result;
use crate::provider::inspect::{AccountSize, Costs, Inspect};
use crate::store::counters;

const MONTH: Duration = Duration::from_secs(30 * 24 * 3600);

pub struct Usage {
    pub monthly_requests: u64,
    /// Set where that is more than the vendor allows. It names the fix.
    pub warning: Option<String>,
}

/// Each provider's size as of the last sync, by name.
pub async fn stored_sizes(engine: &Engine) -> sqlx::Result<BTreeMap<String, AccountSize>> {
    let counters = counters::read(&mut *engine.store.conn().await?).await?;
    let sizes = engine.accounts.values().map(|account| {
        let size = AccountSize {
            records: counters.records(account.id).max(0).cast_unsigned(),
            holdings: counters.holdings(account.id).max(0).cast_unsigned(),
            mapped_ids: engine.config.mapped_ids(&account.name).len() as u64,
        };
        (account.name.clone(), size)
    });
    Ok(sizes.collect())
}

/// `None` for a provider that is not reached over HTTP.
pub async fn estimate(
    config: &ProviderConfig,
    inspect: &dyn Inspect,
    size: AccountSize,
) -> Result<Option<Usage>> {
    if config.settings.http().is_none() {
        return Ok(None);
    }
    let costs = inspect.costs(size).await.unwrap_or_else(|| {
        let full_listing = size.pages(100);
        Costs { poll: if config.capabilities.incremental { 2 } else { full_listing }, full_listing }
    });
    let times = |interval: Duration| MONTH.div_duration_f64(interval) as u64;
    let listings = times(config.full_interval.max(config.interval));
    let monthly_requests = costs.poll * times(config.interval) + costs.full_listing * listings;

    let warning = inspect.allocation_below(monthly_requests).await?.map(|allowed| {
        // A third each for polls and for listings leaves a third for what happens in the shop.
        let least = |cost: u64, unit: u64| (MONTH.as_secs() * cost * 3).div_ceil(allowed.max(1) * unit);
        let (minutes, hours) = (least(costs.poll, 60), least(costs.full_listing, 3600));
        format!(
            "about {monthly_requests} requests a month is over this account's read allocation of {allowed}; \
             set interval = \"{minutes}m\" and full_interval = \"{hours}h\" or longer, and turn its webhook on so that changes still arrive at once"
        )
    });
    Ok(Some(Usage { monthly_requests, warning }))
}
