//! The vendors' dashboards behind one set of words.

use std::cell::RefCell;
use std::path::Path;

use custsync::sandbox::{BePaid, DevMate, Invoiced, Stripe, Vhx, bepaid, devmate, invoiced};
use custsync::sandbox::{stripe, vhx};
use fastrand::Rng;

use super::guests::GuestList;
use super::setup::{Create, DEFAULT_PRODUCT, Item, Setup};

pub const LONGEST_NAME: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Place {
    Billing,
    Cards,
    Stripe,
    Guests,
    Video,
    Licences,
}

impl Place {
    pub fn earns(self) -> bool {
        !matches!(self, Self::Video | Self::Licences)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tier {
    Gold,
    Silver,
}

impl Tier {
    pub fn plan(self, place: Place) -> &'static str {
        let plans = match place {
            Place::Cards => ["pln_01", "pln_02"],
            Place::Stripe => ["price_gold", "price_silver"],
            _ => ["gold", "silver"],
        };
        plans[self as usize]
    }

    /// The Stripe price that buys it for good.
    pub fn one_time_price(self) -> String {
        format!("{}_once", self.plan(Place::Stripe))
    }
}

/// The number in each of their emails, which is how the oracle knows a record's owner.
pub type Person = usize;

pub fn email(person: Person, version: usize) -> String {
    format!("p{person}.mail{version}@example.test")
}

pub fn person(email: &str) -> Person {
    email[1..].split('.').next().unwrap().parse().unwrap()
}

#[derive(Debug, Clone)]
pub struct Record {
    pub place: Place,
    pub id: String,
    pub person: Person,
    /// In lower case.
    pub email: String,
    pub name: String,
    /// The details that no rule maps.
    pub unmapped: String,
    /// One entry for each product or usable licence.
    pub items: Vec<u64>,
    pub subscriptions: Vec<Subscription>,
}

#[derive(Debug, Clone)]
pub struct Subscription {
    pub id: String,
    pub tier: Tier,
    pub live: bool,
    /// In a state that the vendor does not document.
    pub unknown: bool,
}

pub struct Vendors {
    pub billing: Invoiced,
    pub cards: BePaid,
    pub stripe: Stripe,
    pub video: Vhx,
    pub licences: DevMate,
    pub guests: RefCell<GuestList>,
    /// Stripe's manifest reads only subscriptions.
    sells_once: bool,
}

/// Runs an expression on whichever sandbox is at a place, with an id of that sandbox's type.
macro_rules! at {
    ($vendors:expr, $place:expr, |$sandbox:ident $(, $id:ident)?| $act:expr, else $csv:expr) => {{
        use $crate::simulation::vendors::Place;
        match $place {
            Place::Cards => { let $sandbox = &$vendors.cards; $act }
            Place::Stripe => { let $sandbox = &$vendors.stripe; $act }
            Place::Billing => { let $sandbox = &$vendors.billing; $(let $id = $id.parse().unwrap();)? $act }
            Place::Video => { let $sandbox = &$vendors.video; $(let $id = $id.parse().unwrap();)? $act }
            Place::Licences => { let $sandbox = &$vendors.licences; $(let $id = $id.parse().unwrap();)? $act }
            Place::Guests => $csv,
        }
    }};
}
pub(super) use at;

impl Vendors {
    pub async fn start(setup: &Setup, folder: &Path, rng: &mut Rng) -> Self {
        let vendors = Self {
            billing: Invoiced::start().await,
            cards: BePaid::start().await,
            stripe: Stripe::start().await,
            video: Vhx::start().await,
            licences: DevMate::start().await,
            guests: RefCell::new(GuestList::new(folder.join("guests.csv"))),
            sells_once: !setup.by_manifest,
        };
        // Small pages, so that a few customers are enough for a list to shift.
        let largest_page = if rng.u8(..3) == 0 { 4 } else { 50 };
        let (old_edition, known_email_is_refused) = (rng.u8(..5) == 0, rng.u8(..5) == 0);
        let Self { billing, cards, stripe, video, licences, .. } = &vendors;
        billing.set_quirks(invoiced::Quirks {
            largest_page,
            old_edition,
            ..invoiced::Quirks::random(rng)
        });
        cards.set_quirks(bepaid::Quirks::random(rng));
        stripe.set_quirks(stripe::Quirks { largest_page, ..stripe::Quirks::random(rng) });
        video.set_quirks(vhx::Quirks { largest_page, ..vhx::Quirks::random(rng) });
        // A customer who is both refused and in no list can only be parked.
        video.edit_quirks(|quirks| {
            quirks.known_email_is_refused = known_email_is_refused && !quirks.all_omits_productless;
        });
        licences.set_quirks(devmate::Quirks {
            largest_limit: largest_page,
            ..devmate::Quirks::random(rng)
        });
        // Only VHX's own adapter copes with its awkward quirks.
        if setup.by_manifest {
            video.set_quirks(vhx::Quirks { largest_page, ..vhx::Quirks::default() });
        }
        if setup.by_manifest || setup.create[&Place::Video] == Create::All {
            video.add_product(DEFAULT_PRODUCT, "Newsletter");
        }
        for tier in [Tier::Gold, Tier::Silver] {
            stripe.put_price(
                stripe::Price::new(&tier.one_time_price(), "prod_once", "Once", 9900).once(),
            );
        }
        // The oracle judges the pace, since it knows how late this thread has run.
        video.lift_rate_limits();
        stripe.lift_rate_limits();
        if let Some(place) = setup.cutter {
            at!(vendors, place, |sandbox| sandbox.cut_names(LONGEST_NAME), else ());
        }
        vendors
    }

