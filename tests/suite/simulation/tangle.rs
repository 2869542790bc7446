//! People who share, swap, hand on and correct emails, and whose subscriptions turn unknown.

use custsync::provider::{RefreshKind, RefreshRequest};
use custsync::sandbox::invoiced;
use fastrand::Rng;
use tracing::info;

use super::oracle::{Oracle, Roster};
use super::setup::pick;
use super::vendors::{self, Person, Place, Record, Tier};

/// Clear of the storm's people.
const FIRST_PERSON: Person = 50;

pub struct Tangle {
    rng: Rng,
    /// Each person's one paying record, by place and id.
    payers: Vec<(Place, String)>,
    typed: usize,
}

impl Tangle {
    pub fn new(rng: Rng, oracle: &Oracle, roster: &mut Roster) -> Self {
        let mut tangle = Self { rng, payers: Vec::new(), typed: 0 };
        oracle.vendors.cards.edit_quirks(|quirks| quirks.most_listed = None);
        (0..3).for_each(|_| tangle.sign_up(oracle, roster, None));
        tangle
    }

    pub fn edit(&mut self, oracle: &Oracle, roster: &mut Roster) {
        while self.try_edit(oracle, roster).is_none() {}
        roster.observe(&oracle.records());
    }

    /// Someone who pays at `place` stops, and staff take their access at once.
    pub fn leave(&mut self, oracle: &Oracle, place: Place) {
        let vendors = &oracle.vendors;
        let records = vendors.records(place).into_iter();
        let mut paying = records.filter(|record| record.subscriptions.iter().any(|each| each.live));
        let Some(payer) = paying.next_back() else { return };
        info!("{} leaves {place}, and loses their access by hand", payer.email);
        payer
            .subscriptions
            .iter()
            .filter(|each| each.live)
            .for_each(|each| vendors.cancel(&payer, each, 3));
        for account in vendors.records(Place::Video).iter().filter(|each| each.email == payer.email)
        {
            for product in account
                .items
                .iter()
                .filter(|product| oracle.setup.items().contains(&(Place::Video, **product)))
            {
                vendors.video.take(account.id.parse().unwrap(), *product);
            }
        }
    }

    /// Two new people pay under one email.
    pub fn share(&mut self, oracle: &Oracle, roster: &mut Roster) {
        self.sign_up(oracle, roster, None);
        let email = self.payer(oracle, self.payers.len() - 1).email;
        self.sign_up(oracle, roster, Some(&email));
    }

    /// The second of those two gets an email of their own. Returns both their records.
    pub fn stop_sharing(&mut self, oracle: &Oracle, roster: &mut Roster) -> [Record; 2] {
        let last = self.payers.len() - 1;
        let email = self.new_email(FIRST_PERSON + last);
        info!("p{} stops sharing, and is {email}", FIRST_PERSON + last);
        oracle.vendors.set_email(&self.payer(oracle, last), &email);
        roster.observe(&oracle.records());
        [last - 1, last].map(|index| self.payer(oracle, index))
    }

    /// What an operator would `track`: bePaid cannot list its subscriptions.
    pub fn tracked(oracle: &Oracle) -> Vec<RefreshRequest> {
        let all = oracle
            .vendors
            .records(Place::Cards)
            .into_iter()
            .flat_map(|record| record.subscriptions);
        all.map(|each| RefreshRequest { kind: RefreshKind::Holding, id: each.id }).collect()
    }

    fn try_edit(&mut self, oracle: &Oracle, roster: &mut Roster) -> Option<()> {
        let vendors = &oracle.vendors;
        let (one, other) = (self.any_payer(oracle), self.any_payer(oracle));
        let (person, live) = (roster.owner(&one), one.subscriptions.iter().find(|each| each.live));
        let account =
            vendors.records(Place::Video).into_iter().find(|each| each.email == one.email);
        match self.rng.u8(..12) {
            0..3 => self.sign_up(oracle, roster, Some(&one.email)),
            3..5 => {
                let email = self.new_email(person);
                info!("p{person} corrects {} to {email}", one.email);
                vendors.set_email(&one, &email);
            }
            5 if one.email != other.email => {
                info!("{} and {} are swapped", one.email, other.email);
                vendors.set_email(&one, &other.email);
                vendors.set_email(&other, &one.email);
            }
            6 => {
                let (account, email) = (account?, self.new_email(person));
                info!("p{person} signs in as {email}, and hands {} on", one.email);
                vendors.set_email(&account, &email);
                self.sign_up(oracle, roster, Some(&one.email));
            }
            7..9 => {
                info!("p{person} ends {:?}", live?);
                vendors.cancel(&one, live?, self.rng.u8(..4));
            }
            9 if one.place == Place::Billing => {
                info!("p{person}'s {:?} turns unknown", live?);
                vendors
                    .billing
                    .set_status(live?.id.parse().ok()?, invoiced::Status::Other("under_review"));
            }
            10 => {
                let account = account.filter(|account| !account.items.contains(&2))?;
                info!("{} is given product 2", account.email);
                vendors.video.give(account.id.parse().ok()?, 2);
            }
            11 => {
                let id = vendors.subscribe(&one, Tier::Gold)?;
                info!("p{person} subscribes again ({id})");
            }
            _ => return None,
        }
        Some(())
    }

    fn any_payer(&mut self, oracle: &Oracle) -> Record {
        let index = self.rng.usize(..self.payers.len());
        self.payer(oracle, index)
    }

    fn payer(&self, oracle: &Oracle, index: usize) -> Record {
        let (place, id) = &self.payers[index];
        oracle.vendors.records(*place).into_iter().find(|record| record.id == *id).unwrap()
    }

    fn new_email(&mut self, person: Person) -> String {
        self.typed += 1;
        vendors::email(person, self.typed)
    }

    fn sign_up(&mut self, oracle: &Oracle, roster: &mut Roster, borrowed: Option<&str>) {
        let (person, place) =
            (FIRST_PERSON + self.payers.len(), pick(&mut self.rng, &oracle.setup.earners()));
        let email = borrowed.map_or_else(|| self.new_email(person), str::to_owned);
        let id =
            oracle.vendors.add(place, &email, &format!("B{person}rtholomew Featherstonehaugh"));
        let record =
            oracle.vendors.records(place).into_iter().find(|record| record.id == id).unwrap();
        let tier = pick(&mut self.rng, &[Tier::Gold, Tier::Gold, Tier::Silver]);
        info!("p{person} buys {tier:?} at {place}:{id} as {email}");
        oracle.vendors.subscribe(&record, tier);
        roster.owners.insert((place, id.clone()), person);
        roster.observe(&oracle.records());
        self.payers.push((place, id));
    }
}
