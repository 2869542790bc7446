//! A server that turns read-only, or goes silent.

use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection};
use tokio::net::{UnixListener, UnixStream};
use tokio::sync::watch;
use tokio_util::task::AbortOnDropHandle;

use super::{ANN, BOB, command_at, database_of};
use crate::harness::{Daemon, GOLD_TO_VIDEO, Shop, eventually};

/// Sessions that begin in the spell stay read-only after it, like those to a former primary.
pub async fn outlasts_a_read_only_spell(shop: &Shop, url: &str) {
    shop.subscriber(ANN);
    let daemon = Daemon::start(command_at(shop, url)).await.ready().await;
    eventually("the first grant", async || shop.video.holds(ANN, 1)).await;

    let database = database_of(shop);
    let admin = shop.database.options().database("postgres");
    let mut admin = PgConnection::connect_with(&admin).await.unwrap();
    for sql in [
        format!("ALTER DATABASE {database} SET default_transaction_read_only = on"),
        format!(
            "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '{database}'"
        ),
    ] {
        admin.execute(AssertSqlSafe(sql)).await.unwrap();
    }
    shop.subscriber(BOB);
    eventually("it says why", async || daemon.process.logs().contains("it is read-only")).await;
    assert_eq!((daemon.get("/healthz").await.0, daemon.get("/readyz").await.0), (200, 503));

    let end = format!("ALTER DATABASE {database} RESET default_transaction_read_only");
    admin.execute(AssertSqlSafe(end)).await.unwrap();
    eventually("the second grant", async || shop.video.holds(BOB, 1)).await;
    daemon.ready().await.stop().await;
}

#[tokio::test]
async fn a_daemon_is_unready_while_the_database_is_read_only_and_then_resumes() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    outlasts_a_read_only_spell(&shop, &shop.database.url()).await;
}

#[tokio::test]
async fn a_daemon_resumes_when_its_connections_go_silent_and_new_ones_work() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let options = shop.database.options();
    let (port, server_folder) = (options.get_port(), options.get_socket().unwrap().clone());
    let socket = format!(".s.PGSQL.{port}");
    let relay = UnixListener::bind(shop.folder.path().join(&socket)).unwrap();
    let failover = watch::Sender::new(());
    let failovers = failover.clone();
    let _relaying = AbortOnDropHandle::new(tokio::spawn(async move {
        while let Ok((mut client, _)) = relay.accept().await {
            let mut server = UnixStream::connect(server_folder.join(&socket)).await.unwrap();
            let mut failover = failovers.subscribe();
            tokio::spawn(async move {
                tokio::select! {
                    _ = tokio::io::copy_bidirectional(&mut client, &mut server) => {}
                    // The client's end stays open, and hears nothing more.
                    _ = failover.changed() => {
                        drop(server);
                        std::future::pending().await
                    }
                }
            });
        }
    }));
    let url = format!("{}&host={}", shop.database.url(), shop.folder.path().display());
    shop.subscriber(ANN);
    let daemon = Daemon::start(command_at(&shop, &url)).await.ready().await;
    eventually("the first grant", async || !daemon.logged("change done").is_empty()).await;

    failover.send_replace(());
    shop.subscriber(BOB);
    assert_eq!(daemon.get("/readyz").await.0, 503);
    eventually("the second grant", async || shop.video.holds(BOB, 1)).await;
    daemon.ready().await.stop().await;
}
