//! Databases that other versions wrote.

use std::path::{Path, PathBuf};
use std::process::Command;

use chrono::Utc;
use custsync::provider::{RefreshKind, RefreshRequest};
use custsync::sandbox::{Fault, Rule};
use custsync::store::{Store, providers, refreshes};
use nix::sys::signal::Signal;
use serde_json::{Value, json};
use sqlx::AssertSqlSafe;

use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

const RULES: &str = r#"
[guard]
count = 0
percent = 0

[products.premium]
from = { billing = ["gold"], cards = ["pln_01"] }
to = { video = 1, licences = 36 }

[fields.name]
from = ["billing", "video"]
to = ["billing", "video"]
wins = "latest"
"#;

#[tokio::test]
async fn a_database_with_a_newer_schema_is_refused_and_left_alone() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.subscriber("ann@example.test");
    shop.run(&["migrate"]).await.exits(0);
    let next = Store::schema_version() + 1;
    let migrated = "INSERT INTO _sqlx_migrations VALUES ($1, 'later', now(), true, '', 0)";
    sqlx::query(migrated).bind(next).execute(&mut shop.connect().await).await.unwrap();

    for command in ["sync", "run", "plan", "status", "migrate"] {
        let ran = shop.run(&[command]).await.exits(1);
        ran.says(&format!("written by a newer custsync (schema {next};")).says("Upgrade custsync");
    }
    assert_eq!(shop.billing.request_count() + shop.video.request_count(), 0);
}

#[tokio::test]
async fn the_dump_of_each_schema_migrates_and_syncs_without_a_needless_write() {
    assert!(
        dump_path(Store::schema_version()).exists(),
        "the newest schema has no dump; run `make dump`"
    );
    for dump in (1..=Store::schema_version()).map(dump_path).filter(|path| path.exists()) {
        let dump = std::fs::read_to_string(dump).unwrap();
        let shop = Shop::new(RULES).await;
        let ids = stock(&shop);
        // What custsync and the staff had done by the time of the dump.
        shop.video.give(shop.video.add_customer(&email("ann"), "Annabelle "), 1);
        shop.licences.issue(ids.licensees[0], 36);
        later_edits(&shop, &ids);
        shop.licences.issue(ids.licensees[4], 36);

        let mut conn = shop.connect().await;
        sqlx::raw_sql(AssertSqlSafe(dump)).execute(&mut conn).await.unwrap();
        let Shop { billing, cards, video, licences, .. } = &shop;
        let urls = [billing.url(), cards.url(), licences.url(), video.url()];
        for (name, url) in ["billing", "cards", "licences", "video"].into_iter().zip(urls) {
            let point =
                "UPDATE public.providers SET address = split_part(address, ' ', 1) || ' ' || $2
                         WHERE name = $1";
            let point = sqlx::query(point).bind(name).bind(url.trim_start_matches("http://"));
            point.execute(&mut conn).await.unwrap();
        }
        assert_waiting(&shop, 2).await;

        shop.sync().await.exits(3);
        assert!(shop.video.holds(&email("fay"), 1));
        assert_eq!(shop.writes(), 1, "only the grant that was pending is sent");
        assert_waiting(&shop, 0).await;

        // Origins have survived too: what we granted goes, once approved, and the gift stays.
        shop.billing.cancel(ids.subscriptions[0]);
        shop.sync().await.exits(3);
        shop.run(&["approve", "--all"]).await.exits(0);
        shop.sync().await.exits(3);
        let holds = ["ann", "bob", "gus"].map(|name| shop.video.holds(&email(name), 1));
        assert_eq!(holds, [false, false, true]);
    }
}

async fn assert_waiting(shop: &Shop, pending: usize) {
    let status = shop.status().await;
    let waiting = json!({"pending": pending, "held": 1, "parked": 1, "manual": 1});
    assert_eq!((&status["changes"], &status["conflicts"]), (&waiting, &json!(1)));
}

