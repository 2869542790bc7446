//! Configs that the release accepted. A new fingerprint would count as an edit on upgrade.
//!
//! They name real vendors, so they are only loaded. For that reason `RECORD_FROM` does not write
//! fingerprints.txt, whose values come from calling the release's library.

use custsync::config::{Config, Environment};
use custsync::engine::meters::Meters;
use custsync::engine::{Engine, Timing};
use custsync::store::{Store, configs};

use super::fixture;
use crate::harness::TestDatabase;

fn load(name: &str) -> Config {
    let path = fixture("configs").join(name);
    let text = std::fs::read_to_string(&path).unwrap();
    let names = text.split("env = \"").skip(1).map(|rest| rest.split('"').next().unwrap());
    let value = |name| if name == "DATABASE_URL" { "postgres:///shop" } else { "a-long-secret" };
    let environment: Environment = names.map(|name| (name, value(name))).collect();
    Config::load_with(&path, &environment).unwrap()
}

#[tokio::test]
async fn every_key_is_still_accepted_and_every_config_keeps_its_fingerprint() {
    let database = TestDatabase::new().await;
    let store = Store::new(database.options());
    store.migrate().await.unwrap();
    let (no_providers, meters) = (load("starter.toml"), Meters::default());
    let engine = Engine::open(store.clone(), no_providers, &meters, Timing::default());
    let engine = engine.await.unwrap();

    let fingerprints = std::fs::read_to_string(fixture("fingerprints.txt")).unwrap();
    assert_eq!(fingerprints.lines().count(), fixture("configs").read_dir().unwrap().count());
    for line in fingerprints.lines() {
        let (name, fingerprint) = line.split_once(' ').unwrap();
        let mut conn = store.conn().await.unwrap();
        configs::make_current(&mut conn, fingerprint.parse().unwrap(), store.now()).await.unwrap();
        assert!(engine.is_current(&load(name)).await.unwrap(), "{name} has a new fingerprint");
    }
}
