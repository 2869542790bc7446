//! What planning some customers changes. Working it out takes no database.

use std::collections::BTreeMap;

use super::notice::Notice;
use crate::engine::{Result, WriteTransaction};
use crate::model::{ChangeId, Conflict, CustomerId, FindingCounts};
use crate::reconcile::{self, Context, Plan, Unseen, audit, queue};
use crate::store::changes::Edits;
use crate::store::customers::{self, CustomerRow};
use crate::store::snapshots::Loaded;
use crate::store::{Remembered, conflicts, dirty, findings};

#[derive(Default)]
pub(super) struct Results {
    remembered: Remembered,
    customers: Vec<CustomerRow>,
    edits: Edits,
    findings: Vec<(CustomerId, FindingCounts)>,
    new_conflicts: Vec<(CustomerId, Conflict)>,
    resolved_conflicts: Vec<ChangeId>,
    unseen: Unseen,
    notices: Vec<Notice>,
}

impl Results {
    /// Everyone whose email collides with a loaded customer's must be loaded too.
    pub fn of(
        mut loaded: BTreeMap<CustomerId, Loaded>,
        fresh: impl Fn(CustomerId) -> bool,
        cx: Context<'_>,
    ) -> Self {
        let mut collisions: BTreeMap<_, _> = loaded
            .iter()
            .filter(|(_, customer)| !customer.collisions.is_empty())
            .map(|(id, customer)| {
                let others =
                    customer.collisions.iter().filter_map(|collision| loaded.get(collision));
                let others = others.map(|other| &other.snapshot);
                (*id, reconcile::collisions_of(&customer.snapshot, others, cx))
            })
            .collect();

        let mut results = Self::default();
        for (id, customer) in &mut loaded {
            let collisions = collisions.remove(id).unwrap_or_default();
            let plan = results.remembered.watch(&mut customer.snapshot, |snapshot| {
                reconcile::plan(snapshot, &collisions, cx)
            });
            results.add(customer, plan, fresh(*id), cx);
        }
        results
    }

    fn add(&mut self, stored: &Loaded, plan: Plan, fresh: bool, cx: Context<'_>) {
        self.unseen += plan.unseen;
        let snapshot = &stored.snapshot;
        let id = snapshot.customer;
        let profiles = snapshot.records.iter().map(|record| &record.profile);
        let row = CustomerRow::new(id, &plan.canonical.profile, profiles, plan.wake_at);
        if (row.hash, row.wake_at) != (stored.hash, stored.wake_at) {
            self.customers.push(row);
        }

        if fresh && snapshot.changes.iter().any(|change| !change.fresh) {
            self.edits.promote(id);
        }
        let counts = audit::count(snapshot, &plan, cx);
        if counts != stored.findings {
            self.findings.push((id, counts));
        }
        for edit in queue::edits(snapshot, plan.wanted, cx) {
            self.notices.extend(Notice::of(id, &edit, &snapshot.changes));
            self.edits.push(id, edit, fresh);
        }

        for old in &stored.conflicts {
            if !plan.conflicts.iter().any(|new| (new.kind, &new.detail) == (old.kind, &old.detail))
            {
                self.resolved_conflicts.push(old.id);
            }
        }
        for new in plan.conflicts {
            if !stored
                .conflicts
                .iter()
                .any(|old| (new.kind, &new.detail) == (old.kind, &old.detail))
            {
                self.notices.push(Notice::Conflict(id, new.kind));
                self.new_conflicts.push((id, new));
            }
        }
    }

    /// Whether saving them would change nothing.
    pub fn is_empty(&self) -> bool {
        // A notice or an unseen change comes only with one of the others.
        let Self {
            remembered,
            customers,
            edits,
            findings,
            new_conflicts,
            resolved_conflicts,
            unseen: _,
            notices: _,
        } = self;
        remembered.is_empty()
            && customers.is_empty()
            && edits.is_empty()
            && findings.is_empty()
            && new_conflicts.is_empty()
            && resolved_conflicts.is_empty()
    }

    pub async fn save(self, writer: &mut WriteTransaction<'_>) -> Result<()> {
        if !std::mem::replace(&mut writer.overview.has_planned, true) {
            dirty::note_first_plan(&mut writer.tx).await?;
        }
        writer.unseen += self.unseen;
        writer.notices.extend(self.notices);
        let (now, tx) = (writer.global().now, &mut writer.tx);
        if self.customers.iter().any(|row| row.wake_at.is_some()) {
            tx.notify();
        }
        self.remembered.save(tx).await?;
        customers::update(tx, &self.customers).await?;
        self.edits.save(tx, now).await?;
        findings::replace(tx, &self.findings).await?;
        conflicts::delete(tx, &self.resolved_conflicts).await?;
        Ok(conflicts::insert(tx, &self.new_conflicts, now).await?)
    }
}
