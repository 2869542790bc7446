//! `filter[...]`, `metadata[...]`, `updated_after` and `sort`.

use super::{
    Account, Customer, Quirks, Subscription,
    account::{List, email_key, metadata_key, number_key, owner_key},
};
use crate::sandbox::common::{Call, Ids, Refusal, Row, Source, Table, key};

/// A list's ids, and whether to read them backwards.
pub struct Found {
    pub ids: Ids,
    pub reversed: bool,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Field {
    Null,
    Number(i64),
    Text(String),
}

impl Field {
    fn text(text: Option<&str>) -> Self {
        text.map_or(Self::Null, |text| Self::Text(text.into()))
    }

    fn is(&self, wanted: &str) -> bool {
        match self {
            Self::Null => false,
            Self::Number(number) => wanted.parse() == Ok(*number),
            Self::Text(text) => text == wanted,
        }
    }
}

type Column<R> = fn(&R) -> Field;

fn customer_column(name: &str) -> Option<Column<Customer>> {
    Some(match name {
        "id" => |row| Field::Number(row.id as i64),
        "name" => |row| Field::text(Some(&row.name)),
        "number" => |row| Field::text(Some(&row.number)),
        "email" => |row| Field::text(row.email.as_deref()),
        "type" => |row| Field::text(Some(row.kind.as_ref())),
        "phone" => |row| Field::text(row.phone.as_deref()),
        "city" => |row| Field::text(row.city.as_deref()),
        "state" => |row| Field::text(row.state.as_deref()),
        "country" => |row| Field::text(row.country.as_deref()),
        "payment_terms" => |row| Field::text(row.payment_terms.as_deref()),
        "autopay" => |row| Field::Number(row.autopay.into()),
        "collection_mode" => |row| Field::text(Some(if row.autopay { "auto" } else { "manual" })),
        "created_at" => |row| Field::Number(row.created_at),
        "updated_at" => |row| Field::Number(row.updated_at),
        _ => return None,
    })
}

fn subscription_column(name: &str) -> Option<Column<Subscription>> {
    Some(match name {
        "id" => |row| Field::Number(row.id as i64),
        "customer" => |row| Field::Number(row.customer as i64),
        "plan" => |row| Field::text(Some(&row.plan)),
        "status" => |row| Field::text(Some(row.status.as_str())),
        "created_at" => |row| Field::Number(row.created_at),
        "updated_at" => |row| Field::Number(row.updated_at),
        _ => return None,
    })
}

/// The earliest `updated_at` that the call wants.
pub fn changed_since(call: &Call<Quirks>) -> Result<Option<i64>, Refusal> {
    let after = call.number("updated_after")?.filter(|_| !call.quirks.old_edition);
    Ok(after.map(|after| after as i64 + i64::from(!call.quirks.updated_after_is_inclusive)))
}

struct Search<'a, R> {
    call: &'a Call<'a, Quirks>,
    filters: Vec<(Column<R>, &'a str)>,
    since: Option<i64>,
    /// `None` is by id.
    order: Option<Column<R>>,
    reversed: bool,
}

impl<'a, R: Row> Search<'a, R> {
    fn parse(
        call: &'a Call<Quirks>,
        column: fn(&str) -> Option<Column<R>>,
    ) -> Result<Self, Refusal> {
        let mut filters = Vec::new();
        for (name, value) in call.request.params_in("filter") {
            match column(name).filter(|_| name != "email" || call.quirks.filters_by_email) {
                Some(column) => filters.push((column, value)),
                None if call.quirks.ignores_unsupported_filters => {}
                None => {
                    return Err(Refusal::invalid(
                        400,
                        "filter",
                        format!("Cannot filter by {name}."),
                    ));
                }
            }
        }
        let (order, reversed) = match call.request.param("sort") {
            None => (None, call.quirks.newest_first),
            Some(sort) => {
                let (name, direction) = sort.split_once(' ').unwrap_or((sort, "asc"));
                let refusal = || Refusal::invalid(400, "sort", format!("Cannot sort by {sort}."));
                let reversed = match direction.to_lowercase().as_str() {
                    "asc" => false,
                    "desc" => true,
                    _ => return Err(refusal()),
                };
                (Some(column(name).ok_or_else(refusal)?).filter(|_| name != "id"), reversed)
            }
        };
        Ok(Self { call, filters, since: changed_since(call)?, order, reversed })
    }

    fn is_plain(&self) -> bool {
        self.filters.is_empty() && self.since.is_none() && self.order.is_none()
    }

    /// Reads the fewest rows it can: those of `narrow`, else the changed ones, else `whole`.
    fn run(
        &self,
        table: &Table<R>,
        narrow: Option<Source>,
        whole: Source,
        keep: impl Fn(&R) -> bool,
    ) -> Found {
        let source = narrow.or(self.since.map(Source::ChangedSince)).unwrap_or(whole);
        let keep = |row: &R| {
            keep(row)
                && row.changed_at() >= self.since
                && self.filters.iter().all(|(column, value)| column(row).is(value))
        };
        let ids = table.select_sorted(self.call.list_key(), source, keep, |row| {
            self.order.map(|column| column(row))
        });
        Found { ids, reversed: self.reversed }
    }
}

impl Account {
    pub(super) fn search_customers(&self, call: &Call<Quirks>) -> Result<Found, Refusal> {
        let search = Search::parse(call, customer_column)?;
        let metadata: Vec<_> = call.request.params_in("metadata").collect();
        if search.is_plain() && metadata.is_empty() {
            return Ok(Found { ids: self.customers.ids(Source::All), reversed: search.reversed });
        }
        let email = call.request.param("filter[email]").filter(|_| call.quirks.filters_by_email);
        let narrow = (email.map(email_key))
            .or(call.request.param("filter[number]").map(number_key))
            .or(metadata.first().map(|(name, value)| metadata_key(name, value)));
        let keep = |customer: &Customer| {
            metadata
                .iter()
                .all(|&(name, value)| customer.metadata.get(name).is_some_and(|held| held == value))
        };
        Ok(search.run(&self.customers, narrow.map(Source::Index), Source::All, keep))
    }

    pub(super) fn search_subscriptions(&self, call: &Call<Quirks>) -> Result<Found, Refusal> {
        let search = Search::parse(call, subscription_column)?;
        let quirks = call.quirks;
        let list = match (call.flag("canceled"), call.flag("finished")) {
            (true, _) => List::Canceled,
            (_, true) => List::Finished,
            _ => List::Open,
        };
        let whole = Source::Index(key(list));
        if search.is_plain() && quirks.lists_paused && quirks.lists_last_cycle {
            return Ok(Found { ids: self.subscriptions.ids(whole), reversed: search.reversed });
        }
        let owner = call.request.param("filter[customer]").and_then(|id| id.parse().ok());
        let keep = |row: &Subscription| {
            let hidden = row.paused && !quirks.lists_paused
                || row.cancel_at_period_end && !quirks.lists_last_cycle;
            row.list() == list && !(hidden && list == List::Open)
        };
        Ok(search.run(
            &self.subscriptions,
            owner.map(|id| Source::Index(owner_key(id))),
            whole,
            keep,
        ))
    }
}
