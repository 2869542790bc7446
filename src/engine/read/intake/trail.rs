//! Finds a list's records among neighbouring customers, which is quicker than by id.
//!
//! Customers are numbered in the order in which a list first showed them, and a list keeps its
//! order. So a batch's records are mostly those of the customers who follow the last batch's.

use super::Map;
use crate::engine::Result;
use crate::model::{CustomerId, ProviderId, RecordId};
use crate::store::{Conn, records};

/// The customer at which the last batch ended, if it went through customers in their order.
#[derive(Debug, Default)]
pub struct Trail(Option<CustomerId>);

impl Trail {
    /// Takes the ids in the list's order. It may return other records too.
    pub(super) async fn find(
        &mut self,
        conn: &mut Conn,
        provider: ProviderId,
        ids: &[&RecordId],
    ) -> Result<Map<RecordId, records::Known>> {
        let mut found = Map::with_capacity_and_hasher(ids.len(), Default::default());
        if ids.is_empty() {
            return Ok(found);
        }
        if let Some(CustomerId(last)) = self.0 {
            let next = CustomerId(last + 1)..=CustomerId(last + ids.len() as i64);
            found.extend(records::known_of(conn, provider, next).await?);
        }
        let others = ids.iter().filter(|id| !found.contains_key(**id));
        let others: Vec<_> = others.map(|id| id.as_str()).collect();
        found.extend(records::known(conn, provider, &others).await?);

        let customers = ids.iter().filter_map(|id| Some(found.get(*id)?.customer_id));
        self.0 = end_of_run(&customers.collect::<Vec<_>>());
        Ok(found)
    }
}

/// The last customer, if most of the others' numbers lead up to theirs.
fn end_of_run(customers: &[CustomerId]) -> Option<CustomerId> {
    let &last = customers.last()?;
    let run = last.0 - customers.len() as i64..=last.0;
    let within = customers.iter().filter(|customer| run.contains(&customer.0)).count();
    (within * 2 > customers.len()).then_some(last)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_batch_that_mostly_follows_the_customers_order_says_where_the_next_one_is() {
        let end = |ids: &[i64]| {
            let customers: Vec<_> = ids.iter().copied().map(CustomerId).collect();
            end_of_run(&customers).map(|customer| customer.0)
        };
        assert_eq!(end(&[11, 900, 12, 14, 15]), Some(15));
        assert_eq!(end(&[11, 12, 14, 15, 900]), None);
        assert_eq!(end(&[15, 14, 13, 12, 11]), None);
        assert_eq!(end(&[]), None);
    }
}
