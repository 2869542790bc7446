//! What customers and staff do at the vendors.
//!
//! They do nothing that no sync could follow, such as signing up under a new email before the
//! old one's change could have been seen.

use std::collections::{BTreeMap, BTreeSet};

use custsync::provider::{RefreshKind, RefreshRequest};
use custsync::sandbox::vhx;
use fastrand::Rng;
use tracing::info;

use super::oracle::Oracle;
use super::setup::{Create, Item, UNMAPPED_LICENCE, UNMAPPED_PRODUCT, pick};
use super::vendors::{self, Person, Place, Record, Subscription, Tier};

/// These have a record everywhere and never change, so a wrong account always loses three.
const LOYAL: usize = 3;
/// Within the shortest list that bePaid may give.
const MOST_PEOPLE: usize = 10;

pub struct People {
    rng: Rng,
    emails: Vec<String>,
    /// Numbers each name and email, so that no two are alike.
    typed: usize,
    /// Since the last calm: how many records each has added or deleted, and who has a new email.
    records_changed: BTreeMap<Person, usize>,
    readdressed: BTreeSet<Person>,
    paid_at: BTreeMap<Person, BTreeSet<Place>>,
    /// Those from before the last calm.
    known_people: usize,
    /// The webhooks that the last edit sent.
    pub refreshes: Vec<(Place, RefreshRequest)>,
    /// The second half of a move, to follow once the first half's webhook has arrived.
    leaving: Option<(Record, Subscription)>,
}

impl People {
    pub fn populate(rng: Rng, oracle: &mut Oracle) -> Self {
        let mut people = Self {
            rng,
            emails: Vec::new(),
            typed: 0,
            records_changed: BTreeMap::new(),
            readdressed: BTreeSet::new(),
            paid_at: BTreeMap::new(),
            known_people: 0,
            refreshes: Vec::new(),
            leaving: None,
        };
        for person in 0..LOYAL + 3 {
            people.sign_up(oracle);
            for place in oracle.setup.places() {
                let absent = oracle.vendors.record(place, person).is_none();
                if absent && (person < LOYAL || people.rng.u8(..4) == 0) {
                    people.add_record(oracle, place, person);
                }
            }
            let unmapped = [(Place::Video, UNMAPPED_PRODUCT), (Place::Licences, UNMAPPED_LICENCE)];
            for item in oracle.setup.items().into_iter().chain(unmapped) {
                if people.rng.bool() || person < LOYAL && item == unmapped[0] {
                    give(oracle, person, item);
                }
            }
        }
        people
    }

    pub fn note_calm(&mut self) {
        self.records_changed.clear();
        self.readdressed.clear();
        self.known_people = self.emails.len();
    }

    pub fn edit(&mut self, oracle: &mut Oracle) {
        while self.try_edit(oracle).is_none() {}
        oracle.observe();
    }

    pub fn finish_move(&mut self, oracle: &mut Oracle) {
        if let Some((record, subscription)) = self.leaving.take() {
            self.cancel(oracle, &record, &subscription);
            oracle.observe();
        }
    }

    fn try_edit(&mut self, oracle: &mut Oracle) -> Option<()> {
        // Trouble is likeliest where an edit crosses a write.
        let written = oracle.last_written.filter(|person| *person >= LOYAL && self.rng.bool());
        let person = written.unwrap_or_else(|| self.rng.usize(LOYAL..self.emails.len()));
        let (place, earner) = (oracle.setup.places(), oracle.setup.earners());
        let (place, earner) = (pick(&mut self.rng, &place), pick(&mut self.rng, &earner));
        let item = pick(&mut self.rng, &oracle.setup.items());
        let tier = pick(&mut self.rng, &[Tier::Gold, Tier::Gold, Tier::Silver]);
        let paying = oracle.vendors.record(earner, person).and_then(|record| {
            let live = record.subscriptions.iter().find(|subscription| subscription.live).cloned();
            Some((record, live?))
        });
        let crossing = written.map(|_| pick(&mut self.rng, &[2, 4, 8, 12, 12, 14, 14, 17, 19]));
        match crossing.unwrap_or_else(|| self.rng.u8(..20)) {
            0..2 if self.emails.len() < MOST_PEOPLE => self.sign_up(oracle),
            2..4 => self.subscribe(oracle, earner, person, tier)?,
            4..8 => paying.map(|(record, live)| self.cancel(oracle, &record, &live))?,
            8..12 => {
                let (record, live) = paying?;
                let to = pick(&mut self.rng, &oracle.setup.earners());
                self.subscribe(oracle, to, person, live.tier)?;
                self.leaving = Some((record, live));
            }
            12..14 => {
                let record = oracle.vendors.record(place, person)?;
                let name = self.new_name(oracle, place, person);
                info!("p{person} is now called {name} at {place}");
                oracle.vendors.set_name(&record, &name);
            }
            14..16 => self.change_email(oracle, earner, person)?,
            // A licence issued by hand while we issue one would be a duplicate of nobody's making.
            16 if item.0 == Place::Video => give(oracle, person, item)?,
            17..19 => self.take_away(oracle, person, item)?,
            19 if !self.readdressed.contains(&person) => {
                let record = oracle.vendors.record(place, person)?;
                info!("p{person} is deleted at {place}");
                *self.records_changed.entry(person).or_default() += 2;
                oracle.note_deletion(&record);
                oracle.vendors.delete(&record);
            }
            _ => return None,
        }
        Some(())
    }

