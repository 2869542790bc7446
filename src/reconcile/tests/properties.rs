//! Seeded, so that a failure repeats.

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;
use strum::VariantArray;

use super::world::*;
use crate::model::*;
use crate::reconcile::Context;

const ALL: [ProviderId; 4] = [BILLING, STRIPE, VIDEO, LICENCES];
const ITEMS: [(ProviderId, &str); 6] = [
    (BILLING, "gold"),
    (BILLING, "silver"),
    (STRIPE, "price"),
    (VIDEO, "1"),
    (VIDEO, "2"),
    (LICENCES, "36"),
];
const NAMES: [&str; 4] = ["", "Ann", "Annabel Smithson", "Bob"];

#[derive(Debug, Clone)]
enum Event {
    Gains((ProviderId, &'static str)),
    Loses(ProviderId),
    Renames(ProviderId, &'static str),
    Waits(u32),
}

impl Event {
    fn provider(&self) -> Option<ProviderId> {
        match self {
            Self::Gains((provider, _)) | Self::Loses(provider) | Self::Renames(provider, _) => {
                Some(*provider)
            }
            Self::Waits(_) => None,
        }
    }

    fn happen(&self, world: &mut World) {
        match *self {
            Self::Gains((provider, item)) => _ = world.hold(provider, item),
            Self::Loses(provider) => {
                world
                    .record(provider)
                    .holdings
                    .iter_mut()
                    .for_each(|held| held.state = HoldingState::gone());
            }
            Self::Renames(provider, name) => world.set_name(provider, name),
            Self::Waits(days) => world.wait(DAY * days),
        }
    }
}

fn event() -> impl Strategy<Value = Event> {
    prop_oneof![
        3 => select(&ITEMS[..]).prop_map(Event::Gains),
        2 => select(&ALL[..]).prop_map(Event::Loses),
        3 => (select(&ALL[..]), select(&NAMES[..])).prop_map(|(at, name)| Event::Renames(at, name)),
        1 => (1..9_u32).prop_map(Event::Waits),
    ]
}

/// Products earned from the first `earners` items, and a rule for names.
fn world(earners: usize, wins: &'static [Wins]) -> impl Strategy<Value = World> {
    let parts = (
        subsequence(&ITEMS[..earners], 1..3),
        subsequence(&ITEMS[3..], 1..3),
        select(RevokeMode::VARIANTS),
        0..3_u32,
        prop::bool::weighted(0.2),
    );
    let products = parts.prop_map(|(from, mut to, revoke, grace, timed)| {
        to.retain(|target| !from.contains(target));
        let mut product = Product { revoke, grace: DAY * grace, ..product(&from, &to) };
        for (_, target) in product.to.iter_mut().filter(|(provider, _)| timed && *provider == VIDEO)
        {
            target.terms.expires_in = "5-days".parse().ok();
        }
        product
    });
    let providers = || subsequence(&ALL[..], 1..=4).prop_shuffle();
    let parts = (prop::collection::vec(products, 1..4), providers(), providers(), select(wins));
    parts.prop_map(|(products, from, to, wins)| {
        let mut world = World::new();
        world.products =
            products.into_iter().enumerate().map(|(n, each)| (n.to_string(), each)).collect();
        world.rule(Field::Name, &from, &to, wins);
        world
    })
}

fn active_items(world: &World) -> Vec<(ProviderId, ItemId)> {
    let rules = world.rules();
    let cx = Context { rules: &rules, global: &world.global };
    let active = world
        .snapshot
        .holdings()
        .filter(|(record, held)| cx.standing(record, held) == Standing::Active);
    let mut items: Vec<_> =
        active.map(|(record, held)| (record.provider, held.items[0].clone())).collect();
    items.sort();
    items
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 400,
        rng_seed: RngSeed::Fixed(2026),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_planner_converges_and_then_stays_still(
        mut world in world(ITEMS.len(), Wins::VARIANTS),
        rounds in prop::collection::vec(prop::collection::vec(event(), 1..4), 1..8),
        cut in prop::option::of(Just(7)),
    ) {
        world.cut = cut;
        for events in rounds {
            events.iter().for_each(|event| event.happen(&mut world));
            world.sync();
            let kept_apart = world.snapshot.clone();
            prop_assert_eq!(world.sync(), NOTHING);
            prop_assert_eq!(&world.snapshot, &kept_apart);
            prop_assert!(kept_apart.changes.iter().all(|change| change.state != ChangeState::Parked));
        }
    }

    #[test]
    fn the_order_of_polls_changes_neither_products_nor_first_fields(
        start in world(3, &[Wins::First]),
        events in prop::collection::vec(event(), 1..10),
        order in Just(ALL).prop_shuffle(),
    ) {
        // Each provider is read for the first time in turn, with a sync after each or only at the end.
        let outcome = |order: [ProviderId; 4], eager: bool| {
            let mut world = start.clone();
            world.global.listed.clear();
            for provider in order {
                let here = events.iter().filter(|event| event.provider() == Some(provider));
                here.for_each(|event| event.happen(&mut world));
                world.global.listed.insert(provider, ItemSet::Any);
                if eager {
                    world.sync();
                }
            }
            world.sync();
            let rule = &world.fields[&Field::Name];
            let has_source = events.iter().any(|event| {
                matches!(event, Event::Renames(at, _) if rule.from.contains(at) && world.name(*at).is_some())
            });
            let names = rule.to.iter().map(|provider| world.name(*provider).map(str::to_owned));
            (active_items(&world), names.filter(|_| has_source).collect::<Vec<_>>())
        };
        prop_assert_eq!(outcome(order, true), outcome(ALL, false));
    }
}
