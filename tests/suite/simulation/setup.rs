//! A random shop: which providers it has, and how it is configured.

use std::collections::BTreeMap;
use std::time::Duration;

use fastrand::Rng;
use strum::Display;

use super::vendors::{Place, Tier, Vendors};

/// VHX's `default_product`, where it has `create = "all"`.
pub const DEFAULT_PRODUCT: u64 = 4;
pub const UNMAPPED_PRODUCT: u64 = 3;
pub const UNMAPPED_LICENCE: u64 = 12;
pub const LICENCE: u64 = 36;
pub const ENDLESS_GRACE: Duration = Duration::from_secs(3600);

#[derive(Debug, Clone, Copy, PartialEq, Eq, Display)]
#[strum(serialize_all = "lowercase")]
pub enum Create {
    Entitled,
    All,
    Never,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Display)]
#[strum(serialize_all = "lowercase")]
pub enum Revoke {
    Lapsed,
    Granted,
    All,
    Never,
}

#[derive(Debug, Clone)]
pub struct NameRule {
    pub from: Vec<Place>,
    pub to: Vec<Place>,
    pub latest: bool,
}

/// A VHX product or a DevMate licence type.
pub type Item = (Place, u64);

#[derive(Debug, Clone)]
pub struct Setup {
    pub create: BTreeMap<Place, Create>,
    /// What each tier earns.
    pub earns: Vec<(Tier, Item)>,
    pub revoke: Revoke,
    pub grace: Duration,
    pub names: Option<NameRule>,
    /// Whether DevMate's emails follow those that people pay under.
    pub emails: bool,
    /// The provider that cuts the names written to it.
    pub cutter: Option<Place>,
    pub rate: usize,
    pub create_rate: usize,
    /// Every other length of time follows from it.
    pub timeout: Duration,
    /// Whether Stripe and VHX are reached through manifests, and not their own adapters.
    pub by_manifest: bool,
    guard_count: u64,
    /// The index in `earns` of a mapping that is left out of the config.
    unmapped: Option<usize>,
}

pub fn pick<T: Clone>(rng: &mut Rng, among: &[T]) -> T {
    among[rng.usize(..among.len())].clone()
}

impl Setup {
    pub fn random(rng: &mut Rng, timeout: Duration) -> Self {
        use Create::{All, Entitled, Never};
        let by_manifest = rng.get_seed().is_multiple_of(3);
        let mut earners = [Place::Billing, Place::Cards, Place::Stripe, Place::Guests];
        rng.shuffle(&mut earners);
        let mut create = BTreeMap::new();
        for &place in &earners[..pick(rng, &[1, 1, 1, 2, 2, 2, 2, 3])] {
            let copies_everyone = place != Place::Guests && rng.u8(..4) == 0;
            create.insert(place, if copies_everyone { All } else { Entitled });
        }
        let modes = [Entitled, Entitled, Entitled, Entitled, All, Never];
        create.insert(Place::Video, pick(rng, &modes));
        let mut earns = vec![(Tier::Gold, (Place::Video, 1)), (Tier::Silver, (Place::Video, 2))];
        if rng.u8(..4) == 0 {
            earns.push((Tier::Gold, (Place::Video, 2)));
        }
        if rng.u8(..3) > 0 {
            create.insert(Place::Licences, pick(rng, &modes));
            earns.push((Tier::Gold, (Place::Licences, LICENCE)));
        }

        let mut from: Vec<_> = create.keys().copied().collect();
        let mut to = from.clone();
        to.retain(|place| !matches!(place, Place::Cards | Place::Guests));
        let cutter = rng.bool().then(|| pick(rng, &to));
        rng.shuffle(&mut from);
        from.truncate(rng.usize(2..=from.len()));
        to.retain(|place| *place == Place::Video || rng.u8(..4) > 0);
        let names = (rng.u8(..6) > 0).then(|| NameRule { from, to, latest: rng.bool() });
        let revoke = [Revoke::Lapsed, Revoke::Granted, Revoke::All].repeat(2);
        let setup = Self {
            by_manifest,
            emails: create.contains_key(&Place::Licences) && rng.u8(..3) == 0,
            create,
            earns,
            revoke: pick(rng, &[&revoke[..], &[Revoke::Lapsed, Revoke::Never]].concat()),
            grace: if rng.u8(..10) == 0 {
                ENDLESS_GRACE
            } else {
                timeout * pick(rng, &[0, 0, 0, 1])
            },
            names,
            cutter,
            rate: pick(rng, &[30, 500, 500, 500]),
            create_rate: pick(rng, &[2, 5, 20, 20]),
            timeout,
            unmapped: None,
            guard_count: pick(rng, &[1, 10, 10, 100, 100]),
        };
        // A manifest has no separate limit on creates.
        Self { create_rate: if by_manifest { setup.rate } else { setup.create_rate }, ..setup }
    }

