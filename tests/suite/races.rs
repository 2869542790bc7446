//! A fault and an edit, or two faults, that cross. The simulation makes these by chance.

use std::time::{Duration, Instant};

use custsync::model::CallError;
use custsync::reconcile::lifecycle::{Call, Event, RetryPolicy};
use custsync::sandbox::{Fault, Rule};
use custsync::store::changes::progress;
use nix::sys::signal::Signal;

use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

const ANN: &str = "ann@example.test";
const BOB: &str = "bob@example.test";

#[tokio::test]
async fn an_email_change_while_a_create_is_unclear_makes_no_second_record() {
    let rules =
        "[products.app]\nfrom.billing = [\"gold\"]\nto = { video = 1, licences = 36 }\n# cards";
    let shop = Shop::new(rules).await;
    shop.set("cards", "create = \"all\"\nfallback_ip = \"192.0.2.1\"");
    shop.cards.edit_quirks(|quirks| quirks.returns_external_id = false);
    for provider in ["video", "licences", "cards"] {
        shop.set(provider, "timeout = \"3s\"");
    }
    let (ann, _) = shop.subscriber(ANN);
    shop.video.inject(Rule::creates(Fault::StoreThenHang).once());
    shop.licences.inject(Rule::creates(Fault::StoreThenHang).once());
    shop.cards.inject(Rule::creates(Fault::StoreThenHang).once());
    let records = || {
        [shop.video.customer_count(), shop.licences.customer_count(), shop.cards.customer_count()]
    };
    let sync = shop.spawn(&["sync"]);
    eventually("the creates are stored", async || records() == [1; 3]).await;
    sync.end_with(Signal::SIGKILL).await;

    // The new email is read before the records that were made with the old one.
    shop.billing.set_email(ann, "ann.lee@example.test");
    let slow = || Rule::any(Fault::StoreThenDelay(Duration::from_secs(1))).once();
    shop.video.inject(slow());
    shop.licences.inject(slow());
    shop.cards.inject(slow());
    shop.sync().await.exits(3);
    assert_eq!(records(), [1; 3]);
    assert_eq!(shop.status().await["customers"], 1);
}

#[tokio::test]
async fn an_update_or_revoke_that_is_stored_late_does_not_undo_a_later_write() {
    let rules = format!("{GOLD_TO_VIDEO}[fields.name]\nfrom = [\"billing\"]\nto = [\"video\"]");
    let shop = Shop::new(&rules).await;
    let ((ann, _), (bob, subscription)) = (shop.subscriber(ANN), shop.subscriber(BOB));
    shop.sync().await.exits(0);
    shop.set("video", "timeout = \"3s\"\nretry_for = \"20s\"");
    let late = Duration::from_secs(5);
    shop.video.inject(Rule::writes(Fault::DelayThenStore(late)).times(2));
    shop.video.clear_requests();

    shop.billing.set_name(ann, "Ann Ray");
    shop.billing.cancel(subscription);
    shop.sync().await.exits(0);
    shop.billing.set_name(ann, "Ann Day");
    shop.billing.subscribe(bob, "gold");
    shop.sync().await.exits(0);

    let stored = shop.video.writes()[1].at + late + Duration::from_millis(200);
    tokio::time::sleep(stored.saturating_duration_since(Instant::now())).await;
    assert_eq!(shop.video.find(ANN)[0].name.as_deref(), Some("Ann Day"));
    assert!(shop.video.holds(BOB, 1));
}

#[tokio::test]
async fn a_name_cut_in_both_halves_does_not_flow_back_after_a_lost_reply() {
    let both = "[\"billing\", \"licences\"]";
    let rules = format!("[fields.name]\nfrom = {both}\nto = {both}\nwins = \"latest\"");
    let shop = Shop::new(&rules).await;
    shop.set("licences", "timeout = \"1s\"");
    let ann = shop.billing.add_customer(ANN, "Ann Lee");
    shop.licences.add_customer(ANN, "Ann Lee");
    shop.assert_quiet(0).await;

    shop.licences.cut_names(5);
    shop.licences.inject(Rule::writes(Fault::StoreThenDrop).once());
    shop.billing.set_name(ann, "Annabelle Featherstone");
    shop.sync().await.exits(0);
    shop.assert_quiet(0).await;
    assert_eq!(shop.licences.find(ANN)[0].name(), "Annab Feath");
    assert!(shop.billing.writes().is_empty());
}

