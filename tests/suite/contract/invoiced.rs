use chrono::Utc;
use custsync::model::{HoldingId, ItemId, Profile, RecordId};
use custsync::provider::support::Statement;
use custsync::provider::{Cue, CueKind, Search};
use custsync::sandbox::invoiced::{Account, Card, Quirks};
use custsync::sandbox::{Fault, Listing, Rule};

use super::desk::{Desk, number};
use super::rig::{self, ANN, by_email, person, terms, ticket};

type Rig = rig::Rig<Account>;

fn editions() -> [Quirks; 4] {
    let (plain, awkward) = (Quirks::default(), Quirks::awkward());
    [
        Quirks { old_edition: true, ..plain.clone() },
        Quirks { omits_paging_headers: true, largest_page: 7, ..awkward.clone() },
        plain,
        awkward,
    ]
}

#[tokio::test]
async fn every_edition_lists_all_three_kinds_of_subscription_with_add_ons() {
    for quirks in editions() {
        let rig = Rig::under(quirks).await;
        rig.sandbox.seed(0..98, None);
        let ann = rig.add_ann();
        let ids = [(); 3].map(|()| Account::hold(&rig.sandbox, &ann));
        rig.sandbox.add_addon(number(&ids[0]), "extra");
        rig.sandbox.cancel(number(&ids[1]));
        rig.sandbox.pause(number(&ids[1]));
        rig.sandbox.finish(number(&ids[2]));
        rig.sandbox.add_customer("hundredth@example.test", "Last One");
        let listing = rig.list().await.unwrap();
        assert_eq!(listing.record_ids().len(), 100);
        assert_eq!(listing.holding(&ids[0]).unwrap().items, ["gold", "extra"].map(ItemId::new));
        assert_eq!(
            ids.map(|id| listing.holding(&id).unwrap().state.to_string()),
            ["active", "canceled", "finished"]
        );
    }
}

#[tokio::test]
async fn a_subscription_that_no_list_shows_is_read_by_id() {
    let rig = Rig::under(Quirks::awkward()).await;
    let (ann, bo) = (rig.add_ann(), Account::add(&rig.sandbox, "bo@example.test", "Bo"));
    let [paused, ending, moved, deleted] = [(); 4].map(|()| Account::hold(&rig.sandbox, &ann));
    rig.sandbox.pause(number(&paused));
    rig.sandbox.cancel_at_period_end(number(&ending));
    rig.sandbox
        .edit_subscription(number(&moved), |subscription| subscription.customer = number(&bo));
    rig.sandbox.delete_subscription(number(&deleted));
    let holdings =
        rig.record(&ann, &[&paused, &ending, &moved, &deleted]).await.unwrap().unwrap().holdings;
    let told: Vec<(&HoldingId, &RecordId, &str)> = holdings
        .iter()
        .map(|holding| (&holding.id, &holding.record, holding.state.as_str()))
        .collect();
    assert_eq!(
        told,
        [(&paused, &ann, "paused"), (&ending, &ann, "active"), (&moved, &bo, "active")]
    );
}

#[tokio::test]
async fn rows_stamped_at_and_just_before_the_newest_are_read_and_older_ones_are_not() {
    let rig = Rig::under(Quirks::awkward()).await;
    let ids = rig.sandbox.seed(0..3, None);
    let newest = rig.sandbox.customer(ids[2]).unwrap().updated_at + 1000;
    rig.sandbox.edit_customer(ids[0], |customer| customer.updated_at = newest);
    let first = rig.list().await.unwrap();
    rig.sandbox.edit_customer(ids[1], |customer| customer.updated_at = newest - 1);
    let second = rig.poll_after(&first).await.unwrap();
    assert_eq!(Vec::from_iter(second.record_ids().into_iter().map(number)), ids[..2]);
}

