//! Loads whole customers for the planner.

use std::collections::{BTreeMap, BTreeSet};

use futures_util::TryStreamExt;
use sqlx::Row;
use sqlx::postgres::PgRow;
use sqlx::types::Json;

use super::conflicts::{self, StoredConflict};
use super::customers::CustomerRow;
use super::runs::{Runs, in_runs};
use super::{Conn, Result, changes, column, findings, overrides};
use crate::model::{CustomerId, EmailKey, FindingCounts, Profile, Time};
use crate::reconcile::{FieldMemory, Holding, Provenance, Record, Snapshot};

pub struct Loaded {
    pub snapshot: Snapshot,
    pub hash: i64,
    pub wake_at: Option<Time>,
    pub collisions: Vec<CustomerId>,
    pub conflicts: Vec<StoredConflict>,
    pub findings: FindingCounts,
}

impl Loaded {
    /// With nothing of the other tables yet.
    fn new(id: CustomerId, hash: i64, wake_at: Option<Time>) -> Self {
        Self {
            snapshot: Snapshot::empty(id),
            hash,
            wake_at,
            collisions: Vec::new(),
            conflicts: Vec::new(),
            findings: FindingCounts::default(),
        }
    }

    /// What [`load`] gives for a customer who has just been stored with one record.
    pub fn of_new(row: &CustomerRow, record: Record) -> Self {
        let mut loaded = Self::new(row.id, row.hash, row.wake_at);
        loaded.snapshot.records = vec![record];
        loaded
    }

    fn decode(row: PgRow) -> Result<Self> {
        Ok(Self {
            collisions: row.try_get_unchecked::<Option<_>, _>(3)?.unwrap_or_default(),
            ..Self::new(
                row.try_get_unchecked(0)?,
                row.try_get_unchecked(1)?,
                row.try_get_unchecked(2)?,
            )
        })
    }
}

/// Loads these customers and, since one's plan depends on the other's, those whose email collides with theirs.
pub async fn load(conn: &mut Conn, ids: &[CustomerId]) -> Result<BTreeMap<CustomerId, Loaded>> {
    let mut loaded = BTreeMap::new();
    let mut next = ids.to_vec();
    while !next.is_empty() {
        let heads =
            concat!("SELECT id, hash, wake_at, rivals FROM ", in_runs!("customers", "id"), " c");
        let heads = sqlx::query_with(heads, Runs::new(next).arguments()?).try_map(Loaded::decode);
        let heads = heads.fetch_all(&mut *conn).await?;
        let named: BTreeSet<_> = heads.iter().flat_map(|head| &head.collisions).copied().collect();
        loaded.append(&mut heads.into_iter().map(|head| (head.snapshot.customer, head)).collect());
        next = named.into_iter().filter(|collision| !loaded.contains_key(collision)).collect();
    }
    if loaded.is_empty() {
        return Ok(loaded);
    }

    let ids = Runs::new(loaded.keys().copied());
    load_records(conn, &ids, &mut loaded).await?;
    for (customer, change) in changes::open_for(conn, &ids).await? {
        loaded.entry(customer).and_modify(|each| each.snapshot.changes.push(change));
    }
    for stored in overrides::of(conn, &ids).await? {
        let customer = loaded.entry(stored.customer_id);
        customer.and_modify(|each| each.snapshot.overrides.push(stored.overridden));
    }
    for conflict in conflicts::of(conn, &ids).await? {
        loaded.entry(conflict.customer_id).and_modify(|each| each.conflicts.push(conflict));
    }
    for (customer, counts) in findings::of(conn, &ids).await? {
        loaded.entry(customer).and_modify(|each| each.findings = counts);
    }
    Ok(loaded)
}

/// A record, once for each of its holdings. Its columns' types are not checked again for each row,
/// which would cost more than decoding them.
struct Joined {
    customer: CustomerId,
    created_at: Time,
    record: Record,
    holding: Option<Holding>,
    holding_number: Option<i64>,
}

impl Joined {
    fn new(row: &PgRow) -> Result<Self> {
        Ok(Self {
            customer: row.try_get_unchecked(0)?,
            created_at: row.try_get_unchecked(18)?,
            record: record(row)?,
            holding: holding(row)?,
            holding_number: row.try_get_unchecked(19)?,
        })
    }

    /// Call it for a customer's rows in their order.
    fn add_to(self, records: &mut Vec<Record>) {
        let Self { record, holding, .. } = self;
        if records
            .last()
            .is_none_or(|last| (last.provider, &last.id) != (record.provider, &record.id))
        {
            records.push(record);
        }
        if let Some(record) = records.last_mut() {
            record.holdings.extend(holding);
        }
    }

