//! From a vendor's rows to records and holdings, by the manifest's paths.

use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::manifest::customers::RecordFields;
use super::manifest::holdings::{HELD, Holdings};
use super::manifest::list::RowsAt;
use super::path::{Json, Path};
use crate::model::text::printable;
use crate::model::{
    HoldingData, HoldingId, HoldingState, ItemId, Meaning, Payment, Profile, RecordData, RecordId,
    Time,
};
use crate::provider::Unreadable;
use crate::provider::wire::{Flaw, Garbled, Rows, Scalar, checked_holding, checked_record};

/// One kind of row: what messages call it, and where its id is.
#[derive(Clone, Copy)]
pub struct RowKind<'m> {
    pub noun: &'static str,
    pub id: &'m Path,
}

impl RowKind<'_> {
    /// Reads an array. A row that cannot be understood is reported, and the others are kept.
    pub fn all<T>(
        self,
        array: &str,
        translate: impl Fn(&Json<'_>, &str) -> Result<T, Flaw>,
    ) -> Result<Rows<T>, Garbled> {
        let raws: Vec<&RawValue> = serde_json::from_str(array)?;
        let mut rows = Rows { good: Vec::with_capacity(raws.len()), ..Rows::default() };
        for (place, raw) in raws.into_iter().enumerate() {
            let row = Json::of(raw);
            let translated = match id_at(self.id, &row, "id") {
                Ok(id) => {
                    rows.fingerprint = xxh3_64_with_seed(id.as_bytes(), rows.fingerprint);
                    let id = rows.last_id.insert(id);
                    translate(&row, id).map_err(|flaw| self.blame(id, &flaw))
                }
                Err(flaw) => Err(format!("{} in row {} of its page: {flaw}", self.noun, place + 1)),
            };
            match translated {
                Ok(row) => rows.good.push(row),
                Err(reason) => rows.unreadable.push(Unreadable { reason }),
            }
        }
        Ok(rows)
    }

    /// Reads one row, which must be the `expected` one if we asked by id.
    pub fn one<T>(
        self,
        row: &Json<'_>,
        expected: Option<&str>,
        translate: impl Fn(&Json<'_>, &str) -> Result<T, Flaw>,
    ) -> Result<T, Garbled> {
        let id = id_at(self.id, row, "id").map_err(Garbled::Reply)?;
        if expected.is_some_and(|expected| expected != id) {
            return Err(Garbled::Reply(format!("it is about another {}", self.noun)));
        }
        translate(row, &id).map_err(|flaw| Garbled::Record(self.blame(&id, &flaw)))
    }

    fn blame(self, id: &str, flaw: &str) -> String {
        format!("{} {}: {flaw}", self.noun, printable(id))
    }
}

pub fn id_at(path: &Path, row: &Json<'_>, what: &str) -> Result<String, Flaw> {
    let id = path.first(row).map(|id| Scalar::of(&id).optional_id(what)).transpose()?;
    id.flatten().ok_or_else(|| format!("it has no {what} at {path}"))
}

/// The text at the first of the paths that has any.
pub fn text_at(paths: &[Path], row: &Json<'_>, what: &str) -> Result<Option<String>, Flaw> {
    let mut found = paths.iter().filter_map(|path| path.first(row));
    found.find_map(|value| Scalar::of(&value).text(what).transpose()).transpose()
}

fn time_at(path: Option<&Path>, row: &Json<'_>, what: &str) -> Result<Option<Time>, Flaw> {
    path.and_then(|path| path.first(row)).map_or(Ok(None), |time| Scalar::of(&time).time(what))
}

impl RecordFields {
    pub fn kind(&self) -> RowKind<'_> {
        RowKind { noun: "customer", id: &self.id }
    }

    pub fn record(&self, row: &Json<'_>, id: &str) -> Result<RecordData, Flaw> {
        let name = match text_at(&self.name, row, "name")? {
            Some(whole) => Some(whole),
            None => Profile::join_name(
                text_at(&self.first_name, row, "first name")?.as_deref(),
                text_at(&self.last_name, row, "last name")?.as_deref(),
            ),
        };
        let profile = Profile {
            name,
            email: self.email_of(row)?,
            company: text_at(&self.company, row, "company")?,
            phone: text_at(&self.phone, row, "phone")?,
            ..Profile::default()
        };
        let created_at = time_at(self.created_at.as_ref(), row, "creation").unwrap_or_default();
        checked_record(RecordData { id: RecordId::new(id), profile, created_at, marker: None })
    }

    /// A null is a customer without an email. Nothing at all is more likely a wrong path, which
    /// would have everyone created a second time.
    fn email_of(&self, row: &Json<'_>) -> Result<Option<String>, Flaw> {
        let mut has_place = false;
        for value in self.email.iter().filter_map(|path| path.first(row)) {
            has_place = true;
            if let Some(email) = Scalar::of(&value).text("email")?.filter(|text| text.contains('@'))
            {
                return Ok(Some(email));
            }
        }
        match self.email.first().filter(|_| !has_place) {
            Some(path) => Err(format!("it has nothing at {path}, where its email should be")),
            None => Ok(None),
        }
    }
}

