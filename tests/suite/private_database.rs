//! The Postgres that `data_dir` and the demo run.

use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use custsync::store::private::Postgres;
use nix::sys::signal::{Signal, kill};
use nix::unistd::{Pid, geteuid};
use sqlx::Connection;
use sqlx::postgres::{PgConnectOptions, PgConnection};

use crate::harness::{TestDatabase, reachable_folder};

async fn ask(options: &PgConnectOptions, sql: &'static str) -> sqlx::Result<String> {
    let mut connection = PgConnection::connect_with(options).await?;
    sqlx::query_scalar(sql).fetch_one(&mut connection).await
}

async fn write_note(options: &PgConnectOptions) {
    let mut connection = PgConnection::connect_with(options).await.unwrap();
    let sql = "CREATE TABLE notes AS SELECT 'Zoë' AS note";
    sqlx::raw_sql(sql).execute(&mut connection).await.unwrap();
}

async fn read_note(options: &PgConnectOptions) -> Option<String> {
    ask(options, "SELECT note FROM notes").await.ok()
}

async fn cluster_of(options: &PgConnectOptions) -> PathBuf {
    ask(options, "SHOW data_directory").await.unwrap().into()
}

fn server_pid(cluster: &Path) -> Pid {
    let note = fs::read_to_string(cluster.join("postmaster.pid")).unwrap();
    Pid::from_raw(note.lines().next().unwrap().parse().unwrap())
}

fn is_running(pid: Pid) -> bool {
    kill(pid, None).is_ok()
}

