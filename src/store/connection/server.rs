//! What custsync needs of a server, and what to tell a person whose server lacks it.

use std::io::{self, ErrorKind};
use std::time::Duration;

use sqlx::postgres::PgConnectOptions;
use sqlx::{AssertSqlSafe, Connection, Executor, Row};

use super::pool::{self, CONNECT_TIME};
use crate::store::{Conn, Result, SchemaError, Store, lock_session, schema};

/// `idle_session_timeout`, on which leases rest, came with this version.
const OLDEST_SERVER: i32 = 14;
/// One holds the locks, one listens, and two work.
const FEWEST_CONNECTIONS: usize = 4;
/// The pool, the lock session, and one to find out why something waits.
const MOST_CONNECTIONS: usize = pool::SIZE as usize + 2;

const TRANSACTION_POOLING: &str = "the database is behind a pooler in transaction mode, where locks cannot keep two custsync processes from writing at once. Point database.url at the server itself or at the pooler's session port, or set pool_mode = session for this database in PgBouncer";
pub(in crate::store) const NO_TEMPORARY_TABLES: &str = "`plan` needs temporary tables, which this user may not create. As the database's owner, run GRANT TEMPORARY ON DATABASE name TO user";

/// Part of an error's text, and what to do about it. Waiting does not mend these.
const MISTAKES: [(&str, &str); 10] = [
    (
        "UnsupportedCertVersion",
        "The server's certificate is X.509 version 1. Issue it again as version 3 (add -extfile to `openssl x509 -req`), or on a network that you trust add sslmode=disable to the URL",
    ),
    (
        "UnknownIssuer",
        "No trusted authority signed the server's certificate. Name its authority's file with sslrootcert=PATH in the URL",
    ),
    (
        "CaUsedAsEndEntity",
        "The server's certificate is also an authority's, and so cannot be verified. Issue it with basicConstraints=CA:FALSE, or use sslmode=require without sslrootcert",
    ),
    (
        "not valid for name",
        "Connect by a name in the certificate's subjectAltName, or use sslmode=verify-ca",
    ),
    ("certificate expired", "Renew the server's certificate, or check this machine's clock"),
    (
        "invalid peer certificate",
        "Check that sslrootcert names the authority that signed the server's certificate",
    ),
    ("does not support TLS", "Turn on the server's `ssl`, or take sslmode out of the URL"),
    ("must be given together", "Give both sslcert and sslkey in the URL"),
    ("KeyMismatch", "The URL's sslkey is not the key of its sslcert"),
    (
        "unsupported startup parameter",
        "The pooler refuses it. Take `options` out of the URL and PGOPTIONS, and use ALTER ROLE ... SET instead",
    ),
];

/// The error, and its fix where we know one.
pub(in crate::store) fn explain(error: &sqlx::Error) -> String {
    let text = match error {
        sqlx::Error::Io(inner) => inner.to_string(),
        sqlx::Error::Configuration(inner) => inner.to_string(),
        sqlx::Error::Database(refusal) => refusal.message().to_owned(),
        other => other.to_string(),
    };
    if code(error).is_some_and(|code| code == "53300") || text.contains("max_client_conn") {
        return format!("{text}. Allow {MOST_CONNECTIONS} connections for each custsync process");
    }
    match MISTAKES.iter().find(|(sign, _)| text.contains(sign)) {
        Some((_, fix)) => format!("{text}. {fix}"),
        None => text,
    }
}

pub(in crate::store) fn is_mistake(error: &sqlx::Error) -> bool {
    let text = error.to_string();
    MISTAKES.iter().any(|(sign, _)| text.contains(sign))
}

pub(in crate::store) fn code(error: &sqlx::Error) -> Option<String> {
    Some(error.as_database_error()?.code()?.into_owned())
}

/// A connection outside the pool, which would retry in silence and then report only a time-out.
pub(in crate::store) async fn connect(options: &PgConnectOptions, limit: Duration) -> Result<Conn> {
    let connecting = async {
        let mut conn = Conn::connect_with(options).await?;
        // A pooler accepts any number of clients, and queues them at their first query.
        require_writable(&mut conn).await?;
        Ok(conn)
    };
    tokio::time::timeout(limit, connecting).await.unwrap_or_else(|_| {
        let why = "no answer to a new connection: the host is unreachable, or a pooler has none free (PgBouncer's default_pool_size)";
        Err(io::Error::new(ErrorKind::TimedOut, why).into())
    })
}

/// A connection that fails this must be dropped, since it may stay read-only for good.
pub(in crate::store) async fn require_writable(conn: &mut Conn) -> Result<()> {
    if conn.fetch_one("SHOW transaction_read_only").await?.try_get::<&str, _>(0)? == "off" {
        return Ok(());
    }
    // A pooler hands a connection out again, unless it was left inside a transaction.
    conn.execute("BEGIN").await?;
    let why = "it is read-only: a standby, or a server with default_transaction_read_only on";
    Err(io::Error::new(ErrorKind::ReadOnlyFilesystem, why).into())
}

/// A value left in a session, which is there only while the connection keeps that session.
///
/// It needs no prepared statement, which a pooler in transaction mode may not carry.
pub(in crate::store) struct SessionMark(String);

