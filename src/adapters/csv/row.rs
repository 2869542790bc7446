//! Reads one row as a person and their products, or says what is wrong with it and whom it may concern.

use chrono_tz::Tz;

use super::cell::{self, quote};
use super::header::Header;
use super::settings::CsvColumn;
use super::shape::Shape;
use super::source::Line;
use super::status::{Orders, StatusReader, Verdict};
use super::{date, email, sheet};
use crate::model::{EmailKey, HoldingState, ItemId, Profile, RecordData, RecordId, Time, text};

pub struct Row {
    pub record: RecordData,
    /// A row with none is still a holding.
    pub products: Vec<ItemId>,
    pub standing: RowStanding,
    pub state: HoldingState,
    pub until: Option<Time>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum RowStanding {
    Earns,
    Undecided,
    Ended,
    /// Its status or expiry cannot be read.
    Unknown,
}

pub struct BadRow {
    pub problem: String,
    /// Whose it is, if that much is sure. Otherwise it may be anyone's.
    pub owner: Option<RecordId>,
    /// The row, if only its status or expiry is in doubt.
    pub undecided: Option<Row>,
    /// Whoever has one of these as an id, a folded name or a folded email may be meant.
    pub clues: Vec<String>,
}

pub struct RowReader<'a> {
    pub header: &'a Header,
    pub shape: Shape<'a>,
    pub status: StatusReader<'a>,
    pub orders: Orders,
    pub timezone: Tz,
}

