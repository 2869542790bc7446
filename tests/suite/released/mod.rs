//! What the release offers and stores. Later versions may add to it, and take nothing away.
//!
//! Each test describes the binary as a set of lines, and its file in tests/fixtures/released holds
//! the lines of the release. To write those files, set `RECORD_FROM` to a released binary and run
//! these tests.

mod configs;
mod interface;
mod shop;
mod stored;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use serde_json::Value;
use tokio::process::Command;

use crate::harness::custsync;

type Lines = BTreeSet<String>;

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/released").join(name)
}

fn is_recording() -> bool {
    std::env::var_os("RECORD_FROM").is_some()
}

fn binary() -> Command {
    let Some(released) = std::env::var_os("RECORD_FROM") else { return custsync() };
    let mut command = Command::new(released);
    command.kill_on_drop(true);
    command
}

#[track_caller]
fn assert_kept(name: &str, today: &Lines) {
    if is_recording() {
        let text: String = today.iter().flat_map(|line| [line, "\n"]).collect();
        return std::fs::write(fixture(name), text).unwrap();
    }
    let released = std::fs::read_to_string(fixture(name)).unwrap();
    let released: Lines = released.lines().map(str::to_owned).collect();
    assert!(!released.is_empty(), "{name} is empty");
    let lost = Vec::from_iter(released.difference(today));
    let new = Vec::from_iter(today.difference(&released));
    assert!(lost.is_empty(), "{name} has lost {lost:#?}\nand gained {new:#?}");
}

/// Visits `value` and everything in it, with paths such as `changes[].id`.
fn walk(path: &str, value: &Value, visit: &mut impl FnMut(&str, &Value)) {
    visit(path, value);
    match value {
        Value::Object(fields) => {
            fields.iter().for_each(|(key, inner)| walk(&format!("{path}.{key}"), inner, visit));
        }
        Value::Array(items) => {
            items.iter().for_each(|item| walk(&format!("{path}[]"), item, visit));
        }
        _ => {}
    }
}
