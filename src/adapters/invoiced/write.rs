use std::collections::BTreeMap;

use serde::Serialize;

use super::settings::{CollectionMode, CreateWith};
use super::{Invoiced, wire};
use crate::model::{Address, Profile, RecordData, RecordId, Value};
use crate::provider::common::{cannot_write, two_letter_code};
use crate::provider::http::Request;
use crate::provider::{Error, Result, WritePermit};

#[derive(Default, Serialize)]
struct Body<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
    #[serde(rename = "type", skip_serializing_if = "Option::is_none")]
    kind: Option<Kind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    phone: Option<&'a str>,
    #[serde(flatten)]
    address: Option<AddressFields>,
    #[serde(flatten)]
    on_create: Option<OnCreate<'a>>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Kind {
    Company,
    Person,
}

/// Never part of an update, which would replace what the shop has set since.
#[derive(Serialize)]
struct OnCreate<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    payment_terms: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    collection_mode: Option<CollectionMode>,
    /// The current edition's form of `collection_mode`.
    #[serde(skip_serializing_if = "Option::is_none")]
    autopay: Option<bool>,
    #[serde(skip_serializing_if = "Option::is_none")]
    taxes: Option<&'a [String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    notes: Option<&'a str>,
    metadata: BTreeMap<&'a str, &'a str>,
}

impl<'a> OnCreate<'a> {
    fn new(fixed: &'a CreateWith, marker: &'a str) -> Self {
        let metadata = fixed.metadata.iter().flatten().map(|(key, value)| (&**key, &**value));
        Self {
            payment_terms: fixed.payment_terms.as_deref(),
            collection_mode: fixed.collection_mode,
            autopay: fixed.collection_mode.map(|mode| mode == CollectionMode::Auto),
            taxes: fixed.taxes.as_deref(),
            notes: fixed.notes.as_deref(),
            metadata: metadata.chain([("custsync", marker)]).collect(),
        }
    }
}

/// A part that is missing goes as null, so that nothing of the old address stays.
#[derive(Serialize)]
struct AddressFields {
    address1: Option<String>,
    address2: Option<String>,
    city: Option<String>,
    state: Option<String>,
    postal_code: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    country: Option<String>,
}

impl From<&Address> for AddressFields {
    fn from(address: &Address) -> Self {
        let postal = address.to_postal();
        Self {
            address1: postal.line1,
            address2: postal.line2,
            city: postal.city,
            state: postal.state,
            postal_code: postal.postal_code,
            country: two_letter_code(postal.country.as_deref()),
        }
    }
}

impl Invoiced {
    pub(super) async fn create(
        &self,
        profile: &Profile,
        permit: &WritePermit,
    ) -> Result<RecordData> {
        let Profile { name, email, company, phone, address, .. } = profile;
        let shown = name.as_ref().or(company.as_ref()).or(email.as_ref());
        let shown = shown
            .ok_or_else(|| Error::Refused("Invoiced needs a name to create a customer".into()))?;
        let request = Request::post(&["customers"]).creating().json(&Body {
            name: Some(shown),
            kind: Some(if Some(shown) == company.as_ref() { Kind::Company } else { Kind::Person }),
            email: email.as_deref(),
            phone: phone.as_deref(),
            address: address.as_ref().map(Into::into),
            on_create: Some(OnCreate::new(&self.create_with, &permit.marker)),
        });
        self.save(request, None, permit).await
    }

    pub(super) async fn update(
        &self,
        id: &RecordId,
        value: &Value,
        permit: &WritePermit,
    ) -> Result<RecordData> {
        let body = match value {
            Value::Name(name) => Body { name: Some(name), ..Body::default() },
            Value::Email(email) => Body { email: Some(email), ..Body::default() },
            Value::Phone(phone) => Body { phone: Some(phone), ..Body::default() },
            Value::Address(address) => Body { address: Some(address.into()), ..Body::default() },
            Value::Company(_) => return Err(cannot_write("Invoiced", value.field())),
        };
        self.save(Request::patch(&["customers", id.as_str()]).json(&body), Some(id), permit).await
    }

    async fn save(
        &self,
        request: Request,
        id: Option<&RecordId>,
        permit: &WritePermit,
    ) -> Result<RecordData> {
        let request = request.header("idempotency-key", &permit.idempotency_key);
        Ok(self.client.send(&request, Some(permit), |reply| wire::customer(reply, id)).await?)
    }
}