impl SessionMark {
    pub async fn leave(conn: &mut Conn) -> Result<Self> {
        let mark = format!("{:x}", fastrand::u64(..));
        conn.execute(AssertSqlSafe(format!("SET custsync.session = '{mark}'"))).await?;
        Ok(Self(mark))
    }

    pub async fn require(&self, conn: &mut Conn) -> Result<()> {
        let found = conn.fetch_one("SELECT current_setting('custsync.session', true)").await?;
        match found.try_get::<Option<&str>, _>(0)? == Some(&self.0) {
            true => Ok(()),
            false => Err(sqlx::Error::Configuration(TRANSACTION_POOLING.into())),
        }
    }
}

/// Refuses a pooler in transaction mode. One that reuses its latest session shows `other`'s mark to
/// `conn`, and one that takes its sessions in turn gives two reads two sessions.
pub(in crate::store) async fn require_sessions(
    conn: &mut Conn,
    options: &PgConnectOptions,
) -> Result<()> {
    let mark = SessionMark::leave(conn).await?;
    let mut other = connect(options, CONNECT_TIME).await?;
    let others_mark = SessionMark::leave(&mut other).await?;
    mark.require(conn).await?;
    mark.require(conn).await?;
    others_mark.require(&mut other).await?;
    other.close().await
}

#[derive(sqlx::FromRow)]
pub(in crate::store) struct Server {
    version: i32,
    encoding: String,
    /// `None` if the `search_path` names no schema that we may use.
    schema: Option<String>,
    connection_limit: i32,
    pub has_temporary_tables: bool,
}

impl Server {
    pub async fn read(conn: &mut Conn) -> Result<Self> {
        sqlx::query_as(
            "SELECT current_setting('server_version_num')::int / 10000 AS version,
                    current_setting('server_encoding') AS encoding, current_schema()::text AS schema,
                    least(current_setting('max_connections')::int,
                          CASE WHEN NOT rolsuper THEN least(nullif(rolconnlimit, -1), nullif(datconnlimit, -1)) END
                    ) AS connection_limit,
                    has_database_privilege(d.oid, 'TEMPORARY') AS has_temporary_tables
             FROM pg_roles, pg_database d WHERE rolname = session_user AND datname = current_database()",
        )
        .fetch_one(conn)
        .await
    }

    pub fn require_usable(&self) -> std::result::Result<(), SchemaError> {
        let Self { version, encoding, connection_limit, .. } = self;
        Err(SchemaError::Unusable(if *version < OLDEST_SERVER {
            format!(
                "custsync needs Postgres {OLDEST_SERVER} or later, and this server is version {version}"
            )
        } else if !matches!(encoding.as_str(), "UTF8" | "SQL_ASCII") {
            format!("the database's encoding is {encoding}; create it with ENCODING 'UTF8'")
        } else if *connection_limit < FEWEST_CONNECTIONS as i32 {
            format!(
                "the connection limit of this user or database is {connection_limit}, and custsync needs at least {FEWEST_CONNECTIONS}. Allow {MOST_CONNECTIONS} for each process, with ALTER ROLE or ALTER DATABASE ... CONNECTION LIMIT"
            )
        } else if self.schema.is_none() {
            format!(
                "this user's search_path names no schema that it may use. {}",
                schema::OWN_SCHEMA
            )
        } else {
            return Ok(());
        }))
    }
}

impl Store {
    /// Refuses a pooler in transaction mode, as `migrate` does at the start.
    pub async fn require_sessions(&self) -> Result<()> {
        let mut conn = self.pool.connect().await?;
        require_sessions(&mut conn, self.pool.options()).await?;
        conn.close().await
    }

    /// For `check`: tries what the other commands need, and returns what should be put right.
    pub async fn warnings(&self) -> std::result::Result<Vec<String>, SchemaError> {
        let mut conn = self.conn().await?;
        let mut warnings = Vec::new();
        if !Server::read(&mut conn).await?.has_temporary_tables {
            warnings.push(NO_TEMPORARY_TABLES.to_owned());
        }
        if let Some(tables) = schema::foreign_tables(&mut conn).await? {
            warnings.push(format!(
                "its schema also holds another application's tables ({tables}). custsync leaves them alone, but a later version may need one of their names"
            ));
        }
        let is_alone = lock_session::processes(&mut conn).await?.is_empty();

        // Only opening them shows what a pooler allows, and what others have left.
        let mut opened = Vec::new();
        let mut refusal = None;
        let ours = self.pool.current().size() as usize;
        while ours + opened.len() < MOST_CONNECTIONS && refusal.is_none() {
            match connect(self.pool.options(), CONNECT_TIME / 2).await {
                Ok(conn) => opened.push(conn),
                Err(error) => refusal = Some(explain(&error)),
            }
        }
        let free = ours + opened.len();
        for conn in opened {
            conn.close().await?;
        }
        if let Some(refusal) = refusal {
            let shortage = format!(
                "only {free} connections are free, and a process needs {FEWEST_CONNECTIONS} and uses up to {MOST_CONNECTIONS}: {refusal}"
            );
            if is_alone && free < FEWEST_CONNECTIONS {
                return Err(SchemaError::Unusable(shortage));
            }
            warnings.push(shortage);
        }
        Ok(warnings)
    }
}
