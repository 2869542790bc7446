use std::time::Duration;

use custsync::sandbox::{Fault, Rule};
use sqlx::AssertSqlSafe;

use super::{ANN, BOB, EVERYTHING, json};
use crate::harness::{GOLD_TO_VIDEO, Process, Shop, eventually};

/// Every row of every table, in lower case.
async fn dump(shop: &Shop) -> String {
    let mut conn = shop.connect().await;
    let tables = "SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'";
    let tables: Vec<String> = sqlx::query_scalar(tables).fetch_all(&mut conn).await.unwrap();
    let mut dump = String::new();
    for table in tables {
        let rows = sqlx::query_scalar(AssertSqlSafe(format!("SELECT t::text FROM {table} t")));
        let rows: Vec<String> = rows.fetch_all(&mut conn).await.unwrap();
        dump.extend(rows.iter().map(|row| format!("{table} {row}\n").to_lowercase()));
    }
    dump
}

#[tokio::test]
async fn no_table_keeps_a_trace_and_no_poll_brings_them_back() {
    let names = "[fields.name]\nfrom = [\"billing\"]\nto = [\"video\"]";
    let shop = Shop::new(&format!("{EVERYTHING}{names}")).await;
    let ann = shop.billing.add_customer("Ann@Example.test", "Ann Quillfeather");
    let subscription = shop.billing.subscribe(ann, "gold");
    let card_holder = shop.cards.add_customer(ANN, "Ann Quillfeather");
    let card = shop.cards.subscribe(&card_holder, "pln_01");
    shop.run(&["track", "cards", &card]).await.exits(0);
    shop.sync().await.exits(0);
    shop.billing.set_name(ann, "Ann Marchbanks");
    // Someone else's refusal names her, and a longer address that only ends like hers.
    shop.subscriber(BOB);
    let refusal = "clashes with Ann Marchbanks <ANN@example.test> and jo.ann@example.test";
    shop.video.inject(Rule::creates(Fault::refuse(422, refusal)));
    shop.sync().await.exits(3);
    let stored = "UPDATE providers SET skipped_reasons = '{line 4: ann@example.test has no date}'";
    sqlx::query(stored).execute(&mut shop.connect().await).await.unwrap();
    let traces = [ANN, "quillfeather", "marchbanks", &card, &card_holder];
    let before = dump(&shop).await;
    assert!(traces.iter().all(|trace| before.contains(trace)), "{before}");

    let writes = shop.writes();
    let ran = shop.run(&["erase", ANN, "--yes"]).await.exits(0);
    ran.says("no longer managed").says("cancel pln_01, which may still bill them");
    for _ in 0..2 {
        let after = dump(&shop).await;
        assert!(after.contains("jo.ann@example.test"));
        let after = after.replace("jo.ann@example.test", "");
        assert!(!traces.iter().any(|trace| after.contains(trace)), "{after}");
        shop.billing.set_email(ann, "quillfeather@example.test");
        shop.billing.cancel(subscription);
        shop.billing.subscribe(shop.billing.add_customer(ANN, "Ann Marchbanks"), "gold");
        shop.sync().await.exits(3);
    }
    assert_eq!((shop.writes(), &shop.status().await["customers"]), (writes, &1.into()));
    shop.run(&["show", ANN]).await.exits(1).says("was erased");
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn it_asks_first() {
    use std::io::Write;

    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.subscriber(ANN);
    shop.sync().await.exits(0);
    shop.run(&["erase", ANN]).await.exits(2).says("--yes");
    for (answer, code, left) in [("no\n", 1, 1), ("yes\n", 0, 0)] {
        // A new pseudo-terminal echoes what is written to it, as if it were typed.
        let mut keyboard =
            std::fs::File::options().read(true).write(true).open("/dev/ptmx").unwrap();
        let terminal = keyboard.try_clone().unwrap();
        let erase = Process::start(shop.command().args(["erase", ANN, "--remote"]).stdin(terminal));
        keyboard.write_all(answer.as_bytes()).unwrap();
        erase.wait().await.exits(code).says("revoke product 1");
        assert_eq!(shop.status().await["customers"], left);
    }
}

#[tokio::test]
async fn remote_takes_only_what_we_manage_and_erases_nothing_until_it_has() {
    let shop = Shop::new(&format!(
        "{EVERYTHING}[products.plus]\nfrom = {{ billing = [\"silver\"] }}\nto = {{ video = 2 }}"
    ))
    .await;
    let (ann, _) = shop.subscriber(ANN);
    shop.subscriber(BOB);
    shop.video.give(shop.video.add_customer(ANN, "Ann Lee"), 2);
    shop.sync().await.exits(0);
    let erase = ["erase", ANN, "--remote", "--yes"];

    shop.billing.inject(Rule::writes(Fault::refuse(400, "It has invoices")).once());
    shop.run(&erase).await.exits(1).says("It has invoices");
    assert!(shop.video.holds(ANN, 1));
    shop.video.inject(Rule::writes(Fault::status(500)).once());
    shop.run(&erase)
        .await
        .exits(1)
        .says(&format!("deleted billing:{ann}"))
        .says("nothing was erased");
    shop.run(&["show", ANN]).await.exits(0);

    let report = json(&shop, &erase).await;
    assert!(shop.billing.customer(ann).is_none());
    assert!(!shop.video.holds(ANN, 1) && shop.video.holds(ANN, 2) && shop.video.holds(BOB, 1));
    let by_hand = report["by_hand"].to_string();
    assert!(
        by_hand.contains("end product 36") && by_hand.contains("delete the record"),
        "{report}"
    );
    shop.assert_quiet(0).await;
}

#[tokio::test]
async fn a_write_in_flight_is_awaited_and_then_undone() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.subscriber(ANN);
    shop.video.inject(Rule::creates(Fault::StoreThenDelay(Duration::from_secs(2))));
    let daemon = shop.daemon().await;
    eventually("the create is sent", async || !shop.video.writes().is_empty()).await;
    shop.run(&["erase", ANN, "--remote", "--yes"]).await.exits(0).says("Revoked product 1");
    daemon.stop().await;
    assert!(!shop.video.holds(ANN, 1));
    let dump = dump(&shop).await;
    assert!(!dump.contains(ANN), "{dump}");
}

