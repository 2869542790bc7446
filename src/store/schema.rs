//! Migrations, and the refusal of a database that this version must not touch.

use sqlx::migrate::{MigrateError, Migrator};
use sqlx::{Connection, Row};

use super::Store;

static MIGRATIONS: Migrator = sqlx::migrate!();

/// `idle_session_timeout`, on which leases rest, came with this version.
const OLDEST_SERVER: i32 = 14;

#[derive(Debug, thiserror::Error)]
pub enum SchemaError {
    #[error("cannot reach the database: {0}")]
    Unreachable(sqlx::Error),
    #[error(
        "the database was written by a newer custsync (schema {0}; this version knows up to {known}). Upgrade custsync, or restore a backup from before the upgrade",
        known = Store::schema_version()
    )]
    Newer(i64),
    #[error("custsync needs Postgres {OLDEST_SERVER} or later, and this server is version {0}")]
    OldServer(i32),
    #[error("the database's encoding is {0}; create it with ENCODING 'UTF8'")]
    Encoding(String),
    #[error("cannot migrate the database, which must be empty or custsync's own: {0}")]
    Failed(String),
}

impl SchemaError {
    /// Whether waiting may help: the server is away or starting, rather than refusing us.
    pub fn may_pass(&self) -> bool {
        matches!(self, Self::Unreachable(error) if super::may_pass(error))
    }
}

impl Store {
    pub fn schema_version() -> i64 {
        MIGRATIONS.iter().map(|migration| migration.version).max().unwrap_or(0)
    }

    /// Safe to run from several processes at once.
    pub async fn migrate(&self) -> Result<(), SchemaError> {
        // Not from the pool, which would retry in silence and then report only a time-out.
        let options = self.pool.connect_options();
        let connecting = sqlx::PgConnection::connect_with(&options);
        let mut conn = tokio::time::timeout(self.pool.options().get_acquire_timeout(), connecting)
            .await
            .unwrap_or_else(|_| Err(std::io::Error::from(std::io::ErrorKind::TimedOut).into()))
            .map_err(SchemaError::Unreachable)?;
        let server = sqlx::query(
            "SELECT current_setting('server_version_num')::int / 10000, current_setting('server_encoding'),
                    set_config('client_min_messages', 'warning', false)",
        )
        .fetch_one(&mut conn)
        .await
        .map_err(SchemaError::Unreachable)?;
        let (version, encoding): (i32, String) = (server.get(0), server.get(1));
        if version < OLDEST_SERVER {
            return Err(SchemaError::OldServer(version));
        }
        if !matches!(encoding.as_str(), "UTF8" | "SQL_ASCII") {
            return Err(SchemaError::Encoding(encoding));
        }
        let migrated = MIGRATIONS.run_direct(None, &mut conn, false).await;
        let _ = conn.close().await;
        migrated.map_err(|error| match error {
            MigrateError::VersionMissing(version) if version > Self::schema_version() => {
                SchemaError::Newer(version)
            }
            MigrateError::Execute(error @ sqlx::Error::Io(_)) => SchemaError::Unreachable(error),
            other => SchemaError::Failed(other.to_string()),
        })
    }

    /// Whether the database answers and has exactly this version's schema.
    pub async fn is_ready(&self) -> bool {
        let version = sqlx::query_scalar("SELECT max(version) FROM _sqlx_migrations WHERE success");
        version.fetch_one(&self.pool).await.ok() == Some(Some(Self::schema_version()))
    }
}
