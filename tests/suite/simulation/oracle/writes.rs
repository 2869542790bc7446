//! Judges each write as it reaches a vendor, whatever then becomes of it.

use std::time::{Duration, Instant};

use custsync::sandbox::Request;
use serde_json::Value;
use tracing::info;

use super::{Oracle, Verdict};
use crate::simulation::setup::{Create, DEFAULT_PRODUCT, Item, LICENCE, Revoke};
use crate::simulation::vendors::{self, Person, Place, at};

impl Oracle {
    pub fn judge(&mut self, place: Place, request: &Request) {
        let sent = format!("{} {} {}", request.method, request.path, request.body);
        info!("{place} receives {sent}");
        self.writes += 1;
        if let Err(why) = self.write(place, request) {
            self.harm.get_or_insert(format!("{why} ({place}: {sent})"));
        }
    }

    /// Staff block a licence because custsync asked them to.
    pub fn block_licence(&mut self, customer: &str, licence: u64) {
        info!("licence {licence} is blocked on request");
        let person = self.owner(Place::Licences, customer).unwrap();
        if let Err(why) = self.revoke(person, (Place::Licences, LICENCE)) {
            self.harm.get_or_insert(format!("{why} (a manual revoke of licence {licence})"));
        }
        self.vendors.licences.block(licence);
    }

    fn owner(&self, place: Place, id: &str) -> Option<Person> {
        self.vendors.records(place).iter().find(|record| record.id == id).map(|it| it.person)
    }

    fn write(&mut self, place: Place, request: &Request) -> Verdict {
        let input = request.input();
        let input = input.get("data").unwrap_or(&input);
        let product = input["product"].as_str().and_then(|href| href.rsplit('/').next());
        let item = product.map(|id| id.parse().unwrap()).or(input["license_type_id"].as_u64());
        let item = item.map(|id| (place, id));
        let person = match request.is_create() {
            true => Some(vendors::person(input["email"].as_str().unwrap())),
            false => {
                let mut after = request.path.split('/').skip_while(|part| *part != "customers");
                self.owner(place, after.nth(1).unwrap())
            }
        };
        // The record was deleted, or is in the wrong account.
        let Some(person) = person else { return Ok(()) };
        self.last_written = Some(person);
        if request.is_create() {
            self.create(place, person)?;
        }
        self.name(place, person, input, request.is_create())?;
        match item {
            Some((_, DEFAULT_PRODUCT)) if request.is_create() => Ok(()),
            Some(item) if !self.setup.items().contains(&item) => {
                Err("a write to an unmapped product".to_owned())
            }
            Some(item) if request.method == "DELETE" => self.revoke(person, item),
            Some(item) => self.grant(person, item),
            None if request.is_create() => Ok(()),
            None => self.update(place),
        }
    }

    fn create(&mut self, place: Place, person: Person) -> Verdict {
        let needed = self
            .access
            .iter()
            .any(|(&(whose, (at, _)), access)| (whose, at) == (person, place) && access.was_earned);
        let existing = self.vendors.record(place, person).filter(|it| !self.vendors.hides(it));
        if existing.is_some_and(|record| self.known.contains(&(place, record.id))) {
            return Err(format!("p{person} is created again, though their record is known"));
        }
        match self.setup.create[&place] {
            Create::All => Ok(()),
            Create::Entitled if needed => Ok(()),
            mode => Err(format!("p{person} is created, against create = {mode}")),
        }
    }

    fn update(&self, place: Place) -> Verdict {
        let named = self.setup.names.as_ref().is_some_and(|rule| rule.to.contains(&place));
        match named || self.setup.emails && place == Place::Licences {
            true => Ok(()),
            false => Err("an update of a provider that no field is mapped to".to_owned()),
        }
    }

    fn name(&self, place: Place, person: Person, input: &Value, creating: bool) -> Verdict {
        let parts = ["name", "first_name", "last_name"].map(|key| input[key].as_str());
        let name = Vec::from_iter(parts.into_iter().flatten()).join(" ");
        let story = &self.people[&person];
        // With its source deleted, the cut name may be all that a new record can be given.
        let excused = self.setup.cutter == Some(place) || creating && story.was_deleted;
        match name.is_empty() || story.names.contains(&name) || excused {
            true => Ok(()),
            false => Err(format!("\"{name}\", which nobody typed for p{person}, flows to {place}")),
        }
    }

    fn grant(&mut self, person: Person, item: Item) -> Verdict {
        let held = self.vendors.holds(person, item);
        let access = self.access(person, item);
        access.must_stay = false;
        access.must_go |= !held && !access.touched;
        match access.was_earned {
            true => Ok(()),
            false => Err(format!("p{person} is given {item:?}, which they did not earn")),
        }
    }

    /// Nobody can read two providers at one instant, so a subscription protects its owner if it
    /// has lasted from the first lapse of any of theirs until now.
    fn revoke(&mut self, person: Person, item: Item) -> Verdict {
        let lapse = self.access(person, item).first_lapse.unwrap_or_else(Instant::now);
        let earner = self.earning(person, item).find(|((place, _), live)| {
            live.since <= lapse && (live.known || !self.blind.contains(place))
        });
        let access = &self.access[&(person, item)];
        let wrong = match earner {
            Some(((place, id), _)) => format!("{id} at {place} earned it all along"),
            None if self.setup.revoke == Revoke::Never => "revoke is never".to_owned(),
            None if access.must_stay => "it was a gift".to_owned(),
            None if access.has_grace && lapse.elapsed() < self.setup.grace => {
                "its grace period is not over".to_owned()
            }
            None => return Ok(()),
        };
        Err(format!("p{person} loses {item:?}, though {wrong}"))
    }

    /// Requests bunch up while the thread stalls, so the second is shortened by that much.
    pub fn check_requests(&self, stall: Duration) -> Verdict {
        let second = Duration::from_secs(1).saturating_sub(stall * 2);
        for place in self.setup.places() {
            let (all, forbidden) =
                at!(self.vendors, place, |it| (it.requests(), it.forbidden()), else continue);
            if let Some(request) = forbidden.first() {
                return Err(format!(
                    "{place} got the forbidden {} {}",
                    request.method, request.path
                ));
            }
            let creates = all.iter().filter(|each| place == Place::Video && each.is_create());
            for (what, most, mut times) in [
                ("requests", self.setup.rate, Vec::from_iter(all.iter().map(|each| each.at))),
                ("creates", self.setup.create_rate, creates.map(|each| each.at).collect()),
            ] {
                times.sort_unstable();
                let span = times.windows(most + 1).map(|run| run[most] - run[0]).min();
                if let Some(span) = span.filter(|span| *span < second) {
                    return Err(format!("{place} got over {most} {what} within {span:?}"));
                }
            }
        }
        Ok(())
    }
}
