use super::world::*;
use crate::model::*;

const CREATE: &str = "video create customer with product 1";
const GRANT: &str = "video grant product 1";
pub const REVOKE: &str = "video revoke product 1";
pub const HELD_REVOKE: &str = "held video revoke product 1";

pub fn delivered() -> World {
    let mut world = World::subscribed(VIDEO, "1");
    assert_eq!(world.sync(), [CREATE]);
    world
}

#[test]
fn each_mode_revokes_only_its_origins() {
    use RevokeMode::{All, Granted, Lapsed, Never};
    for (mode, expected) in [
        (Never, [false, false, false]),
        (Granted, [true, false, false]),
        (Lapsed, [true, true, false]),
        (All, [true, true, true]),
    ] {
        let revoked = ["granted", "adopted", "foreign"].map(|origin| {
            let mut world = World::subscribed(VIDEO, "1");
            world.premium().revoke = mode;
            if origin != "granted" {
                world.hold(VIDEO, "1");
            }
            if origin != "foreign" {
                world.sync();
            }
            world.cancel();
            world.sync() == [REVOKE]
        });
        assert_eq!(revoked, expected, "{mode}");
    }
}

#[test]
fn a_gift_after_a_revoke_stays() {
    let mut world = delivered();
    world.cancel();
    assert_eq!(world.sync(), [REVOKE]);
    world.hold(VIDEO, "1");
    assert_eq!(world.sync(), NOTHING);
}

#[test]
fn an_unknown_state_neither_grants_nor_revokes() {
    let mut world = delivered();
    world.set_state(BILLING, "gold", "a_new_status");
    assert_eq!(world.sync(), NOTHING);
    world.holding(VIDEO, "1").state = HoldingState::gone();
    assert_eq!(world.sync(), NOTHING);
}

#[test]
fn access_removed_by_hand_comes_back() {
    let mut world = delivered();
    world.holding(VIDEO, "1").state = HoldingState::unknown();
    assert_eq!(world.sync(), NOTHING);
    world.holding(VIDEO, "1").state = HoldingState::gone();
    assert_eq!(world.sync(), [GRANT]);
}

#[test]
fn grace_keeps_access_and_never_grants() {
    let mut world = delivered();
    world.premium().grace = DAY * 3;
    world.cancel();
    assert_eq!(world.sync(), NOTHING);
    assert_eq!(world.wake_at, Some(world.global.now + DAY * 3));

    let mut removed = world.clone();
    removed.holding(VIDEO, "1").state = HoldingState::gone();
    assert_eq!(removed.sync(), NOTHING);

    world.wait(DAY * 3);
    assert_eq!(world.sync(), [REVOKE]);
}

#[test]
fn paying_again_within_grace_starts_the_next_grace_afresh() {
    let mut world = delivered();
    world.premium().grace = DAY * 3;
    for _ in 0..3 {
        world.cancel();
        assert_eq!(world.sync(), NOTHING);
        world.wait(DAY * 2);
        assert_eq!(world.sync(), NOTHING);
        world.hold(BILLING, "gold");
        assert_eq!(world.sync(), NOTHING);
    }
}

#[test]
fn grace_runs_from_an_expiry_date_even_if_nothing_ran_then() {
    let mut world = delivered();
    world.premium().grace = DAY;
    let end = world.global.now + DAY;
    world.holding(BILLING, "gold").until = Some(end);
    world.sync();
    assert_eq!(world.wake_at, Some(end));
    world.wait(DAY * 2);
    assert_eq!(world.sync(), [REVOKE]);
}

#[test]
fn mappings_that_run_both_ways_do_not_keep_each_other_alive() {
    let mut world = World::new();
    world.products.insert("a".into(), product(&[(LICENCES, "36")], &[(VIDEO, "1")]));
    world.products.insert("b".into(), product(&[(VIDEO, "1")], &[(LICENCES, "36")]));
    world.hold(LICENCES, "36");
    assert_eq!(world.sync(), [CREATE]);
    world.set_state(LICENCES, "36", "expired");
    assert_eq!(world.sync(), [REVOKE]);
}

#[test]
fn a_holding_that_two_products_deliver_stays_while_either_is_earned() {
    let mut world = delivered();
    world.products.insert("other".into(), product(&[(STRIPE, "price")], &[(VIDEO, "1")]));
    world.hold(STRIPE, "price");
    world.cancel();
    assert_eq!(world.sync(), NOTHING);
    world.set_state(STRIPE, "price", "canceled");
    assert_eq!(world.sync(), [REVOKE]);
}

#[test]
fn a_swap_grants_before_it_revokes() {
    let mut world = delivered();
    world.products.insert("basic".into(), product(&[(BILLING, "silver")], &[(VIDEO, "2")]));
    world.holding(BILLING, "gold").items = vec![ItemId::new("silver")];
    assert_eq!(world.sync(), ["video grant product 2", REVOKE]);
}

#[test]
fn nothing_is_decided_on_a_provider_that_has_not_been_listed() {
    let mut world = World::subscribed(VIDEO, "1");
    world.global.listed.remove(&VIDEO);
    assert_eq!(world.sync(), NOTHING);

    let mut world = delivered();
    world.premium().from.insert(STRIPE, ItemSet::Any);
    world.global.listed.remove(&STRIPE);
    world.cancel();
    assert_eq!(world.sync(), NOTHING);
}

