//! Each write is one request where its reply proves the outcome, and is judged by reads where not.

use chrono::{TimeDelta, Utc};
use serde::Serialize;

use super::Vhx;
use super::read::Access;
use super::settings::{GrantOptions, Plan};
use super::wire::{self, Customer};
use crate::model::{HoldingState, ItemId, Profile, RecordId, Target, Tier, Value};
use crate::provider::common::{cannot_write, needs_email, no_such_customer};
use crate::provider::http::{Ask, Failure, Request};
use crate::provider::{Error, Reading, Result, Search, WritePermit};

/// A customer made this recently was made by the create that returned them.
const JUST_MADE: TimeDelta = TimeDelta::minutes(2);

#[derive(Default, Serialize)]
struct Body<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    name: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    email: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    product: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    plan: Option<Plan>,
    #[serde(skip_serializing_if = "Option::is_none")]
    is_rental: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    send_email: Option<u8>,
    #[serde(skip_serializing_if = "Option::is_none")]
    expires_in: Option<String>,
}

impl Vhx {
    pub(super) async fn create(
        &self,
        profile: &Profile,
        target: Option<&Target>,
        permit: &WritePermit,
    ) -> Result<Reading> {
        let email = profile.email.as_deref().ok_or_else(|| needs_email("VHX"))?;
        let target = target
            .ok_or_else(|| Error::Refused("VHX needs a product to create a customer".into()))?;
        let (product, ask) = (&target.item, Ask::once(permit.urgency));
        let request = Request::post(&["customers"]).creating().json(&Body {
            name: profile.name.as_deref(),
            email: Some(email),
            send_email: target.terms.options.typed::<GrantOptions>().send_email.then_some(1),
            expires_in: target.terms.expires_in.map(|period| period.to_string()),
            ..self.grant_body(target)
        });
        let decode = |reply: &_| Ok((wire::customer(reply, None)?, reply.status));
        let (customer, status) = match self.client.send(&request, Some(permit), decode).await {
            Ok(created) => created,
            Err(failure) if failure.is_rejection() => {
                return Err(self.explain_refused_create(failure, email, product, ask).await?);
            }
            Err(failure) => return Err(failure.into()),
        };
        // A known email returns the existing customer, who may not have been given the product.
        let is_recent = customer.record.created_at.is_some_and(|at| Utc::now() - at < JUST_MADE);
        let access = match status == 201 && customer.shows(product).unwrap_or(is_recent) {
            true => Access::Held { is_free: customer.is_free },
            false => self.access(&customer, product, ask).await.map_err(unconfirmed)?,
        };
        let held = match access {
            Access::Held { is_free } => {
                Some(wire::holding(&customer.record.id, product, wire::held(is_free)))
            }
            _ => None,
        };
        Ok(Reading { holdings: held.into_iter().collect(), ..Reading::of_record(customer.record) })
    }

    async fn explain_refused_create(
        &self,
        failure: Failure,
        email: &str,
        product: &ItemId,
        ask: Ask,
    ) -> Result<Error> {
        if (failure.is_missing() || failure.mentions("product"))
            && !self.has_product(product, ask).await?
        {
            return Ok(Error::UnknownItem(failure.message));
        }
        let search = Search { emails: vec![email.to_owned()], ..Search::default() };
        let exists = failure.status == Some(409)
            || failure.mentions("email")
                && !self.find_by_email(&search, ask).await?.records.is_empty();
        Ok(if exists { Error::Exists(failure.message) } else { Error::Refused(failure.message) })
    }

    pub(super) async fn update(
        &self,
        id: &RecordId,
        value: &Value,
        permit: &WritePermit,
    ) -> Result<Reading> {
        let Value::Name(name) = value else { return Err(cannot_write("VHX", value.field())) };
        let request = Request::put(&["customers", id.as_str()])
            .json(&Body { name: Some(name), ..Body::default() });
        let customer = self
            .client
            .send(&request, Some(permit), |reply| wire::customer(reply, Some(id)))
            .await?;
        Ok(Reading::of_record(customer.record))
    }

