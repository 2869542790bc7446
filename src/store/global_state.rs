//! What every writing transaction needs to know, in one query.

use std::collections::{BTreeMap, BTreeSet};

use sqlx::types::Json;

use super::{Conn, Result};
use crate::model::{CustomerId, ItemId, ItemSet, Mapping, ProviderId, Time};
use crate::reconcile::{Freshness, GlobalState};

pub struct Overview {
    pub global: GlobalState,
    /// The fingerprint of the current config.
    pub config: Option<i64>,
    pub epochs: Vec<(ProviderId, i64)>,
    pub anyone_erased: bool,
    /// Until a plan has been saved, the queue holds everyone who needs one.
    pub has_planned: bool,
    /// The providers that have ever had a holding. Empty in a dry run, which keeps no counters.
    pub with_holdings: Vec<ProviderId>,
}

#[derive(sqlx::FromRow)]
struct Row {
    providers: Json<Vec<(ProviderId, i64, Option<ItemSet>)>>,
    freshness: Json<BTreeMap<ProviderId, Freshness>>,
    unknown_items: Json<Vec<(ProviderId, ItemId)>>,
    rereading: Vec<ProviderId>,
    config: Option<i64>,
    after_edit: bool,
    edited_at: Option<Time>,
    former_mappings: Option<Json<Vec<Mapping>>>,
    searched: Json<BTreeSet<(CustomerId, ProviderId)>>,
    anyone_erased: bool,
    has_planned: bool,
    with_holdings: Vec<ProviderId>,
}

pub async fn overview(conn: &mut Conn, now: Time) -> Result<Overview> {
    let row: Row = sqlx::query_as(
        "SELECT (SELECT coalesce(json_agg(json_build_array(id, lease_epoch, listed_for)), '[]') FROM providers) AS providers,
                (SELECT coalesce(json_object_agg(id, json_build_object('stale_before', stale_before, 'polled_from', polled_from,
                    'polled_at', polled_at, 'failing', poll_error IS NOT NULL)), '{}') FROM providers) AS freshness,
                (SELECT coalesce(json_agg(json_build_array(provider_id, item)), '[]') FROM unknown_items) AS unknown_items,
                (SELECT fingerprint FROM configs ORDER BY generation DESC LIMIT 1) AS config,
                ARRAY(SELECT id FROM providers WHERE rereading IS NOT NULL) AS rereading,
                EXISTS (SELECT FROM dirty WHERE after_edit) AS after_edit,
                (SELECT max(adopted_at) FROM configs HAVING count(*) > 1) AS edited_at,
                (SELECT mappings FROM configs WHERE EXISTS (SELECT FROM configs WHERE adopted_at > $1 - interval '1 day')
                 ORDER BY generation DESC OFFSET 1 LIMIT 1) AS former_mappings,
                (SELECT coalesce(json_agg(json_build_array(customer_id, provider_id)), '[]') FROM searches
                 WHERE expires_at > $1) AS searched,
                EXISTS (SELECT FROM erased) AS anyone_erased,
                (SELECT has_planned FROM installation) AS has_planned,
                ARRAY(SELECT provider_id FROM tallies WHERE what = 'holdings') AS with_holdings",
    )
    .bind(now)
    .fetch_one(conn)
    .await?;
    let epochs = row.providers.iter().map(|(id, epoch, _)| (*id, *epoch)).collect();
    let listed = row.providers.0.into_iter().filter_map(|(id, _, items)| Some((id, items?)));
    let global = GlobalState {
        now,
        listed: listed.collect(),
        unknown_items: row.unknown_items.0.into_iter().collect(),
        after_edit: row.after_edit,
        edited_at: row.edited_at,
        former_mappings: row.former_mappings.map(|mappings| mappings.0).unwrap_or_default(),
        searched: row.searched.0,
        rereading: row.rereading,
        freshness: row.freshness.0,
    };
    let Row { config, anyone_erased, has_planned, with_holdings, .. } = row;
    Ok(Overview { global, config, epochs, anyone_erased, has_planned, with_holdings })
}
