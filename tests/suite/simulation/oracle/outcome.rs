//! What must be true of the vendors at all times, and what must be true once all is calm.

use std::collections::BTreeSet;

use super::{DUPLICATE, Oracle, Verdict};
use crate::simulation::setup::{Create, ENDLESS_GRACE, NameRule, Revoke};
use crate::simulation::vendors::{LONGEST_NAME, Person, Place, Record};

impl Oracle {
    pub fn check_harm(&self) -> Verdict {
        self.harm.clone().map_or(Ok(()), Err)?;
        let mut seen = BTreeSet::new();
        for Record { place, id, person, unmapped, items, .. } in self.records() {
            if !seen.insert((place, person)) {
                return Err(format!("{DUPLICATE}: p{person} has two records at {place}"));
            }
            if BTreeSet::from_iter(&items).len() < items.len() {
                return Err(format!("{DUPLICATE}: p{person} has the licences {items:?}"));
            }
            if let Some(was) = self.unmapped.get(&(place, id)).filter(|was| **was != unmapped) {
                return Err(format!("p{person} had {was} at {place}, and now has {unmapped}"));
            }
        }
        Ok(())
    }

    pub fn check_delivered(&self) -> Verdict {
        for &(person, item @ (place, _)) in self.access.keys() {
            let record = self.vendors.record(place, person).filter(|it| !self.vendors.hides(it));
            let reachable =
                record.is_some() || self.setup.create.get(&place) != Some(&Create::Never);
            if reachable && self.is_earned(person, item) && !self.vendors.holds(person, item) {
                return Err(format!("p{person} has earned {item:?}, and lacks it"));
            }
        }
        Ok(())
    }

    pub fn check_outcome(&self) -> Verdict {
        self.check_delivered()?;
        for (&(person, item), access) in &self.access {
            let must_go = match self.setup.revoke {
                Revoke::All => self.setup.items().contains(&item),
                Revoke::Never => false,
                Revoke::Lapsed | Revoke::Granted => access.must_go,
            };
            let is_due = !self.is_earned(person, item) && self.setup.grace != ENDLESS_GRACE;
            if must_go && is_due && self.vendors.holds(person, item) {
                return Err(format!("p{person} keeps {item:?}, which they no longer earn"));
            }
        }
        let all = self.records();
        for &person in self.people.keys() {
            let records = Vec::from_iter(all.iter().filter(|record| record.person == person));
            if records.iter().any(|record| self.vendors.hides(record)) {
                continue;
            }
            for (place, _) in self.setup.create.iter().filter(|(_, mode)| **mode == Create::All) {
                if !records.is_empty() && records.iter().all(|record| record.place != *place) {
                    return Err(format!(
                        "p{person} has no record at {place}, which takes everyone"
                    ));
                }
            }
            if let Some(rule) = &self.setup.names {
                self.check_names(person, &records, rule)?;
            }
        }
        Ok(())
    }

    fn check_names(&self, person: Person, records: &[&Record], rule: &NameRule) -> Verdict {
        let story = &self.people[&person];
        let at = |place: &Place| records.iter().find(|record| record.place == *place);
        let mut winners = Vec::new();
        for source in rule.from.iter().filter_map(at) {
            if let Some(name) = story.names.get(&source.name) {
                winners.push(name);
                if !rule.latest {
                    break;
                }
            } else if self.setup.emails && source.place == Place::Licences {
                // Our update of the email may have had a name cut that was typed there. It still counts.
                winners.extend(
                    story.names.iter().filter(|name| cut(source.place, name) == source.name),
                );
            }
        }
        let has_no_true_name =
            rule.from.iter().filter_map(at).all(|source| !story.names.contains(&source.name));
        match &story.new_names[..] {
            _ if !rule.latest => {}
            [(place, name, true)] if rule.from.contains(place) && !story.was_deleted => {
                winners = vec![name];
            }
            // Which of several edits was seen last depends on the order of polls.
            _ => {}
        }
        let targets = Vec::from_iter(rule.to.iter().filter_map(at));
        let shows = |record: &Record, name: &str| {
            record.name == name
                || self.setup.cutter == Some(record.place) && record.name == cut(record.place, name)
        };
        let agreed = |name: &&String| targets.iter().all(|record| shows(record, name));
        // A record made from a cut name, for want of any other, is a source like any other.
        let made_from_cut = story.was_deleted && self.setup.cutter.is_some();
        if winners.is_empty() || has_no_true_name || winners.iter().any(agreed) || made_from_cut {
            return Ok(());
        }
        let shown = Vec::from_iter(targets.iter().map(|record| (record.place, &record.name)));
        Err(format!("p{person} should be called one of {winners:?}, but is {shown:?}"))
    }
}

fn cut(place: Place, name: &str) -> String {
    match place {
        Place::Licences => Vec::from_iter(name.split(' ').map(|it| &it[..LONGEST_NAME])).join(" "),
        _ => name[..LONGEST_NAME].to_owned(),
    }
}