async fn wait_for(what: &str, mut done: impl AsyncFnMut() -> bool) {
    let began = Instant::now();
    while !done().await {
        assert!(began.elapsed() < Duration::from_secs(120), "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// Not a test: the other process that some tests start, and kill.
#[tokio::test]
#[ignore = "run by other tests"]
async fn user_process() {
    let Ok(folder) = env::var("PRIVATE_DATABASE") else { return };
    let server = match folder.as_str() {
        "temporary" => Postgres::temporary().await,
        folder => Postgres::open(Path::new(folder)).await,
    };
    let server = server.unwrap();
    println!("\nserving {}", server.url());
    std::io::stdin().read_to_end(&mut Vec::new()).unwrap();
}

fn start_user(folder: &Path) -> (Child, PgConnectOptions) {
    let mut child = Command::new(env::current_exe().unwrap())
        .args(["--exact", "private_database::user_process", "--ignored", "--nocapture"])
        .env("PRIVATE_DATABASE", folder)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
    let options = lines.find_map(|line| line.strip_prefix("serving ")?.parse().ok()).unwrap();
    (child, options)
}

fn kill_user(mut user: Child) {
    user.kill().unwrap();
    user.wait().unwrap();
}

#[tokio::test]
async fn users_share_one_durable_server_and_the_last_one_stops_it() {
    let folder = reachable_folder();
    let data_dir = folder.path().join("not/made/yet");
    let (first, second) = tokio::join!(Postgres::open(&data_dir), Postgres::open(&data_dir));
    let (first, second) = (first.unwrap(), second.unwrap());
    let options = first.options();
    write_note(&options).await;
    assert_eq!(ask(&options, "SHOW fsync").await.unwrap(), "on");
    assert_eq!(ask(&options, "SHOW listen_addresses").await.unwrap(), "");
    assert_eq!(data_dir.join("postgres").metadata().unwrap().permissions().mode() & 0o777, 0o700);
    let pid = server_pid(&cluster_of(&options).await);

    drop(first);
    assert_eq!(read_note(&second.options()).await.as_deref(), Some("Zoë"));
    assert!(is_running(pid));
    drop(second);
    assert!(!is_running(pid));

    let again = Postgres::open(&data_dir).await.unwrap();
    assert_eq!(read_note(&again.options()).await.as_deref(), Some("Zoë"));
}

#[tokio::test]
async fn the_server_outlives_a_killed_user_but_not_the_last_one() {
    let folder = reachable_folder();
    let (starter, options) = start_user(folder.path());
    let (joiner, _) = start_user(folder.path());
    write_note(&options).await;
    let pid = server_pid(&cluster_of(&options).await);

    kill_user(starter);
    drop(Postgres::open(folder.path()).await.unwrap());
    assert!(is_running(pid));
    kill_user(joiner);
    wait_for("the server to stop", async || !is_running(pid)).await;

    // Opening at once after a kill meets a server that is on its way down.
    for _ in 0..3 {
        kill_user(start_user(folder.path()).0);
        let server = Postgres::open(folder.path()).await.unwrap();
        assert_eq!(read_note(&server.options()).await.as_deref(), Some("Zoë"));
    }
}

#[tokio::test]
async fn a_temporary_server_leaves_nothing_whether_dropped_or_killed() {
    let server = Postgres::temporary().await.unwrap();
    let cluster = cluster_of(&server.options()).await;
    drop(server);
    assert!(!cluster.parent().unwrap().exists());

    let (user, options) = start_user(Path::new("temporary"));
    let cluster = cluster_of(&options).await;
    let pid = server_pid(&cluster);
    kill_user(user);
    wait_for("the folder to go", async || !cluster.parent().unwrap().exists()).await;
    assert!(!is_running(pid));
}

#[tokio::test]
async fn a_long_odd_path_works_and_a_killed_server_comes_back() {
    let folder = reachable_folder();
    let server =
        Postgres::open(&folder.path().join("it's, a \"dir\" $é ".repeat(8))).await.unwrap();
    let options = server.url().parse().unwrap();
    write_note(&options).await;

    kill(server_pid(&cluster_of(&options).await), Signal::SIGKILL).unwrap();
    wait_for("the server to return", async || read_note(&options).await.is_some()).await;
}

#[tokio::test]
async fn a_folder_from_another_major_version_says_how_to_upgrade() {
    let folder = reachable_folder();
    drop(Postgres::open(folder.path()).await.unwrap());
    let cluster = folder.path().join("postgres/data");

    fs::write(cluster.join("postgresql.auto.conf"), "shared_buffers = 'plenty'\n").unwrap();
    let error = format!("{:#}", Postgres::open(folder.path()).await.unwrap_err());
    assert!(error.contains("did not start") && error.contains("shared_buffers"), "{error}");

    fs::write(cluster.join("PG_VERSION"), "9.6\n").unwrap();
    let error = format!("{:#}", Postgres::open(folder.path()).await.unwrap_err());
    assert!(error.contains("made by Postgres 9") && error.contains("pg_upgrade"), "{error}");
}

#[tokio::test]
async fn a_folder_that_postgres_cannot_reach_is_refused_with_the_reason() {
    let folder = reachable_folder();
    fs::set_permissions(folder.path(), fs::Permissions::from_mode(0o500)).unwrap();
    let error = format!("{:#}", Postgres::open(&folder.path().join("db")).await.unwrap_err());
    let reason = if geteuid().is_root() { "/var/lib/custsync" } else { "Permission denied" };
    assert!(error.contains(reason), "{error}");
}

#[tokio::test]
async fn each_test_database_is_its_own() {
    let (one, other) = (TestDatabase::new().await, TestDatabase::new().await);
    write_note(&one.url().parse().unwrap()).await;
    assert_eq!(read_note(&one.options()).await.as_deref(), Some("Zoë"));
    assert_eq!(read_note(&other.options()).await, None);
}

#[tokio::test]
async fn a_test_can_take_its_own_server_away_and_bring_it_back() {
    let mut database = TestDatabase::on_own_server().await;
    let options = database.url().parse().unwrap();
    write_note(&options).await;
    database.stop().await;
    assert_eq!(read_note(&options).await, None);
    database.start().await;
    database.restart().await;
    assert_eq!(read_note(&options).await.as_deref(), Some("Zoë"));
}
