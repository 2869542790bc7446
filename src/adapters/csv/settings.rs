//! The config keys of `kind = "csv"`, and what it can do.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use chrono::NaiveDate;
use chrono_tz::Tz;
use encoding_rs::Encoding;
use strum::VariantNames;

use super::Csv;
use crate::document::keys::{IfAbsent, Key, Keys, Shape, Type, keys, path, section};
use crate::document::{Entry, Result, Table, nearest};
use crate::model::{
    Capabilities, Creation, Delivery, Field, HoldingSource, ItemId, Meaning, states, word_enum,
};
use crate::provider::{self, AdapterDeps, HttpSettings, Kind, Provider, Settings};

pub const KIND: Kind = Kind { name: "csv", keys: || CsvKeys::keys().into_settings() };

keys! {
    #[derive(Debug, Clone)]
    pub struct CsvKeys() {
        /// The file.
        path: PathBuf = path().required("add the path of the CSV file"),
        /// The file's encoding, where it is not Unicode.
        encoding: Option<&'static Encoding> = Type::new(Shape::Text, encoding).optional(),
        /// The header of each column that the usual spellings do not cover, or `false` for none.
        columns: Columns = section(column_keys()),
        /// How the file writes dates, such as "DD/MM/YYYY".
        date_format: Option<String> = Type::new(Shape::Text, date_format).optional(),
        /// The time zone of the file's dates.
        timezone: Tz = Type::new(Shape::Text, timezone).or("UTC"),
    }
}

pub fn capabilities() -> Capabilities {
    use Field::{Company, Email, Name, Phone};
    use Meaning::Active;
    Capabilities {
        fields: vec![Name, Email, Company, Phone],
        writable: vec![],
        creation: Creation::Unsupported,
        delivery: Delivery::ReadOnly,
        deduplicates: false,
        searchable: true,
        incremental: false,
        holdings: HoldingSource::Listed,
        states: states(&[("listed", Active)]),
    }
}

impl Settings for CsvKeys {
    fn capabilities(&self) -> Capabilities {
        capabilities()
    }

    fn http(&self) -> Option<&HttpSettings> {
        None
    }

    fn connect(&self, deps: AdapterDeps) -> provider::Result<Arc<dyn Provider>> {
        Ok(Arc::new(Csv::new(CsvSettings { keys: self.clone(), mapped: deps.mapped_ids })))
    }

    fn item(&self, id: &str) -> ItemId {
        super::cell::product(id)
    }
}

#[derive(Debug, Clone)]
pub struct CsvSettings {
    pub keys: CsvKeys,
    /// The products that the config maps by name, by which a misplaced one is recognised.
    pub mapped: BTreeSet<ItemId>,
}

word_enum!(CsvColumn { Email, Id, Name, FirstName, LastName, Company, Phone, Product, Expires });

/// `None` says that the file has no such column.
pub type Columns = BTreeMap<CsvColumn, Option<String>>;

fn column_keys() -> Keys<Columns> {
    let declare = |&name: &&'static str| Key {
        name,
        help: "The column's header.",
        shape: Shape::Text,
        if_absent: IfAbsent::Nothing,
    };
    Keys::new(CsvColumn::VARIANTS.iter().map(declare).collect(), columns)
}

fn encoding(entry: &Entry<'_>) -> Result<&'static Encoding> {
    Encoding::for_label_no_replacement(entry.text()?.as_bytes()).ok_or_else(|| {
        entry.error(r#"is not a known encoding; write one such as "windows-1251" or "shift_jis""#)
    })
}

fn columns(table: &Table<'_>) -> Result<Columns> {
    let mut columns = BTreeMap::new();
    for (name, entry) in table.entries() {
        let Ok(column) = name.parse() else { continue };
        let is_absent = column != CsvColumn::Email && matches!(entry.flag(), Ok(false));
        columns.insert(column, if is_absent { None } else { Some(entry.text()?.to_owned()) });
    }
    Ok(columns)
}

/// Gives a `strftime` pattern, from one or from a spreadsheet's own `DD/MM/YYYY`.
fn date_format(entry: &Entry<'_>) -> Result<String> {
    let mut format = entry.text()?.to_owned();
    if !format.contains('%') {
        format = format.to_uppercase();
        let marks = [("YYYY", "%1"), ("YY", "%y"), ("MMMM", "%B"), ("MMM", "%b"), ("MM", "%m")];
        for (mark, pattern) in marks.into_iter().chain([("M", "%m"), ("DD", "%d"), ("D", "%d")]) {
            format = format.replace(mark, pattern);
        }
        format = format.replace("%1", "%Y");
    }
    let sample = NaiveDate::from_ymd_opt(2031, 11, 23).unwrap_or_default();
    let mut written = String::new();
    let at_midnight = sample.and_time(chrono::NaiveTime::MIN).and_utc();
    if at_midnight.format(&format).write_to(&mut written).is_ok()
        && NaiveDate::parse_from_str(&written, &format) == Ok(sample)
    {
        return Ok(format);
    }
    Err(entry.error(r#"must give a day, a month and a year, such as "DD/MM/YYYY" or "%m/%d/%Y""#))
}

fn timezone(entry: &Entry<'_>) -> Result<Tz> {
    let name = entry.text()?;
    name.parse().map_err(|_| {
        let zones: Vec<_> = chrono_tz::TZ_VARIANTS.iter().map(|zone| zone.name()).collect();
        entry.error(match nearest(name, &zones).filter(|zone| zone.contains('/')) {
            Some(zone) => format!("is not a time zone; did you mean `{zone}`?"),
            None => r#"is not a time zone; write a name such as "Europe/Berlin""#.to_owned(),
        })
    })
}
