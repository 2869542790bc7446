//! Compares the final rows with the sandbox's, so that a fast wrong answer cannot pass.

use std::fmt::Debug;

use anyhow::{Result, ensure};
use custsync::sandbox::{BePaid, Invoiced, Vhx};
use sqlx::PgConnection;

use super::Shop;

/// Id, name and email.
pub type Person = (String, Option<String>, Option<String>);
/// The record's id, and the item.
type Holding = (String, String);

pub fn invoiced_people(billing: &Invoiced) -> Vec<Person> {
    let customers = billing.customers().into_iter();
    customers.map(|each| (each.id.to_string(), Some(each.name), each.email)).collect()
}

pub fn bepaid_people(cards: &BePaid) -> Vec<Person> {
    let name = |first: Option<String>, last: Option<String>| Some(format!("{} {}", first?, last?));
    let customers = cards.customers().into_iter();
    customers
        .map(|each| (each.id, name(each.first_name, each.last_name), Some(each.email)))
        .collect()
}

/// The provider's records are these people, each linked to a customer with their email.
pub async fn check_records(shop: &Shop<'_>, provider: &str, people: Vec<Person>) -> Result<()> {
    let stored = sqlx::query_as(
        "SELECT remote_id, r.profile ->> 'name', r.profile ->> 'email'
         FROM records r JOIN customers c ON c.id = customer_id JOIN providers p ON p.id = provider_id
         WHERE p.name = $1 AND presence = 'live' AND c.profile ->> 'email' = r.profile ->> 'email'",
    );
    let stored = stored.bind(provider).fetch_all(&mut shop.connect().await?).await?;
    let customers = shop.count("SELECT count(*) FROM customers").await?;
    ensure!(customers == people.len() as i64, "{customers} customers for {} people", people.len());
    same(&format!("{provider}'s records"), stored, people)
}

/// Every subscriber has the product at VHX, once, and our copy of both vendors is right.
pub async fn check_in_step(shop: &Shop<'_>, billing: &Invoiced, video: &Vhx) -> Result<()> {
    let (people, viewers) = (invoiced_people(billing), video.customers());
    let holders = viewers.iter().filter(|viewer| viewer.holds(1));
    let with_access = holders.clone().map(|viewer| Some(viewer.email.clone())).collect();
    same("VHX's holders", with_access, people.iter().map(|each| each.2.clone()).collect())?;

    let mut conn = shop.connect().await?;
    let products = holders.map(|viewer| (viewer.id.to_string(), "1".to_owned())).collect();
    same("video's holdings", holdings(&mut conn, "video").await?, products)?;
    let plans =
        billing.subscriptions().into_iter().map(|each| (each.customer.to_string(), each.plan));
    same("billing's holdings", holdings(&mut conn, "billing").await?, plans.collect())?;

    let viewers =
        viewers.into_iter().map(|each| (each.id.to_string(), each.name, Some(each.email)));
    check_records(shop, "video", viewers.collect()).await?;
    check_records(shop, "billing", people).await
}

async fn holdings(conn: &mut PgConnection, provider: &str) -> Result<Vec<Holding>> {
    let stored = sqlx::query_as(
        "SELECT record_id, items ->> 0 FROM holdings JOIN providers p ON p.id = provider_id
         WHERE p.name = $1 AND state IN ('active', 'enabled')",
    );
    Ok(stored.bind(provider).fetch_all(conn).await?)
}

pub fn same<T: Ord + Debug>(what: &str, mut found: Vec<T>, mut expected: Vec<T>) -> Result<()> {
    found.sort_unstable();
    expected.sort_unstable();
    ensure!(
        found == expected,
        "{what} are wrong: {} rows for {}; first difference {:?}",
        found.len(),
        expected.len(),
        found.iter().zip(&expected).find(|(found, expected)| found != expected)
    );
    Ok(())
}

/// A point in the database's history. A row's `xmin` is the transaction that last wrote it.
pub struct Mark(i64);

impl Mark {
    pub async fn now(shop: &Shop<'_>) -> Result<Self> {
        Ok(Self(shop.count("SELECT xid(pg_current_xact_id())::text::bigint").await?))
    }

    /// How many customers, records and holdings have been written since.
    pub async fn rows_written(&self, shop: &Shop<'_>) -> Result<i64> {
        let written = sqlx::query_scalar(
            "SELECT count(*) FROM (SELECT xmin FROM customers UNION ALL SELECT xmin FROM records
                                   UNION ALL SELECT xmin FROM holdings) AS t
             WHERE xmin::text::bigint > $1",
        );
        Ok(written.bind(self.0).fetch_one(&mut shop.connect().await?).await?)
    }
}
