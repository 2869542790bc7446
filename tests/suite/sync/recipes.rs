//! The recipes' own config files, pointed at the sandbox.

use std::path::Path;

use custsync::sandbox::{Sandbox, Vendor, stripe};
use tokio::process::Command;

use super::{ANN, BOB};
use crate::harness::{Process, Ran, Shop};

async fn shop_with(recipe: &str) -> Shop {
    let shop = Shop::new("").await;
    let recipe = Path::new(env!("CARGO_MANIFEST_DIR")).join("config").join(recipe);
    std::fs::copy(recipe, shop.config_path()).unwrap();
    shop
}

fn point(command: &mut Command, provider: &str, key: &str, sandbox: &Sandbox<impl Vendor>) {
    command.env(format!("CUSTSYNC_PROVIDERS__{provider}__BASE_URL"), sandbox.url());
    command.env(format!("CUSTSYNC_PROVIDERS__{provider}__RATE"), "1000").env(key, sandbox.key());
}

async fn run(shop: &Shop, command: &str, others: impl Fn(&mut Command)) -> Ran {
    let mut custsync = shop.command();
    point(
        custsync.arg(command).env("DATABASE_URL", shop.database.url()),
        "VIDEO",
        "VHX_API_KEY",
        &shop.video,
    );
    others(&mut custsync);
    Process::start(&mut custsync).wait().await
}

#[tokio::test]
async fn stripe_to_vhx() {
    let shop = shop_with("stripe-to-vhx.toml").await;
    let stripe = |command: &mut Command| point(command, "BILLING", "STRIPE_API_KEY", &shop.stripe);
    shop.stripe.put_price(stripe::Price {
        id: "price_monthly".into(),
        product: "prod_membership".into(),
        product_name: "Membership".into(),
        cents: 700,
        interval: Some("month".into()),
    });
    let customer = shop.stripe.add_customer(ANN, "Ann Lee");
    let subscription = shop.stripe.subscribe(&customer, "price_monthly");
    run(&shop, "check", stripe).await.exits(0);
    run(&shop, "sync", stripe).await.exits(0);
    shop.stripe.cancel(&subscription);
    shop.stripe.set_name(&customer, "Ann Ray");
    run(&shop, "sync", stripe).await.exits(0);
    let viewer = shop.video.find(ANN).remove(0);
    assert_eq!(
        (viewer.holds(1), viewer.emails_sent, viewer.name),
        (true, 1, Some("Ann Ray".into()))
    );
}

#[tokio::test]
async fn a_film_sold_once() {
    let shop = shop_with("stripe-film-to-vhx.toml").await;
    let stripe = |command: &mut Command| point(command, "BILLING", "STRIPE_API_KEY", &shop.stripe);
    let purchases =
        [(ANN, "price_film_to_keep"), (BOB, "price_film_rental")].map(|(email, price)| {
            shop.stripe.put_price(stripe::Price::new(price, "prod_film", "Film", 500).once());
            shop.stripe.buy(email, None, price)
        });
    run(&shop, "check", stripe).await.exits(0);
    run(&shop, "sync", stripe).await.exits(0);
    assert_eq!(shop.video.holder_count(3), 2);
    purchases.iter().for_each(|id| shop.stripe.edit_purchase(id, |it| it.created -= 3 * 86_400));
    run(&shop, "sync", stripe).await.exits(0);
    assert_eq!([ANN, BOB].map(|email| shop.video.holds(email, 3)), [true, false]);
}

#[tokio::test]
async fn invoiced_to_vhx_and_devmate() {
    let shop = shop_with("invoiced-to-vhx-and-devmate.toml").await;
    let others = |command: &mut Command| {
        point(command, "BILLING", "INVOICED_API_KEY", &shop.billing);
        point(command, "LICENCES", "DEVMATE_TOKEN", &shop.licences);
    };
    for (email, plan) in [(ANN, "basic"), (BOB, "studio")] {
        shop.billing.add_plan(plan, plan);
        shop.billing.subscribe(shop.billing.add_customer(email, "A Name"), plan);
    }
    run(&shop, "check", others).await.exits(0);
    run(&shop, "sync", others).await.exits(0);
    let access =
        [ANN, BOB].map(|email| (shop.video.holds(email, 1), shop.licences.holds(email, 36)));
    assert_eq!(access, [(true, false), (true, true)]);
}

