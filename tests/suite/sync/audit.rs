//! Nobody pays without access, or has access without paying, unseen.

use custsync::sandbox::{Fault, Rule, invoiced, seeded_email};
use nix::sys::signal::Signal;
use serde_json::json;

use super::{ANN, BOB, cancel, findings, served};
use crate::harness::{GOLD_TO_VIDEO, Shop, eventually};

#[tokio::test]
async fn a_payer_without_access_is_listed_until_it_is_mended() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.subscriber(ANN);
    shop.subscriber("");
    shop.video.inject(Rule::creates(Fault::refuse(422, "no")).once());
    shop.sync().await.exits(3).says("2 findings (2 paid without access): see `custsync audit`");
    assert_eq!(
        findings(&shop, 3).await,
        ["payment_without_access -", "payment_without_access ann@example.test"]
    );
    shop.run(&["audit"])
        .await
        .exits(3)
        .says("was refused by the vendor")
        .says("`custsync retry")
        .says("add an email");

    shop.run(&["retry", "--all"]).await.exits(0);
    shop.run(&["audit"]).await.says("the next `custsync sync` mends it");
    shop.sync().await.exits(3);
    assert_eq!(shop.status().await["findings"]["payment_without_access"], 1);
}

#[tokio::test]
async fn a_payer_with_no_account_or_another_email_is_listed_and_sync_keeps_its_exit_code() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.set("video", "create = \"never\"");
    shop.subscriber(ANN);
    shop.run(&["plan"]).await.exits(0).says("custsync audit");
    shop.sync().await.exits(0);
    shop.run(&["audit"]).await.exits(3).says("create = \"never\"");

    let account = shop.video.add_customer(ANN, "Ann");
    shop.sync().await.exits(0);
    shop.run(&["audit"]).await.exits(0).says("No findings.");

    shop.video.set_email(account, BOB);
    shop.sync().await.exits(3);
    shop.run(&["audit"]).await.exits(3).says("the access is on the account of bob@example.test");
    shop.run(&["link", ANN, BOB]).await.exits(0);
    assert!(findings(&shop, 0).await.is_empty());
}

#[tokio::test]
async fn unpaid_access_is_accepted_or_revoked_on_approval() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.video.seed(0..3, Some(1));
    shop.sync().await.exits(0);
    assert_eq!(findings(&shop, 0).await.len(), 3);
    shop.run(&["audit", "--product", "premum"]).await.exits(2).says("did you mean `premium`?");

    shop.run(&["audit", "accept", &seeded_email(0)]).await.exits(0).says("Accepted 1 gift");
    shop.run(&["audit", "revoke", "--product", "premium"])
        .await
        .exits(0)
        .says("Queued 2 held revokes");
    shop.assert_quiet(3).await;
    shop.run(&["audit", "accept", &seeded_email(1)]).await.exits(0);
    shop.run(&["approve", "--all"]).await.exits(0);
    shop.sync().await.exits(0);
    assert_eq!([0, 1, 2].map(|n| shop.video.holds(&seeded_email(n), 1)), [true, true, false]);
    assert!(findings(&shop, 0).await.is_empty());
}

#[tokio::test]
async fn grace_and_unknown_states_are_listed() {
    let shop = Shop::new(&format!("{GOLD_TO_VIDEO}grace = \"3d\"")).await;
    let ((_, ann), (_, bob)) = (shop.subscriber(ANN), shop.subscriber(BOB));
    shop.sync().await.exits(0);
    shop.billing.cancel(ann);
    shop.billing.set_status(bob, invoiced::Status::Other("under_review"));
    shop.sync().await.exits(0);
    assert_eq!(
        findings(&shop, 0).await,
        ["access_without_payment ann@example.test", "unknown bob@example.test"]
    );
    shop.run(&["audit"]).await.says("in grace until").says("\"under_review\"");
    let counts = json!({ "payment_without_access": 0, "access_without_payment": 1, "unknown": 1 });
    assert_eq!(shop.status().await["findings"], counts);

    shop.run(&["erase", ANN, "--yes"]).await.exits(0);
    assert_eq!(shop.status().await["findings"]["access_without_payment"], 0);
}

#[tokio::test]
async fn what_a_removed_mapping_left_is_listed_and_its_revokes_are_held_when_it_returns() {
    let shop = served(3).await;
    shop.configure("[products.other]\nfrom.billing = [\"silver\"]\nto.video = 2");
    shop.sync().await.exits(0);
    assert_eq!(findings(&shop, 0).await.len(), 3);
    shop.run(&["audit", "revoke", &seeded_email(2), "--product", "premium"]).await.exits(0);
    shop.run(&["approve", "--all"]).await.exits(0);
    cancel(&shop, 1..3);
    shop.sync().await.exits(0);
    assert_eq!(shop.video.holder_count(1), 2);

    shop.configure(GOLD_TO_VIDEO);
    shop.assert_quiet(3).await;
    assert_eq!(shop.status().await["changes"]["held"], 1);
}

#[tokio::test]
async fn what_a_removed_provider_left_is_listed_until_it_is_accepted() {
    let shop = served(1).await;
    shop.configure("[products.app]\nfrom.billing = [\"silver\"]\nto.licences = 36");
    shop.sync().await.exits(0);
    shop.run(&["audit"]).await.exits(0).says("when it was last read");
    shop.run(&["audit", "accept", "--product", "premium"]).await.exits(0).says("Accepted 1 gift");
    assert!(findings(&shop, 0).await.is_empty());
}

#[tokio::test]
async fn status_says_whether_a_daemon_works() {
    let shop = served(1).await;
    let daemon_is = async |state: &str| {
        eventually(state, async || shop.status().await["daemon"] == state).await
    };
    let daemon = shop.daemon().await;
    daemon_is("running").await;
    eventually("its poll", async || !daemon.logged("poll done").is_empty()).await;

    // In a file of its own, since the daemon would reload its own file.
    let config = std::fs::read_to_string(shop.config_path()).unwrap();
    std::fs::write(shop.folder.path().join("other.toml"), config + "grace = \"1d\"").unwrap();
    shop.run(&["sync", "--config", "other.toml"]).await.exits(0).says("will stand by");
    daemon_is("standing_by").await;
    shop.run(&["status"]).await.exits(0).says("the daemon is standing by");
    daemon.stop().await;

    let daemon = shop.daemon().await;
    eventually("both polls", async || {
        let polled = daemon.logged("poll done");
        ["billing", "video"].iter().all(|name| polled.iter().any(|line| line["provider"] == *name))
    })
    .await;
    daemon.process.end_with(Signal::SIGKILL).await;
    daemon_is("none").await;
    super::sql(&shop, "UPDATE providers SET tried_at = tried_at - interval '1 hour'").await;
    shop.run(&["status"]).await.exits(0).says("OVERDUE").says("no daemon is running");
    assert_eq!(shop.status().await["providers"]["video"]["healthy"], false);
}

#[tokio::test]
async fn commands_that_call_no_vendor_need_no_vendors_secret() {
    let shop = served(1).await;
    shop.set(
        "billing",
        "api_key = { env = \"NOT_SET\" }\nwebhook_secret = { file = \"absent.txt\" }",
    );
    for command in ["status", "changes", "conflicts", "audit", "migrate"] {
        shop.run(&[command]).await.exits(0);
    }
    shop.sync().await.exits(2).says("NOT_SET is not set");
}
