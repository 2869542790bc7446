//! A shop with something in every state, at every kind of provider.

use chrono::DateTime;
use custsync::sandbox::{Fault, Rule, stripe};

use super::binary;
use crate::harness::{Process, Ran, Shop};

const RULES: &str = r#"
[guard]
count = 0
percent = 0

[providers.guests]
kind = "csv"
path = "guests.csv"

[products.premium]
from = { billing = ["gold"], cards = ["pln_01"], stripe = ["price_gold"], guests = "*" }
to = { video = { id = 1, plan = "standard", send_email = true } }

[products.trailer]
from = { billing = ["silver"] }
to = { video = { id = 2, plan = "free" } }
grace = "3d"

[products.film]
from = { billing = ["extra"] }
to = { video = { id = 3, is_rental = true, expires_in = "2-weeks" } }

[products.app]
from = { billing = ["gold-yearly"] }
to = { licences = 36 }

[fields.name]
from = ["billing", "video"]
to = ["billing", "video"]
wins = "latest"

[fields.address]
from = ["billing"]
to = ["stripe"]
"#;

const GUESTS: &str = "Email,Name,Company,Phone,Product,Expires
gia@example.test,Gia Weiß,Weiß & Co,+49 30 1234567,Press,2099-01-31
";

pub async fn run(shop: &Shop, line: &str) -> Ran {
    Process::start(binary().current_dir(shop.folder.path()).args(line.split(' '))).wait().await
}

fn email(name: &str) -> String {
    format!("{name}@example.test")
}

/// Each vendor is asked for at most one new record and licence, so ids are the same in every run.
pub async fn lived_in() -> Shop {
    let shop = Shop::new(RULES).await;
    let Shop { billing, cards, video, licences, stripe, .. } = &shop;
    std::fs::write(shop.folder.path().join("guests.csv"), GUESTS).unwrap();
    run(&shop, "migrate").await.exits(0);
    let fix_secret = sqlx::query("UPDATE installation SET id = 'released', secret = 'a secret'");
    fix_secret.execute(&mut shop.connect().await).await.unwrap();

    let some = |text: &str| Some(text.to_owned());
    let ann = billing.add_customer(&email("ann"), "Annabelle Featherstone");
    billing.edit_customer(ann, |ann| {
        (ann.address1, ann.address2) = (some("1 High St"), some("Flat 2"));
        (ann.city, ann.state, ann.postal_code) = (some("Austin"), some("TX"), some("78701"));
        (ann.country, ann.phone) = (some("US"), some("+1 512 555 0100"));
    });
    for plan in ["gold", "extra", "gold-yearly"] {
        billing.subscribe(ann, plan);
    }
    let ann_at_stripe = stripe.add_customer(&email("ann"), "Ann");
    stripe.subscribe(&ann_at_stripe, "price_silver");
    let sam = stripe.add_customer(&email("sam"), "Sam Roe");
    stripe.edit_customer(&sam, |sam| {
        sam.business_name = some("Roe Ltd");
        sam.address = Some(stripe::Address { city: some("Leeds"), ..Default::default() });
    });
    stripe.subscribe(&sam, "price_gold");

    let subscriber =
        |name: &str, plan| billing.subscribe(billing.add_customer(&email(name), name), plan);
    let ending =
        [subscriber("bob", "gold"), subscriber("cat", "silver"), subscriber("lee", "gold-yearly")];
    subscriber("dan", "gold");
    subscriber("pat", "gold");
    billing.add_customer("Zoë@Möwe.test", "Erased Later");
    video.cut_names(10);
    video.inject(Rule::creates(Fault::refuse(422, "Name is not allowed.")).containing("pat@"));
    for name in ["bob", "dan", "dan", "gift"] {
        video.give(video.add_customer(&email(name), name), 1);
    }
    for name in ["cat", "eve", "gia", "sam", "home"] {
        video.add_customer(&email(name), name);
    }
    let licence = licences.issue(licences.add_customer(&email("lee"), "Lee Park"), 36);
    licences.edit_licence(licence, |licence| licence.expires_at = Some(4_000_000_000));
    licences.activate(licence, "desk");
    let eves = cards.subscribe(&cards.add_customer(&email("eve"), "Eve Orlova"), "pln_01");
    cards.cancel(&eves);
    cards.set_active_to(&eves, DateTime::from_timestamp(4_000_000_000, 0));
    run(&shop, &format!("track cards {eves}")).await.exits(0);
    run(&shop, "sync").await.exits(3);

    ending.into_iter().for_each(|subscription| billing.cancel(subscription));
    video.set_name(video.find(&email("cat"))[0].id, "Catherine");
    run(&shop, "sync").await.exits(3);
    shop
}
