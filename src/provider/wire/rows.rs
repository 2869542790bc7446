use std::fmt;
use std::marker::PhantomData;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor, value::MapAccessDeserializer};
use serde_json::value::RawValue;
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::{Flaw, Garbled, Scalar};
use crate::model::text::printable;
use crate::provider::Unreadable;

/// A vendor's shape for something that has an id, and its translation.
pub trait Row<'a>: Deserialize<'a> {
    type Out;
    /// What messages call it.
    const NOUN: &'static str;

    fn id(&self) -> Scalar<'a>;

    fn translate(self, id: String) -> Result<Self::Out, Flaw>;
}

/// [`rows`] for one kind of row, with the reply's lifetime out of the way.
pub type Decode<T> = fn(&str) -> Result<Rows<T>, Garbled>;

pub struct Rows<T> {
    pub good: Vec<T>,
    pub unreadable: Vec<Unreadable>,
    pub last_id: Option<String>,
    /// Equal for two pages that have the same ids.
    pub fingerprint: u64,
}

impl<T> Default for Rows<T> {
    fn default() -> Self {
        Self { good: Vec::new(), unreadable: Vec::new(), last_id: None, fingerprint: 0 }
    }
}

impl<T> Rows<T> {
    pub fn count(&self) -> usize {
        self.good.len() + self.unreadable.len()
    }

    pub fn map<U>(self, change: impl FnMut(T) -> U) -> Rows<U> {
        let Self { good, unreadable, last_id, fingerprint } = self;
        Rows { good: good.into_iter().map(change).collect(), unreadable, last_id, fingerprint }
    }
}

/// Reads a JSON array. A row that cannot be understood is reported, and the others are kept.
pub fn rows<'a, W: Row<'a>>(json: &'a str) -> Result<Rows<W::Out>, Garbled> {
    // One pass serves nearly every page. The second finds which rows stopped it.
    let parsed: Vec<Option<Object<W>>> = match serde_json::from_str(json) {
        Ok(parsed) => parsed,
        Err(_) => serde_json::from_str::<Vec<&RawValue>>(json)?
            .into_iter()
            .map(|row| serde_json::from_str(row.get()).ok())
            .collect(),
    };
    let mut rows = Rows { good: Vec::with_capacity(parsed.len()), ..Rows::default() };
    let mut last_id = Scalar::default();
    for (place, row) in parsed.into_iter().enumerate() {
        let anonymous =
            |flaw: &str| format!("{} in row {} of its page: {flaw}", W::NOUN, place + 1);
        let translated = match row {
            None => Err(anonymous("it has an unexpected shape")),
            Some(Object(row)) => {
                row.id().id("id").map_err(|flaw| anonymous(&flaw)).and_then(|id| {
                    rows.fingerprint = xxh3_64_with_seed(id.as_bytes(), rows.fingerprint);
                    last_id = row.id();
                    translate(row, id)
                })
            }
        };
        match translated {
            Ok(row) => rows.good.push(row),
            Err(reason) => rows.unreadable.push(Unreadable { reason }),
        }
    }
    rows.last_id = last_id.id("id").ok();
    Ok(rows)
}

/// Reads a reply about one thing, which must be the `expected` one if we asked by id.
pub fn one<'a, W: Row<'a>>(json: &'a str, expected: Option<&str>) -> Result<W::Out, Garbled> {
    let row: W = object(json)?;
    let id = row.id().id("id").map_err(|_| Garbled::shape())?;
    if expected.is_some_and(|expected| expected != id) {
        return Err(Garbled::Reply(format!("it is about another {}", W::NOUN)));
    }
    translate(row, id).map_err(Garbled::Record)
}

fn translate<'a, W: Row<'a>>(row: W, id: String) -> Result<W::Out, String> {
    let shown = row.id();
    row.translate(id).map_err(|flaw| {
        format!("{} {}: {flaw}", W::NOUN, printable(&shown.id("id").unwrap_or_default()))
    })
}

pub fn object<'a, T: Deserialize<'a>>(json: &'a str) -> Result<T, Garbled> {
    Ok(serde_json::from_str::<Object<T>>(json)?.0)
}

/// A struct that must be a JSON object. serde would also fill its fields from an array.
pub struct Object<T>(pub T);

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Object<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Fields<T>(PhantomData<T>);
        impl<'de, T: Deserialize<'de>> Visitor<'de> for Fields<T> {
            type Value = T;

            fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str("an object")
            }

            fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<T, A::Error> {
                T::deserialize(MapAccessDeserializer::new(map))
            }
        }
        deserializer.deserialize_map(Fields(PhantomData)).map(Self)
    }
}

impl<'a> Scalar<'a> {
    /// A nested object. An empty array counts as none, since PHP writes `{}` that way.
    pub fn object<T: Deserialize<'a>>(self, what: &str) -> Result<Option<T>, Flaw> {
        let json = self.json().filter(|json| *json != "[]");
        json.map(object).transpose().map_err(|_| format!("its {what} has an unexpected shape"))
    }

    /// A nested array of objects.
    pub fn objects<T: Deserialize<'a>>(self, what: &str) -> Result<Option<Vec<T>>, Flaw> {
        let list = self.json().map(serde_json::from_str::<Vec<Object<T>>>).transpose();
        let list = list.map_err(|_| format!("its {what} have an unexpected shape"))?;
        Ok(list.map(|list| list.into_iter().map(|Object(item)| item).collect()))
    }
}