/// Ten subscribers with access, whose next listing is empty.
async fn served_and_then_unlisted() -> Shop {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.seed(0..10, Some("gold"));
    shop.sync().await.exits(0);
    shop.billing.inject(Rule::listing("/customers", Fault::hollow(0)));
    shop.video.inject(Rule::listing("/customers", Fault::hollow(0)));
    shop.video.clear_requests();
    shop
}

#[tokio::test]
async fn an_account_that_turns_wrong_while_absences_are_confirmed_loses_no_one() {
    let shop = served_and_then_unlisted().await;
    let billing = shop.billing.clone();
    let turn_wrong = Fault::run(move |_| billing.set_wrong_account(true));
    shop.billing.inject(Rule::get("/customers/", turn_wrong).skip(7).once());
    shop.sync().await.says("absences are in doubt");
    assert_eq!(shop.video.holder_count(1), 10);
}

#[tokio::test]
async fn an_account_that_turns_right_while_absences_are_confirmed_loses_no_one() {
    let shop = served_and_then_unlisted().await;
    shop.video.set_wrong_account(true);
    let video = shop.video.clone();
    let turn_right = Fault::run(move |_| video.set_wrong_account(false));
    shop.video.inject(Rule::get("/customers/", turn_right).skip(3).once());
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn an_account_that_turns_wrong_within_one_read_does_not_make_access_a_gift() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let (_, subscription) = shop.subscriber(ANN);
    shop.sync().await.exits(0);

    // The holder list omits her, and the key goes wrong once she has been read by id.
    let video = shop.video.clone();
    let turn_wrong = Fault::run(move |_| video.set_wrong_account(true));
    shop.video.inject(Rule::listing("/customers", Fault::hollow(0)).containing("product="));
    shop.video.inject(Rule::get("/customers", turn_wrong).containing("email=").once());
    shop.billing.cancel(subscription);
    shop.sync().await;
    shop.video.clear_faults();
    shop.video.set_wrong_account(false);
    shop.sync().await.exits(0);
    assert!(!shop.video.holds(ANN, 1));
}

/// VHX lists no one without a product, and Ann loses hers while the key opens another account.
async fn unlisted_after_a_wrong_account() -> Shop {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.video.edit_quirks(|quirks| {
        (quirks.all_omits_productless, quirks.known_email_ignores_product) = (true, true);
    });
    shop.billing.seed(0..3, Some("gold"));
    shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.video.set_wrong_account(true);
    shop.assert_quiet(3).await;
    shop.video.take(shop.video.find(ANN)[0].id, 1);
    shop.video.set_wrong_account(false);
    shop
}

