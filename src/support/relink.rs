//! A person's word on who is who: `link` and `unlink`.

use serde::Serialize;

use super::dossier::{self, Dossier};
use super::planned::{Planned, quiet_turn};
use super::who::{self, Who};
use super::{Error, Result};
use crate::engine::{Engine, Turn};
use crate::model::{CustomerId, word_enum};
use crate::reconcile::{Record, Rival};
use crate::store::customers::{self, CustomerRow};
use crate::store::records;
use crate::store::support::links;

word_enum!(Outcome {
    Merged,
    AlreadyOne,
    /// The record has a customer of its own now.
    Split,
    /// It stays with its customer, who is not the other one with its email.
    TwoPeople,
    AlreadyAlone,
});

#[derive(Debug, Serialize)]
pub struct Relinked {
    pub outcome: Outcome,
    pub dry_run: bool,
    /// As they stand afterwards, with the changes that follow.
    pub customers: Vec<Dossier>,
}

pub async fn link(engine: &Engine, both: [&str; 2], dry_run: bool) -> Result<Relinked> {
    let (a, b) = (who::resolve(engine, both[0]).await?, who::resolve(engine, both[1]).await?);
    let (mut turn, planner) = quiet_turn(engine, &[a, b], 1).await?;
    let mut kept = planner.one(&mut turn.tx, a.min(b)).await?;
    if a != b {
        let mut lost = planner.one(&mut turn.tx, a.max(b)).await?;
        // A write in flight names its customer, who must still be there when the reply comes.
        if planner.is_in_flight(&lost) {
            std::mem::swap(&mut kept, &mut lost);
        }
        let id = kept.snapshot.customer;
        links::merge(&mut turn.tx, id, lost.snapshot.customer).await?;
        let inherited = lost.rival_ids.iter().filter(|rival| **rival != id);
        let inherited: Vec<_> = inherited.map(|rival| (id, *rival)).collect();
        customers::add_rivals(&mut turn.tx, &inherited).await?;
        kept = planner.one(&mut turn.tx, id).await?;
    }
    // A pin would also settle a clash with some third customer, of whom nothing was said.
    let uncontested =
        kept.snapshot.records.iter().filter(|each| rivals(&kept, each).next().is_none());
    let pinned: Vec<_> = uncontested.map(|record| (record.provider, &record.id)).collect();
    links::pin(&mut turn.tx, &pinned).await?;
    let outcome = if a == b { Outcome::AlreadyOne } else { Outcome::Merged };
    finish(turn, outcome, &[kept.snapshot.customer], dry_run).await
}

/// Without `split`, a record whose email clashes with another customer's only has that settled.
pub async fn unlink(engine: &Engine, typed: &str, split: bool, dry_run: bool) -> Result<Relinked> {
    let from = who::resolve(engine, typed).await?;
    let (mut turn, planner) = quiet_turn(engine, &[from], 0).await?;
    let customer = planner.one(&mut turn.tx, from).await?;
    let all = customer.records(&engine.rules);
    let named = match Who::parse(engine, typed)? {
        Who::Record(provider, id) => {
            all.iter().find(|each| each.provider == provider && each.id == id)
        }
        Who::Email(_) => None,
    };
    let Some(record) = named else {
        let labels: Vec<_> = all.iter().map(|record| engine.rules.label(record)).collect();
        let labels = crate::model::text::printable(&labels.join(", ")).into_owned();
        return Err(Error::Usage(format!("name the record to unlink, one of: {labels}")));
    };
    let key = (record.provider, &record.id);
    links::pin(&mut turn.tx, &[key]).await?;

    let clashes = rivals(&customer, record).any(|rival| !rival.settled);
    // Repeating the command must not go on to take the record from its customer.
    let repeated = record.pinned && rivals(&customer, record).next().is_some();
    if (clashes || repeated) && (!split || all.len() == 1) {
        return finish(turn, Outcome::TwoPeople, &[from], dry_run).await;
    } else if all.len() == 1 {
        return finish(turn, Outcome::AlreadyAlone, &[from], dry_run).await;
    }

    let to = CustomerId(customers::reserve_ids(&mut turn.tx, 1).await?);
    let row = CustomerRow::new(to, &record.profile, [&record.profile].into_iter(), None);
    customers::insert(&mut turn.tx, &[row]).await?;
    links::move_record(&mut turn.tx, key, (from, to)).await?;
    if let Some(email) = record.profile.email_key() {
        let owners = records::owners(&mut turn.tx, &[email.as_str()]).await?.into_iter();
        let pairs: Vec<_> =
            owners.map(|(_, other)| (to, other)).filter(|pair| pair.1 != to).collect();
        customers::add_rivals(&mut turn.tx, &pairs).await?;
    }
    finish(turn, Outcome::Split, &[to, from], dry_run).await
}

/// Other customers' records that have this record's email.
fn rivals<'a>(customer: &'a Planned, record: &Record) -> impl Iterator<Item = &'a Rival> + use<'a> {
    let email = record.profile.email_key();
    customer.rivals.iter().filter(move |rival| Some(&rival.email) == email.as_ref())
}

async fn finish(
    mut turn: Turn<'_>,
    outcome: Outcome,
    ids: &[CustomerId],
    dry_run: bool,
) -> Result<Relinked> {
    turn.replan(ids, |_| true).await?;
    let mut customers = Vec::new();
    for id in ids {
        customers.extend(dossier::read_on(turn.engine, &mut turn.tx, *id).await?);
    }
    if !dry_run {
        turn.commit().await?;
    }
    Ok(Relinked { outcome, dry_run, customers })
}