    /// Both halves are longer than a cut name, and differ from every other within that length.
    fn new_name(&mut self, oracle: &mut Oracle, place: Place, person: Person) -> String {
        self.typed += 1;
        let name = format!("A{}nnabellina Featherstonehaugh", self.typed);
        oracle.note_name(place, person, &name);
        name
    }

    fn sign_up(&mut self, oracle: &mut Oracle) {
        let person = self.emails.len();
        self.emails.push(vendors::email(person, 0));
        let place = pick(&mut self.rng, &oracle.setup.earners());
        self.add_record(oracle, place, person);
        let tier = pick(&mut self.rng, &[Tier::Gold, Tier::Gold, Tier::Silver]);
        self.subscribe(oracle, place, person, tier);
        oracle.observe();
    }

    fn add_record(&mut self, oracle: &mut Oracle, place: Place, person: Person) {
        let (mut email, name) = (self.emails[person].clone(), self.new_name(oracle, place, person));
        if self.rng.u8(..5) == 0 {
            email = email.replace("mail", "Mail");
        }
        info!("p{person} joins {place} as {email}, {name}");
        *self.records_changed.entry(person).or_default() += 1;
        oracle.vendors.add(place, &email, &name);
    }

    fn subscribe(
        &mut self,
        oracle: &mut Oracle,
        place: Place,
        person: Person,
        tier: Tier,
    ) -> Option<()> {
        if oracle.vendors.record(place, person).is_none() {
            if oracle.setup.create[&place] == Create::All || self.readdressed.contains(&person) {
                return None;
            }
            self.add_record(oracle, place, person);
        }
        let record = oracle.vendors.record(place, person)?;
        // Two paying records with different emails and names are two people. The tangle has those.
        if record.email != self.emails[person] {
            return None;
        }
        let id = oracle.vendors.subscribe(&record, tier)?;
        self.paid_at.entry(person).or_default().insert(place);
        info!("p{person} subscribes to {tier:?} at {place} ({id})");
        // Only a webhook can tell of a new subscription at bePaid.
        self.send_webhook(place, id, place == Place::Cards);
        Some(())
    }

    fn cancel(
        &mut self,
        oracle: &Oracle,
        record: &Record,
        subscription @ Subscription { id, tier, .. }: &Subscription,
    ) {
        let (vendors, place, way) = (&oracle.vendors, record.place, self.rng.u8(..4));
        info!("p{} ends {tier:?} at {place} ({id}, way {way})", record.person);
        vendors.cancel(record, subscription, way);
        self.send_webhook(place, id.clone(), false);
    }

    fn send_webhook(&mut self, place: Place, id: String, surely: bool) {
        if place != Place::Guests && (surely || self.rng.bool()) {
            self.refreshes.push((place, RefreshRequest { kind: RefreshKind::Holding, id }));
        }
    }

    fn change_email(&mut self, oracle: &mut Oracle, place: Place, person: Person) -> Option<()> {
        let record = oracle.vendors.record(place, person)?;
        // A record that has not been linked yet could never be, unless it is their only one.
        let unlinked = self.records_changed.get(&person).copied().unwrap_or(0);
        let at_video = oracle.vendors.record(Place::Video, person);
        if unlinked > usize::from(person >= self.known_people)
            || unlinked == 1 && oracle.setup.create[&place] == Create::All
            || self
                .paid_at
                .get(&person)
                .is_some_and(|places| places.iter().any(|other| *other != place))
            || at_video.is_some_and(|record| oracle.vendors.hides(&record))
        {
            return None;
        }
        self.typed += 1;
        self.emails[person] = vendors::email(person, self.typed);
        self.readdressed.insert(person);
        info!("p{person} is now {} at {place}", self.emails[person]);
        oracle.vendors.set_email(&record, &self.emails[person]);
        oracle.note_edit(&record);
        Some(())
    }

    fn take_away(&mut self, oracle: &mut Oracle, person: Person, item: Item) -> Option<()> {
        let (vendors, (place, product)) = (&oracle.vendors, item);
        let record = vendors.record(place, person).filter(|each| each.items.contains(&product))?;
        let id = record.id.parse().ok()?;

        info!("p{person} loses {product} at {place} by hand");
        if place == Place::Licences {
            let mut licences = vendors.licences.customer(id)?.licences.into_iter();
            vendors.licences.expire(licences.find(|l| l.type_id == product && l.is_usable())?.id);
        } else if self.rng.bool() || vendors.video.quirks().status_is_per_customer {
            vendors.video.take(id, product);
        } else {
            vendors.video.set_status(id, product, vhx::Status::Expired);
        }
        oracle.note_removal(person, item);
        Some(())
    }
}

fn give(oracle: &mut Oracle, person: Person, item @ (place, product): Item) -> Option<()> {
    let record = oracle.vendors.record(place, person).filter(|r| !r.items.contains(&product))?;
    info!("p{person} is given {product} at {place}");
    match place {
        Place::Video => oracle.vendors.video.give(record.id.parse().ok()?, product),
        _ => _ = oracle.vendors.licences.issue(record.id.parse().ok()?, product),
    }
    oracle.note_gift(person, item);
    Some(())
}
