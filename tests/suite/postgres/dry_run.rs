//! The copy that `plan` works on.

use custsync::store::Store;
use sqlx::{AssertSqlSafe, Executor};

use super::{execute, text};
use crate::harness::{GOLD_TO_VIDEO, Shop};

async fn dry_run_of(shop: &Shop) -> Store {
    let store = Store::new(shop.database.options());
    store.migrate().await.unwrap();
    store.dry_run().await.unwrap()
}

#[tokio::test]
async fn it_has_every_table_and_sequence_of_ours_and_none_of_another_applications() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.run(&["migrate"]).await.exits(0);
    let names_in = |schema: &str| {
        format!(
            "SELECT string_agg(relname, ' ' ORDER BY relname) FROM pg_class
             WHERE relnamespace = {schema} AND relkind IN ('r', 'S') AND relname <> '_sqlx_migrations'"
        )
    };
    let ours = text(&shop, &names_in("'public'::regnamespace")).await;
    execute(&shop, "CREATE TABLE orders (id serial)").await;

    let mut conn = dry_run_of(&shop).await.conn().await.unwrap();
    let copied = sqlx::query_scalar::<_, String>(AssertSqlSafe(names_in("pg_my_temp_schema()")));
    assert_eq!(copied.fetch_one(&mut *conn).await.unwrap(), ours);
}

#[tokio::test]
async fn it_cannot_write_a_real_table_whatever_becomes_of_its_session() {
    const EDIT: &str = "UPDATE installation SET id = 'dry'";
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let dry_run = dry_run_of(&shop).await;
    let real = text(&shop, "SELECT id FROM installation").await;
    let with_conn = async |sql: &'static str| dry_run.conn().await?.execute(sql).await.map(drop);
    let with_write = async |sql: &'static str| {
        let mut tx = dry_run.write().await?;
        tx.execute(sql).await?;
        tx.commit().await
    };

    with_conn(EDIT).await.unwrap();
    let id = sqlx::query_scalar::<_, String>("SELECT id FROM installation");
    assert_eq!(id.fetch_one(&mut *dry_run.snapshot().await.unwrap()).await.unwrap(), "dry");
    for named in ["UPDATE public.installation SET id = 'dry'", "SELECT nextval('public.slots')"] {
        for refused in [with_conn(named).await, with_write(named).await] {
            assert!(refused.unwrap_err().to_string().contains("read-only"), "{named}");
        }
    }

    // As if a pooler had given it another session, and then as if it had reconnected.
    with_conn("DISCARD TEMP; RESET ALL").await.unwrap();
    assert!(with_conn(EDIT).await.is_err() && with_write(EDIT).await.is_err());
    with_conn("SELECT pg_terminate_backend(pg_backend_pid())").await.unwrap_err();
    assert!(with_conn(EDIT).await.is_err() && with_write(EDIT).await.is_err());
    assert_eq!(text(&shop, "SELECT id FROM installation").await, real);
}