    pub fn config_toml(&self, place: Place) -> String {
        let csv = "kind = \"csv\"\npath = \"guests.csv\"";
        at!(self, place, |sandbox| sandbox.config_toml(), else csv.to_owned())
    }

    pub fn records(&self, place: Place) -> Vec<Record> {
        let record = |id: &dyn ToString, email: &str, name: &str, unmapped: String| Record {
            place,
            id: id.to_string(),
            person: person(email),
            email: email.to_lowercase(),
            name: name.to_owned(),
            unmapped,
            items: Vec::new(),
            subscriptions: Vec::new(),
        };
        let subscription = |id: &dyn ToString, plan: &str, live| Subscription {
            id: id.to_string(),
            tier: if plan == Tier::Gold.plan(place) { Tier::Gold } else { Tier::Silver },
            live,
            unknown: false,
        };
        match place {
            Place::Billing => Vec::from_iter(self.billing.customers().iter().map(|c| {
                let all = self.billing.subscriptions_of(c.id).into_iter();
                let unmapped = format!("{:?}", (&c.email, &c.phone, &c.notes, &c.metadata));
                Record {
                    subscriptions: all
                        .map(|s| {
                            let unknown = matches!(s.status, invoiced::Status::Other(_));
                            Subscription {
                                unknown,
                                ..subscription(&s.id, &s.plan, s.is_live() && !unknown)
                            }
                        })
                        .collect(),
                    ..record(&c.id, c.email.as_ref().unwrap(), &c.name, unmapped)
                }
            })),
            Place::Cards => Vec::from_iter(self.cards.customers().iter().map(|c| {
                let all = self.cards.subscriptions_of(&c.id).into_iter();
                let name = [c.first_name.as_deref(), c.last_name.as_deref()];
                let name = Vec::from_iter(name.into_iter().flatten()).join(" ");
                Record {
                    subscriptions: all.map(|s| subscription(&s.id, &s.plan, s.is_live())).collect(),
                    ..record(&c.id, &c.email, &name, c.email.clone())
                }
            })),
            Place::Stripe => Vec::from_iter(self.stripe.customers().iter().map(|c| {
                let all = self.stripe.subscriptions_of(&c.id).into_iter();
                let all = all.map(|s| subscription(&s.id, &s.prices[0], s.is_live()));
                let bought = self
                    .stripe
                    .purchases()
                    .into_iter()
                    .filter(|p| p.customer.as_ref() == Some(&c.id));
                let all = all.chain(bought.map(|p| {
                    subscription(&p.id, p.prices[0].trim_end_matches("_once"), p.is_live())
                }));
                let unmapped = format!("{:?}", (&c.email, &c.phone, &c.description, &c.metadata));
                let name = c.name.as_deref().unwrap_or_default();
                Record {
                    subscriptions: all.collect(),
                    ..record(&c.id, c.email.as_ref().unwrap(), name, unmapped)
                }
            })),
            Place::Guests => Vec::from_iter(self.guests.borrow().guests.iter().map(|guest| {
                let pass =
                    |&(plan, valid)| subscription(&format!("{}/{plan}", guest.id), plan, valid);
                Record {
                    subscriptions: guest.passes.iter().map(pass).collect(),
                    ..record(&guest.id, &guest.email, &guest.name, String::new())
                }
            })),
            Place::Video => Vec::from_iter(self.video.customers().iter().map(|c| Record {
                items: c.products(),
                ..record(&c.id, &c.email, c.name.as_deref().unwrap_or_default(), c.email.clone())
            })),
            Place::Licences => Vec::from_iter(self.licences.customers().iter().map(|c| Record {
                items: c.licences.iter().filter(|l| l.is_usable()).map(|l| l.type_id).collect(),
                ..record(&c.id, &c.email, &c.name(), format!("{:?}", (&c.phone, &c.note)))
            })),
        }
    }

