//! Shops large enough for the shortcuts that storing and planning take with many rows.

use custsync::sandbox::{Fault, Rule, seeded_email};

use super::{ANN, BOB, cancel, served};
use crate::harness::{GOLD_TO_VIDEO, Shop};

#[tokio::test]
async fn a_stored_row_after_many_new_ones_is_updated_and_not_stored_twice() {
    for (someone_is_erased, ids_are_emails) in [(false, false), (true, false), (false, true)] {
        let shop = Shop::new(
            r#"[providers.guests]
            kind = "csv"
            path = "guests.csv"
            [products.premium]
            from.guests = ["gold"]
            to.video = 1
            [fields.name]
            from = "guests"
            to = "video""#,
        )
        .await;
        let save = |rows: &str| {
            let id = |row: &str| {
                row[..row.find(',').unwrap()].replace('@', if ids_are_emails { "@" } else { "." })
            };
            let rows: String = rows.lines().map(|row| format!("{},{row}\n", id(row))).collect();
            let path = shop.folder.path().join("guests.csv");
            std::fs::write(path, format!("id,email,name,product\n{rows}")).unwrap();
        };
        // The rows are read in the order of their ids, so these come midway and last.
        let (ann, bob) = ("customer2@elsewhere.test", "zed@example.test");
        save(&format!("{ann},Ann Lee,gold\n{bob},Bob Ray,tin\n"));
        shop.sync().await.exits(0);
        if someone_is_erased {
            shop.run(&["erase", bob, "--yes"]).await.exits(0);
        }

        let new: String = (0..2400).map(|n| format!("{},Guest,tin\n", seeded_email(n))).collect();
        save(&format!("{new}{ann},Ann Ray,gold\n{bob},Bob Ray,tin\n"));
        let planned = shop.run(&["plan", "--json"]).await.exits(0).json();
        let actions = planned["changes"].as_array().unwrap().iter().map(|each| &each["action"]);
        assert_eq!(actions.collect::<Vec<_>>(), ["update"]);
        shop.sync().await.exits(0);
        assert_eq!(shop.video.find(ann)[0].name.as_deref(), Some("Ann Ray"));
        assert!(shop.video.holds(ann, 1) && shop.video.customer_count() == 1);
        let customers = 2402 - i64::from(someone_is_erased);
        assert_eq!(shop.status().await["customers"], customers);
        assert_eq!(shop.count("customers").await, customers);
        // A batch that was refused has used up its customers' numbers.
        let was_refused = shop.count("customers WHERE id > 2402").await > 0;
        assert_eq!(was_refused, !someone_is_erased && !ids_are_emails);
    }
}

#[tokio::test]
async fn in_a_backlog_people_who_come_to_share_an_email_or_stop_sharing_one_are_planned_together() {
    let shop = Shop::new(&format!(
        "{GOLD_TO_VIDEO}[products.extra]\nfrom.billing = [\"silver\"]\nto.video = 2"
    ))
    .await;
    shop.subscriber(ANN);
    let bob = shop.billing.add_customer(ANN, "Bob Ray");
    shop.billing.subscribe(bob, "silver");
    let cat = shop.billing.add_customer("cat@example.test", "Cat Fox");
    let others = shop.billing.seed(0..900, Some("gold"));
    shop.video.seed(0..900, Some(1));
    shop.sync().await.exits(0);
    let adopted = "holdings WHERE ledger ->> 'origin' = 'adopted'";
    assert_eq!(shop.count(adopted).await, 900);

    others.iter().for_each(|id| shop.billing.set_name(*id, "Renamed"));
    shop.billing.set_email(bob, BOB);
    shop.billing.set_email(cat, &seeded_email(899));
    shop.billing.subscribe(cat, "gold");
    cancel(&shop, 450..451);
    shop.video.clear_requests();
    shop.sync().await.exits(3);

    assert_eq!([ANN, BOB].map(|email| shop.video.find(email)[0].products()), [vec![1, 2], vec![2]]);
    assert!(!shop.video.holds(&seeded_email(450), 1));
    assert_eq!(shop.video.writes().len(), 2, "Bob's account and one revoke, and nothing for Cat");
    let status = shop.status().await;
    assert_eq!([&status["customers"], &status["conflicts"]], [903, 1]);
    shop.assert_quiet(3).await;
}

#[tokio::test]
async fn a_list_that_is_read_ahead_asks_for_each_page_once_and_again_only_for_one_that_failed() {
    let shop = served(12).await;
    shop.billing.edit_quirks(|quirks| quirks.largest_page = 2);
    shop.set("billing", "rate = 100000");
    let faults = [None, Some(Fault::status(503)), Some(Fault::CutOff), Some(Fault::Drop)];
    for (n, fault) in faults.into_iter().enumerate() {
        cancel(&shop, n..n + 1);
        shop.billing.clear_requests();
        let fails = fault.is_some();
        if let Some(fault) = fault {
            let fourth =
                Rule::listing("/customers", fault).when(|it| it.param("page") == Some("4"));
            shop.billing.inject(fourth.once());
        }
        shop.sync().await.exits(0);
        assert_eq!(shop.video.holder_count(1), 11 - n);
        assert_eq!(shop.status().await["providers"]["billing"]["records"], 12);

        let requests = shop.billing.requests();
        let listed = requests.iter().take_while(|it| it.path == "/customers");
        let mut pages: Vec<_> = listed.filter_map(|it| it.param("page")).collect();
        assert_eq!(pages.iter().filter(|page| **page == "4").count(), 1 + usize::from(fails));
        pages.dedup();
        // A page that was cut off shows that only once the next has been asked for.
        let in_order = ["1", "2", "3", "4", "5", "6"];
        assert!(pages == in_order || n == 2 && pages.ends_with(&in_order[3..]), "{pages:?}");
    }
}