#[tokio::test]
async fn another_customer_with_the_same_email_is_still_served() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let ann = shop.billing.add_customer(ANN, "Ann Lee");
    shop.billing.add_customer(BOB, "Bob Ray");
    shop.sync().await.exits(0);
    shop.billing.set_email(ann, BOB);
    shop.sync().await.exits(3);
    shop.run(&["erase", &format!("billing:{ann}"), "--yes"]).await.exits(0);
    shop.subscriber(BOB);
    shop.sync().await.exits(0);
    assert!(shop.video.holds(BOB, 1));
}

#[tokio::test]
async fn someone_who_comes_back_can_be_let_in_again() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let ann = shop.billing.add_customer(ANN, "Ann Lee");
    shop.sync().await.exits(0);
    shop.run(&["erase", ANN, "--yes"]).await.exits(0);
    shop.billing.subscribe(ann, "gold");
    shop.assert_quiet(0).await;

    shop.run(&["erase", "--undo", BOB]).await.exits(1).says("not among the erased");
    shop.run(&["erase", "--undo", ANN]).await.exits(0);
    shop.sync().await.exits(0);
    assert!(shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn undoing_by_one_email_lets_in_all_the_persons_records() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let (payer, _) = shop.subscriber(ANN);
    shop.billing.add_customer(BOB, "Ann at home");
    shop.sync().await.exits(0);
    shop.run(&["link", ANN, BOB]).await.exits(0);
    shop.run(&["erase", ANN, "--yes"]).await.exits(0);
    shop.billing.add_customer(ANN, "Ann again");
    shop.assert_quiet(0).await;

    shop.run(&["erase", "--undo", BOB]).await.exits(0);
    shop.assert_quiet(0).await;
    let shown = super::json(&shop, &["show", &format!("billing:{payer}")]).await;
    assert_eq!(shown["records"].as_array().unwrap().len(), 3);
    shop.run(&["erase", "--undo", ANN]).await.exits(1).says("not among the erased");
}
