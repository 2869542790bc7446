//! Tells whether anything that a config is read from has changed.

use std::fs::File;
use std::path::Path;

use xxhash_rust::xxh3::Xxh3;

use super::node::Node;
use super::{Environment, syntax, textfile};

/// No file that is read as part of the config can be longer. A spreadsheet is read at each poll.
const MAX_FILE_BYTES: u64 = 1 << 20;

/// A hash of the config and of each file that it names, such as a secret or a manifest. `None` if
/// that cannot be told.
pub fn digest(path: &Path) -> Option<u128> {
    let mut tree = syntax::read(path).ok()?;
    Environment::of_process().override_keys(path, &mut tree).ok()?;
    let mut hash = Xxh3::new();
    hash.update(format!("{tree:?}").as_bytes());
    add_files(&tree, path.parent()?, &mut hash)?;
    Some(hash.digest128())
}

fn add_files(node: &Node, folder: &Path, hash: &mut Xxh3) -> Option<()> {
    match node {
        Node::List(nodes) => nodes.iter().try_for_each(|node| add_files(node, folder, hash)),
        Node::Table(entries) => {
            entries.iter().try_for_each(|(_, node)| add_files(node, folder, hash))
        }
        Node::Text(text) | Node::Override { text, .. } => {
            let path = folder.join(text.trim());
            if path.is_file() {
                let bytes = textfile::read_up_to(File::open(path).ok()?, MAX_FILE_BYTES).ok()?;
                hash.update(&xxhash_rust::xxh3::xxh3_128(&bytes.unwrap_or_default()).to_le_bytes());
                return Some(());
            }
            // A pipe may give another secret each time.
            (path.is_dir() || !path.exists()).then_some(())
        }
        Node::Null | Node::Bool(_) | Node::Integer(_) | Node::Float(_) => Some(()),
    }
}
