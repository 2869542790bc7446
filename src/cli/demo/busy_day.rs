//! More customers and some trouble, so that every page of the console has something to show.

use anyhow::Result;
use tokio_util::sync::CancellationToken;

use super::shop::Shop;
use crate::cli::args::Format;
use crate::cli::commands;
use crate::cli::output::Out;
use crate::config::Config;
use crate::sandbox::{Fault, Rule};

pub const MAPPING: &str = r#"
[products.trailers]
from = { billing = ["silver"] }
to = { video = 2 }
"#;

pub const STORY: &str = "Old customers are imported. Then twelve cancel at once, VHX refuses one, and two emails clash.";

const FIRST_NAMES: [&str; 8] = ["Farid", "Greta", "Hiro", "Ines", "Jonas", "Kavya", "Luca", "Mina"];
const LAST_NAMES: [&str; 5] = ["Novak", "Silva", "Tanaka", "Weber", "Yilmaz"];
/// Over the guard's default count.
const CANCELLING: usize = 12;
const REFUSED: &str = "noor@example.test";

pub async fn play(
    shop: &Shop,
    config: &Config,
    stop: &CancellationToken,
    out: &mut Out,
) -> Result<()> {
    let Shop { billing, video, .. } = shop;
    let mut imported = Vec::new();
    for first in FIRST_NAMES {
        for last in LAST_NAMES {
            let (name, email) =
                (format!("{first} {last}"), format!("{first}.{last}@example.test").to_lowercase());
            let customer = billing.add_customer(&email, &name);
            // They have their access already, so importing them takes no writes.
            video.give(video.add_customer(&email, &name), 2);
            imported.push((customer, billing.subscribe(customer, "silver")));
        }
    }
    super::prompt(out, "sync")?;
    commands::sync(config, Format::default(), stop, out).await?;

    imported.iter().step_by(3).take(CANCELLING).for_each(|(_, paid)| billing.cancel(*paid));
    billing.set_email(imported[1].0, "greta.novak@example.test");
    let refusal = Fault::refuse(422, "This email address is on the suppression list.");
    video.inject(Rule::creates(refusal).containing("noor").once());
    billing.subscribe(billing.add_customer(REFUSED, "Noor Haddad"), "gold");
    super::prompt(out, "sync")?;
    commands::sync(config, Format::default(), stop, out).await.map(drop)
}