/// The id of a holding that is known only within its record: `<customer>/<product or id>`.
pub fn compound_id(record: &RecordId, part: &str) -> HoldingId {
    HoldingId(format!("{}/{part}", record.as_str().replace('%', "%25").replace('/', "%2F")))
}

pub fn split_id(id: &HoldingId) -> Option<(RecordId, &str)> {
    let (record, part) = id.as_str().split_once('/')?;
    Some((RecordId(record.replace("%2F", "/").replace("%25", "%")), part))
}

/// A holding that is no more than being on a product's list.
pub fn membership(
    record: &RecordId,
    product: &ItemId,
    state: HoldingState,
) -> Result<HoldingData, Flaw> {
    checked_holding(HoldingData {
        id: compound_id(record, product.as_str()),
        record: record.clone(),
        items: vec![product.clone()],
        state,
        until: None,
        renews_at: None,
        payment: Payment::default(),
    })
}

/// One row of the holdings in a record.
pub struct Entry<'a> {
    pub json: &'a RawValue,
    pub holding: HoldingData,
}

impl Holdings {
    /// A row of the holdings' own list.
    pub fn listed(&self, row: &Json<'_>, id: &str, customer: &Path) -> Result<HoldingData, Flaw> {
        let record = RecordId(id_at(customer, row, "customer id")?);
        self.holding(row, HoldingId::new(id), record, self.products(row)?)
    }

    pub fn entries<'a>(
        &self,
        at: &RowsAt,
        customer: &Json<'a>,
        record: &RecordId,
    ) -> Result<Vec<Entry<'a>>, Flaw> {
        let raws: Vec<&RawValue> = serde_json::from_str(at.array(customer)?)
            .map_err(|_| "its holdings are not an array")?;
        let entry = |json| {
            let row = Json::of(json);
            let items = self.products(&row)?;
            let id = match &self.fields.id {
                Some(path) => compound_id(record, &id_at(path, &row, "holding id")?),
                None => compound_id(record, items[0].as_str()),
            };
            Ok(Entry { json, holding: self.holding(&row, id, record.clone(), items)? })
        };
        raws.into_iter().map(entry).collect()
    }

    /// Of two entries for one product, the one that is in force counts.
    pub fn in_record(
        &self,
        at: &RowsAt,
        customer: &Json<'_>,
        record: &RecordId,
    ) -> Result<Vec<HoldingData>, Flaw> {
        let entries = self.entries(at, customer, record)?;
        let mut holdings: Vec<_> = entries.into_iter().map(|entry| entry.holding).collect();
        holdings.sort_by(|one, other| {
            one.id.cmp(&other.id).then_with(|| self.is_in_force(other).cmp(&self.is_in_force(one)))
        });
        holdings.dedup_by(|one, other| one.id == other.id);
        Ok(holdings)
    }

    pub fn is_in_force(&self, holding: &HoldingData) -> bool {
        self.states.meaning(holding.state.as_str()) == Some(Meaning::Active)
            && holding.until.is_none_or(|until| until > chrono::Utc::now())
    }

    /// Never empty.
    fn products(&self, row: &Json<'_>) -> Result<Vec<ItemId>, Flaw> {
        let mut items = Vec::new();
        for value in self.fields.products.iter().flat_map(|path| path.all(row)) {
            let item = Scalar::of(&value).optional_id("product id")?.map(ItemId);
            items.extend(item.filter(|item| !items.contains(item)));
        }
        if items.is_empty() {
            let paths: Vec<_> = self.fields.products.iter().map(Path::to_string).collect();
            return Err(format!("it has no product id at {}", paths.join(" or ")));
        }
        Ok(items)
    }

    fn holding(
        &self,
        row: &Json<'_>,
        id: HoldingId,
        record: RecordId,
        items: Vec<ItemId>,
    ) -> Result<HoldingData, Flaw> {
        let Self { fields, states, .. } = self;
        let word = match &fields.state {
            None => HELD.to_owned(),
            Some(path) => match path.first(row) {
                Some(flag) if matches!(flag.get(), "true" | "false") => flag.get().to_owned(),
                _ => id_at(path, row, "state")?,
            },
        };
        let is_dated = states.active_until.contains(&word);
        let until = time_at(fields.ends_at.as_ref().filter(|_| is_dated), row, "end date")?;
        let payment = Payment { is_overdue: states.overdue.contains(&word), ..Payment::default() };
        // A state that ends at a date is neither in force nor over while that date is not given.
        let is_unclear = is_dated && until.is_none() && fields.state.is_some();
        let state = if is_unclear { HoldingState::unknown() } else { HoldingState::new(word) };
        checked_holding(HoldingData { id, record, items, state, until, renews_at: None, payment })
    }
}
