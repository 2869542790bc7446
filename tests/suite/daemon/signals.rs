use std::time::Duration;

use custsync::sandbox::{Fault, Rule};
use nix::sys::signal::Signal;
use tokio::net::UnixDatagram;

use super::{ANN, BOB, creates, metric_becomes};
use crate::harness::{Daemon, GOLD_TO_VIDEO, Shop, eventually, reachable_folder};

#[tokio::test]
async fn sigterm_finishes_the_write_in_flight() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    shop.video.inject(Rule::creates(Fault::DelayThenStore(Duration::from_secs(1))));
    shop.subscriber(ANN);
    let daemon = shop.daemon().await;
    eventually("the create leaves", async || creates(&shop) == 1).await;
    daemon.stop().await;
    assert!(shop.video.holds(ANN, 1));
    assert_eq!(shop.count("history WHERE outcome = 'done'").await, 1);
    assert_eq!(shop.count("changes").await, 0);
}

#[tokio::test]
async fn sighup_takes_a_rotated_secret_and_refuses_a_bad_config() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let key_file = shop.folder.path().join("vhx.key");
    std::fs::write(&key_file, shop.video.key()).unwrap();
    shop.set("video", "api_key = { file = \"vhx.key\" }");
    let daemon = shop.daemon().await;

    shop.set("video", "rate = \"fast\"");
    daemon.process.signal(Signal::SIGHUP);
    metric_becomes(&daemon, "reload_failed", 1).await;
    eventually("the reason", async || !daemon.logged("kept the old config").is_empty()).await;
    let why = daemon.logged("kept the old config")[0]["error"].to_string();
    assert!(why.contains("providers.video.rate"), "{why}");
    shop.subscriber(ANN);
    eventually("a grant by the old config", async || shop.video.holds(ANN, 1)).await;

    std::fs::write(&key_file, shop.video.rotate_key()).unwrap();
    shop.subscriber(BOB);
    metric_becomes(&daemon, "provider_healthy{provider=\"video\"}", 0).await;
    shop.set("video", "rate = 1000");
    daemon.process.signal(Signal::SIGHUP);
    eventually("a grant with the new key", async || shop.video.holds(BOB, 1)).await;
    metric_becomes(&daemon, "provider_healthy{provider=\"video\"}", 1).await;
    metric_becomes(&daemon, "reload_failed", 0).await;

    shop.configure(&GOLD_TO_VIDEO.replace("video = 1", "video = [1, 2]"));
    daemon.process.signal(Signal::SIGHUP);
    eventually("the new mapping", async || shop.video.holder_count(2) == 2).await;
    daemon.stop().await;
}

#[tokio::test]
async fn systemd_hears_of_readiness_liveness_and_stopping() {
    let shop = Shop::new(GOLD_TO_VIDEO).await;
    let folder = reachable_folder();
    let path = folder.path().join("notify");
    let systemd = UnixDatagram::bind(&path).unwrap();
    let hear = async |state: &str| {
        let mut message = [0; 256];
        eventually(state, async || {
            let heard = systemd.try_recv(&mut message).unwrap_or(0);
            String::from_utf8_lossy(&message[..heard]).lines().any(|line| line == state)
        })
        .await;
    };
    // As systemd does, the shell names the process that is to be watched.
    let mut command = tokio::process::Command::new("/bin/sh");
    command.args(["-c", "WATCHDOG_PID=$$ exec \"$0\" \"$@\"", env!("CARGO_BIN_EXE_custsync")]);
    command.current_dir(shop.folder.path()).env_clear().kill_on_drop(true);
    command.env("NOTIFY_SOCKET", &path).env("WATCHDOG_USEC", "600000");
    let daemon = Daemon::start(command).await;

    hear("READY=1").await;
    hear("WATCHDOG=1").await;
    hear("WATCHDOG=1").await;
    tokio::join!(hear("STOPPING=1"), daemon.stop());
}
