use serde::{Deserialize, Serialize};
use serde_json::Value as Json;

use super::DevMate;
use super::wire::{self, Wrapped};
use crate::model::{Field, HoldingData, ItemId, Profile, RecordData, RecordId, Value};
use crate::provider::common::{needs_email, no_such_customer};
use crate::provider::http::{Ask, Reply, Request};
use crate::provider::wire::object;
use crate::provider::{Error, Result, WritePermit};

/// Every field that can be written. They are kept as the vendor sent them, to go back unchanged.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct Fields {
    email: Json,
    #[serde(skip_serializing_if = "Json::is_null")]
    first_name: Json,
    #[serde(skip_serializing_if = "Json::is_null")]
    last_name: Json,
    #[serde(skip_serializing_if = "Json::is_null")]
    company: Json,
    #[serde(skip_serializing_if = "Json::is_null")]
    phone: Json,
    #[serde(skip_serializing_if = "Json::is_null")]
    address: Json,
    #[serde(skip_serializing_if = "Json::is_null")]
    note: Json,
}

impl Fields {
    fn set(&mut self, value: &Value) {
        let text = value.to_string();
        match value.field() {
            Field::Name => {
                let (first, last) = Profile::split_name(&text);
                (self.first_name, self.last_name) = (first.into(), last.into());
            }
            Field::Email => self.email = text.into(),
            Field::Company => self.company = text.into(),
            Field::Phone => self.phone = text.into(),
            Field::Address => self.address = text.into(),
        }
    }
}

#[derive(Serialize)]
struct NewLicence {
    license_type_id: u64,
}

impl DevMate {
    pub(super) async fn create(
        &self,
        profile: &Profile,
        permit: &WritePermit,
    ) -> Result<RecordData> {
        profile.email.as_ref().ok_or_else(|| needs_email("DevMate"))?;
        let mut data = Fields { note: self.create_with.note.clone().into(), ..Fields::default() };
        Field::ALL
            .into_iter()
            .filter_map(|field| profile.get(field))
            .for_each(|value| data.set(&value));
        let request = Request::post(&["v2", "customers"]).creating().json(&Wrapped { data });
        Ok(self
            .client
            .send(&request, Some(permit), |reply| wire::customer(reply, None))
            .await?
            .record)
    }

    /// Sends the whole customer, freshly read, since a PUT may clear the fields that it omits.
    pub(super) async fn update(
        &self,
        id: &RecordId,
        value: &Value,
        permit: &WritePermit,
    ) -> Result<RecordData> {
        let path = ["v2", "customers", id.as_str()];
        let fields = |reply: &Reply| {
            Ok((wire::customer(reply, Some(id))?.record, object::<Fields>(wire::data(reply)?)?))
        };
        let current =
            self.client.lookup(&Request::get(&path), Ask::once(permit.urgency), fields).await?;
        let (record, mut data) = current.ok_or_else(no_such_customer)?;
        permit.allow_resending(&record.profile)?;
        data.set(value);
        let request = Request::put(&path).json(&Wrapped { data });
        match self
            .client
            .send(&request, Some(permit), |reply| wire::customer(reply, Some(id)))
            .await
        {
            Ok(customer) => Ok(customer.record),
            // The email is another customer's, which looking again would not change.
            Err(failure) if failure.status == Some(409) => Err(Error::Refused(failure.message)),
            Err(failure) => Err(failure.into()),
        }
    }

    pub(super) async fn issue(
        &self,
        id: &RecordId,
        kind: &ItemId,
        permit: &WritePermit,
    ) -> Result<HoldingData> {
        let license_type_id = kind.as_str().parse().map_err(|_| {
            Error::UnknownItem(format!("a DevMate licence type is a number, which {kind} is not"))
        })?;
        let request = Request::post(&["v2", "customers", id.as_str(), "licenses"])
            .json(&Wrapped { data: NewLicence { license_type_id } });
        match self.client.send(&request, Some(permit), |reply| wire::licence(reply, id)).await {
            // A 400 blames either the customer or the type.
            Err(failure) if failure.status == Some(400) => {
                self.customer(id, Ask::once(permit.urgency)).await?.ok_or_else(no_such_customer)?;
                Err(match failure.reason.is_none() || failure.mentions("type") {
                    true => Error::UnknownItem(failure.message),
                    false => failure.into(),
                })
            }
            sent => Ok(sent?),
        }
    }
}
