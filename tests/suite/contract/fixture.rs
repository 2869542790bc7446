//! Each vendor's dashboard, behind one trait.

use custsync::model::{HoldingId, RecordId};
use custsync::provider::RefreshKind;
use custsync::sandbox::{Sandbox, Vendor, Webhook, bepaid, devmate, invoiced, stripe, vhx};
use serde_json::{Value, json};

pub trait VendorFixture: Vendor + Sized {
    const CUSTOMERS: &str;
    /// Where a reply keeps its rows, as a JSON pointer.
    const ROWS: &str;
    /// The field that holds a customer's name, or its first part.
    const NAME: &str;
    /// What `hold` gives.
    const ITEM: &str;
    /// An item that can be granted to someone who has `ITEM`.
    const SECOND_ITEM: &str = Self::ITEM;
    /// Otherwise its list is one array.
    const IS_PAGED: bool = true;
    const HAS_CATALOGUE: bool = true;
    /// Whether a person's search passes any key on to the vendor.
    const TAKES_ANY_SEARCH_KEY: bool = false;
    /// Whether a webhook's proof covers its body.
    const SIGNS_BODY: bool = false;
    /// A manifest reads before and after each write, and knows no prices.
    const IS_MANIFEST: bool = false;

    /// The kind's own config keys.
    fn keys(sandbox: &Sandbox<Self>) -> Value {
        json!({ "api_key": sandbox.key(), "webhook_secret": sandbox.webhook_secret() })
    }

    /// Old customers, who each hold the item.
    fn seed(sandbox: &Sandbox<Self>, count: usize);
    fn add(sandbox: &Sandbox<Self>, email: &str, name: &str) -> RecordId;
    fn delete(sandbox: &Sandbox<Self>, record: &RecordId);
    fn hold(sandbox: &Sandbox<Self>, record: &RecordId) -> HoldingId;
    fn end(sandbox: &Sandbox<Self>, record: &RecordId, holding: &HoldingId);
    /// The delivery that follows `hold`, and the refresh request that it should give.
    fn webhook(
        sandbox: &Sandbox<Self>,
        record: &RecordId,
        holding: &HoldingId,
    ) -> Option<(Webhook, RefreshKind)>;
    fn sign(sandbox: &Sandbox<Self>, body: String) -> Option<Webhook>;
}

/// The last number in an id.
pub fn number(id: &impl ToString) -> u64 {
    id.to_string().rsplit('/').next().unwrap().parse().unwrap()
}

impl VendorFixture for vhx::Account {
    const CUSTOMERS: &str = "/customers";
    const ROWS: &str = "/_embedded/customers";
    const NAME: &str = "name";
    const ITEM: &str = "1";
    const SECOND_ITEM: &str = "2";

    fn keys(sandbox: &Sandbox<Self>) -> Value {
        json!({ "api_key": sandbox.key(), "webhook_secret": sandbox.webhook_secret(), "create_rate": 100_000 })
    }

    fn seed(sandbox: &Sandbox<Self>, count: usize) {
        sandbox.seed(0..count, Some(1));
    }

    /// With another product, since a list may leave out those who hold nothing.
    fn add(sandbox: &Sandbox<Self>, email: &str, name: &str) -> RecordId {
        let id = sandbox.add_customer(email, name);
        sandbox.give(id, 3);
        RecordId(id.to_string())
    }

    fn delete(sandbox: &Sandbox<Self>, record: &RecordId) {
        sandbox.delete_customer(number(record));
    }

    fn hold(sandbox: &Sandbox<Self>, record: &RecordId) -> HoldingId {
        sandbox.give(number(record), 1);
        HoldingId(format!("{record}/1"))
    }

    fn end(sandbox: &Sandbox<Self>, record: &RecordId, _: &HoldingId) {
        sandbox.take(number(record), 1);
    }

    fn webhook(
        sandbox: &Sandbox<Self>,
        record: &RecordId,
        _: &HoldingId,
    ) -> Option<(Webhook, RefreshKind)> {
        Some((sandbox.webhook("customer.product.created", number(record)), RefreshKind::Record))
    }

    fn sign(sandbox: &Sandbox<Self>, body: String) -> Option<Webhook> {
        Some(sandbox.sign(body))
    }
}

impl VendorFixture for invoiced::Account {
    const CUSTOMERS: &str = "/customers";
    const ROWS: &str = "";
    const NAME: &str = "name";
    const ITEM: &str = "gold";
    const TAKES_ANY_SEARCH_KEY: bool = true;
    const SIGNS_BODY: bool = true;

    fn seed(sandbox: &Sandbox<Self>, count: usize) {
        sandbox.seed(0..count, Some(Self::ITEM));
    }

    fn add(sandbox: &Sandbox<Self>, email: &str, name: &str) -> RecordId {
        RecordId(sandbox.add_customer(email, name).to_string())
    }

    fn delete(sandbox: &Sandbox<Self>, record: &RecordId) {
        sandbox.delete_customer(number(record));
    }

    fn hold(sandbox: &Sandbox<Self>, record: &RecordId) -> HoldingId {
        HoldingId(sandbox.subscribe(number(record), Self::ITEM).to_string())
    }

