//! Behind a real PgBouncer. `make test-interop` installs it and runs these.

use std::os::unix::fs::MetadataExt;

use nix::sys::signal::Signal;
use sqlx::{Connection, Executor, PgConnection};
use tempfile::TempDir;
use tokio::process::Command;

use super::{ANN, BOB, command_at, database_of, failover, providers_held, run_at, text};
use crate::harness::{Daemon, GOLD_TO_VIDEO, Process, Shop, eventually, reachable_folder};

pub struct PgBouncer {
    pub url: String,
    process: Process,
    folder: TempDir,
}

impl PgBouncer {
    /// Anything that `settings` leaves out is as PgBouncer comes, which is session mode.
    pub async fn start(shop: &Shop, settings: &str) -> Self {
        let (server, folder) = (shop.database.options(), reachable_folder());
        let (socket, user) = (server.get_socket().unwrap(), server.get_username());
        let port = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let config = format!(
            "[databases]\n* = host={} port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\nauth_type = trust\nauth_file = users\n{settings}\n",
            socket.display(),
            server.get_port()
        );
        std::fs::write(folder.path().join("ini"), config).unwrap();
        std::fs::write(folder.path().join("users"), format!("\"{user}\" \"\"\n")).unwrap();
        // It refuses to run as root, and only the server's user can reach the socket.
        let owner = socket.metadata().unwrap().uid();
        let mut command = Command::new("pgbouncer");
        command.arg("ini").current_dir(folder.path()).uid(owner).kill_on_drop(true);
        let process = Process::start(&mut command);
        eventually("PgBouncer is up", async || process.logs().contains("process up")).await;
        let url = format!("postgres://{user}@127.0.0.1:{port}/{}", database_of(shop));
        Self { url, process, folder }
    }

    /// Has it open this many sessions, as a pool in use has.
    async fn warm(&self, sessions: usize) {
        let mut clients = Vec::new();
        for _ in 0..sessions {
            let options: sqlx::postgres::PgConnectOptions = self.url.parse().unwrap();
            let options = options.extra_float_digits(None);
            let mut client = PgConnection::connect_with(&options).await.unwrap();
            client.execute("BEGIN").await.unwrap();
            clients.push(client);
        }
        for mut client in clients {
            client.execute("COMMIT").await.unwrap();
        }
    }
}

#[tokio::test]
#[ignore = "needs PgBouncer; run it with `make test-interop`"]
async fn session_mode_works_as_it_comes() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let pooler = PgBouncer::start(&shop, "").await;
    shop.subscriber(ANN);
    assert!(!run_at(&shop, &pooler.url, "check").await.exits(0).stdout.contains("! database"));
    // The second gets a session that has had the first's temporary tables.
    for _ in 0..2 {
        run_at(&shop, &pooler.url, "plan").await.exits(0).says(ANN);
    }
    assert_eq!(text(&shop, "SELECT count(*) FROM customers").await, "0");
    run_at(&shop, &pooler.url, "sync").await.exits(0);
    assert!(shop.video.holds(ANN, 1));

    let first = Daemon::start(command_at(&shop, &pooler.url)).await.ready().await;
    let second = Daemon::start(command_at(&shop, &pooler.url)).await.ready().await;
    let held = async || (providers_held(&first).await, providers_held(&second).await);
    eventually("each holds one provider", async || held().await == (1, 1)).await;
    first.process.end_with(Signal::SIGKILL).await;
    shop.subscriber(BOB);
    eventually("the other takes over", async || shop.video.holds(BOB, 1)).await;
}

#[tokio::test]
#[ignore = "needs PgBouncer; run it with `make test-interop`"]
async fn transaction_mode_is_refused_however_it_picks_sessions() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.subscriber(ANN);
    for picks in
        ["server_round_robin = 0", "server_round_robin = 1", "server_reset_query_always = 1"]
    {
        let pooler = PgBouncer::start(&shop, &format!("pool_mode = transaction\n{picks}")).await;
        for sessions in [1, 2, 3, 6] {
            pooler.warm(sessions).await;
            for command in ["check", "plan", "sync", "run"] {
                run_at(&shop, &pooler.url, command).await.exits(1).says("pool_mode = session");
            }
        }
    }
    assert_eq!(
        text(&shop, "SELECT count(*) FROM pg_tables WHERE schemaname = 'public'").await,
        "0"
    );
}

#[tokio::test]
#[ignore = "needs PgBouncer; run it with `make test-interop`"]
async fn a_daemon_stops_when_its_pooler_is_switched_to_transaction_mode() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let pooler = PgBouncer::start(&shop, "pool_mode = session").await;
    let daemon = Daemon::start(command_at(&shop, &pooler.url)).await.ready().await;
    eventually("it holds both", async || providers_held(&daemon).await == 2).await;

    let ini = pooler.folder.path().join("ini");
    let config = std::fs::read_to_string(&ini).unwrap().replace("= session", "= transaction");
    std::fs::write(ini, config).unwrap();
    pooler.process.signal(Signal::SIGHUP);
    eventually("it says why", async || daemon.process.logs().contains("pool_mode = session")).await;
    eventually("it holds nothing", async || providers_held(&daemon).await == 0).await;
    assert_eq!(daemon.get("/readyz").await.0, 503);
}

#[tokio::test]
#[ignore = "needs PgBouncer; run it with `make test-interop`"]
async fn a_small_pool_works_and_check_names_one_that_is_too_small() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.seed(0..60, Some("gold"));
    let too_small = PgBouncer::start(&shop, "default_pool_size = 2").await;
    run_at(&shop, &too_small.url, "check").await.exits(1).says("default_pool_size");
    let small = PgBouncer::start(&shop, "default_pool_size = 5").await;
    run_at(&shop, &small.url, "sync").await.exits(0);
    assert_eq!(shop.video.holder_count(1), 60);
}

#[tokio::test]
#[ignore = "needs PgBouncer; run it with `make test-interop`"]
async fn sessions_that_the_pooler_opened_while_read_only_are_not_kept() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let pooler = PgBouncer::start(&shop, "").await;
    failover::outlasts_a_read_only_spell(&shop, &pooler.url).await;
}