#[tokio::test]
async fn a_guest_list_to_vhx() {
    let shop = shop_with("guest-list-to-vhx.toml").await;
    let path = shop.folder.path().join("guests.csv");
    let sync = async |list: &str| {
        std::fs::write(&path, list).unwrap();
        run(&shop, "sync", |_| ()).await
    };
    let sample = include_str!("../../../config/guests.csv");
    let (ines, tomas) = ("ines@example.test", "tomas@example.test");
    sync(sample).await.exits(0);
    assert_eq!((shop.video.holder_count(1), shop.video.customer_count()), (2, 2));

    sync(&sample.replace("2035-06-30", "soonish")).await.exits(3).says("line 3");
    sync(&sample.replace(tomas, "tomas at example")).await.exits(3).says("line 3");
    sync(&sample.replace("Product", "Tier")).await.exits(1);
    sync("").await.exits(1);
    std::fs::remove_file(&path).unwrap();
    run(&shop, "sync", |_| ()).await.exits(1).says("guests.csv");
    assert_eq!(shop.video.holder_count(1), 2, "no damage to the file revokes anything");

    sync(&sample.replace("2035", "2021")).await.exits(0);
    assert!(shop.video.holds(ines, 1) && !shop.video.holds(tomas, 1));
    sync(&sample.replace("ines@", "other@")).await.exits(0);
    assert!(!shop.video.holds(ines, 1) && shop.video.holds(tomas, 1));
}

#[tokio::test]
async fn an_expiry_that_passes_while_its_row_is_broken_revokes_nothing() {
    let shop = shop_with("guest-list-to-vhx.toml").await;
    let path = shop.folder.path().join("guests.csv");
    std::fs::write(&path, format!("Email,Product,Expires\n{ANN},Staff,2035-06-30\n{BOB},Staff,\n"))
        .unwrap();
    run(&shop, "sync", |_| ()).await.exits(0);

    std::fs::write(
        &path,
        format!("Email,Product,Expires\n{ANN},Staff,2036-06-30,x,y\n{BOB},Staff,\n"),
    )
    .unwrap();
    // As if the stored date had come.
    let expire = "UPDATE holdings SET until = now() WHERE until IS NOT NULL; UPDATE customers SET wake_at = now()";
    sqlx::raw_sql(expire).execute(&mut shop.connect().await).await.unwrap();
    run(&shop, "sync", |_| ()).await.exits(1).says("line 2");
    assert!(shop.video.holds(ANN, 1));
}

#[tokio::test]
async fn a_patreon_export_to_vhx() {
    let shop = shop_with("patreon-to-vhx.toml").await;
    let sync = async |export: &str| {
        std::fs::write(shop.folder.path().join("patreon-members.csv"), export).unwrap();
        run(&shop, "sync", |_| ()).await
    };
    let (sample, ines) = (include_str!("../../../config/patreon-members.csv"), "ines@example.test");
    sync(sample).await.exits(0);
    assert_eq!((shop.video.holds(ines, 1), shop.video.customer_count()), (true, 1));
    let check = run(&shop, "check", |_| ()).await.exits(0);
    check.says("status read from \"Patron Status\", \"Last Charge Status\"");

    let recipe = std::fs::read_to_string(shop.config_path()).unwrap();
    std::fs::write(shop.config_path(), recipe.replace("\"7d\"", "\"0s\"")).unwrap();
    sync(sample).await.exits(0);
    sync(&sample.replace("Active patron", "Honorary patron")).await.exits(3).says("line 2");
    assert!(shop.video.holds(ines, 1));
    sync(&sample.replace("Paid,1001", "Refunded,1001")).await.exits(0);
    assert!(!shop.video.holds(ines, 1));
}
