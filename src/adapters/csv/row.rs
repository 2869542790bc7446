//! Reads one row as a record and a holding, or says what is wrong with it and whom it may concern.

use std::collections::{BTreeMap, BTreeSet};

use super::cell::{self, bare_email, quote};
use super::date::{self, Expiries};
use super::grid::{Grid, Line};
use super::header::Header;
use super::settings::{CsvColumn, CsvSettings};
use crate::model::{
    EmailKey, HoldingData, HoldingId, HoldingState, ItemId, Profile, RecordData, RecordId, text,
};

const MAX_ROWS: usize = 250_000;
const LISTED: &str = "listed";

pub struct Row {
    pub record: RecordData,
    pub holding: HoldingData,
}

pub struct BadRow {
    pub problem: String,
    /// Whose it is, if that much is sure. Otherwise it may be anyone's.
    pub owner: Option<RecordId>,
    /// The row, if only its expiry is in doubt. Its holding's state is unknown.
    pub undated: Option<Row>,
    /// Whoever has one of these as an id, a folded name or a folded email may be meant.
    pub clues: Vec<String>,
}

pub struct RowReader<'a> {
    header: &'a Header,
    expiries: Expiries<'a>,
    mapped: &'a BTreeSet<ItemId>,
    /// How many cells most rows have. Some programs add or drop empty ones at the end.
    usual_width: usize,
}

impl<'a> RowReader<'a> {
    /// Looks over all the rows first, since some can only be judged beside the others.
    pub fn new(
        header: &'a Header,
        rows: Grid<'_>,
        settings: &'a CsvSettings,
    ) -> Result<Self, String> {
        let expiries = Expiries::new(settings.keys.date_format.as_deref(), settings.keys.timezone);
        let mut reader =
            Self { header, expiries, mapped: &settings.mapped, usual_width: header.width };
        let mut widths = BTreeMap::from([(header.width, 1)]);
        for (index, line) in rows.enumerate() {
            if index == MAX_ROWS {
                return Err(format!("is over the limit of {MAX_ROWS} rows"));
            }
            *widths.entry(line.cells.len()).or_insert(0) += 1;
            if let Some(cell) = header.cell(&line, CsvColumn::Expires) {
                reader.expiries.observe(cell);
            }
        }
        let commonest =
            widths.into_iter().max_by_key(|&(width, rows)| (rows, width == header.width));
        reader.usual_width = commonest.map_or(header.width, |(width, _)| width);
        Ok(reader)
    }

    pub fn read(&self, line: &Line<'_>) -> Result<Row, Box<BadRow>> {
        let bad = |problem, owner: Option<RecordId>, undated| {
            let words =
                line.filled().flat_map(|cell| cell.split([' ', ',', ';', '\t', '"', '<', '>']));
            let emails = words.filter(|word| word.contains('@')).map(text::fold);
            let name = self.name(line).as_deref().map(text::fold);
            let clues = emails.chain(owner.as_ref().map(RecordId::to_string).or(name)).collect();
            Box::new(BadRow { problem, owner, undated, clues })
        };
        if let Err(problem) = self.check_shape(line) {
            return Err(bad(problem, self.owner(line).filter(|_| self.starts_sound(line)), None));
        }
        let mut row = self.undated(line).map_err(|problem| bad(problem, self.owner(line), None))?;
        let Some(cell) = self.header.cell(line, CsvColumn::Expires) else { return Ok(row) };
        match self.expiries.until(cell) {
            Ok(until) => row.holding.until = until,
            Err(problem) => {
                row.holding.state = HoldingState::unknown();
                let problem = format!("the expiry {} {problem}", quote(cell));
                // Anything but a date there may have been pushed along by a stray delimiter.
                let undated = date::looks_like_one(cell).then_some(row);
                return Err(bad(problem, self.owner(line), undated));
            }
        }
        Ok(row)
    }

    /// Whether a misshapen row still says whose it is. A shifted cell can pass for an id, but hardly
    /// for an email. A second email may be all that is left of the next row.
    fn starts_sound(&self, line: &Line<'_>) -> bool {
        self.header.place(CsvColumn::Id) < self.header.place(CsvColumn::Email)
            && self.header.cell(line, CsvColumn::Email).and_then(bare_email).is_some()
            && line.filled().flat_map(|cell| cell.matches('@')).count() == 1
    }

    /// Whether each cell can be trusted to stand in its column.
    fn check_shape(&self, line: &Line<'_>) -> Result<(), String> {
        let (cells, columns) = (line.cells.len(), self.header.width);
        let counts = || format!("the header has {columns} cells, and it has {cells}");
        if let Some(flaw) = line.flaw {
            return Err(flaw.to_owned());
        }
        let overflows = line.cells.iter().skip(columns).any(|cell| !cell.is_empty());
        if overflows || cells > columns.max(self.usual_width) {
            return Err(format!("{}; put quotes around a cell that holds the delimiter", counts()));
        }
        // A short row is one whose empty last cells were left off, unless something says otherwise.
        let lacks_product = self.header.place(CsvColumn::Product).is_some_and(|at| at >= cells);
        let is_cut_off = line.unended && cells < self.usual_width;
        let is_shifted = || {
            let product = self.header.cell(line, CsvColumn::Product);
            product.is_some_and(|cell| matches!(self.expiries.until(cell), Ok(Some(_))))
        };
        if cells < columns && (lacks_product || is_cut_off || is_shifted()) {
            return Err(format!("{}; add the missing ones, even if empty", counts()));
        }
        self.check_product(line)
    }