#[tokio::test]
async fn a_hold_lapses_for_a_returning_record_that_no_listing_shows() {
    let shop = unlisted_after_a_wrong_account().await;
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_create_answered_with_a_record_taken_for_gone_still_delivers_its_product() {
    let shop = unlisted_after_a_wrong_account().await;
    shop.run(&["approve", "--all"]).await.exits(0);
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
}

/// A process that was frozen during a verification reports it after its successor has sent the write.
#[tokio::test]
async fn a_former_holders_failed_verification_leaves_a_later_writes_outcome_unknown() {
    let shop = Shop::new("[products.app]\nfrom.billing = [\"gold\"]\nto.licences = 36").await;
    shop.subscriber(ANN);
    shop.licences.inject(Rule::creates(Fault::status(502)));
    let daemon = shop.daemon().await;
    eventually("it is unclear", async || !daemon.logged("a write's outcome").is_empty()).await;
    daemon.stop().await;

    let mut conn = shop.connect().await;
    let of_unknown_outcome = "SELECT id FROM changes WHERE doubt_until IS NOT NULL";
    let id = sqlx::query_scalar(of_unknown_outcome).fetch_one(&mut conn).await.unwrap();
    let (second, now) = (std::time::Duration::from_secs(1), chrono::Utc::now());
    let policy = &RetryPolicy {
        timeout: second,
        retry_for: second,
        first_delay: second,
        backoff: |_, first, _| first,
    };
    let error = &CallError::Refused("400".into());
    let failed = Event::Failed { call: Call::Verify, error, asked_at: now, policy };
    progress::update(&mut conn, &[id], |change| change.apply(failed, now)).await.unwrap();
    assert_eq!(sqlx::query(of_unknown_outcome).fetch_all(&mut conn).await.unwrap().len(), 1);
}

#[tokio::test]
async fn verifying_at_the_wrong_account_leaves_a_creates_outcome_unknown() {
    let shop = Shop::new("# billing stripe").await;
    shop.set("billing", "create = \"all\"\ntimeout = \"2s\"");
    shop.billing.add_customer(BOB, "Bob Ray");
    shop.stripe.add_customer(ANN, "Ann Lee");
    shop.billing.inject(Rule::creates(Fault::StoreThenDrop).once());
    let billing = shop.billing.clone();
    let flip = Fault::run(move |_| billing.set_wrong_account(true));
    shop.billing.inject(
        Rule::any(flip).when(|request| request.is_lookup() && request.mentions("custsync")).once(),
    );
    shop.sync().await.exits(1);
    assert_eq!(shop.billing.writes().len(), 1);
    shop.billing.set_wrong_account(false);
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn a_customer_made_in_the_wrong_account_does_not_vouch_for_it() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.set("video", "timeout = \"2s\"");
    shop.billing.seed(0..4, Some("gold"));
    shop.sync().await.exits(0);
    let (_, subscription) = shop.subscriber(ANN);
    let video = shop.video.clone();
    let turn_wrong = Fault::run(move |_| video.set_wrong_account(true));
    shop.video.inject(Rule::creates(Fault::StoreThenDrop).once());
    shop.video.inject(Rule::get("/customers/", turn_wrong).once());
    shop.sync().await.exits(1);

    shop.subscriber(BOB);
    shop.sync().await;
    shop.billing.cancel(subscription);
    shop.sync().await;
    shop.video.set_wrong_account(false);
    shop.sync().await;
    assert_eq!(shop.video.find(ANN).len(), 1);
    assert!(!shop.video.holds(ANN, 1), "our own grant was taken for a gift");
}

/// Ann has cancelled, and the key has opened another account since our grant to her went unanswered.
async fn unclear_grant_at_a_wrong_account() -> (Shop, u64) {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.set("video", "timeout = \"2s\"");
    shop.billing.seed(0..4, Some("gold"));
    let ann = shop.video.add_customer(ANN, "Ann Lee");
    shop.sync().await.exits(0);
    let (_, subscription) = shop.subscriber(ANN);
    let video = shop.video.clone();
    let turn_wrong = Fault::run(move |_| video.set_wrong_account(true));
    shop.video.inject(Rule::writes(Fault::StoreThenDrop).once());
    shop.video.inject(Rule::get("/customers/", turn_wrong).once());
    shop.sync().await;
    shop.billing.cancel(subscription);
    shop.sync().await;
    (shop, ann)
}

#[tokio::test]
async fn a_record_that_vanishes_with_the_account_leaves_a_grants_outcome_unknown() {
    let (shop, _) = unclear_grant_at_a_wrong_account().await;
    shop.video.set_wrong_account(false);
    assert!(shop.video.holds(ANN, 1));

    shop.sync().await;
    assert!(!shop.video.holds(ANN, 1), "our own grant was taken for a gift");
}

#[tokio::test]
async fn an_account_that_turns_right_does_not_vouch_for_a_read_made_before() {
    let (shop, ann) = unclear_grant_at_a_wrong_account().await;
    // The key is put right just as someone other than Ann is read.
    let (video, hers) = (shop.video.clone(), format!("/customers/{ann}"));
    let turn_right = Fault::run(move |_| video.set_wrong_account(false));
    shop.video.inject(Rule::get("/customers/", turn_right).when(move |it| it.path != hers).once());
    shop.run(&["sync", "--only", ANN]).await;
    shop.sync().await;
    assert!(!shop.video.holds(ANN, 1), "our own grant was taken for a gift");
}

#[tokio::test]
async fn reads_that_fail_do_not_make_a_wrong_account_look_like_a_few_deletions() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.seed(0..5, Some("gold"));
    shop.sync().await.exits(0);
    for viewer in &shop.video.customers()[..3] {
        shop.video.inject(Rule::get(&format!("/customers/{}", viewer.id), Fault::html()));
    }
    shop.video.set_wrong_account(true);
    shop.assert_quiet(1).await;
    assert_eq!(shop.status().await["changes"]["held"], 2);
}
