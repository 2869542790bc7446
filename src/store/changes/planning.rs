//! The planner's side of the queue: loading open changes, and applying its edits in batches.

use std::collections::BTreeMap;

use sqlx::types::Json;

use super::progress;
use crate::model::{
    ChangeId, ChangeState, CustomerId, GuardClass, ItemId, ProviderId, Time, Write,
};
use crate::reconcile::lifecycle::{Confirmation, Event};
use crate::reconcile::queue::{Edit, NewChange, Outcome};
use crate::reconcile::{Basis, OpenChange, Progress, Wanted};
use crate::store::runs::{Runs, in_runs};
use crate::store::{Conn, Result, Tx, column, json};

#[derive(sqlx::FromRow)]
struct OpenRow {
    id: ChangeId,
    customer_id: CustomerId,
    provider_id: ProviderId,
    write: Json<Write>,
    basis: Json<Basis>,
    reason: String,
    state: ChangeState,
    note: Option<String>,
    class: Option<GuardClass>,
    sources: Vec<ProviderId>,
    by_hand: bool,
    fresh: bool,
    approved: bool,
    wanted: bool,
    sent: bool,
    verified: bool,
    landed: bool,
}

pub(in crate::store) async fn open_for(
    conn: &mut Conn,
    customers: &Runs,
) -> Result<Vec<(CustomerId, OpenChange)>> {
    let sql = concat!(
        "SELECT id, customer_id, provider_id, write, basis, reason, state, note, class, sources, by_hand,
                fresh, approved, wanted, sent_at IS NOT NULL OR doubt_until IS NOT NULL AS sent, landed,
                looked_at IS NOT NULL AS verified FROM ",
        in_runs!("changes", "customer_id"),
        " c ORDER BY id"
    );
    let rows: Vec<OpenRow> =
        sqlx::query_as_with(sql, customers.arguments()?).fetch_all(conn).await?;
    let open = rows.into_iter().map(|row| {
        let progress = match (row.landed, row.sent) {
            (true, _) => Progress::Landed,
            (false, true) => Progress::Sent,
            (false, false) => Progress::Queued,
        };
        let change = OpenChange {
            id: row.id,
            provider: row.provider_id,
            write: row.write.0,
            basis: row.basis.0,
            reason: row.reason,
            state: row.state,
            note: row.note,
            progress,
            class: row.class,
            sources: row.sources,
            by_hand: row.by_hand,
            fresh: row.fresh,
            approved: row.approved,
            verified: row.verified,
            wanted: row.wanted,
        };
        (row.customer_id, change)
    });
    Ok(open.collect())
}

#[derive(Default)]
pub struct Edits {
    added: Vec<(CustomerId, NewChange, bool)>,
    amended: Vec<OpenChange>,
    closed: Vec<(ChangeId, Option<Outcome>)>,
    /// Customers whose waiting changes move to the front.
    promoted: Vec<CustomerId>,
}

impl Edits {
    pub fn push(&mut self, customer: CustomerId, edit: Edit, fresh: bool) {
        match edit {
            Edit::Add(new) => self.added.push((customer, new, fresh)),
            Edit::Amend(change) => self.amended.push(change),
            Edit::Close(change, outcome) => self.closed.push((change.id, outcome)),
        }
    }

    pub fn promote(&mut self, customer: CustomerId) {
        self.promoted.push(customer);
    }

    pub fn is_empty(&self) -> bool {
        let Self { added, amended, closed, promoted } = self;
        added.is_empty() && amended.is_empty() && closed.is_empty() && promoted.is_empty()
    }

    pub async fn save(self, tx: &mut Tx, now: Time) -> Result<()> {
        if !self.closed.is_empty() {
            close(tx, &self.closed, now).await?;
        }
        if !self.amended.is_empty() {
            amend(tx, &self.amended).await?;
            let adding = self.amended.iter().filter(|change| change.write.adds());
            let sources: BTreeMap<_, _> =
                adding.map(|change| (change.id, &change.sources[..])).collect();
            let ids: Vec<_> = sources.keys().copied().collect();
            let mut moved = false;
            progress::update(tx, &ids, |change| {
                moved |= change.confirmation.sources != sources[&change.id];
                change.apply(Event::Replanned { sources: sources[&change.id] }, now);
            })
            .await?;
            if moved {
                tx.notify();
            }
        }
        if !self.promoted.is_empty() {
            tx.notify();
            sqlx::query(
                "UPDATE changes SET fresh = true WHERE customer_id = ANY($1) AND NOT fresh",
            )
            .bind(&self.promoted)
            .execute(&mut **tx)
            .await?;
        }
        if !self.added.is_empty() {
            tx.notify();
            add(tx, &self.added, now).await?;
        }
        Ok(())
    }
}

