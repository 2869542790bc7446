//! Lists, newest first, paged by cursor.

use serde::Serialize;
use serde_json::Value;

use super::{
    Account, Event, Quirks, Status, Subscription,
    account::{CUSTOMER, EVENT, SUBSCRIPTION, email_key, number, uncanceled_key},
    wire::{self, List},
};
use crate::sandbox::common::{self, DAY, Outcome, Refusal, Reply, Source, Window, key, now};

type Call<'a> = common::Call<'a, Quirks>;

const USUAL_LIMIT: usize = 10;
const LARGEST_LIMIT: usize = 100;
const EVENTS_KEPT: i64 = 30 * DAY;

/// One page of `ids`, which ascend. `place` turns a cursor into such an id, or 0 if it is none.
pub(super) fn page<T: Serialize>(
    call: &Call,
    ids: &[u64],
    place: impl Fn(&str) -> u64,
    show: impl Fn(u64) -> T,
) -> Outcome {
    let limit = call.number("limit")?.unwrap_or(USUAL_LIMIT);
    if !(1..=LARGEST_LIMIT).contains(&limit) {
        return Err(Refusal::invalid(400, "limit", "limit must be from 1 to 100."));
    }
    let size = limit.min(call.quirks.largest_page);
    let cursor = |name| match call.request.param(name).map(&place) {
        Some(0) => Err(Refusal::invalid(400, name, "No such object.")),
        cursor => Ok(cursor),
    };
    let window = match (cursor("starting_after")?, cursor("ending_before")?) {
        (None, None) => Window { offset: 0, size, reversed: true },
        (Some(after), None) => Window {
            offset: ids.len() - ids.partition_point(|&id| id < after),
            size,
            reversed: true,
        },
        (None, Some(before)) => {
            Window { offset: ids.partition_point(|&id| id <= before), size, reversed: false }
        }
        (Some(_), Some(_)) => return Err(Refusal::new(400, "Give only one cursor.")),
    };
    let mut page = call.page(ids, window);
    if !window.reversed {
        page.rows.reverse();
    }
    let data = page.rows.into_iter().copied().map(show).collect();
    Ok(Reply::json(200, &List { url: &call.request.path, has_more: page.more, data }))
}

/// A page of a short list of objects, given oldest first.
pub fn catalogue_page(call: &Call, objects: &[Value]) -> Outcome {
    let ids: Vec<_> = (1..=objects.len() as u64).collect();
    let place = |id: &str| {
        objects.iter().position(|object| object["id"] == id).map_or(0, |place| place as u64 + 1)
    };
    page(call, &ids, place, |id| &objects[id as usize - 1])
}

impl Account {
    pub(super) fn list_customers(&self, call: &Call) -> Outcome {
        let ids = match call.request.param("email") {
            None => self.customers.ids(Source::All),
            Some(email) => self.customers.select(
                call.list_key(),
                Source::Index(email_key(email)),
                |customer| customer.email.as_deref() == Some(email),
            ),
        };
        page(call, &ids, |id| number(id, CUSTOMER), |id| self.customers.row(id))
    }

    pub(super) fn list_subscriptions(&self, call: &Call) -> Outcome {
        let asked = call.request.param("status");
        let only = asked.filter(|&status| status != "all").map(str::parse::<Status>).transpose();
        let only = only.map_err(|_| Refusal::invalid(400, "status", "status is not valid."))?;
        let whole = match (asked, only) {
            (_, Some(status)) => Source::Index(key(status)),
            (Some(_), None) => Source::All,
            (None, None) => Source::Index(uncanceled_key()),
        };
        let (customer, price) = (call.request.param("customer"), call.request.param("price"));
        if customer.is_some_and(|id| number(id, CUSTOMER) == 0) {
            return Err(Refusal::invalid(400, "customer", "No such customer."));
        }
        let keep = |row: &Subscription| {
            only.map_or(asked.is_some() || row.status != Status::Canceled, |only| {
                row.status == only
            }) && price.is_none_or(|price| row.prices.iter().any(|held| held == price))
        };
        let ids = match (customer, price) {
            (None, None) => self.subscriptions.ids(whole),
            _ => self.subscriptions.select(
                call.list_key(),
                customer.map_or(whole, |id| Source::Index(key(id))),
                keep,
            ),
        };
        let version = wire::version(call);
        page(
            call,
            &ids,
            |id| number(id, SUBSCRIPTION),
            |id| wire::subscription(self, self.subscriptions.row(id), version),
        )
    }

    pub(super) fn list_events(&self, call: &Call) -> Outcome {
        let bound =
            |name, shift: i64| Ok::<_, Refusal>(call.number(name)?.map(|time| time as i64 + shift));
        let earliest = [bound("created", 0)?, bound("created[gte]", 0)?, bound("created[gt]", 1)?];
        let earliest = earliest.into_iter().flatten().fold(now() - EVENTS_KEPT, i64::max);
        let latest = [bound("created", 0)?, bound("created[lte]", 0)?, bound("created[lt]", -1)?];
        let latest = latest.into_iter().flatten().fold(i64::MAX, i64::min);
        let pattern = call.request.param("type");
        let kinds: Vec<_> = call.request.params_in("types").map(|(_, kind)| kind).collect();
        let keep = |event: &Event| {
            event.created <= latest
                && pattern.is_none_or(|pattern| fits(event.kind, pattern))
                && (kinds.is_empty() || kinds.contains(&event.kind))
        };
        let ids = self.events.select(call.list_key(), Source::ChangedSince(earliest), keep);
        page(
            call,
            &ids,
            |id| number(id, EVENT),
            |id| wire::event(self, self.events.row(id), call.quirks),
        )
    }
}

fn fits(kind: &str, pattern: &str) -> bool {
    match pattern.split_once('*') {
        Some((start, end)) => kind.strip_prefix(start).is_some_and(|rest| rest.ends_with(end)),
        None => kind == pattern,
    }
}
