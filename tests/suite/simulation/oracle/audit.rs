//! Checks the audit against who really pays and who really has access: nothing missed, nothing false.

use std::collections::{BTreeMap, BTreeSet};

use custsync::model::FindingKind;
use custsync::reconcile::products::explain::Finding;

use super::{Key, Oracle, Verdict};
use crate::simulation::setup::Item;
use crate::simulation::vendors::{self, Person, Record};

/// Who is behind each record and email, where the email does not say.
#[derive(Default)]
pub struct Roster {
    /// The records of those who have used someone else's email.
    pub owners: BTreeMap<Key, Person>,
    /// Everyone who has had each email, and every email that each record has had.
    people: BTreeMap<String, BTreeSet<Person>>,
    emails: BTreeMap<Key, BTreeSet<String>>,
}

impl Roster {
    /// Must follow each edit and each sync.
    pub fn observe(&mut self, records: &[Record]) {
        for record in records {
            let people = [self.owner(record), vendors::person(&record.email)];
            self.people.entry(record.email.clone()).or_default().extend(people);
            self.emails.entry(key(record)).or_default().insert(record.email.clone());
        }
    }

    pub fn owner(&self, record: &Record) -> Person {
        self.owners.get(&key(record)).copied().unwrap_or(record.person)
    }

    /// Those who could ever sign in to an account, and all who have shared an email with them.
    pub fn users(&self, account: &Record) -> BTreeSet<Person> {
        let mut users: BTreeSet<_> = self.emails[&key(account)]
            .iter()
            .flat_map(|email| &self.people[email])
            .copied()
            .collect();
        while let Some(more) =
            self.people.values().find(|some| !some.is_disjoint(&users) && !some.is_subset(&users))
        {
            users.extend(more);
        }
        users
    }
}

fn key(record: &Record) -> Key {
    (record.place, record.id.clone())
}

fn label(record: &Record) -> String {
    format!("{}:{}", record.place, record.id)
}

impl Oracle {
    pub fn pays_for(&self, record: &Record, item: Item) -> bool {
        record
            .subscriptions
            .iter()
            .any(|each| each.live && self.setup.earns.contains(&(each.tier, item)))
    }

    pub fn check_audit(&self, roster: &Roster, findings: &[Finding]) -> Verdict {
        let records = self.records();
        for item in self.setup.items() {
            let found =
                findings.iter().filter(|finding| finding.item.as_str() == item.1.to_string());
            let found = found.map(|finding| {
                let record = records.iter().find(|record| label(record) == finding.record);
                Ok((
                    finding,
                    record.ok_or_else(|| format!("a finding names no record: {finding:?}"))?,
                ))
            });
            let sides = Sides {
                payers: records.iter().filter(|record| self.pays_for(record, item)).collect(),
                holders: records
                    .iter()
                    .filter(|record| record.place == item.0 && record.items.contains(&item.1))
                    .collect(),
                found: found.collect::<Result<_, String>>()?,
                roster,
            };
            sides
                .check_nothing_missed()
                .and_then(|()| sides.check_nothing_false())
                .map_err(|why| format!("{why} ({item:?})"))?;
        }
        Ok(())
    }
}

/// All that concerns one item.
struct Sides<'a> {
    payers: Vec<&'a Record>,
    holders: Vec<&'a Record>,
    found: Vec<(&'a Finding, &'a Record)>,
    roster: &'a Roster,
}

impl Sides<'_> {
    fn is_served(&self, payer: &Record) -> bool {
        self.holders.iter().any(|account| account.email == payer.email)
    }

    fn check_nothing_missed(&self) -> Verdict {
        let owner = |record| self.roster.owner(record);
        let about_payers = || {
            self.found
                .iter()
                .filter(|(finding, _)| finding.kind != FindingKind::AccessWithoutPayment)
        };
        for payer in &self.payers {
            let is_served =
                self.payers.iter().any(|each| owner(each) == owner(payer) && self.is_served(each));
            let is_told = about_payers()
                .any(|(_, named)| owner(named) == owner(payer) || named.email == payer.email);
            if !is_served && !is_told {
                return Err(format!(
                    "the audit misses that {} ({}) pays without access",
                    label(payer),
                    payer.email
                ));
            }
        }
        for account in &self.holders {
            let (is_paid, users) = (
                self.payers.iter().any(|payer| payer.email == account.email),
                self.roster.users(account),
            );
            let is_told = self.found.iter().any(|(_, named)| key(named) == key(account))
                || about_payers().any(|(_, named)| users.contains(&owner(named)));
            if !is_paid && !is_told {
                return Err(format!(
                    "the audit misses that {} ({}) has unpaid access",
                    label(account),
                    account.email
                ));
            }
        }
        Ok(())
    }

    /// Where an email has been several people's, it may open the wrong person's account.
    fn check_nothing_false(&self) -> Verdict {
        for (finding, record) in &self.found {
            let users = self.roster.users(record);
            let is_among =
                |records: &[&Record]| records.iter().any(|each| key(each) == key(record));
            let is_true = match finding.kind {
                FindingKind::PaymentWithoutAccess => {
                    is_among(&self.payers) && (!self.is_served(record) || users.len() > 1)
                }
                FindingKind::AccessWithoutPayment => {
                    let is_paid = self.payers.iter().any(|payer| {
                        users.contains(&self.roster.owner(payer))
                            && (payer.email == record.email || !self.is_served(payer))
                    });
                    is_among(&self.holders) && (!is_paid || users.len() > 1)
                }
                FindingKind::Unknown => record.subscriptions.iter().any(|each| each.unknown),
            };
            if !is_true {
                return Err(format!("a false finding: {finding:?}"));
            }
        }
        Ok(())
    }
}