async fn close(conn: &mut Conn, rows: &[(ChangeId, Option<Outcome>)], now: Time) -> Result<()> {
    sqlx::query(
        "WITH closed AS (
             DELETE FROM changes c USING unnest($1::bigint[], $2::text[]) AS t (id, outcome)
             WHERE c.id = t.id RETURNING c.*, t.outcome)
         INSERT INTO history
         SELECT id, customer_id, provider_id, action, write, reason, outcome, approved,
                CASE WHEN outcome = 'done' AND NOT approved THEN class END, $3
         FROM closed WHERE outcome IS NOT NULL",
    )
    .bind(column(rows, |row| row.0))
    .bind(column(rows, |row| row.1.map(|outcome| outcome.to_string())))
    .bind(now)
    .execute(conn)
    .await
    .map(drop)
}

async fn amend(conn: &mut Conn, rows: &[OpenChange]) -> Result<()> {
    sqlx::query(
        "UPDATE changes c SET basis = t.basis::jsonb, reason = t.reason, state = t.state, note = t.note,
             wanted = t.wanted, landed = false
         FROM unnest($1::bigint[], $2::text[], $3::text[], $4::text[], $5::text[], $6::boolean[])
             AS t (id, basis, reason, state, note, wanted)
         WHERE c.id = t.id",
    )
    .bind(column(rows, |row| row.id))
    .bind(column(rows, |row| json(&row.basis)))
    .bind(column(rows, |row| row.reason.as_str()))
    .bind(column(rows, |row| row.state.to_string()))
    .bind(column(rows, |row| row.note.as_deref()))
    .bind(column(rows, |row| row.wanted))
    .execute(conn)
    .await
    .map(drop)
}

async fn add(conn: &mut Conn, rows: &[(CustomerId, NewChange, bool)], now: Time) -> Result<()> {
    // `unnest` cannot take an array of arrays, so each goes as its literal.
    let literal = |sources: &[ProviderId]| {
        format!("{{{}}}", sources.iter().map(ToString::to_string).collect::<Vec<_>>().join(","))
    };
    sqlx::query(
        "INSERT INTO changes (id, customer_id, provider_id, action, item, write, basis, reason, state, note,
                              by_hand, class, sources, judged, unconfirmed, fresh, looked_at, asked_at,
                              created_at, due_at)
         SELECT nextval('change_ids'), customer, provider, action, item, write::jsonb, basis::jsonb, reason,
                state, note, by_hand, class, sources::smallint[], class IS NULL,
                unconfirmed::smallint[], fresh,
                CASE WHEN looked THEN $16::timestamptz END, $16, $16, $16
         FROM unnest($1::bigint[], $2::smallint[], $3::text[], $4::text[], $5::text[], $6::text[],
                     $7::text[], $8::text[], $9::text[], $10::boolean[], $11::text[], $12::text[],
                     $13::boolean[], $14::boolean[], $15::text[])
             AS t (customer, provider, action, item, write, basis, reason, state, note, by_hand, class,
                   sources, fresh, looked, unconfirmed)",
    )
    .bind(column(rows, |row| row.0))
    .bind(column(rows, |row| row.1.wanted.provider))
    .bind(column(rows, |row| row.1.wanted.write.action().to_string()))
    .bind(column(rows, |row| row.1.wanted.write.item().map(ItemId::as_str)))
    .bind(column(rows, |row| json(&row.1.wanted.write)))
    .bind(column(rows, |row| json(&row.1.wanted.basis)))
    .bind(column(rows, |row| row.1.wanted.reason.as_str()))
    .bind(column(rows, |row| row.1.state.to_string()))
    .bind(column(rows, |row| row.1.note.as_deref()))
    .bind(column(rows, |row| row.1.wanted.by_hand))
    .bind(column(rows, |row| row.1.wanted.class.map(|class| class.to_string())))
    .bind(column(rows, |row| literal(&row.1.wanted.sources)))
    .bind(column(rows, |row| row.2))
    .bind(column(rows, |row| row.1.just_created))
    .bind(column(rows, |row| {
        let Wanted { write, sources, .. } = &row.1.wanted;
        literal(&Confirmation::new(write.action(), sources, now).unconfirmed)
    }))
    .bind(now)
    .execute(conn)
    .await
    .map(drop)
}
