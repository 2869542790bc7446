//! Every customer with their products, a page at a time.

use serde::Serialize;

use super::Result;
use super::find::Match;
use super::planned::{Planned, Planner};
use crate::engine::Engine;
use crate::model::{CustomerId, Standing, text};
use crate::reconcile::products::explain::Verdict;
use crate::store::ops::search;

const PAGE: i64 = 1000;

pub const COLUMNS: [&str; 10] = [
    "customer", "email", "name", "company", "phone", "address", "products", "earned", "holdings",
    "records",
];

#[derive(Debug, Serialize)]
pub struct Row {
    #[serde(flatten)]
    summary: Match,
    address: Option<String>,
    earned: Vec<String>,
    /// The active ones, as `provider:item`.
    holdings: Vec<String>,
}

/// Holds no connection between pages, so a slow reader costs the database nothing.
pub struct Pages {
    after: CustomerId,
}

impl Pages {
    pub fn from_start() -> Self {
        Self { after: CustomerId(0) }
    }

    pub async fn next(&mut self, engine: &Engine) -> Result<Option<Vec<Row>>> {
        let mut conn = engine.store.snapshot().await?;
        let ids = search::after(&mut conn, self.after, PAGE).await?;
        let Some(last) = ids.last() else { return Ok(None) };
        self.after = *last;
        let planner = Planner::new(engine, &mut conn).await?;
        let customers = planner.all(&mut conn, &ids).await?;
        conn.commit().await?;
        Ok(Some(customers.iter().map(|customer| Row::new(&planner, customer)).collect()))
    }
}

impl Row {
    fn new(planner: &Planner<'_>, customer: &Planned) -> Self {
        let (cx, access) = (planner.cx(), planner.access(customer));
        let earned = access.iter().filter(|each| each.earned == Verdict::Yes);
        let mut holdings = Vec::new();
        for record in customer.records(cx.rules) {
            let provider = cx.rules.name(record.provider);
            let active =
                record.holdings.iter().filter(|held| cx.standing(record, held) == Standing::Active);
            let items = active.flat_map(|holding| &holding.items);
            holdings.extend(items.map(|item| format!("{provider}:{item}")));
        }
        Self {
            summary: Match::new(planner, customer, &access),
            address: customer.plan.canonical.profile.address.as_ref().map(ToString::to_string),
            earned: earned.map(|each| each.product.clone()).collect(),
            holdings,
        }
    }

    /// In the order of [`COLUMNS`], safe for a spreadsheet and a terminal.
    pub fn cells(self) -> [String; COLUMNS.len()] {
        let Match { customer, email, name, company, phone, products, records, .. } = self.summary;
        let list = |items: Vec<String>| Some(items.join("; "));
        let cells = [
            customer.map(|id| id.to_string()),
            email,
            name,
            company,
            phone,
            self.address,
            list(products),
            list(self.earned),
            list(self.holdings),
            list(records),
        ];
        cells.map(|cell| as_text(&cell.unwrap_or_default()))
    }
}

/// An apostrophe keeps a spreadsheet from running what follows as a formula.
fn as_text(cell: &str) -> String {
    const FORMULA: [char; 8] = ['=', '+', '-', '@', '＝', '＋', '－', '＠'];
    let cell = text::printable(cell);
    // Where the list separator is a semicolon, a spreadsheet starts a new cell at each one.
    let parts = cell.split(';').map(|part| {
        let runs = part.trim_start_matches([' ', '"']).starts_with(FORMULA);
        format!("{}{part}", if runs { "'" } else { "" })
    });
    parts.collect::<Vec<_>>().join(";")
}
