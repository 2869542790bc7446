//! Knows what is right from the vendors' state and requests alone. It uses nothing of the planner.

mod audit;
mod outcome;
mod writes;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Instant;

pub use self::audit::Roster;
use super::setup::{Item, Revoke, Setup};
use super::vendors::{Person, Place, Record, Tier, Vendors, at};

pub type Verdict = Result<(), String>;

/// Begins the verdict on anything made twice.
pub const DUPLICATE: &str = "a duplicate";

type Key = (Place, String);

pub struct Oracle {
    pub setup: Setup,
    pub vendors: Vendors,
    pub writes: usize,
    pub last_written: Option<Person>,
    /// The first write that should not have been sent.
    harm: Option<String>,
    live: BTreeMap<Key, Live>,
    access: BTreeMap<(Person, Item), Access>,
    people: BTreeMap<Person, Story>,
    /// Each record's unmapped details, as first seen or last edited by hand.
    unmapped: BTreeMap<Key, String>,
    /// The records that existed at the last calm, and so are known to custsync.
    known: BTreeSet<Key>,
    wrong_account: Option<Place>,
    /// Providers that, at some time since the last calm, had no true way to tell of anything new.
    blind: BTreeSet<Place>,
}

/// A subscription that earns.
struct Live {
    person: Person,
    tier: Tier,
    since: Instant,
    /// It was live at the last calm.
    known: bool,
}

/// One person's claim to one item.
#[derive(Default)]
struct Access {
    /// The first moment since the last calm at which a true read could show it unearned.
    first_lapse: Option<Instant>,
    /// It has been earned at some time since the last calm.
    was_earned: bool,
    /// It was both held and earned at the last calm, and nobody has touched it since.
    has_grace: bool,
    /// Since the last calm it was given or taken by hand, so its origin may be unknowable.
    touched: bool,
    /// It is surely a gift that the revoke mode spares.
    must_stay: bool,
    /// It is surely of an origin that the revoke mode removes.
    must_go: bool,
}

#[derive(Default)]
struct Story {
    /// Every name that a person has typed for them.
    names: BTreeSet<String>,
    /// Those typed since the last calm, each with where, and whether that record was known.
    new_names: Vec<(Place, String, bool)>,
    was_deleted: bool,
}

impl Oracle {
    pub fn new(setup: Setup, vendors: Vendors) -> Self {
        Self {
            setup,
            vendors,
            writes: 0,
            last_written: None,
            harm: None,
            live: BTreeMap::new(),
            access: BTreeMap::new(),
            people: BTreeMap::new(),
            unmapped: BTreeMap::new(),
            known: BTreeSet::new(),
            wrong_account: None,
            blind: BTreeSet::new(),
        }
    }

    pub fn records(&self) -> Vec<Record> {
        self.setup.places().into_iter().flat_map(|place| self.vendors.records(place)).collect()
    }

    pub fn requests(&self) -> usize {
        let count = |place| at!(self.vendors, place, |it| it.request_count(), else 0);
        self.setup.places().into_iter().map(count).sum()
    }

    fn earning(&self, person: Person, item: Item) -> impl Iterator<Item = (&Key, &Live)> {
        self.live.iter().filter(move |(_, live)| {
            live.person == person && self.setup.earns.contains(&(live.tier, item))
        })
    }

    fn is_earned(&self, person: Person, item: Item) -> bool {
        self.earning(person, item).next().is_some()
    }

    fn access(&mut self, person: Person, item: Item) -> &mut Access {
        self.access.entry((person, item)).or_default()
    }

    /// Reads the subscriptions again. Must follow each edit.
    pub fn observe(&mut self) {
        let (now, mut ended) = (Instant::now(), std::mem::take(&mut self.live));
        for Record { place, id, person, unmapped, subscriptions, .. } in self.records() {
            self.unmapped.entry((place, id)).or_insert(unmapped);
            for subscription in subscriptions.into_iter().filter(|each| each.live) {
                let new = Live { person, tier: subscription.tier, since: now, known: false };
                let key = (place, subscription.id);
                self.live.insert(key.clone(), ended.remove(&key).unwrap_or(new));
            }
        }
        for (tier, item) in self.setup.earns.clone() {
            for live in ended.values().filter(|live| live.tier == tier) {
                self.access(live.person, item).first_lapse.get_or_insert(now);
            }
            for live in self.live.values().filter(|live| live.tier == tier) {
                let access = self.access.entry((live.person, item)).or_default();
                access.was_earned = true;
                access.must_stay &= self.setup.revoke != Revoke::Lapsed;
            }
        }
    }

    pub fn note_name(&mut self, place: Place, person: Person, name: &str) {
        let record = self.vendors.record(place, person);
        let known = record.is_some_and(|record| self.known.contains(&(place, record.id)));
        let story = self.people.entry(person).or_default();
        story.names.insert(name.to_owned());
        story.new_names.push((place, name.to_owned(), known));
    }

    pub fn note_edit(&mut self, record: &Record) {
        self.unmapped.remove(&(record.place, record.id.clone()));
    }

    pub fn note_deletion(&mut self, record: &Record) {
        self.people.entry(record.person).or_default().was_deleted = true;
        record
            .items
            .iter()
            .for_each(|item| self.note_removal(record.person, (record.place, *item)));
    }

    pub fn note_gift(&mut self, person: Person, item: Item) {
        let (earned, revoke) = (self.is_earned(person, item), self.setup.revoke);
        // While it is earned, a gift cannot be told from a grant whose outcome is unclear.
        let at_the_start = self.requests() == 0;
        let access = self.access(person, item);
        let is_plainly_a_gift = !access.touched && (!access.was_earned || at_the_start);
        access.must_stay = is_plainly_a_gift
            && (revoke == Revoke::Granted || revoke == Revoke::Lapsed && !access.was_earned);
        (access.must_go, access.touched) = (false, true);
        if !earned {
            access.first_lapse.get_or_insert_with(Instant::now);
        }
    }

    pub fn note_removal(&mut self, person: Person, item: Item) {
        let access = self.access(person, item);
        (access.touched, access.has_grace, access.must_stay) = (true, false, false);
    }

    pub fn note_lying_lists(&mut self, place: Place) {
        if place != Place::Cards && self.vendors.cannot_be_searched(place) {
            self.blind.insert(place);
        }
    }

    pub fn set_wrong_account(&mut self, wrong: Option<Place>) {
        if let Some(place) = wrong.or(self.wrong_account) {
            tracing::info!("{place} opens the {} account", wrong.map_or("right", |_| "wrong"));
            at!(self.vendors, place, |it| it.set_wrong_account(wrong.is_some()), else ());
            self.blind.insert(place);
        }
        self.wrong_account = wrong;
    }

    /// custsync has now seen everything, and done all that follows from it.
    pub fn note_calm(&mut self) {
        self.known = self.records().into_iter().map(|record| (record.place, record.id)).collect();
        self.blind.clear();
        self.live.values_mut().for_each(|live| live.known = true);
        self.people.values_mut().for_each(|story| story.new_names.clear());
        for ((person, item), old) in std::mem::take(&mut self.access) {
            let (held, earned) = (self.vendors.holds(person, item), self.is_earned(person, item));
            let adopted = earned && self.setup.revoke == Revoke::Lapsed;
            *self.access(person, item) = Access {
                first_lapse: None,
                was_earned: earned,
                has_grace: held && earned,
                touched: false,
                must_stay: held && old.must_stay,
                must_go: held && (old.must_go || adopted),
            };
        }
    }
}
