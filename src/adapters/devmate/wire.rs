use serde::{Deserialize, Serialize};

use std::sync::LazyLock;

use crate::model::{
    Address, HoldingData, HoldingId, HoldingState, ItemId, Profile, RecordData, RecordId, Time,
};
use crate::provider::http::{Envelope, More, Paging, Reply};
use crate::provider::wire::{self, Flaw, Garbled, Row, Rows, Scalar};

/// The largest page is not documented, so the offset advances by the rows received.
pub static PAGING: LazyLock<Paging> = LazyLock::new(|| {
    Paging::new(
        100,
        |request, size, position| request.param("limit", size).param("offset", position.rows),
        open,
    )
});

/// Every body, in both directions.
#[derive(Serialize, Deserialize)]
pub struct Wrapped<T> {
    pub data: T,
}

fn open(reply: &Reply) -> Result<Envelope<'_>, Garbled> {
    #[derive(Deserialize)]
    struct Page<'a> {
        #[serde(borrow)]
        data: Scalar<'a>,
        meta: Option<Meta<'a>>,
    }
    #[derive(Deserialize)]
    struct Meta<'a> {
        #[serde(borrow, default)]
        total: Scalar<'a>,
    }
    let Page { data, meta } = wire::object(&reply.body)?;
    let rows = data.json().ok_or_else(Garbled::shape)?;
    Ok(Envelope { rows, total: meta.and_then(|meta| meta.total.count()), more: More::Untold })
}

pub fn data(reply: &Reply) -> Result<&str, Garbled> {
    wire::object::<Wrapped<Scalar>>(&reply.body)?.data.json().ok_or_else(Garbled::shape)
}

pub struct Customer {
    pub record: RecordData,
    /// `None` is "not told".
    pub licences: Option<Vec<HoldingData>>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct CustomerRow<'a> {
    #[serde(borrow)]
    id: Scalar<'a>,
    email: Scalar<'a>,
    first_name: Scalar<'a>,
    last_name: Scalar<'a>,
    company: Scalar<'a>,
    phone: Scalar<'a>,
    address: Scalar<'a>,
    date_added: Scalar<'a>,
    pub licenses: Scalar<'a>,
}

impl<'a> Row<'a> for CustomerRow<'a> {
    type Out = Customer;
    const NOUN: &'static str = "customer";

    fn id(&self) -> Scalar<'a> {
        self.id
    }

    fn translate(self, id: String) -> Result<Customer, Flaw> {
        let (first, last) =
            (self.first_name.text("first_name")?, self.last_name.text("last_name")?);
        let record = wire::checked_record(RecordData {
            id: RecordId(id),
            profile: Profile {
                name: Profile::join_name(first.as_deref(), last.as_deref()),
                email: self.email.text("email")?,
                company: self.company.text("company")?,
                phone: self.phone.text("phone")?,
                address: self.address.text("address")?.map(Address::Line),
                ip: None,
            },
            created_at: self.date_added.time("date_added").unwrap_or_default(),
            marker: None,
        })?;
        let holdings = |licences: Vec<Licence>| {
            licences.iter().map(|licence| licence.holding(&record.id)).collect()
        };
        let licences = self.licenses.objects("licences")?.map(holdings).transpose()?;
        Ok(Customer { record, licences })
    }
}

#[derive(Default, Deserialize)]
#[serde(default)]
pub struct Licence<'a> {
    #[serde(borrow)]
    pub id: Scalar<'a>,
    pub license_type_id: Scalar<'a>,
    pub license_type_name: Scalar<'a>,
    status: Scalar<'a>,
    expiration_date: Scalar<'a>,
    pub activation_key: Scalar<'a>,
    pub activations_used: Scalar<'a>,
    pub activations_total: Scalar<'a>,
    pub history: Scalar<'a>,
    pub date_created: Scalar<'a>,
    pub invoice: Scalar<'a>,
    pub campaign: Scalar<'a>,
    pub is_subscription: Scalar<'a>,
    pub products: Scalar<'a>,
}

impl Licence<'_> {
    pub fn holding(&self, record: &RecordId) -> Result<HoldingData, Flaw> {
        wire::checked_holding(HoldingData {
            id: HoldingId(format!("{record}/{}", self.id.id("licence id")?)),
            record: record.clone(),
            items: vec![ItemId(self.license_type_id.id("licence type")?)],
            state: self.state()?,
            until: self
                .expiration_date
                .time("licence expiry")?
                .filter(|&end| end != Time::UNIX_EPOCH),
            renews_at: None,
            payment: Default::default(),
        })
    }

    fn state(&self) -> Result<HoldingState, Flaw> {
        Ok(HoldingState::new(match self.status.id("licence status")?.as_str() {
            "1" => "unused",
            "2" => "activated",
            "3" => "expired",
            "4" => "blocked",
            "5" => "refunded",
            other => return Ok(HoldingState::new(format!("status {other}"))),
        }))
    }
}

pub fn customers(json: &str) -> Result<Rows<Customer>, Garbled> {
    wire::rows::<CustomerRow>(json)
}

pub fn customer(reply: &Reply, id: Option<&RecordId>) -> Result<Customer, Garbled> {
    wire::one::<CustomerRow>(data(reply)?, id.map(RecordId::as_str))
}

pub fn licence(reply: &Reply, record: &RecordId) -> Result<HoldingData, Garbled> {
    wire::object::<Licence>(data(reply)?)?.holding(record).map_err(Garbled::Record)
}