#[tokio::test]
async fn the_cursor_stays_put_when_a_page_may_have_skipped_a_change() {
    let rig = Rig::under(Quirks::default()).await;
    rig.sandbox.seed(0..150, None);
    let mut long_ago = rig.list().await.unwrap();
    long_ago.end.cursor = Some("1000".into());
    assert_ne!(rig.poll_after(&long_ago).await.unwrap().end.cursor, long_ago.end.cursor);
    rig.sandbox.inject(Rule::listing("/customers", Fault::List(Listing::SkipRow)));
    assert_eq!(rig.poll_after(&long_ago).await.unwrap().end.cursor, long_ago.end.cursor);
}

#[tokio::test]
async fn a_search_finds_the_marker_and_recent_spellings_whatever_the_filters_do() {
    let refuses_filter = Quirks { filters_by_email: false, ..Quirks::default() };
    for quirks in editions().into_iter().chain([refuses_filter]) {
        let rig = Rig::under(quirks).await;
        rig.sandbox.seed(0..20, None);
        let polled_at = Some(Utc::now());
        let ann = Account::add(&rig.sandbox, "ANN@example.test", "Ann Lee");
        assert_eq!(rig.find(&Search { polled_at, ..by_email(ANN) }).await.unwrap(), [ann]);
        assert_eq!(
            rig.find(&Search { polled_at, ..by_email("customer3@example.test") })
                .await
                .unwrap()
                .len(),
            1
        );

        let made = rig
            .write(rig.creation(Profile { email: None, ..person(ANN) }))
            .await
            .unwrap()
            .records
            .remove(0);
        assert_eq!(made.marker, Some(ticket().marker));
        assert_eq!(
            rig.find(&Search { marker: made.marker, ..Search::default() }).await.unwrap(),
            [made.id]
        );
    }
}

#[tokio::test]
async fn a_company_and_a_customer_without_a_name_read_back_as_they_were_given() {
    let rig = Rig::under(Quirks::default()).await;
    let company = Some("Tide & Co".to_owned());
    let nameless = Profile { email: Some(ANN.into()), ..Profile::default() };
    for profile in [Profile { name: company.clone(), company, ..nameless.clone() }, nameless] {
        assert_eq!(
            rig.write(rig.creation(profile.clone())).await.unwrap().records[0].profile,
            profile
        );
    }
    assert!(rig.sandbox.writes().iter().all(|write| write.header("idempotency-key").is_some()));
}

#[tokio::test]
async fn a_customer_event_cues_the_profile() {
    let rig = Rig::under(Quirks::default()).await;
    let ann = rig.add_ann();
    let cues = rig.deliver(&rig.sandbox.customer_webhook("customer.updated", number(&ann)));
    assert_eq!(cues, Ok(vec![Cue { kind: CueKind::Profile, id: ann.0 }]));
}

#[tokio::test]
async fn support_shows_the_card_sends_a_statement_once_and_deletes() {
    for quirks in editions() {
        let rig = Rig::under(quirks).await;
        let (ann, support) = (rig.add_ann(), rig.provider.support());
        rig.sandbox.edit_customer(number(&ann), |customer| {
            customer.card = Some(Card { brand: "Visa", last4: 42 })
        });
        assert_eq!(support.live(&ann, &[], false).await[1].rows, [["Visa", "0042"]]);
        rig.sandbox.seed(0..2, None);
        let last = support.search(&terms(&[("sort", "name desc")]), 1).await.unwrap();
        assert_eq!(last[0].profile.name.as_deref(), Some("Customer 1"));

        let statement = Statement {
            to: vec!["books@example.test".into()],
            bcc: vec!["a@example.test".into(), "b@example.test".into()],
            ..Statement::default()
        };
        support.send_statement(&ann, &statement).await.unwrap();
        rig.sandbox.inject(Rule::writes(Fault::StoreThenDrop).once());
        fails!(support.send_statement(&ann, &Statement::default()).await, Unclear);
        let sent = rig.sandbox.statements();
        assert_eq!(
            Vec::from_iter(sent.iter().map(|sent| sent.to.concat())),
            ["books@example.test", ANN]
        );
        assert_eq!(sent[0].bcc.as_deref(), Some("a@example.test,b@example.test"));

        for _ in 0..2 {
            support.delete_record(&ann).await.unwrap();
            assert!(rig.sandbox.find(ANN).is_empty());
        }
    }
}
