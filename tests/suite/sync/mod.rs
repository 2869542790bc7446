//! The sync rules, end to end: the built binary against the sandbox.

mod audit;
mod basics;
mod commands;
mod config_changes;
mod decisions;
mod evidence;
mod fields;
mod first_sync;
mod guard;
mod linking;
mod many;
mod overrides;
mod payments;
mod people;
mod plain_vendors;
mod products;
mod read_faults;
mod recipes;
mod write_faults;

use custsync::sandbox::seeded_email;

use crate::harness::{GOLD_TO_VIDEO, Shop};

const ANN: &str = "ann@example.test";
const BOB: &str = "bob@example.test";

const GOLD_TO_LICENCE: &str =
    "[products.app]\nfrom = { billing = [\"gold\"] }\nto = { licences = 36 }\n";

/// A shop whose `count` subscribers have their access at VHX.
async fn served(count: usize) -> Shop {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.billing.seed(0..count, Some("gold"));
    shop.sync().await.exits(0);
    assert_eq!(shop.video.holder_count(1), count);
    shop.video.clear_requests();
    shop
}

/// Each finding, as `kind email`, after an `audit` that exits with `code`.
async fn findings(shop: &Shop, code: i32) -> Vec<String> {
    let report = shop.run(&["audit", "--json"]).await.exits(code).json();
    let told = |each: &serde_json::Value| {
        format!("{} {}", each["kind"].as_str().unwrap(), each["email"].as_str().unwrap_or("-"))
    };
    let mut all: Vec<_> = report["findings"].as_array().unwrap().iter().map(told).collect();
    all.sort();
    all
}

async fn sql(shop: &Shop, statements: &'static str) {
    sqlx::raw_sql(statements).execute(&mut shop.connect().await).await.unwrap();
}

/// Cancels the subscriptions of these seeded customers.
fn cancel(shop: &Shop, numbers: std::ops::Range<usize>) {
    for number in numbers {
        let customer = shop.billing.find(&seeded_email(number))[0].id;
        shop.billing.cancel(shop.billing.subscriptions_of(customer)[0].id);
    }
}
