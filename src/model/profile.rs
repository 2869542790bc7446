//! A customer's details, in the one shape that every vendor's is translated to.

use std::fmt;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

use super::{EmailKey, text};

/// A detail that `[fields]` can keep in step.
#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    strum::Display,
    strum::EnumString,
    strum::VariantNames,
    utoipa::ToSchema,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Field {
    Name,
    Email,
    Company,
    Phone,
    Address,
}

impl Field {
    pub const ALL: [Self; 5] = [Self::Name, Self::Email, Self::Company, Self::Phone, Self::Address];
}

/// Every text has been through [`text::clean`], so a blank is `None`, never `Some("")`.
#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
pub struct Profile {
    /// The whole name. Vendors with two name fields use [`Profile::join_name`] and [`Profile::split_name`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub email: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub company: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub phone: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<Address>,
    /// Kept only because some vendors refuse a create without one.
    #[serde(skip_serializing_if = "Option::is_none")]
    #[schema(value_type = Option<String>)]
    pub ip: Option<IpAddr>,
}

impl Profile {
    pub fn email_key(&self) -> Option<EmailKey> {
        self.email.as_deref().and_then(EmailKey::new)
    }

    pub fn has(&self, field: Field) -> bool {
        match field {
            Field::Name => self.name.is_some(),
            Field::Email => self.email.is_some(),
            Field::Company => self.company.is_some(),
            Field::Phone => self.phone.is_some(),
            Field::Address => self.address.is_some(),
        }
    }

    /// In bytes, as it is shown.
    pub fn len_of(&self, field: Field) -> usize {
        let text = match field {
            Field::Name => &self.name,
            Field::Email => &self.email,
            Field::Company => &self.company,
            Field::Phone => &self.phone,
            Field::Address => &self.address.as_ref().map(Address::to_string),
        };
        text.as_ref().map_or(0, String::len)
    }

    pub fn get(&self, field: Field) -> Option<Value> {
        match field {
            Field::Name => self.name.clone().map(Value::Name),
            Field::Email => self.email.clone().map(Value::Email),
            Field::Company => self.company.clone().map(Value::Company),
            Field::Phone => self.phone.clone().map(Value::Phone),
            Field::Address => self.address.clone().map(Value::Address),
        }
    }

    pub fn set(&mut self, value: Value) {
        match value {
            Value::Name(name) => self.name = Some(name),
            Value::Email(email) => self.email = Some(email),
            Value::Company(company) => self.company = Some(company),
            Value::Phone(phone) => self.phone = Some(phone),
            Value::Address(address) => self.address = Some(address),
        }
    }

    pub fn join_name(first: Option<&str>, last: Option<&str>) -> Option<String> {
        join([first, last], " ")
    }

    /// First and last name, such that joining them gives the name back. The last may be empty.
    pub fn split_name(name: &str) -> (&str, &str) {
        name.rsplit_once(' ').map_or((name, ""), |(first, last)| (first.trim_end(), last))
    }
}

/// One field with its value.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Value {
    Name(String),
    Email(String),
    Company(String),
    Phone(String),
    Address(Address),
}

impl Value {
    pub fn field(&self) -> Field {
        match self {
            Self::Name(_) => Field::Name,
            Self::Email(_) => Field::Email,
            Self::Company(_) => Field::Company,
            Self::Phone(_) => Field::Phone,
            Self::Address(_) => Field::Address,
        }
    }

    /// Whether a vendor could have made this of `sent` by keeping all or part of it.
    pub fn is_cut_from(&self, sent: &Self) -> bool {
        let words = |value: &Self| -> Vec<String> {
            let letters = |word: &str| word.chars().filter(|c| c.is_alphanumeric()).collect();
            text::fold(&value.to_string()).split_whitespace().map(letters).collect()
        };
        let (kept, whole) = (words(self), words(sent));
        // A vendor that stores a value in parts cuts each part.
        let mut rest = whole.iter();
        self.comparable() == sent.comparable()
            || whole.concat().starts_with(&kept.concat())
            || kept.iter().all(|part| rest.any(|word| word.starts_with(part)))
    }

    /// Equal for two values that differ only in how a vendor spaces, splits or joins them.
    pub fn comparable(&self) -> String {
        match self {
            Self::Name(plain) | Self::Company(plain) | Self::Phone(plain) => text::squeeze(plain),
            Self::Email(email) => {
                EmailKey::new(email).map(|key| key.as_str().to_owned()).unwrap_or_default()
            }
            Self::Address(address) => {
                let line = text::fold(&address.to_string());
                let mut words: Vec<_> = line
                    .split(|c: char| !c.is_alphanumeric())
                    .filter(|word| !word.is_empty())
                    .collect();
                words.sort_unstable();
                words.join(" ")
            }
        }
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Name(plain) | Self::Email(plain) | Self::Company(plain) | Self::Phone(plain) => {
                plain.fmt(f)
            }
            Self::Address(address) => address.fmt(f),
        }
    }
}

/// Displays as one line.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(untagged)]
pub enum Address {
    Line(String),
    Postal(Box<PostalAddress>),
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize, utoipa::ToSchema)]
#[serde(default)]
pub struct PostalAddress {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line1: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub line2: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub city: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub state: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub postal_code: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub country: Option<String>,
}

impl PostalAddress {
    /// A country alone is no address: vendors fill it in by default.
    pub fn into_address(self) -> Option<Address> {
        match (&self.line1, &self.line2, &self.city, &self.state, &self.postal_code) {
            (None, None, None, None, None) => None,
            _ => Some(Address::Postal(Box::new(self))),
        }
    }
}

impl Address {
    /// For a vendor that stores parts: a one-line address becomes the first line.
    pub fn to_postal(&self) -> PostalAddress {
        match self {
            Self::Line(line) => {
                PostalAddress { line1: Some(line.clone()), ..PostalAddress::default() }
            }
            Self::Postal(postal) => (**postal).clone(),
        }
    }

    /// Whether a one-line address would lose something by replacing this one.
    pub fn is_structured(&self) -> bool {
        matches!(self, Self::Postal(postal) if postal.city.is_some() || postal.state.is_some() || postal.postal_code.is_some())
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => line.fmt(f),
            Self::Postal(postal) => {
                let PostalAddress { line1, line2, city, state, postal_code, country } = &**postal;
                let parts = [line1, line2, city, state, postal_code, country].map(Option::as_deref);
                join(parts, ", ").unwrap_or_default().fmt(f)
            }
        }
    }
}

fn join<const N: usize>(parts: [Option<&str>; N], separator: &str) -> Option<String> {
    let parts: Vec<_> = parts.into_iter().flatten().filter_map(text::clean).collect();
    (!parts.is_empty()).then(|| parts.join(separator))
}
