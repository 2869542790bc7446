use std::net::IpAddr;

use serde::Serialize;

use super::{BePaid, wire};
use crate::model::{Address, Profile, RecordData};
use crate::provider::common::{needs_email, two_letter_code};
use crate::provider::http::Request;
use crate::provider::{Error, Result, WritePermit};

#[derive(Serialize)]
struct Body<'a> {
    email: &'a str,
    ip: IpAddr,
    external_id: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    first_name: &'a str,
    #[serde(skip_serializing_if = "str::is_empty")]
    last_name: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    phone: Option<&'a str>,
    #[serde(flatten)]
    address: Option<AddressFields>,
}

#[derive(Serialize)]
struct AddressFields {
    #[serde(skip_serializing_if = "String::is_empty")]
    address: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    city: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    state: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    zip: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    country: Option<String>,
}

impl BePaid {
    pub(super) async fn create(
        &self,
        profile: &Profile,
        permit: &WritePermit,
    ) -> Result<RecordData> {
        let (first_name, last_name) =
            Profile::split_name(profile.name.as_deref().unwrap_or_default());
        let request = Request::post(&["customers"]).creating().json(&Body {
            email: profile.email.as_deref().ok_or_else(|| needs_email("bePaid"))?,
            ip: profile.ip.or(self.fallback_ip).ok_or_else(|| {
                Error::Refused(
                    "bePaid needs an IP address to create a customer; set fallback_ip".into(),
                )
            })?,
            external_id: &permit.marker,
            first_name,
            last_name,
            phone: profile.phone.as_deref(),
            address: profile.address.as_ref().and_then(acceptable),
        });
        Ok(self.client.send(&request, Some(permit), |reply| wire::customer(reply, None)).await?)
    }
}

/// `None` for an address that bePaid would refuse, and the customer with it.
fn acceptable(address: &Address) -> Option<AddressFields> {
    let postal = address.to_postal();
    let country = match postal.country.as_deref() {
        Some(country) => Some(two_letter_code(Some(country))?),
        None => None,
    };
    let state = two_letter_code(postal.state.as_deref());
    let is_valid = match country.as_deref() {
        Some("US") => state.is_some() && postal.postal_code.as_deref().is_none_or(is_us_zip),
        Some("CA") => state.is_some(),
        _ => true,
    };
    let lines: Vec<_> = [postal.line1, postal.line2].into_iter().flatten().collect();
    is_valid.then(|| AddressFields {
        address: lines.join(", "),
        city: postal.city,
        state,
        zip: postal.postal_code,
        country,
    })
}

fn is_us_zip(zip: &str) -> bool {
    let fits =
        |(place, byte): (usize, u8)| if place == 5 { byte == b'-' } else { byte.is_ascii_digit() };
    matches!(zip.len(), 5 | 10) && zip.bytes().enumerate().all(fits)
}
