//! Writes a first config.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

use config::FileFormat;
use xxhash_rust::xxh3::xxh3_64;

use crate::document::syntax;
use crate::document::{ConfigError, Result};

const TOML: &str = include_str!("../../config/starter.toml");
const YAML: &str = include_str!("../../config/starter.yaml");
const JSON: &str = "{\n  \"database\": { \"data_dir\": \"custsync-data\" },\n  \"providers\": {},\n  \"products\": {},\n  \"fields\": {}\n}\n";
const TEMPLATE_DATA_DIR: &str = "\"custsync-data\"";

/// Writes a commented config, in the format that the extension names. Never overwrites.
pub fn init(path: &Path) -> Result<()> {
    write(path).map_err(|error| {
        let message =
            if path.symlink_metadata().is_ok() && error.kind() == io::ErrorKind::AlreadyExists {
                "the file exists and is left as it is; name another with --config".to_owned()
            } else {
                format!("the file cannot be written: {error}")
            };
        ConfigError::new(path, "", message)
    })
}

fn write(path: &Path) -> io::Result<()> {
    let path = std::path::absolute(path)?;
    let template = match syntax::format_of(&path) {
        FileFormat::Yaml => YAML,
        FileFormat::Json => JSON,
        _ => TOML,
    };
    let text = template.replacen(TEMPLATE_DATA_DIR, &format!("\"{}\"", data_dir(&path)), 1);
    fs::create_dir_all(path.parent().unwrap_or(&path))?;
    // Keys may be pasted into it, so only its owner may read it.
    let mut file = OpenOptions::new().write(true).create_new(true).mode(0o600).open(&path)?;
    file.write_all(text.as_bytes()).inspect_err(|_| drop(fs::remove_file(&path)))
}

/// A folder that Postgres can use, and that no other config was given.
fn data_dir(config: &Path) -> String {
    let stem = config.file_stem().unwrap_or_default().to_string_lossy();
    let stem = stem.replace(|c: char| !c.is_alphanumeric(), "-");
    if nix::unistd::geteuid().is_root() {
        // Postgres runs as another user, who may not be able to reach the config's folder.
        let tag = xxh3_64(config.as_os_str().as_encoded_bytes()) as u32;
        format!("/var/lib/custsync/{stem}-{tag:08x}")
    } else {
        format!("{stem}-data")
    }
}
