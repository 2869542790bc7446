//! Users with few rights or connections, and commands that must wait.

use custsync::store::Store;
use sqlx::{Connection, Executor, PgConnection};

use super::{database_of, execute, new_user, run_at};
use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

#[tokio::test]
async fn too_low_a_connection_limit_is_refused_and_a_low_one_works() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.seed(0..60, Some("gold"));
    let too_few = new_user(&shop, "three", "CONNECTION LIMIT 3").await;
    for command in ["check", "sync", "run"] {
        run_at(&shop, &too_few, command).await.exits(1).says("CONNECTION LIMIT");
    }

    let few = new_user(&shop, "five", "CONNECTION LIMIT 5").await;
    run_at(&shop, &few, "check").await.exits(0).says("connections are free");
    run_at(&shop, &few, "plan").await.exits(0);
    run_at(&shop, &few, "sync").await.exits(0);
    assert_eq!(shop.video.holder_count(1), 60);
}

#[tokio::test]
async fn check_and_plan_name_a_missing_right_to_temporary_tables() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let url = new_user(&shop, "user", "").await;
    assert!(!run_at(&shop, &url, "check").await.exits(0).stdout.contains("! database"));
    execute(&shop, &format!("REVOKE TEMP ON DATABASE {} FROM PUBLIC", database_of(&shop))).await;
    run_at(&shop, &url, "check").await.exits(0).says("GRANT TEMPORARY");
    run_at(&shop, &url, "plan").await.exits(1).says("GRANT TEMPORARY");
    run_at(&shop, &url, "sync").await.exits(0);
}

#[tokio::test]
async fn a_command_names_the_session_whose_lock_it_waits_for() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.run(&["migrate"]).await.exits(0);
    let options = shop.database.options().application_name("someones-psql");
    let mut holder = PgConnection::connect_with(&options).await.unwrap();
    holder.execute("BEGIN; LOCK providers").await.unwrap();

    let status = shop.spawn(&["status"]);
    eventually("it says why", async || status.logs().contains("waiting for a lock on providers"))
        .await;
    holder.close().await.unwrap();
    status.wait().await.exits(0).says("someones-psql");
}

#[tokio::test]
async fn a_wait_for_a_connection_ends_with_its_cause() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let url = new_user(&shop, "user", "CONNECTION LIMIT 0").await;
    let store = Store::new(url.parse().unwrap());
    let error = store.conn().await.err().unwrap().to_string();
    assert!(error.contains("too many connections for role"), "{error}");
}
