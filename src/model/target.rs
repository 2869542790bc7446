//! What a mapping names at a provider.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use chrono::{Days, Months};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{ItemId, Time};

/// Some of a provider's catalogue, or all of it (`"*"`).
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ItemSet {
    Any,
    Only(BTreeSet<ItemId>),
}

impl Default for ItemSet {
    fn default() -> Self {
        Self::Only(BTreeSet::new())
    }
}

impl ItemSet {
    /// `Any` matches even a holding that names no item, such as a spreadsheet row with no product.
    pub fn matches(&self, items: &[ItemId]) -> bool {
        match self {
            Self::Any => true,
            Self::Only(wanted) => items.iter().any(|item| wanted.contains(item)),
        }
    }

    pub fn add(&mut self, other: &Self) {
        match (&mut *self, other) {
            (Self::Only(ours), Self::Only(theirs)) => ours.extend(theirs.iter().cloned()),
            _ => *self = Self::Any,
        }
    }

    pub fn intersection(&self, other: &Self) -> Self {
        match (self, other) {
            (Self::Only(ours), Self::Only(theirs)) => Self::Only(ours & theirs),
            (Self::Any, only) | (only, Self::Any) => only.clone(),
        }
    }

    pub fn covers(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Any, _) => true,
            (Self::Only(_), Self::Any) => false,
            (Self::Only(ours), Self::Only(theirs)) => theirs.is_subset(ours),
        }
    }
}

/// An item to deliver, and the terms of its grant. Its JSON is a stored format.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Target {
    pub item: ItemId,
    #[serde(flatten)]
    pub terms: Terms,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Terms {
    /// `None` leaves it to the vendor, and counts as the full tier.
    #[serde(default, rename = "plan", skip_serializing_if = "Option::is_none")]
    pub tier: Option<Tier>,
    #[serde(flatten)]
    pub options: Options,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub expires_in: Option<Period>,
}

impl Target {
    pub fn plain(item: ItemId) -> Self {
        Self { item, terms: Terms::default() }
    }

    pub fn tier(&self) -> Tier {
        self.terms.tier.unwrap_or(Tier::Full)
    }
}

/// The level at which an item is held. A higher tier includes a lower one.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Tier {
    #[serde(rename = "free")]
    Basic,
    #[serde(rename = "standard")]
    Full,
}

/// Options of a grant that only its adapter understands.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Options(serde_json::Map<String, serde_json::Value>);

impl Options {
    /// `typed` must serialise as a struct does.
    pub fn of(typed: &impl Serialize) -> Self {
        serde_json::to_value(typed).and_then(serde_json::from_value).expect("options are a struct")
    }

    pub fn typed<T: DeserializeOwned + Default>(&self) -> T {
        T::deserialize(&self.0).unwrap_or_default()
    }
}

/// A length of timed access in calendar units. Displays as `3-months`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Period {
    count: u16,
    unit: Unit,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
enum Unit {
    Days,
    Weeks,
    Months,
    Years,
}

impl Period {
    pub fn after(self, start: Time) -> Time {
        let count = u32::from(self.count);
        let end = match self.unit {
            Unit::Days => start.checked_add_days(Days::new(count.into())),
            Unit::Weeks => start.checked_add_days(Days::new((count * 7).into())),
            Unit::Months => start.checked_add_months(Months::new(count)),
            Unit::Years => start.checked_add_months(Months::new(count * 12)),
        };
        end.unwrap_or(Time::MAX_UTC)
    }
}

impl FromStr for Period {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const HINT: &str = "write a count from 1 to 3650 and a unit, such as \"7-days\", \"5-weeks\", \"3-months\" or \"1-years\"";
        let (count, unit) = text.split_at(text.find(|c: char| !c.is_ascii_digit()).ok_or(HINT)?);
        let count = count.parse().ok().filter(|count| (1..=3650).contains(count)).ok_or(HINT)?;
        let unit = match unit.trim_start_matches(['-', ' ']) {
            "d" | "day" | "days" => Unit::Days,
            "w" | "week" | "weeks" => Unit::Weeks,
            "month" | "months" => Unit::Months,
            "y" | "year" | "years" => Unit::Years,
            _ => return Err(HINT),
        };
        Ok(Self { count, unit })
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{}", self.count, self.unit)
    }
}