    pub fn record(&self, place: Place, person: Person) -> Option<Record> {
        self.records(place).into_iter().find(|record| record.person == person)
    }

    pub fn holds(&self, person: Person, (place, item): Item) -> bool {
        self.record(place, person).is_some_and(|record| record.items.contains(&item))
    }

    /// Whether VHX leaves this customer out of every list and search.
    pub fn hides(&self, record: &Record) -> bool {
        record.place == Place::Video
            && record.items.is_empty()
            && self.video.quirks().all_omits_productless
    }

    /// Whether only a listing can say if the vendor has some email.
    pub fn cannot_be_searched(&self, place: Place) -> bool {
        place == Place::Cards || place == Place::Billing && !self.billing.quirks().filters_by_email
    }

    pub fn add(&self, place: Place, email: &str, name: &str) -> String {
        let id = at!(self, place, |sandbox| sandbox.add_customer(email, name).to_string(),
            else self.guests.borrow_mut().add(email, name));
        let (phone, note) =
            (Some(format!("+1 555 {}", place as u8)), Some("Call first".to_owned()));
        match place {
            Place::Billing => self
                .billing
                .edit_customer(id.parse().unwrap(), |c| (c.phone, c.notes) = (phone, note)),
            Place::Licences => self
                .licences
                .edit_customer(id.parse().unwrap(), |c| (c.phone, c.note) = (phone, note)),
            Place::Stripe => {
                self.stripe.edit_customer(&id, |c| (c.phone, c.description) = (phone, note));
            }
            _ => {}
        }
        id
    }

    /// Returns the subscription's id. `None` if a guest has that tier already.
    pub fn subscribe(&self, record: &Record, tier: Tier) -> Option<String> {
        let plan = tier.plan(record.place);
        Some(match record.place {
            Place::Billing => self.billing.subscribe(record.id.parse().ok()?, plan).to_string(),
            Place::Cards => self.cards.subscribe(&record.id, plan),
            // Every other holding is a purchase. Some are refunded in part, which ends nothing.
            Place::Stripe
                if self.sells_once && (record.person + record.subscriptions.len()) % 2 == 1 =>
            {
                let email = self.stripe.customer(&record.id)?.email?;
                let id = self.stripe.buy(&email, Some(&record.id), &tier.one_time_price());
                if tier == Tier::Silver {
                    self.stripe.refund(&id, 50);
                }
                id
            }
            Place::Stripe => self.stripe.subscribe(&record.id, plan),
            _ if record.subscriptions.iter().any(|each| each.live && each.tier == tier) => {
                return None;
            }
            _ => {
                self.guests.borrow_mut().edit(&record.id, |guest| {
                    guest.passes.retain(|(product, _)| *product != plan);
                    guest.passes.push((plan, true));
                });
                plan.to_owned()
            }
        })
    }

    /// Ends it in one of four ways.
    pub fn cancel(&self, record: &Record, Subscription { id, tier, .. }: &Subscription, way: u8) {
        let place = record.place;
        match (place, way) {
            (Place::Billing, 0) => self.billing.pause(id.parse().unwrap()),
            (Place::Billing, 1) => self.billing.delete_subscription(id.parse().unwrap()),
            (Place::Billing, 2) => {
                self.billing.set_status(id.parse().unwrap(), invoiced::Status::Finished);
            }
            (Place::Billing, _) => self.billing.cancel(id.parse().unwrap()),
            (Place::Cards, 0) => self.cards.set_state(id, bepaid::State::Failed),
            (Place::Cards, _) => self.cards.end(id),
            (Place::Stripe, _) if id.starts_with("cs_") => self.stripe.refund(id, 100),
            (Place::Stripe, 0) => self.stripe.set_status(id, stripe::Status::Unpaid),
            (Place::Stripe, _) => self.stripe.cancel(id),
            _ => self.guests.borrow_mut().edit(&record.id, |guest| {
                guest.passes.retain(|(product, _)| *product != tier.plan(place));
                guest.passes.extend((way > 1).then_some((tier.plan(place), false)));
            }),
        }
    }

    pub fn set_name(&self, Record { place, id, .. }: &Record, name: &str) {
        at!(self, *place, |sandbox, id| sandbox.set_name(id, name),
            else self.guests.borrow_mut().edit(id, |guest| guest.name = name.to_owned()));
    }

    pub fn set_email(&self, Record { place, id, .. }: &Record, email: &str) {
        at!(self, *place, |sandbox, id| sandbox.set_email(id, email),
            else self.guests.borrow_mut().edit(id, |guest| guest.email = email.to_owned()));
    }

    pub fn delete(&self, Record { place, id, .. }: &Record) {
        at!(self, *place, |sandbox, id| sandbox.delete_customer(id),
            else self.guests.borrow_mut().remove(id));
    }
}
