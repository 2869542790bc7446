//! Gives records a customer of their own.

use std::collections::BTreeMap;

use tracing::info;

use super::WriteTransaction;
use crate::engine::Result;
use crate::model::CustomerId;
use crate::reconcile::{Context, Record, people};
use crate::store::customers::{self, CustomerRow};
use crate::store::ops::links;
use crate::store::snapshots::{self, Loaded};
use crate::store::{Remembered, records};

impl WriteTransaction<'_> {
    /// Moves the records, which must not be empty, to a new customer.
    pub async fn part(&mut self, from: CustomerId, records: &[&Record]) -> Result<CustomerId> {
        let tx = &mut self.tx;
        let to = CustomerId(customers::reserve_ids(tx, 1).await?);
        let profiles = records.iter().map(|record| &record.profile);
        customers::insert(tx, &[CustomerRow::new(to, &records[0].profile, profiles, None)]).await?;
        for record in records {
            links::move_record(tx, record.provider, &record.id, from, to).await?;
        }
        if let Some(email) = records[0].profile.email_key() {
            let others =
                records::owners(tx, &[email.as_str()]).await?.into_iter().map(|(_, other)| other);
            let pairs: Vec<_> =
                others.filter(|other| *other != to).map(|other| (to, other)).collect();
            customers::add_collisions(tx, &pairs).await?;
        }
        Ok(to)
    }

    /// Loads the customers, having parted each that turns out to be several people.
    pub(super) async fn load_parted(
        &mut self,
        ids: &[CustomerId],
    ) -> Result<BTreeMap<CustomerId, Loaded>> {
        let mut ids = ids.to_vec();
        loop {
            let mut loaded = snapshots::load(&mut self.tx, &ids).await?;
            let asked_for = ids.len();
            for (id, Loaded { snapshot, .. }) in &mut loaded {
                let cx = Context { rules: &self.engine.rules, global: self.global() };
                let leaving = people::someone_elses(snapshot, cx);
                if leaving.is_empty() {
                    continue;
                }
                let mut remembered = Remembered::default();
                remembered.watch(snapshot, people::hold_revokes);
                remembered.save(&mut self.tx).await?;
                let leaving: Vec<_> =
                    leaving.iter().map(|index| &snapshot.records[*index]).collect();
                let new = self.part(*id, &leaving).await?;
                info!(customer = id.0, new = new.0, "one customer turns out to be two people");
                ids.extend([*id, new]);
            }
            if ids.len() == asked_for {
                return Ok(loaded);
            }
        }
    }
}
