//! Environment variables: the source of secrets, and of overrides such as `CUSTSYNC_GUARD__COUNT`.

use std::collections::BTreeMap;
use std::ffi::{OsStr, OsString};
use std::path::Path;

use super::error::{ConfigError, Result};
use super::node::Node;
use super::syntax::MAX_DEPTH;

/// Has no `Debug`, since it holds secrets.
#[derive(Clone, Default)]
pub struct Environment {
    variables: BTreeMap<OsString, OsString>,
    pub(super) secrets_optional: bool,
}

impl<K: Into<OsString>, V: Into<OsString>> FromIterator<(K, V)> for Environment {
    fn from_iter<I: IntoIterator<Item = (K, V)>>(pairs: I) -> Self {
        let variables =
            pairs.into_iter().map(|(name, value)| (name.into(), value.into())).collect();
        Self { variables, secrets_optional: false }
    }
}

impl Environment {
    pub fn of_process() -> Self {
        std::env::vars_os().collect()
    }

    pub fn with_secrets_optional(self) -> Self {
        Self { secrets_optional: true, ..self }
    }

    pub(super) fn get(&self, name: &str) -> Option<&OsStr> {
        self.variables.get(OsStr::new(name)).map(OsString::as_os_str)
    }

    pub fn override_keys(&self, path: &Path, root: &mut Node) -> Result<()> {
        for (name, value) in &self.variables {
            let Some(variable) = name.to_str() else { continue };
            // One without `__` is not ours: Kubernetes sets `CUSTSYNC_PORT` for a service so named.
            match variable.strip_prefix("CUSTSYNC_") {
                Some(keys) if keys.contains("__") => set(root, variable, keys, value)
                    .map_err(|problem| ConfigError::new(path, variable, problem))?,
                _ => {}
            }
        }
        Ok(())
    }
}

fn set(
    root: &mut Node,
    variable: &str,
    keys: &str,
    value: &OsStr,
) -> std::result::Result<(), String> {
    let text = value.to_str().ok_or("the variable is not valid UTF-8")?;
    if text.trim().is_empty() {
        return Err("the variable is empty; give it a value or unset it".to_owned());
    }
    let keys: Vec<_> = keys.split("__").collect();
    if keys.contains(&"") || keys.len() > MAX_DEPTH {
        return Err("the variable names no key; write it like CUSTSYNC_SERVER__LISTEN".to_owned());
    }
    let mut node = root;
    for key in keys {
        node = child(node, key)?;
    }
    *node = Node::Override { variable: variable.to_owned(), text: text.to_owned() };
    Ok(())
}

/// A variable's name cannot spell case or hyphens, so it finds the key that the file already has.
fn child<'a>(node: &'a mut Node, key: &str) -> std::result::Result<&'a mut Node, String> {
    let Node::Table(entries) = node else {
        *node = Node::Table(Vec::new());
        return child(node, key);
    };
    let spelling = |name: &str| name.to_lowercase().replace(['-', ' ', '.'], "_");
    let matches: Vec<_> =
        (0..entries.len()).filter(|&at| spelling(&entries[at].0) == spelling(key)).collect();
    let at = match matches[..] {
        [] => {
            entries.push((key.to_lowercase(), Node::Null));
            entries.len() - 1
        }
        [at] => at,
        [one, other, ..] => {
            let (one, other) = (&entries[one].0, &entries[other].0);
            return Err(format!("the variable could mean `{one}` or `{other}`; rename one"));
        }
    };
    Ok(&mut entries[at].1)
}
