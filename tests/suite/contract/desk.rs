//! Each vendor's dashboard, behind one trait.

use custsync::model::{HoldingId, RecordId};
use custsync::provider::{
    BepaidSettings, CueKind, HttpSettings, KeySettings, Settings, VhxSettings,
};
use custsync::sandbox::{Sandbox, Vendor, Webhook, bepaid, devmate, invoiced, stripe, vhx};

pub trait Desk: Vendor + Sized {
    const CUSTOMERS: &str;
    /// Where a reply keeps its rows, as a JSON pointer.
    const ROWS: &str;
    /// The field that holds a customer's name, or its first part.
    const NAME: &str;
    /// What `hold` gives.
    const ITEM: &str;

    fn settings(sandbox: &Sandbox<Self>, http: HttpSettings) -> Settings;
    /// Old customers, who each hold the item.
    fn seed(sandbox: &Sandbox<Self>, count: usize);
    fn add(sandbox: &Sandbox<Self>, email: &str, name: &str) -> RecordId;
    fn delete(sandbox: &Sandbox<Self>, record: &RecordId);
    fn hold(sandbox: &Sandbox<Self>, record: &RecordId) -> HoldingId;
    fn end(sandbox: &Sandbox<Self>, record: &RecordId, holding: &HoldingId);
    /// The delivery that follows `hold`, and the cue that it should give.
    fn webhook(
        sandbox: &Sandbox<Self>,
        record: &RecordId,
        holding: &HoldingId,
    ) -> Option<(Webhook, CueKind)>;
    fn sign(sandbox: &Sandbox<Self>, body: String) -> Option<Webhook>;
}

/// The last number in an id.
pub fn number(id: &impl ToString) -> u64 {
    id.to_string().rsplit('/').next().unwrap().parse().unwrap()
}

fn key_settings<V: Vendor>(sandbox: &Sandbox<V>, http: HttpSettings) -> KeySettings {
    KeySettings {
        http,
        api_key: sandbox.key().into(),
        webhook_secret: Some(sandbox.webhook_secret().into()),
    }
}

impl Desk for vhx::Account {
    const CUSTOMERS: &str = "/customers";
    const ROWS: &str = "/_embedded/customers";
    const NAME: &str = "name";
    const ITEM: &str = "1";

    fn settings(sandbox: &Sandbox<Self>, http: HttpSettings) -> Settings {
        Settings::Vhx(VhxSettings { create_rate: http.rate, account: key_settings(sandbox, http) })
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
    ) -> Option<(Webhook, CueKind)> {
        Some((sandbox.webhook("customer.product.created", number(record)), CueKind::Record))
    }

    fn sign(sandbox: &Sandbox<Self>, body: String) -> Option<Webhook> {
        Some(sandbox.sign(body))
    }
}

impl Desk for invoiced::Account {
    const CUSTOMERS: &str = "/customers";
    const ROWS: &str = "";
    const NAME: &str = "name";
    const ITEM: &str = "gold";

    fn settings(sandbox: &Sandbox<Self>, http: HttpSettings) -> Settings {
        Settings::Invoiced(key_settings(sandbox, http))
    }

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
    ) -> Option<(Webhook, CueKind)> {
        Some((
            sandbox.subscription_webhook("subscription.created", number(holding)),
            CueKind::Holding,
        ))
    }

    fn sign(sandbox: &Sandbox<Self>, body: String) -> Option<Webhook> {
        Some(sandbox.sign(body))
    }
}

impl Desk for devmate::Account {
    const CUSTOMERS: &str = "/v2/customers";
    const ROWS: &str = "/data";
    const NAME: &str = "first_name";
    const ITEM: &str = "36";

    fn settings(sandbox: &Sandbox<Self>, http: HttpSettings) -> Settings {
        Settings::Devmate(key_settings(sandbox, http))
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

    fn webhook(_: &Sandbox<Self>, _: &RecordId, _: &HoldingId) -> Option<(Webhook, CueKind)> {
        None
    }

    fn sign(_: &Sandbox<Self>, _: String) -> Option<Webhook> {
        None
    }
}

impl Desk for bepaid::Account {
    const CUSTOMERS: &str = "/customers";
    const ROWS: &str = "";
    const NAME: &str = "first_name";
    const ITEM: &str = "pln_01";

    fn settings(sandbox: &Sandbox<Self>, http: HttpSettings) -> Settings {
        Settings::Bepaid(BepaidSettings {
            http,
            shop_id: bepaid::SHOP_ID.into(),
            secret_key: sandbox.key().into(),
            webhook: true,
            public_key: None,
            fallback_ip: "192.0.2.1".parse().ok(),
        })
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
    ) -> Option<(Webhook, CueKind)> {
        Some((sandbox.unsigned_webhook(holding.as_str()), CueKind::Holding))
    }

    fn sign(sandbox: &Sandbox<Self>, body: String) -> Option<Webhook> {
        Some(sandbox.sign(body))
    }
}

impl Desk for stripe::Account {
    const CUSTOMERS: &str = "/v1/customers";
    const ROWS: &str = "/data";
    const NAME: &str = "name";
    const ITEM: &str = "price_gold";

    fn settings(sandbox: &Sandbox<Self>, http: HttpSettings) -> Settings {
        Settings::Stripe(key_settings(sandbox, http))
    }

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

    fn webhook(sandbox: &Sandbox<Self>, _: &RecordId, _: &HoldingId) -> Option<(Webhook, CueKind)> {
        Some((sandbox.last_webhook(), CueKind::Holding))
    }

    fn sign(sandbox: &Sandbox<Self>, body: String) -> Option<Webhook> {
        Some(sandbox.sign(body))
    }
}
