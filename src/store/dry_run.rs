//! A throw-away copy of the database, on which `plan` runs the real engine.

use std::time::Duration;

use sqlx::{AssertSqlSafe, Executor};

use super::{Result, Store, connection};

/// The rows of each table that the copy needs.
const TABLES: [(&str, &str); 15] = [
    ("installation", "true"),
    ("configs", "true"),
    ("providers", "true"),
    ("customers", "true"),
    ("records", "true"),
    ("holdings", "true"),
    ("changes", "true"),
    ("history", "counts_as IS NOT NULL AND at > now() - interval '1 hour'"),
    ("conflicts", "true"),
    ("dirty", "true"),
    ("cues", "true"),
    ("tracked", "true"),
    ("unknown_items", "true"),
    ("erased", "true"),
    ("tallies", "false"),
];
const SEQUENCES: [&str; 4] = ["customer_ids", "slots", "change_ids", "dirty_ids"];

impl Store {
    /// Copies the tables to temporary ones on one connection, which then sees no others.
    ///
    /// If that connection is lost, its replacement finds no tables, so the real ones are never
    /// written. Counters are not kept up on the copy.
    pub async fn dry_run(&self) -> Result<Self> {
        let schema: String = sqlx::query_scalar(
            "SELECT relnamespace::regnamespace::text FROM pg_class WHERE oid = 'installation'::regclass",
        )
        .fetch_one(&self.pool)
        .await?;
        let options = (*self.pool.connect_options()).clone();
        let options = options.options([("search_path", "pg_temp"), ("temp_buffers", "128MB")]);
        let pool = Self::pool_options()
            .max_connections(1)
            .acquire_timeout(Duration::from_secs(3600))
            .idle_timeout(None)
            .max_lifetime(None)
            .connect_with(options)
            .await?;

        let mut sql = String::new();
        for (table, rows) in TABLES {
            let columns: String = sqlx::query_scalar(
                "SELECT string_agg(quote_ident(attname), ', ') FROM pg_attribute
                 WHERE attrelid = $1::regclass AND attnum > 0 AND NOT attisdropped AND attgenerated = ''",
            )
            .bind(table)
            .fetch_one(&self.pool)
            .await?;
            sql += &format!(
                "CREATE TEMP TABLE {table} (LIKE {schema}.{table} INCLUDING ALL);
                 INSERT INTO pg_temp.{table} ({columns}) SELECT {columns} FROM {schema}.{table} WHERE {rows};"
            );
        }
        for sequence in SEQUENCES {
            sql += &format!(
                "CREATE TEMP SEQUENCE {sequence};
                 SELECT setval('pg_temp.{sequence}', last_value, is_called) FROM {schema}.{sequence};"
            );
        }
        let mut tx = pool.begin_with("BEGIN ISOLATION LEVEL REPEATABLE READ").await?;
        connection::allow_scans(&mut tx).await?;
        tx.execute(sqlx::raw_sql(AssertSqlSafe(sql))).await?;
        tx.commit().await?;
        Ok(Self::on(pool, true))
    }
}
