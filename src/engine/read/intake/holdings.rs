//! Stores holdings, and asks for any record that one names and we lack.

use std::collections::{HashMap, HashSet};

use super::{Intake, Known, Map, Stored, Trail};
use crate::engine::{Result, WriteTransaction};
use crate::model::{ProviderId, RecordId};
use crate::provider::{RefreshKind, RefreshRequest};
use crate::reconcile::products::payments;
use crate::store::holdings::{self, HoldingRow};
use crate::store::{erased, refreshes, tracked};

pub(super) async fn store(
    writer: &mut WriteTransaction<'_>,
    provider: ProviderId,
    intake: &Intake,
    known: &Known,
    holders: &mut Trail,
    stored: &mut Stored,
) -> Result<()> {
    if intake.holdings.is_empty() && intake.gone.is_empty() {
        return Ok(());
    }
    let emptied = holdings::mark_gone(&mut writer.tx, provider, &intake.gone).await?;

    // For each record named, whether one of its holdings changed.
    let mut touched: Map<&RecordId, bool> = emptied.iter().map(|id| (id, true)).collect();
    let (mut new, mut again) = (Vec::new(), Vec::new());
    for seen in intake.holdings.values() {
        let row = HoldingRow {
            data: &seen.data,
            payment: seen.data.payment.clone(),
            hash: seen.hash,
            read_at: seen.at,
        };
        let known = known.holdings.get(&seen.data.id);
        if known.is_some_and(|known| seen.at < known.read_at) {
            continue;
        }
        let changed = known.is_none_or(|known| known.hash != seen.hash);
        for record in known.map(|known| &known.record_id).into_iter().chain([&seen.data.record]) {
            *touched.entry(record).or_default() |= changed;
        }
        if known.is_some() { again.push(row) } else { new.push(row) }
    }

    // A page of holders has their records too, which have been looked up already.
    let others: Vec<_> =
        touched.keys().copied().filter(|id| !known.records.contains_key(*id)).collect();
    let others = holders.find(&mut writer.tx, provider, &others).await?;
    let mut unknown = HashSet::new();
    for (id, changed) in touched {
        match known.records.get(id).or_else(|| others.get(id)) {
            Some(record) => {
                stored.named.push(record.customer_id);
                stored.changed.extend(changed.then_some(record.customer_id));
            }
            None => _ = unknown.insert(id),
        }
    }
    if writer.overview.anyone_erased {
        let hash = |id: &RecordId| writer.engine.erasure.record(provider, id);
        let hashes: Vec<_> = unknown.iter().map(|id| hash(id)).collect();
        let found = erased::among(&mut writer.tx, &hashes).await?;
        let theirs: HashSet<_> = unknown.extract_if(|id| found.contains_key(&hash(id))).collect();
        let dropped = new.extract_if(.., |row| theirs.contains(&row.data.record));
        let dropped = dropped.chain(again.extract_if(.., |row| theirs.contains(&row.data.record)));
        let dropped: Vec<_> = dropped.map(|row| row.data.id.as_str()).collect();
        holdings::delete(&mut writer.tx, provider, &dropped).await?;
        tracked::remove(&mut writer.tx, provider, &dropped).await?;
    }
    let active =
        writer.engine.rules.providers.get(&provider).map(|rules| &rules.policy.active_states);
    let mut wanted = Vec::new();
    for row in new.iter_mut().chain(&mut again).filter(|row| unknown.contains(&row.data.record)) {
        if active.is_some_and(|states| states.contains(row.data.state.as_str())) {
            // It never looks unchanged, so each poll that meets it asks for its record again.
            row.hash = 0;
            wanted
                .push(RefreshRequest { kind: RefreshKind::Profile, id: row.data.record.0.clone() });
        }
    }
    carry_over_payments(writer, provider, &mut again).await?;
    // A record's holdings are loaded in the order they were stored, so this makes it the order of their ids.
    new.sort_unstable_by_key(|row| (row.data.id.as_str().len(), &row.data.id));
    stored.new.holdings = new.len();
    holdings::insert(&mut writer.tx, provider, &new).await?;
    holdings::update(&mut writer.tx, provider, &again).await?;

    if !wanted.is_empty() {
        // A few are someone who has just signed up; many are a listing that the vendor cut short.
        let fresh = wanted.len() <= 10;
        refreshes::push(&mut writer.tx, provider, &wanted, fresh, writer.overview.global.now)
            .await?;
        writer.tx.notify();
    }
    Ok(())
}

async fn carry_over_payments(
    writer: &mut WriteTransaction<'_>,
    provider: ProviderId,
    rows: &mut [HoldingRow<'_>],
) -> Result<()> {
    let rows = rows.iter_mut().filter(|row| payments::depends_on_past(&row.payment));
    let mut rows: HashMap<_, _> = rows.map(|row| (row.data.id.as_str(), row)).collect();
    let ids: Vec<_> = rows.keys().copied().collect();
    for stored in holdings::billed(&mut writer.tx, provider, &ids).await? {
        if let Some(row) = rows.get_mut(stored.remote_id.as_str()) {
            row.payment = payments::carry_over(row.data, stored.items.0, stored.payment.0);
        }
    }
    Ok(())
}
