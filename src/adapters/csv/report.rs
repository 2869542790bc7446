//! What `check` says of a file, so that a person can see a misreading.

use std::collections::{BTreeMap, BTreeSet};

use super::cell::{quote, quote_all};
use super::product::{self, Mapped};
use super::row::RowStanding;
use super::sheet::Sheet;
use crate::model::{ItemId, text};
use crate::provider::inspect::FileReport;

const PRODUCTS_SHOWN: usize = 10;

pub fn describe(sheet: &Sheet) -> FileReport {
    let Sheet { outline, rows, .. } = sheet;
    let products: BTreeSet<_> =
        rows.entries().iter().flat_map(|entry| rows.products(entry)).collect();
    let more = if products.len() > PRODUCTS_SHOWN { ", ..." } else { "" };
    let listed = |what: &str, titles: &[String]| {
        (!titles.is_empty())
            .then(|| format!("{what} {}", quote_all(titles.iter().map(String::as_str))))
    };
    let parts = [
        Some(text::count(sheet.person_count(), "customer")),
        (!products.is_empty()).then(|| {
            format!("products {}{more}", quote_all(products.iter().copied().take(PRODUCTS_SHOWN)))
        }),
        listed("status read from", &outline.status_columns),
        tally(sheet, RowStanding::Ended).map(|tally| format!("earning nothing: {tally}")),
        (!outline.has_expiries)
            .then(|| "no expiry column, so access does not end by date".to_owned()),
        listed("columns not used:", &outline.unused_columns),
    ];
    FileReport {
        summary: parts.into_iter().flatten().collect::<Vec<_>>().join("; "),
        products: products.into_iter().map(ItemId::new).collect(),
        bad_rows: sheet.bad_rows().map(|row| row.reason).collect(),
    }
}

pub fn warnings(sheet: &Sheet, mapped: &Mapped) -> Vec<String> {
    let undecided = tally(sheet, RowStanding::Undecided).map(|tally| {
        format!(
            "rows that neither give access nor take it away: {tally}; to settle a word, add it to \
             `active_states` or `ended_states`"
        )
    });
    sheet
        .outline
        .warnings
        .iter()
        .cloned()
        .chain(undecided)
        .chain(near_misses(sheet, mapped))
        .collect()
}

/// Such as `2 cancelled, 1 refunded`.
fn tally(sheet: &Sheet, wanted: RowStanding) -> Option<String> {
    let mut counts = BTreeMap::<_, usize>::new();
    let states = sheet.rows.entries().iter().map(|entry| sheet.rows.state(entry));
    for (_, state) in states.filter(|(standing, _)| *standing == wanted) {
        *counts.entry(state.as_str()).or_default() += 1;
    }
    let counts: Vec<_> = counts.iter().map(|(state, rows)| format!("{rows} {state}")).collect();
    (!counts.is_empty()).then(|| counts.join(", "))
}

fn near_misses(sheet: &Sheet, mapped: &Mapped) -> Vec<String> {
    let mut first_lines = BTreeMap::new();
    for entry in sheet.rows.entries() {
        for typed in sheet
            .rows
            .products(entry)
            .flat_map(|whole| product::entries(whole).into_iter().chain([whole]))
        {
            let line = first_lines.entry(typed).or_insert(entry.line);
            *line = entry.line.min(*line);
        }
    }
    let misses = first_lines.into_iter().filter_map(|(typed, line)| {
        let meant = quote(mapped.nearly(typed)?.as_str());
        Some(format!(
            "line {line}: the product {} is not mapped; did you mean {meant}?",
            quote(typed)
        ))
    });
    misses.take(PRODUCTS_SHOWN).collect()
}