    /// Unchanged if that is the only provider that earns.
    pub fn without_provider(&self, place: Place) -> Self {
        let mut setup = self.clone();
        if self.earners().len() > 1 {
            setup.create.remove(&place);
            setup.names = None;
        }
        setup
    }

    pub fn without_mapping(&self, index: usize) -> Self {
        Self { unmapped: Some(index), ..self.clone() }
    }

    pub fn places(&self) -> Vec<Place> {
        self.create.keys().copied().collect()
    }

    pub fn earners(&self) -> Vec<Place> {
        self.create.keys().copied().filter(|place| place.earns()).collect()
    }

    pub fn items(&self) -> Vec<Item> {
        let mut items: Vec<_> = self.earns.iter().map(|(_, item)| *item).collect();
        items.sort_unstable();
        items.dedup();
        items
    }

    pub fn toml(&self, vendors: &Vendors, database: &str) -> String {
        let Self { rate, revoke, guard_count, .. } = self;
        let (millis, grace) = (self.timeout.as_millis(), self.grace.as_millis());
        let mut toml =
            format!("[database]\nurl = \"{database}\"\n[guard]\ncount = {guard_count}\n");
        for (&place, create) in &self.create {
            toml += &format!("[providers.{place}]\n{}\n", vendors.config_toml(place));
            toml += &format!("interval = \"{}ms\"\n", millis * 3 / 2);
            toml += &format!("full_interval = \"{}ms\"\n", millis * 3);
            if place != Place::Guests {
                toml += &format!("create = \"{create}\"\nrate = {rate}\n");
                toml += &format!("timeout = \"{millis}ms\"\nretry_for = \"{millis}ms\"\n");
            }
            if place == Place::Video {
                toml += &format!("create_rate = {}\n", self.create_rate);
            }
            match (place, create) {
                (Place::Cards, Create::All) => toml += "fallback_ip = \"192.0.2.1\"\n",
                (Place::Video, Create::All) => {
                    toml += &format!("default_product = {DEFAULT_PRODUCT}\n");
                }
                _ => {}
            }
        }
        for (n, (tier, (target, item))) in
            self.earns.iter().enumerate().filter(|(n, _)| Some(*n) != self.unmapped)
        {
            toml += &format!("[products.p{n}]\nto.{target} = {item}\n");
            toml += &format!("revoke = \"{revoke}\"\ngrace = \"{grace}ms\"\n");
            for place in self.earners() {
                let mut ids = vec![tier.plan(place).to_owned()];
                ids.extend((place == Place::Stripe).then(|| tier.one_time_price()));
                toml += &format!("from.{place} = {ids:?}\n");
            }
        }
        let list = |places: &[Place]| Vec::from_iter(places.iter().map(Place::to_string));
        if let Some(NameRule { from, to, latest }) = &self.names {
            let (from, to, wins) = (list(from), list(to), if *latest { "latest" } else { "first" });
            toml += &format!("[fields.name]\nfrom = {from:?}\nto = {to:?}\nwins = \"{wins}\"\n");
        }
        if self.emails {
            toml += &format!("[fields.email]\nfrom = {:?}\n", list(&self.earners()));
            toml += "to = [\"licences\"]\n";
        }
        if self.by_manifest { by_manifest(&toml) } else { toml }
    }
}

fn by_manifest(config: &str) -> String {
    let is_vhx_only =
        |line: &&str| line.starts_with("create_rate") || line.starts_with("default_product");
    let mut config = Vec::from_iter(config.lines().filter(|line| !is_vhx_only(line))).join("\n");
    for kind in ["stripe", "vhx"] {
        let file = format!("{}/tests/fixtures/manifests/{kind}.toml", env!("CARGO_MANIFEST_DIR"));
        let keys = format!("kind = \"rest\"\nmanifest = {file:?}");
        config = config.replace(&format!("kind = \"{kind}\""), &keys);
    }
    config
}