/// Brings a database into every state, and saves it.
#[tokio::test]
#[ignore = "writes tests/fixtures, and needs pg_dump; run it with `make dump`"]
async fn make_dump() {
    let shop = Shop::new(RULES).await;
    let ids = stock(&shop);
    shop.video.inject(Rule::creates(Fault::refuse(422, "Name is not allowed.")).containing("cat@"));
    shop.sync().await.exits(3);

    later_edits(&shop, &ids);
    shop.video.inject(Rule::put("/customers", Fault::status(503)));
    shop.sync().await.exits(1);
    let is_bobs = |change: &Value| change["provider"] == "licences";
    let revoke = shop.list("changes").await.into_iter().find(is_bobs).unwrap();
    shop.run(&["approve", &revoke["id"].to_string()]).await.exits(0);
    shop.sync().await.exits(1);

    // Eve's licence is issued, and custsync dies before it hears so.
    shop.run(&["track", "cards", &shop.cards.subscriptions()[0].id]).await.exits(0);
    shop.licences.inject(Rule::writes(Fault::StoreThenHang));
    let sync = shop.spawn(&["sync"]);
    eventually("Eve has a licence", async || shop.licences.holds(&email("eve"), 36)).await;
    sync.end_with(Signal::SIGKILL).await;
    let mut conn = shop.connect().await;
    let billing = providers::all(&mut conn).await.unwrap().remove(0).id;
    let refresh =
        RefreshRequest { kind: RefreshKind::Holding, id: ids.subscriptions[1].to_string() };
    refreshes::push(&mut conn, billing, &[refresh], true, Utc::now()).await.unwrap();
    assert_waiting(&shop, 2).await;

    let flags = ["--inserts", "--no-owner", "--no-privileges", "--no-comments"];
    let dumped = Command::new("pg_dump").args(flags).arg(shop.database.url()).output().unwrap();
    assert!(dumped.status.success(), "{dumped:?}");
    // Plain SQL, without psql's commands or settings that only some versions know.
    let noise = ["--", "\\", "SET "];
    let sql = String::from_utf8(dumped.stdout).unwrap();
    let sql =
        sql.lines().filter(|line| !line.is_empty() && !noise.iter().any(|it| line.starts_with(it)));
    let header = "-- Made by `make dump`. Once its schema is released, it is never changed.";
    let sql = Vec::from_iter([header].into_iter().chain(sql)).join("\n") + "\n";
    std::fs::write(dump_path(Store::schema_version()), sql).unwrap();
}

fn dump_path(version: i64) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/schema-{version:04}.sql"))
}

fn email(name: &str) -> String {
    format!("{name}@example.test")
}

struct Ids {
    /// Ann's, Bob's, Cat's and Dan's.
    subscriptions: Vec<u64>,
    /// Those four, then Eve and Fay, at DevMate.
    licensees: Vec<u64>,
}

/// The vendors before the first sync. Every dump holds the ids that this order gives.
fn stock(shop: &Shop) -> Ids {
    let Shop { billing, video, licences, .. } = shop;
    video.cut_names(10);
    shop.set("video", "timeout = \"2s\"");
    let names = [("ann", "Annabelle Featherstone"), ("bob", "Bob"), ("cat", "Cat"), ("dan", "Dan")];
    let subscribe =
        |(who, name)| billing.subscribe(billing.add_customer(&email(who), name), "gold");
    let subscriptions = names.map(subscribe).into();
    let licensees = ["ann", "bob", "cat", "dan", "eve", "fay"];
    let licensees: Vec<_> = licensees.map(|who| licences.add_customer(&email(who), who)).into();
    for holder in [1, 2, 3, 5] {
        licences.issue(licensees[holder], 36);
    }
    for (who, name) in
        [("bob", "Bob"), ("dan", "Dan"), ("dan", "Danny"), ("eve", "Eve"), ("gus", "Gus")]
    {
        video.give(video.add_customer(&email(who), name), 1);
    }
    video.add_customer(&email("fay"), "Fay");
    video.add_customer(&email("hal"), "Hal");
    Ids { subscriptions, licensees }
}

/// Bob cancels, Eve and Fay subscribe, and Hal is deleted.
fn later_edits(shop: &Shop, ids: &Ids) {
    shop.billing.cancel(ids.subscriptions[1]);
    shop.cards.subscribe(&shop.cards.add_customer(&email("eve"), "Eve"), "pln_01");
    shop.billing.subscribe(shop.billing.add_customer(&email("fay"), "Fay"), "gold");
    shop.video.delete_customer(shop.video.find(&email("hal"))[0].id);
}
