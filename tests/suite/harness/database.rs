//! A real Postgres database for each test.

use std::fs::Permissions;
use std::os::unix::fs::PermissionsExt;
use std::sync::atomic::{AtomicU32, Ordering};

use custsync::store::private::Postgres;
use sqlx::postgres::{PgConnectOptions, PgConnection};
use sqlx::{AssertSqlSafe, Connection};
use tempfile::TempDir;
use tokio::sync::OnceCell;
use url::Url;

/// Never dropped. Its supervisor stops and deletes it when the test binary ends.
static SHARED: OnceCell<Postgres> = OnceCell::const_new();
static NEXT: AtomicU32 = AtomicU32::new(1);

pub struct TestDatabase {
    url: String,
    options: PgConnectOptions,
    server: Server,
}

enum Server {
    Shared {
        database: String,
        admin: Box<PgConnectOptions>,
    },
    /// The server comes first, so that it stops before its folder goes.
    Own {
        running: Option<Postgres>,
        folder: TempDir,
    },
}

impl TestDatabase {
    /// An empty database on the server that all tests share.
    pub async fn new() -> Self {
        let server = SHARED.get_or_init(|| async { Postgres::temporary().await.unwrap() }).await;
        let database = format!("test_{}", NEXT.fetch_add(1, Ordering::Relaxed));
        execute(&server.options(), format!("CREATE DATABASE {database}")).await.unwrap();
        let mut url = Url::parse(&server.url()).unwrap();
        url.set_path(&database);
        Self {
            url: url.into(),
            options: server.options().database(&database),
            server: Server::Shared { database, admin: Box::new(server.options()) },
        }
    }

    /// An empty database on a server that this test may stop and start. Its URL stays the same.
    pub async fn on_own_server() -> Self {
        let folder = reachable_folder();
        let server = Postgres::open(folder.path()).await.unwrap();
        Self {
            url: server.url(),
            options: server.options(),
            server: Server::Own { running: Some(server), folder },
        }
    }

    pub fn url(&self) -> String {
        self.url.clone()
    }

    pub fn options(&self) -> PgConnectOptions {
        self.options.clone()
    }

    /// Cuts every connection, and returns once the server is gone.
    pub async fn stop(&mut self) {
        let server = self.own_server().0.take();
        tokio::task::spawn_blocking(move || drop(server)).await.unwrap();
    }

    /// Returns once the server takes connections.
    pub async fn start(&mut self) {
        let (running, folder) = self.own_server();
        *running = Some(Postgres::open(folder.path()).await.unwrap());
    }

    pub async fn restart(&mut self) {
        self.stop().await;
        self.start().await;
    }

    fn own_server(&mut self) -> (&mut Option<Postgres>, &TempDir) {
        match &mut self.server {
            Server::Own { running, folder } => (running, folder),
            Server::Shared { .. } => panic!("only `TestDatabase::on_own_server` can be stopped"),
        }
    }
}

impl Drop for TestDatabase {
    /// Frees the disk as the suite goes. No test waits for it: the whole server goes at the end.
    fn drop(&mut self) {
        let Server::Shared { database, admin } = &self.server else { return };
        let (admin, sql) = (admin.clone(), format!("DROP DATABASE {database} WITH (FORCE)"));
        std::thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            runtime.block_on(execute(&admin, sql))
        });
    }
}

/// A temporary folder with a short path, which Postgres's user can enter even if we are root.
pub fn reachable_folder() -> TempDir {
    let folder = tempfile::Builder::new().prefix("custsync-test-").tempdir_in("/tmp").unwrap();
    std::fs::set_permissions(folder.path(), Permissions::from_mode(0o755)).unwrap();
    folder
}

async fn execute(options: &PgConnectOptions, sql: String) -> sqlx::Result<()> {
    let mut connection = PgConnection::connect_with(options).await?;
    sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut connection).await?;
    connection.close().await
}