impl RowReader<'_> {
    /// `None` for a row that has no email and earns nothing, such as a failed payment of nobody's.
    pub fn read(&self, line: &Line<'_>) -> Result<Option<Row>, Box<BadRow>> {
        self.shape.check(line).map_err(|problem| self.misshapen(line, problem))?;
        let expiry = self.header.cell(line, CsvColumn::Expires);
        let verdict = self.orders.inherited(&self.status, line);
        let verdict = verdict.unwrap_or_else(|| self.status.read(line, expiry.is_some()));
        if matches!(verdict, Verdict::Ended(_))
            && !line.filled().any(|cell| cell.contains('@'))
            && self.header.cell(line, CsvColumn::Email).is_none()
        {
            return Ok(None);
        }
        let products = self.products(line).map_err(|problem| self.misshapen(line, problem))?;
        let bad = |problem, undecided| self.bad(line, problem, self.owner(line), undecided);
        let record = self.record(line, &products).map_err(|problem| bad(problem, None))?;
        let (standing, state) = (RowStanding::Unknown, HoldingState::unknown());
        let unknown = Row { record, products, standing, state, until: None };
        let until = match expiry.map(|cell| (cell, self.shape.expiries.until(cell))) {
            Some((_, Ok(until))) => until,
            Some((cell, Err(problem))) if !matches!(verdict, Verdict::Ended(_)) => {
                // Anything but a date there may have been pushed along by a stray delimiter.
                let row = date::looks_like_one(cell).then_some(unknown);
                return Err(bad(format!("the expiry {} {problem}", quote(cell)), row));
            }
            _ => None,
        };
        let (standing, state, until) = match verdict {
            Verdict::Earns { state, cancels_on } => {
                let cancelled = cancels_on.and_then(|day| date::end_of(day, self.timezone));
                (RowStanding::Earns, HoldingState::new(state), until.or(cancelled))
            }
            Verdict::Undecided(state) => (RowStanding::Undecided, HoldingState::new(state), until),
            Verdict::Ended(state) => (RowStanding::Ended, HoldingState::new(state), until),
            Verdict::Unknown(problem) => return Err(bad(problem, Some(unknown))),
        };
        Ok(Some(Row { standing, state, until, ..unknown }))
    }

    /// A shifted cell can pass for an id, but hardly for an email. A second email may be all that is
    /// left of the next row. Either way the row no longer says whose it is.
    pub fn misshapen(&self, line: &Line<'_>, problem: String) -> Box<BadRow> {
        let starts_sound = self.header.place(CsvColumn::Id) < self.header.place(CsvColumn::Email)
            && self.email(line).is_ok()
            && line.filled().flat_map(|cell| cell.matches('@')).count() == 1;
        self.bad(line, problem, self.owner(line).filter(|_| starts_sound), None)
    }

    fn bad(
        &self,
        line: &Line<'_>,
        problem: String,
        owner: Option<RecordId>,
        undecided: Option<Row>,
    ) -> Box<BadRow> {
        let emails = line.filled().flat_map(email::mentioned).map(text::fold);
        let name = self.name(line).as_deref().map(text::fold);
        let clues = emails.chain(owner.as_ref().map(RecordId::to_string).or(name)).collect();
        Box::new(BadRow { problem, owner, undecided, clues })
    }

    fn products(&self, line: &Line<'_>) -> Result<Vec<ItemId>, String> {
        let mapped = self.shape.mapped;
        let cell = self.header.cell(line, CsvColumn::Product);
        let products =
            cell.and_then(text::clean).map_or(Ok(Vec::new()), |cell| mapped.read(&cell))?;
        if !mapped.is_empty()
            && products.iter().all(|product| mapped.find(product.as_str()).is_none())
        {
            self.shape.check_beside_product(line)?;
        }
        Ok(products)
    }

    fn record(&self, line: &Line<'_>, products: &[ItemId]) -> Result<RecordData, String> {
        for column in [CsvColumn::Id, CsvColumn::Email, CsvColumn::Product] {
            if let Some(cell) = self.header.cell(line, column)
                && let Some(loss) = cell::loss(cell)
            {
                return Err(format!("its {column} is {loss} {}", quote(cell)));
            }
        }
        let email = self.email(line)?;
        let id = self.id(line).or_else(|| id_of_email(&email)).ok_or("it has no email")?;
        let profile = Profile {
            email: Some(email),
            name: self.name(line),
            company: self.detail(line, CsvColumn::Company),
            phone: self.detail(line, CsvColumn::Phone),
            ..Profile::default()
        };
        let record = RecordData { id, profile, created_at: None, marker: None };
        record.check_limits()?;
        let longest = products
            .iter()
            .map(ItemId::as_str)
            .max_by_key(|product| sheet::holding_id(&record.id, product).0.len());
        sheet::holding(&record.id, longest.unwrap_or_default()).check_limits()?;
        Ok(record)
    }

    fn email(&self, line: &Line<'_>) -> Result<String, &'static str> {
        email::read(self.header.cell(line, CsvColumn::Email).ok_or("it has no email")?)
    }

    /// A row whose id is blank has no sure owner: it may have had one.
    pub fn owner(&self, line: &Line<'_>) -> Option<RecordId> {
        match self.header.place(CsvColumn::Id) {
            Some(_) => self.id(line),
            None => id_of_email(&self.email(line).ok()?),
        }
    }

    /// It keeps an export's leading apostrophe, since stored ids have it.
    fn id(&self, line: &Line<'_>) -> Option<RecordId> {
        self.text(line, CsvColumn::Id).map(|id| RecordId::new(cell::without_point(&id)))
    }

    /// Beside a last name alone, `Name` is the first name.
    fn name(&self, line: &Line<'_>) -> Option<String> {
        let [name, first, last] = [CsvColumn::Name, CsvColumn::FirstName, CsvColumn::LastName]
            .map(|column| self.detail(line, column));
        let is_order_number = |name: &String| {
            name.starts_with('#') && name.contains(char::is_numeric) && !name.contains(' ')
        };
        match (
            name.filter(|name| !is_order_number(name)),
            self.header.place(CsvColumn::FirstName),
            last,
        ) {
            (Some(name), None, Some(last)) if !name.ends_with(&last) => {
                Some(format!("{name} {last}"))
            }
            (name, _, last) => {
                name.or_else(|| Profile::join_name(first.as_deref(), last.as_deref()))
            }
        }
    }

    fn detail(&self, line: &Line<'_>, column: CsvColumn) -> Option<String> {
        text::clean(cell::without_text_mark(&self.text(line, column)?))
    }

    fn text(&self, line: &Line<'_>, column: CsvColumn) -> Option<String> {
        let cell = self.header.cell(line, column).filter(|cell| cell::loss(cell).is_none())?;
        text::clean(&text::squeeze(cell))
    }
}

fn id_of_email(email: &str) -> Option<RecordId> {
    EmailKey::new(email).map(|key| RecordId::new(key.as_str()))
}
