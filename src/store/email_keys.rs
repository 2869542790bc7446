//! Brings the email keys that an earlier release stored up to today's rule. Links stay as they are.

use std::collections::HashMap;

use super::{Result, Store, connection, customers, dirty, records};
use crate::model::EmailKey;

pub async fn rekey(store: &Store) -> Result<()> {
    let mut tx = store.write().await?;
    let is_due = sqlx::query("UPDATE installation SET rekey_emails = false WHERE rekey_emails");
    if is_due.execute(&mut *tx).await?.rows_affected() == 0 {
        return Ok(());
    }
    connection::allow_scans(&mut tx).await?;
    // A key in plain ASCII is the same under both rules.
    let unusual = "SELECT DISTINCT email_key FROM records WHERE email_key ~ '[^ -~]|xn--'";
    let old_keys: Vec<String> = sqlx::query_scalar(unusual).fetch_all(&mut *tx).await?;
    let rekeyed = old_keys.iter().map(|old| (old.as_str(), EmailKey::new(old)));
    let (old, new): (Vec<_>, Vec<_>) =
        rekeyed.filter(|(old, new)| Some(*old) != new.as_ref().map(EmailKey::as_str)).unzip();
    let new: Vec<_> = new.iter().map(|key| key.as_ref().map(EmailKey::as_str)).collect();
    sqlx::query("UPDATE records SET email_key = t.new FROM unnest($1::text[], $2::text[]) AS t (old, new) WHERE email_key = t.old")
        .bind(&old)
        .bind(&new)
        .execute(&mut *tx)
        .await?;

    // Two customers may now have one key. That is a conflict for a person, like any shared email.
    let mut owners = HashMap::<_, Vec<_>>::new();
    for (key, customer) in
        records::owners(&mut tx, &new.into_iter().flatten().collect::<Vec<_>>()).await?
    {
        owners.entry(key).or_default().push(customer);
    }
    let pairs = owners.values().flat_map(|all| all[1..].iter().map(|other| (all[0], *other)));
    customers::add_collisions(&mut tx, &pairs.collect::<Vec<_>>()).await?;
    dirty::push(&mut tx, &owners.into_values().flatten().collect::<Vec<_>>(), false).await?;
    tx.commit().await
}