    /// Oldest first. Ids that are numbers go by their value.
    fn order(&self) -> impl Ord {
        let Record { id, provider, .. } = &self.record;
        (
            self.customer,
            self.created_at,
            id.as_str().chars().count(),
            id,
            *provider,
            self.holding_number,
        )
    }
}

/// Each record of `$records` with each of its holdings, as [`Joined::new`] reads them.
macro_rules! select_joined {
    ($more_columns:literal, $records:expr) => {
        concat!(
            "SELECT r.customer_id, r.provider_id, r.remote_id, r.profile, r.presence, r.email_since, r.pinned,
                    r.memory, h.remote_id, h.items, h.state, h.until, h.ledger, r.chosen, r.read_at, h.read_at,
                    h.payment, r.former_email_key, r.created_at, h.slot", $more_columns, " FROM ", $records,
            " r LEFT JOIN holdings h ON h.record_id = r.remote_id AND h.provider_id = r.provider_id"
        )
    };
}

async fn load_records(
    conn: &mut Conn,
    ids: &Runs,
    loaded: &mut BTreeMap<CustomerId, Loaded>,
) -> Result<()> {
    let sql = select_joined!("", in_runs!("records", "customer_id"));
    // Sorted here, so that each row is decoded while Postgres finds the next.
    let (mut rows, mut joined) = (sqlx::query_with(sql, ids.arguments()?).fetch(conn), Vec::new());
    while let Some(row) = rows.try_next().await? {
        joined.push(Box::new(Joined::new(&row)?));
    }
    joined.sort_by(|a, b| a.order().cmp(&b.order()));
    for next in joined {
        if let Some(customer) = loaded.get_mut(&next.customer) {
            next.add_to(&mut customer.snapshot.records);
        }
    }
    Ok(())
}

/// The customers who have one of these emails, without their open changes. It takes one statement,
/// and a second only if one of them has an override.
pub async fn of_emails(conn: &mut Conn, emails: &[&EmailKey]) -> Result<Vec<Snapshot>> {
    let sql = select_joined!(
        ", r.is_overridden",
        "(SELECT DISTINCT unnest(ARRAY(SELECT customer_id FROM records WHERE email_key = ANY($1))) AS id) owners
         CROSS JOIN LATERAL (
             SELECT *, EXISTS (SELECT FROM overrides o WHERE o.customer_id = owners.id) AS is_overridden
             FROM records WHERE customer_id = owners.id OFFSET 0)"
    );
    let query = sqlx::query(sql).bind(column(emails, |email| email.as_str()));
    let (mut joined, mut overridden) = (Vec::new(), Vec::new());
    for row in &query.fetch_all(&mut *conn).await? {
        let next = Joined::new(row)?;
        overridden.extend(row.try_get::<bool, _>("is_overridden")?.then_some(next.customer));
        joined.push(next);
    }
    joined.sort_by(|a, b| a.order().cmp(&b.order()));
    let mut snapshots = BTreeMap::new();
    for next in joined {
        let id = next.customer;
        next.add_to(&mut snapshots.entry(id).or_insert_with(|| Snapshot::empty(id)).records);
    }
    if !overridden.is_empty() {
        for stored in overrides::of(conn, &Runs::new(overridden)).await? {
            let customer = snapshots.entry(stored.customer_id);
            customer.and_modify(|each| each.overrides.push(stored.overridden));
        }
    }
    Ok(snapshots.into_values().collect())
}

fn record(row: &PgRow) -> Result<Record> {
    Ok(Record {
        provider: row.try_get_unchecked(1)?,
        id: row.try_get_unchecked(2)?,
        profile: row.try_get_unchecked::<Json<Profile>, _>(3)?.0,
        presence: row.try_get_unchecked(4)?,
        email_since: row.try_get_unchecked(5)?,
        pinned: row.try_get_unchecked(6)?,
        former_email: row.try_get_unchecked(17)?,
        chosen: row.try_get_unchecked(13)?,
        read_at: row.try_get_unchecked(14)?,
        memory: row.try_get_unchecked::<Option<Json<FieldMemory>>, _>(7)?.unwrap_or_default().0,
        holdings: Vec::new(),
    })
}

fn holding(row: &PgRow) -> Result<Option<Holding>> {
    let Some(id) = row.try_get_unchecked(8)? else { return Ok(None) };
    Ok(Some(Holding {
        id,
        items: row.try_get_unchecked::<Json<_>, _>(9)?.0,
        state: row.try_get_unchecked(10)?,
        read_at: row.try_get_unchecked(15)?,
        until: row.try_get_unchecked(11)?,
        payment: row.try_get_unchecked::<Option<Json<_>>, _>(16)?.unwrap_or_default().0,
        provenance: row.try_get_unchecked::<Option<Json<Provenance>>, _>(12)?.unwrap_or_default().0,
    }))
}
