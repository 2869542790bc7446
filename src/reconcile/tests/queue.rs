use super::world::*;
use crate::model::*;
use crate::reconcile::Progress;

#[test]
fn a_grant_that_lands_after_the_cancellation_is_still_ours_to_revoke() {
    let mut world = World::subscribed(VIDEO, "1");
    world.plan();
    world.snapshot.changes[0].progress = Progress::Sent;
    world.cancel();
    assert_eq!(world.plan().len(), 1, "it is kept until we know");
    assert!(!world.snapshot.changes[0].wanted);
    world.carry_out(0);
    assert_eq!(world.plan(), ["video revoke product 1"]);
}

#[test]
fn a_write_that_the_vendor_accepts_and_ignores_is_parked() {
    let mut world = World::subscribed(VIDEO, "1");
    world.record(VIDEO);
    world.plan();
    world.snapshot.changes[0].progress = Progress::Landed;
    assert_eq!(world.plan(), ["parked video grant product 1"]);
}

#[test]
fn a_parked_change_waits_until_its_input_changes() {
    let mut world = World::subscribed(LICENCES, "36");
    world.plan();
    world.snapshot.changes[0].state = ChangeState::Parked;
    assert_eq!(world.plan(), ["parked licences create customer"]);
    world.set_name(BILLING, "Ann");
    assert_eq!(world.plan(), ["licences create customer"]);
}

#[test]
fn a_hold_passes_to_the_change_that_replaces_it() {
    let mut world = World::new();
    world.rule(Field::Name, &[BILLING], &[VIDEO], Wins::First);
    world.set_name(BILLING, "Ann");
    world.set_name(VIDEO, "Bob");
    world.plan();
    let change = &mut world.snapshot.changes[0];
    (change.state, change.note) = (ChangeState::Held, Some("too many".into()));
    world.set_name(BILLING, "Cy");
    assert_eq!(world.plan(), ["held video update name = Cy"]);
}

#[test]
fn an_update_in_flight_is_not_mistaken_for_its_own_echo() {
    let mut world = World::new();
    world.rule(Field::Name, &[BILLING], &[VIDEO], Wins::First);
    world.set_name(BILLING, "Ann Lee");
    world.set_name(VIDEO, "Ann");
    world.plan();
    world.snapshot.changes[0].progress = Progress::Sent;
    assert_eq!(world.plan(), ["video update name = Ann Lee"]);
    assert!(world.snapshot.changes[0].wanted);
}
