//! The support commands, end to end.

mod actions;
mod erase;
mod lists;
mod relink;
mod show;

use serde_json::Value;

use crate::harness::Shop;

const ANN: &str = "ann@example.test";
const BOB: &str = "bob@example.test";

const EVERYTHING: &str = r#"
[products.premium]
from = { billing = ["gold"], cards = ["pln_01"] }
to = { video = 1, licences = 36 }
"#;

async fn json(shop: &Shop, args: &[&str]) -> Value {
    shop.run(&[args, &["--json"]].concat()).await.exits(0).json()
}
