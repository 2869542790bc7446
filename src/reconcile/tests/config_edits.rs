use super::products::{HELD_REVOKE, REVOKE, delivered};
use super::world::*;
use crate::model::*;

type Edit = fn(&mut World);

#[test]
fn every_kind_of_config_edit_holds_its_revokes() {
    let edits: [(&str, Edit); 5] = [
        ("another plan", |world| world.premium().from = product(&[(BILLING, "silver")], &[]).from),
        ("fewer states", |world| world.policies.get_mut(&BILLING).unwrap().active_states.clear()),
        ("a shorter grace", |world| {
            world.premium().grace = DAY;
            world.cancel();
            world.sync();
            world.premium().grace = std::time::Duration::ZERO;
        }),
        ("a stricter mode", |world| {
            world.premium().revoke = RevokeMode::Never;
            world.cancel();
            world.sync();
            world.premium().revoke = RevokeMode::Lapsed;
        }),
        ("gifts too", |world| {
            world.cancel();
            world.sync();
            world.hold(VIDEO, "1");
            world.sync();
            world.premium().revoke = RevokeMode::All;
            world.global.after_edit = true;
        }),
    ];
    for (what, edit) in edits {
        let mut world = delivered();
        edit(&mut world);
        assert_eq!(world.plan(), [HELD_REVOKE], "{what}");
        world.global.after_edit = false;
        world.wait(DAY * 9);
        assert_eq!(world.plan(), [HELD_REVOKE], "time released {what}");
    }
}

#[test]
fn a_cancellation_beside_an_unrelated_edit_is_not_held() {
    let mut world = delivered();
    world.global.after_edit = true;
    world.cancel();
    assert_eq!(world.sync(), [REVOKE]);
}

#[test]
fn a_deleted_product_is_no_longer_managed_and_a_renamed_one_is() {
    let mut world = delivered();
    let premium = world.products.remove("premium").unwrap();
    world.cancel();
    assert_eq!(world.clone().plan(), NOTHING);
    world
        .products
        .insert("new".into(), Product { renamed_from: Some("premium".into()), ..premium });
    assert_eq!(world.sync(), [REVOKE]);
}
