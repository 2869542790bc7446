//! Moves records between customers, as a person decided.

use crate::model::{CustomerId, ProviderId, RecordId};
use crate::store::{Conn, Result, column};

/// Gives all that is `lost`'s to `kept`. None of `lost`'s changes may have been sent.
pub async fn merge(conn: &mut Conn, kept: CustomerId, lost: CustomerId) -> Result<()> {
    for sql in [
        // Planning makes these again if they are still wanted. Moved, one could repeat a write of
        // `kept`'s that may yet land, or be sent on a verification that saw only half of the records.
        "DELETE FROM changes WHERE customer_id = $2 AND action IN ('create', 'grant')
           AND (state || '' = 'pending' OR EXISTS (
               SELECT FROM changes WHERE customer_id = $1 AND coalesce(sent_at, doubt_until) IS NOT NULL))",
        "UPDATE changes SET customer_id = $1 WHERE customer_id = $2",
        "UPDATE records SET customer_id = $1 WHERE customer_id = $2",
        "UPDATE history SET customer_id = $1 WHERE customer_id = $2",
        "UPDATE conflicts SET customer_id = $1 WHERE customer_id = $2",
    ] {
        sqlx::query(sql).bind(kept).bind(lost).execute(&mut *conn).await?;
    }
    delete_customer(conn, lost).await
}

/// Deletes the row, and every other customer's collision with it.
pub(super) async fn delete_customer(conn: &mut Conn, id: CustomerId) -> Result<()> {
    sqlx::query(
        "WITH deleted AS (DELETE FROM customers WHERE id = $1 RETURNING rivals),
              uncounted AS (DELETE FROM findings WHERE customer_id = $1)
         UPDATE customers SET rivals = nullif(array_remove(rivals, $1), '{}')
         WHERE id = ANY(ARRAY(SELECT unnest(rivals) FROM deleted)) AND id <> $1",
    )
    .bind(id)
    .execute(conn)
    .await
    .map(drop)
}

/// Moves one record, with the changes and history that name it.
pub async fn move_record(
    conn: &mut Conn,
    provider: ProviderId,
    record: &RecordId,
    from: CustomerId,
    to: CustomerId,
) -> Result<()> {
    for sql in [
        "UPDATE records SET customer_id = $4, chosen = false
         WHERE customer_id = $3 AND provider_id = $1 AND remote_id = $2",
        "UPDATE changes SET customer_id = $4
         WHERE customer_id = $3 AND provider_id + 0 = $1 AND write ->> 'record' = $2",
        "UPDATE history SET customer_id = $4
         WHERE customer_id = $3 AND provider_id + 0 = $1 AND write ->> 'record' = $2",
    ] {
        let query = sqlx::query(sql).bind(provider).bind(record).bind(from).bind(to);
        query.execute(&mut *conn).await?;
    }
    Ok(())
}

/// Notes that of the customer's records at this provider, this is the one that they sign in to.
pub async fn choose(
    conn: &mut Conn,
    customer: CustomerId,
    provider: ProviderId,
    record: &RecordId,
) -> Result<()> {
    let choose = "UPDATE records SET chosen = (remote_id = $3) WHERE customer_id = $1 AND provider_id + 0 = $2";
    sqlx::query(choose).bind(customer).bind(provider).bind(record).execute(conn).await.map(drop)
}

/// Notes that a person chose these records' customer.
pub async fn pin(conn: &mut Conn, records: &[(ProviderId, &RecordId)]) -> Result<()> {
    sqlx::query(
        "UPDATE records r SET pinned = true, former_email_key = NULL
         FROM unnest($1::smallint[], $2::text[]) AS t (provider, id)
         WHERE r.remote_id = t.id AND r.provider_id = t.provider",
    )
    .bind(column(records, |record| record.0))
    .bind(column(records, |record| record.1.as_str()))
    .execute(conn)
    .await
    .map(drop)
}
