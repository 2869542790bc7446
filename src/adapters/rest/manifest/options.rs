//! `[options]`: what a manifest asks of the provider's config, and the switches under `[when]`.

use std::collections::BTreeMap;

use crate::document::keys::{Deferred, Shape, deferred, keys, text};
use crate::document::{Result, Table};

keys! {
    pub struct Declared() {
        /// What to set it to.
        help: Option<String> = text().optional(),
        /// Makes it a switch, with one of these values.
        choices: Vec<String> = text().list().or_empty(),
        /// Its value if the config gives none.
        default: Deferred = deferred(Shape::Id),
    }
}

/// Each option's value.
pub fn choose(manifest: &Table<'_>, provider: &Table<'_>) -> Result<BTreeMap<String, String>> {
    let (declared, when) = (manifest.section("options")?, manifest.section("when")?);
    let names: Vec<_> = declared.entries().map(|(name, _)| name).collect();
    let (given, when) = (provider.section("options")?.allow(&names)?, when.allow(&names)?);
    let mut values = BTreeMap::new();
    for (name, entry) in declared.entries() {
        let table = entry.table()?;
        let option = Declared::keys().read(table.clone())?;
        let choices: Vec<_> = option.choices.iter().map(String::as_str).collect();
        for (_, replacement) in when.section(name)?.allow(&choices)?.entries() {
            replacement.table()?;
        }
        let Some(value) = given.get(name).or_else(|| option.default.get(&table)) else {
            let help = option.help.as_deref().unwrap_or("the manifest needs it");
            return Err(given.error_at(name, format!("is missing; {help}")));
        };
        let value = match choices.is_empty() {
            true => value.id()?,
            false => value.choice("one of the choices", &choices)?.to_owned(),
        };
        values.insert(name.to_owned(), value);
    }
    Ok(values)
}