#[test]
fn an_expired_licence_is_issued_anew_and_a_barred_one_is_a_conflict() {
    for (state, writes, conflicts) in [("expired", 1, 0), ("blocked", 0, 1), ("refunded", 0, 1)] {
        let mut world = World::subscribed(LICENCES, "36");
        world.sync();
        world.set_state(LICENCES, "36", state);
        assert_eq!((world.sync().len(), world.conflicts.len()), (writes, conflicts), "{state}");
    }
}

#[test]
fn a_block_that_answered_our_revoke_is_no_bar() {
    let mut world = World::subscribed(LICENCES, "36");
    world.sync();
    world.cancel();
    assert_eq!(world.plan(), ["manual licences revoke product 36"]);
    world.set_state(LICENCES, "36", "blocked");
    assert_eq!(world.plan(), NOTHING);
    world.hold(BILLING, "gold");
    assert_eq!(world.sync(), ["licences grant product 36"]);
}

#[test]
fn timed_access_is_given_once_for_each_earning_holding() {
    let mut world = World::subscribed(VIDEO, "1");
    world.premium().to[0].1.terms.expires_in = "7-days".parse().ok();
    assert_eq!(world.sync(), [CREATE]);
    world.wait(DAY * 3);
    world.holding(VIDEO, "1").state = HoldingState::gone();
    assert_eq!(world.sync(), [GRANT], "the rest of the period is still owed");
    world.wait(DAY * 4);
    assert_eq!(world.sync(), [REVOKE]);
    world.wait(DAY * 30);
    assert_eq!(world.sync(), NOTHING);

    world.hold(BILLING, "gold");
    assert_eq!(world.sync(), [GRANT]);
    world.wait(DAY * 6);
    assert_eq!(world.sync(), NOTHING);
    world.wait(DAY);
    assert_eq!(world.sync(), [REVOKE]);
}

#[test]
fn a_purchase_after_timed_access_is_not_adopted() {
    let mut world = World::subscribed(VIDEO, "1");
    world.premium().to[0].1.terms.expires_in = "7-days".parse().ok();
    world.sync();
    world.wait(DAY * 8);
    assert_eq!(world.sync(), [REVOKE]);
    world.set_state(VIDEO, "1", "enabled");
    world.sync();
    world.cancel();
    assert_eq!(world.sync(), NOTHING);
}

#[test]
fn access_that_was_there_already_is_not_timed_out() {
    let mut world = World::subscribed(VIDEO, "1");
    world.premium().to[0].1.terms.expires_in = "7-days".parse().ok();
    world.hold(VIDEO, "1");
    world.sync();
    world.wait(DAY * 30);
    assert_eq!(world.sync(), NOTHING);
}

#[test]
fn what_follows_from_a_mass_disappearance_is_held_until_the_data_returns() {
    for (provider, held) in [(BILLING, HELD_REVOKE.to_owned()), (VIDEO, format!("held {CREATE}"))] {
        let mut world = delivered();
        world.record(provider).presence = Presence::Vanished;
        assert_eq!(world.plan(), [held]);
        world.record(provider).presence = Presence::Live;
        assert_eq!(world.plan(), NOTHING);
        world.cancel();
        assert_eq!(world.sync(), [REVOKE], "it is still ours");
    }
}

#[test]
fn create_modes_decide_who_gets_a_record() {
    let mut world = World::subscribed(VIDEO, "1");
    world.policies.get_mut(&VIDEO).unwrap().create = CreateMode::Never;
    assert_eq!(world.sync(), NOTHING);

    world.cancel();
    let policy = world.policies.get_mut(&VIDEO).unwrap();
    (policy.create, policy.default_product) =
        (CreateMode::All, Some(Target::plain(ItemId::new("9"))));
    assert_eq!(world.sync(), ["video create customer with product 9"]);
}

#[test]
fn an_id_that_the_vendor_does_not_know_keeps_nobody_from_their_other_products() {
    let mut world = World::subscribed(VIDEO, "1");
    world.premium().to.push((VIDEO, Target::plain(ItemId::new("2"))));
    world.global.unknown_items.insert((VIDEO, ItemId::new("1")));
    assert_eq!(world.plan(), ["video create customer with product 2"]);
}

#[test]
fn a_pass_bought_while_other_access_runs_gets_the_rest_of_its_period() {
    let mut world = World::subscribed(VIDEO, "1");
    world.premium().to[0].1.terms.expires_in = "7-days".parse().ok();
    world.hold(VIDEO, "1");
    world.sync();
    world.wait(DAY);
    world.holding(VIDEO, "1").state = HoldingState::gone();
    assert_eq!(world.sync(), [GRANT]);
    world.wait(DAY * 6);
    assert_eq!(world.sync(), [REVOKE]);
}

#[test]
fn a_lasting_unknown_state_of_earned_access_is_reported() {
    let mut world = delivered();
    world.holding(VIDEO, "1").state = HoldingState::unknown();
    assert_eq!((world.sync().len(), world.conflicts.len()), (0, 0));
    world.global.now = world.wake_at.unwrap();
    assert_eq!((world.sync().len(), world.conflicts), (0, vec![ConflictKind::Unclear]));
}