    pub(super) async fn grant(
        &self,
        id: &RecordId,
        target: &Target,
        permit: &WritePermit,
    ) -> Result<Reading> {
        let (product, ask) = (&target.item, Ask::once(permit.urgency));
        let request =
            Request::put(&["customers", id.as_str(), "products"]).json(&self.grant_body(target));
        let access = match self
            .client
            .send(&request, Some(permit), |reply| wire::customer_if_told(reply, id))
            .await
        {
            Ok(Some(customer)) if customer.shows(product) == Some(true) => {
                Access::Held { is_free: customer.is_free }
            }
            Ok(told) => self.reread(id, told, product, ask).await.map_err(unconfirmed)?,
            Err(failure) if failure.is_rejection() => {
                return Err(match self.reread(id, None, product, ask).await? {
                    access if access.covers(target) => Error::Exists(failure.message),
                    _ => self.blame_product(failure, product, ask).await?,
                });
            }
            Err(failure) => return Err(failure.into()),
        };
        let is_free = target.tier() == Tier::Basic && access == Access::Held { is_free: true };
        match access {
            // With the accepted write, one read in favour is a majority.
            Access::Held { .. } | Access::Unknown | Access::Unlisted => {
                Ok(Reading::of_holding(wire::holding(id, product, wire::held(is_free))))
            }
            Access::Absent => Err(Error::OutcomeUnknown(format!(
                "{request}: VHX accepted it, but does not show the product"
            ))),
        }
    }

    pub(super) async fn revoke(
        &self,
        id: &RecordId,
        target: &Target,
        permit: &WritePermit,
    ) -> Result<Reading> {
        let (product, ask) = (&target.item, Ask::once(permit.urgency));
        // The vendor's own clients differ on whether the arguments go in the query or the body.
        let request = Request::delete(&["customers", id.as_str(), "products"])
            .param("product", self.product_href(product))
            .json(&Body { is_rental: None, ..self.grant_body(target) });
        let request = target
            .terms
            .tier
            .map(Plan::of)
            .into_iter()
            .fold(request, |request, plan| request.param("plan", plan));
        match self
            .client
            .send(&request, Some(permit), |reply| wire::customer_if_told(reply, id))
            .await
        {
            Ok(Some(customer)) if customer.shows(product) == Some(false) => {}
            Ok(told) => {
                // Their own free registration may outlast the plan that we removed.
                if self.reread(id, told, product, ask).await.map_err(unconfirmed)?.covers(target) {
                    return Err(Error::Refused(format!(
                        "{request}: VHX accepted it, but the customer still has the product, perhaps on another plan or billed by Vimeo"
                    )));
                }
            }
            Err(failure) if failure.is_rejection() => {
                if self.reread(id, None, product, ask).await? != Access::Absent {
                    return Err(self.blame_product(failure, product, ask).await?);
                }
            }
            Err(failure) => return Err(failure.into()),
        }
        Ok(Reading::of_holding(wire::holding(id, product, HoldingState::gone())))
    }

    async fn reread(
        &self,
        id: &RecordId,
        told: Option<Customer>,
        product: &ItemId,
        ask: Ask,
    ) -> Result<Access> {
        let customer = match told {
            Some(customer) => customer,
            None => self.customer(id, ask).await?.ok_or_else(no_such_customer)?,
        };
        self.access(&customer, product, ask).await
    }

    async fn blame_product(&self, failure: Failure, product: &ItemId, ask: Ask) -> Result<Error> {
        // The read that followed disagrees with such a refusal, so its cause may have passed.
        let is_about_state =
            failure.is_missing() || failure.status == Some(409) || failure.mentions("already");
        Ok(match self.has_product(product, ask).await? {
            false => Error::UnknownItem(failure.message),
            true if is_about_state => Error::Exists(failure.message),
            true => Error::Refused(failure.message),
        })
    }

    fn grant_body(&self, target: &Target) -> Body<'static> {
        Body {
            product: Some(self.product_href(&target.item)),
            plan: target.terms.tier.map(Plan::of),
            is_rental: target.terms.options.typed::<GrantOptions>().is_rental.then_some(1),
            ..Body::default()
        }
    }
}

/// After a write that was accepted, no failure may suggest that nothing changed.
fn unconfirmed(error: Error) -> Error {
    Error::OutcomeUnknown(format!("VHX accepted the write, but reading it back failed: {error}"))
}
