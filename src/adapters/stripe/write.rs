use super::{Stripe, wire};
use crate::model::{Field, Profile, RecordData, RecordId, Value};
use crate::provider::common::{cannot_write, no_such_customer, two_letter_code};
use crate::provider::http::Request;
use crate::provider::{Error, Result, WritePermit};

impl Stripe {
    pub(super) async fn create(
        &self,
        profile: &Profile,
        permit: &WritePermit,
    ) -> Result<RecordData> {
        let values = Field::ALL.into_iter().filter_map(|field| profile.get(field));
        let known = values.flat_map(|value| form(&value)).filter(|(_, text)| !text.is_empty());
        let form = known.chain([("metadata[custsync]", permit.marker.clone())]);
        let request = Request::post(&["v1", "customers"]).creating().form(form);
        self.save(request, None, permit).await
    }

    pub(super) async fn update(
        &self,
        id: &RecordId,
        value: &Value,
        permit: &WritePermit,
    ) -> Result<RecordData> {
        let form = form(value);
        if form.is_empty() {
            return Err(cannot_write("Stripe", value.field()));
        }
        self.save(Request::post(&["v1", "customers", id.as_str()]).form(form), Some(id), permit)
            .await
    }

    async fn save(
        &self,
        request: Request,
        id: Option<&RecordId>,
        permit: &WritePermit,
    ) -> Result<RecordData> {
        let request = request.header("idempotency-key", &permit.idempotency_key);
        match self
            .client
            .send(&request, Some(permit), |reply| wire::customer(&reply.body, id))
            .await
        {
            Ok(record) => record.ok_or_else(no_such_customer),
            // Another request with this key, or on this customer, is still running.
            Err(failure) if failure.status == Some(409) => {
                Err(Error::OutcomeUnknown(failure.message))
            }
            Err(failure) => Err(failure.into()),
        }
    }
}

/// An empty text clears its field, so that nothing of an old address stays.
fn form(value: &Value) -> Vec<(&'static str, String)> {
    match value {
        Value::Name(name) => vec![("name", name.clone())],
        Value::Email(email) => vec![("email", email.clone())],
        Value::Phone(phone) => vec![("phone", phone.clone())],
        Value::Company(_) => Vec::new(),
        Value::Address(address) => {
            let postal = address.to_postal();
            let parts = [
                ("address[line1]", postal.line1),
                ("address[line2]", postal.line2),
                ("address[city]", postal.city),
                ("address[state]", postal.state),
                ("address[postal_code]", postal.postal_code),
                ("address[country]", two_letter_code(postal.country.as_deref())),
            ];
            parts.map(|(name, part)| (name, part.unwrap_or_default())).into()
        }
    }
}
