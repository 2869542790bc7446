//! A database that others use too: another installation, an older version, another application.

use custsync::store::{self, Daemons, Store};
use sqlx::{Connection, Executor, PgConnection};

use super::{ANN, BOB, command_at, execute, new_user, providers_held, run_at, text};
use crate::harness::{Daemon, GOLD_TO_VIDEO, Shop, eventually};

const TABLES: &str = "SELECT string_agg(tablename, ' ' ORDER BY tablename) FROM pg_tables WHERE schemaname = 'public'";

/// The locks of a daemon of version 0.1.0 that runs the current config and holds every provider.
const OLDER_DAEMON: &str = "
    SELECT pg_advisory_lock_shared(1668641654, (fingerprint & 2147483647)::int),
           pg_advisory_lock_shared(1668641655, (fingerprint & 2147483647)::int) FROM configs;
    SELECT pg_advisory_lock(1668641653, id) FROM providers";

async fn connect(url: &str) -> PgConnection {
    PgConnection::connect(url).await.unwrap()
}

#[tokio::test]
async fn two_installations_in_two_schemas_each_do_their_own_work() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let (live, staging) = (new_user(&shop, "live", "").await, new_user(&shop, "staging", "").await);
    let daemon = Daemon::start(command_at(&shop, &live)).await.ready().await;
    eventually("it holds both", async || providers_held(&daemon).await == 2).await;

    // With the same config, so that only the schema tells them apart.
    run_at(&shop, &staging, "sync").await.exits(0);
    let fingerprint = store::configs::current(&mut connect(&live).await).await.unwrap().unwrap();
    for (url, n) in [(&live, 1), (&staging, 0)] {
        let running = store::daemons(&mut connect(url).await, fingerprint).await.unwrap();
        assert_eq!(running, Daemons { with_this_config: n, with_current_config: n, total: n });
    }
    let second = Daemon::start(command_at(&shop, &staging)).await.ready().await;
    eventually("it holds both too", async || providers_held(&second).await == 2).await;
    assert_eq!(providers_held(&daemon).await, 2);

    // Nor does a neighbour that has not been upgraded get in the way.
    daemon.stop().await;
    second.stop().await;
    let mut older = connect(&live).await;
    older.execute(OLDER_DAEMON).await.unwrap();
    shop.subscriber(ANN);
    run_at(&shop, &staging, "sync").await.exits(0);
    assert!(shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_replica_gives_way_to_one_of_the_older_version() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.sync().await.exits(0);
    let mut older = shop.connect().await;
    older.execute(OLDER_DAEMON).await.unwrap();
    shop.subscriber(ANN);
    let daemon = shop.daemon().await;
    eventually("it waits", async || !daemon.logged("waiting for an older").is_empty()).await;
    assert_eq!((providers_held(&daemon).await, shop.writes()), (0, 0));

    older.execute("SELECT pg_advisory_unlock_all()").await.unwrap();
    eventually("it takes over", async || shop.video.holds(ANN, 1)).await;

    // The older one was only cut off, and is back.
    older.execute(OLDER_DAEMON).await.unwrap();
    eventually("it lets go", async || providers_held(&daemon).await == 0).await;
    shop.subscriber(BOB);
    eventually("it waits again", async || daemon.logged("waiting for an older").len() > 1).await;
    assert!(!shop.video.holds(BOB, 1));
}

#[tokio::test]
async fn a_writer_keeps_out_those_of_the_older_version() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let store = Store::new(shop.database.options());
    store.migrate().await.unwrap();
    let try_to_write = "SELECT pg_try_advisory_xact_lock(1668641652, 0)";
    let writing = store.write().await.unwrap();
    assert_eq!(text(&shop, try_to_write).await, "false");
    writing.commit().await.unwrap();
    assert_eq!(text(&shop, try_to_write).await, "true");
}

#[tokio::test]
async fn another_applications_tables_are_named_and_left_alone() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    execute(&shop, "CREATE TABLE customers (id int); CREATE TABLE orders (id int)").await;
    for command in ["check", "sync", "run"] {
        shop.run(&[command]).await.exits(1).says("another application's tables (customers, orders");
    }
    assert_eq!(text(&shop, TABLES).await, "customers orders");

    execute(&shop, "DROP TABLE customers").await;
    shop.run(&["check"]).await.exits(0).says("another application's tables (orders)");
}

#[tokio::test]
async fn another_applications_migrations_are_named_and_left_alone() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let table = "CREATE TABLE _sqlx_migrations (version bigint, description text, checksum bytea)";
    execute(&shop, table).await;
    for version in [1_i64, 77, 20_240_101_120_000] {
        let migrated = format!(
            "DELETE FROM _sqlx_migrations; INSERT INTO _sqlx_migrations VALUES ({version}, 'users', 'x')"
        );
        execute(&shop, &migrated).await;
        let named = format!("another application's migrations (such as {version}, \"users\")");
        shop.sync().await.exits(1).says(&named);
    }
    assert_eq!(text(&shop, TABLES).await, "_sqlx_migrations");
}