    fn end(sandbox: &Sandbox<Self>, _: &RecordId, holding: &HoldingId) {
        sandbox.cancel(number(holding));
    }

    fn webhook(
        sandbox: &Sandbox<Self>,
        _: &RecordId,
        holding: &HoldingId,
    ) -> Option<(Webhook, RefreshKind)> {
        Some((
            sandbox.subscription_webhook("subscription.created", number(holding)),
            RefreshKind::Holding,
        ))
    }

    fn sign(sandbox: &Sandbox<Self>, body: String) -> Option<Webhook> {
        Some(sandbox.sign(body))
    }
}

impl VendorFixture for devmate::Account {
    const CUSTOMERS: &str = "/v2/customers";
    const ROWS: &str = "/data";
    const NAME: &str = "first_name";
    const ITEM: &str = "36";
    const HAS_CATALOGUE: bool = false;

    fn keys(sandbox: &Sandbox<Self>) -> Value {
        json!({ "api_key": sandbox.key() })
    }

    fn seed(sandbox: &Sandbox<Self>, count: usize) {
        sandbox.seed(0..count, Some(36));
    }

    fn add(sandbox: &Sandbox<Self>, email: &str, name: &str) -> RecordId {
        RecordId(sandbox.add_customer(email, name).to_string())
    }

    fn delete(sandbox: &Sandbox<Self>, record: &RecordId) {
        sandbox.delete_customer(number(record));
    }

    fn hold(sandbox: &Sandbox<Self>, record: &RecordId) -> HoldingId {
        HoldingId(format!("{record}/{}", sandbox.issue(number(record), 36)))
    }

    fn end(sandbox: &Sandbox<Self>, _: &RecordId, holding: &HoldingId) {
        sandbox.block(number(holding));
    }

    fn webhook(_: &Sandbox<Self>, _: &RecordId, _: &HoldingId) -> Option<(Webhook, RefreshKind)> {
        None
    }

    fn sign(_: &Sandbox<Self>, _: String) -> Option<Webhook> {
        None
    }
}

impl VendorFixture for bepaid::Account {
    const CUSTOMERS: &str = "/customers";
    const ROWS: &str = "";
    const NAME: &str = "first_name";
    const ITEM: &str = "pln_01";
    const IS_PAGED: bool = false;

    fn keys(sandbox: &Sandbox<Self>) -> Value {
        json!({ "shop_id": bepaid::SHOP_ID, "secret_key": sandbox.key(), "webhook": true, "fallback_ip": "192.0.2.1" })
    }

    /// A capped list is left to this vendor's own tests.
    fn seed(sandbox: &Sandbox<Self>, count: usize) {
        sandbox.edit_quirks(|quirks| quirks.most_listed = None);
        sandbox.seed(0..count, Some(Self::ITEM));
    }

    fn add(sandbox: &Sandbox<Self>, email: &str, name: &str) -> RecordId {
        RecordId(sandbox.add_customer(email, name))
    }

    fn delete(sandbox: &Sandbox<Self>, record: &RecordId) {
        sandbox.delete_customer(record.as_str());
    }

    fn hold(sandbox: &Sandbox<Self>, record: &RecordId) -> HoldingId {
        HoldingId(sandbox.subscribe(record.as_str(), Self::ITEM))
    }

    fn end(sandbox: &Sandbox<Self>, _: &RecordId, holding: &HoldingId) {
        sandbox.end(holding.as_str());
    }

    fn webhook(
        sandbox: &Sandbox<Self>,
        _: &RecordId,
        holding: &HoldingId,
    ) -> Option<(Webhook, RefreshKind)> {
        Some((sandbox.unsigned_webhook(holding.as_str()), RefreshKind::Holding))
    }

    fn sign(sandbox: &Sandbox<Self>, body: String) -> Option<Webhook> {
        Some(sandbox.sign(body))
    }
}

impl VendorFixture for stripe::Account {
    const CUSTOMERS: &str = "/v1/customers";
    const ROWS: &str = "/data";
    const NAME: &str = "name";
    const ITEM: &str = "price_gold";
    const SIGNS_BODY: bool = true;

    fn seed(sandbox: &Sandbox<Self>, count: usize) {
        sandbox.seed(0..count, Some(Self::ITEM));
    }

    fn add(sandbox: &Sandbox<Self>, email: &str, name: &str) -> RecordId {
        RecordId(sandbox.add_customer(email, name))
    }

    fn delete(sandbox: &Sandbox<Self>, record: &RecordId) {
        sandbox.delete_customer(record.as_str());
    }

    fn hold(sandbox: &Sandbox<Self>, record: &RecordId) -> HoldingId {
        HoldingId(sandbox.subscribe(record.as_str(), Self::ITEM))
    }

    fn end(sandbox: &Sandbox<Self>, _: &RecordId, holding: &HoldingId) {
        sandbox.cancel(holding.as_str());
    }

    fn webhook(
        sandbox: &Sandbox<Self>,
        _: &RecordId,
        _: &HoldingId,
    ) -> Option<(Webhook, RefreshKind)> {
        Some((sandbox.last_webhook(), RefreshKind::Holding))
    }

    fn sign(sandbox: &Sandbox<Self>, body: String) -> Option<Webhook> {
        Some(sandbox.sign(body))
    }
}
