//! The stored formats that are not SQL: row hashes, JSON columns and erasure hashes.
//!
//! What is written as the release wrote it is also read as the release's. `stored_data` opens a
//! whole database of the release.

use chrono::DateTime;
use serde_json::Value;

use super::shop::{lived_in, run};
use super::{Lines, assert_kept, walk};

/// Rows are named by what is the same in every run, which a customer's id is not.
const STORED: &str = "
    WITH people AS (SELECT id, profile ->> 'email' AS email FROM customers)
    SELECT format('record %s:%s', p.name, remote_id),
           jsonb_build_object('hash', hash, 'profile', profile, 'email_key', email_key, 'memory', memory)
    FROM records JOIN providers p ON p.id = provider_id
    UNION ALL
    SELECT format('holding %s:%s', p.name, remote_id),
           jsonb_build_object('hash', hash, 'items', items, 'state', state, 'ledger', ledger)
    FROM holdings JOIN providers p ON p.id = provider_id
    UNION ALL
    SELECT format('change %s %s', email, action), jsonb_build_object('write', write, 'basis', basis)
    FROM changes JOIN people ON people.id = customer_id
    UNION ALL
    SELECT format('history %s %s', email, action), write
    FROM history JOIN people ON people.id = customer_id WHERE outcome = 'done'
    UNION ALL SELECT format('listed_for %s', name), listed_for FROM providers WHERE listed_for IS NOT NULL
    UNION ALL SELECT 'erased', to_jsonb(encode(hash, 'hex')) FROM erased";

#[tokio::test]
async fn the_same_shop_is_stored_as_the_release_stored_it() {
    let shop = lived_in().await;
    run(&shop, "erase zoë@möwe.test --yes").await.exits(0);

    let rows: Vec<(String, Value)> =
        sqlx::query_as(STORED).fetch_all(&mut shop.connect().await).await.unwrap();
    let mut lines = Lines::new();
    for (row, stored) in rows {
        walk(&row, &stored, &mut |path, value| {
            lines.insert(match value {
                Value::Object(_) | Value::Array(_) | Value::Null => return,
                Value::String(text) if DateTime::parse_from_rfc3339(text).is_ok() => {
                    format!("{path} = a time")
                }
                _ => format!("{path} = {value}"),
            });
        });
    }
    assert_kept("stored.txt", &lines);
}