    /// A product that is not mapped ends access, so no mapped one may have gone astray in the row.
    fn check_product(&self, line: &Line<'_>) -> Result<(), String> {
        let product = self.header.cell(line, CsvColumn::Product).unwrap_or_default();
        if self.mapped.is_empty() || self.is_mapped(product) {
            return Ok(());
        }
        if product.starts_with('#') {
            return Err(format!("its product {} may be a failed formula", quote(product)));
        }
        if cell::entries(product).any(|entry| self.is_mapped(entry)) {
            return Err(format!(
                "its product {} is not one product; give each its own row",
                quote(product)
            ));
        }
        self.mapped_beside(line).map_or(Ok(()), |cell| {
            Err(format!(
                "{} stands beside the product column; move it there, or change that cell",
                quote(cell)
            ))
        })
    }

    /// A lost or added delimiter moves a cell by a column or two. A number there proves nothing.
    fn mapped_beside<'l>(&self, line: &'l Line<'_>) -> Option<&'l str> {
        let place = self.header.place(CsvColumn::Product)?;
        let near = line.cells.iter().take(place + 3).skip(place.saturating_sub(2));
        near.map(AsRef::as_ref)
            .find(|cell: &&str| cell.contains(char::is_alphabetic) && self.is_mapped(cell))
    }

    fn is_mapped(&self, product: &str) -> bool {
        self.mapped.contains(&cell::product(product))
    }

    fn undated(&self, line: &Line<'_>) -> Result<Row, String> {
        for column in [CsvColumn::Id, CsvColumn::Email, CsvColumn::Product] {
            if let Some(cell) = self.header.cell(line, column)
                && let Some(loss) = cell::loss(cell)
            {
                return Err(format!("its {column} is {loss} {}", quote(cell)));
            }
        }
        let email = self.header.cell(line, CsvColumn::Email).ok_or("it has no email")?;
        let email = bare_email(email).ok_or("its email is not one valid address")?;
        let id = self.id(line).or_else(|| id_of_email(email)).ok_or("it has no email")?;
        let profile = Profile {
            email: Some(email.to_owned()),
            name: self.name(line),
            company: self.detail(line, CsvColumn::Company),
            phone: self.detail(line, CsvColumn::Phone),
            ..Profile::default()
        };
        let product = self.detail(line, CsvColumn::Product).map(|product| cell::product(&product));
        let holding = HoldingData {
            id: holding_id(&id, product.as_ref().map_or("", |product| product.as_str())),
            record: id.clone(),
            items: product.into_iter().collect(),
            state: HoldingState::new(LISTED),
            until: None,
            renews_at: None,
            payment: Default::default(),
        };
        let record = RecordData { id, profile, created_at: None, marker: None };
        record.check_limits().and_then(|()| holding.check_limits())?;
        Ok(Row { record, holding })
    }

    /// A row whose id is blank has no sure owner: it may have had one.
    fn owner(&self, line: &Line<'_>) -> Option<RecordId> {
        match self.header.place(CsvColumn::Id) {
            Some(_) => self.id(line),
            None => id_of_email(bare_email(self.header.cell(line, CsvColumn::Email)?)?),
        }
    }

    fn id(&self, line: &Line<'_>) -> Option<RecordId> {
        self.detail(line, CsvColumn::Id).map(|id| RecordId::new(cell::without_point(&id)))
    }

    /// Beside a last name alone, `Name` is the first name.
    fn name(&self, line: &Line<'_>) -> Option<String> {
        let [name, first, last] = [CsvColumn::Name, CsvColumn::FirstName, CsvColumn::LastName]
            .map(|column| self.detail(line, column));
        match (name, self.header.place(CsvColumn::FirstName), last) {
            (Some(name), None, Some(last)) if !name.ends_with(&last) => {
                Some(format!("{name} {last}"))
            }
            (name, _, last) => {
                name.or_else(|| Profile::join_name(first.as_deref(), last.as_deref()))
            }
        }
    }

    fn detail(&self, line: &Line<'_>, column: CsvColumn) -> Option<String> {
        let cell = self.header.cell(line, column).filter(|cell| cell::loss(cell).is_none())?;
        text::clean(&text::squeeze(cell))
    }
}

/// Made of the person and the product only, so that it survives sorting and a new expiry.
fn holding_id(record: &RecordId, product: &str) -> HoldingId {
    HoldingId::new(format!("{record}/{}", product.replace('%', "%25").replace('/', "%2F")))
}

pub fn holder(holding: &HoldingId) -> RecordId {
    RecordId::new(holding.as_str().rsplit_once('/').map_or("", |(record, _)| record))
}

fn id_of_email(email: &str) -> Option<RecordId> {
    EmailKey::new(email).map(|key| RecordId::new(key.as_str()))
}
