//! Which products a cell names.

use std::collections::{BTreeMap, BTreeSet};

use unicode_normalization::UnicodeNormalization;

use super::cell::{quote, without_point};
use super::words;
use crate::model::{ItemId, text};

/// What exports put between the entries of a list.
const SEPARATORS: [char; 9] = [',', ';', '|', '\t', '\n', '、', '，', '；', '•'];
/// A mapped name may hold this many separators and still be found in a list.
const LONGEST_NAME: usize = 5;
/// A longer cell is no list. It leaves room for the row's id in a holding's.
const MAX_ENTRIES: usize = 250;
const MAX_WHOLE_BYTES: usize = 300;

/// A product's id, from a cell or from the config. People type it, so case, spacing, letter width
/// and a closing full stop make no difference.
///
/// It is part of stored ids and of the config's fingerprint, so it must stay as it is.
pub fn id(typed: &str) -> ItemId {
    let folded = text::fold(&text::squeeze(&typed.nfkc().collect::<String>()));
    let bare = folded.strip_suffix('.').filter(|rest| !rest.is_empty()).unwrap_or(&folded);
    ItemId::new(without_point(bare))
}

/// The products that the config maps by name.
#[derive(Debug, Clone)]
pub struct Mapped {
    by_plain_spelling: BTreeMap<String, Vec<ItemId>>,
}

impl Mapped {
    pub fn new(ids: BTreeSet<ItemId>) -> Self {
        let mut by_plain_spelling = BTreeMap::<_, Vec<_>>::new();
        for id in ids {
            by_plain_spelling.entry(plain(id.as_str())).or_default().push(id);
        }
        Self { by_plain_spelling }
    }

    pub fn is_empty(&self) -> bool {
        self.by_plain_spelling.is_empty()
    }

    /// The mapped product that `typed` is, with whatever apostrophes, quotes and dashes.
    pub fn find(&self, typed: &str) -> Option<&ItemId> {
        let alike = self.by_plain_spelling.get(&plain(typed))?;
        let exact = (alike.len() > 1).then(|| id(typed));
        alike.iter().find(|each| Some(*each) == exact.as_ref()).or(alike.first())
    }

    /// A cell is a list only where that finds a mapped product, since a name may hold a comma.
    ///
    /// The error completes a sentence about the row.
    pub fn read(&self, cell: &str) -> Result<Vec<ItemId>, String> {
        if let Some(mapped) = self.find(cell) {
            return Ok(vec![mapped.clone()]);
        }
        let entries = entries(cell);
        if entries.len() > MAX_ENTRIES {
            return Err(format!("its product is over the limit of {MAX_ENTRIES} entries"));
        }
        let (mut products, mut has_mapped, mut rest) = (Vec::new(), false, &entries[..]);
        while let [entry, ..] = rest {
            let longest = (1..=rest.len().min(LONGEST_NAME))
                .rev()
                .find_map(|count| Some((count, self.find(&rest[..count].join(","))?)));
            let (count, found) = match longest {
                Some((count, mapped)) => (count, vec![mapped.clone()]),
                None => (1, self.joined_in(entry)?),
            };
            has_mapped |= !found.is_empty();
            products.extend(if found.is_empty() { vec![id(entry)] } else { found });
            rest = &rest[count..];
        }
        if !has_mapped && !self.is_empty() && cell.starts_with('#') {
            return Err(format!("its product {} may be a failed formula", quote(cell)));
        }
        let is_list = has_mapped || cell.len() > MAX_WHOLE_BYTES && products.len() > 1;
        Ok(if is_list { products } else { vec![id(cell)] })
    }

    /// `Press + Staff` is two products if both are mapped. `Press & Partners` may be one or two.
    fn joined_in(&self, entry: &str) -> Result<Vec<ItemId>, String> {
        let parts = entry.split(['/', '+', '&', '"']).flat_map(|part| part.split(" and "));
        let found: Vec<_> = parts.map(|part| self.find(part).cloned()).collect();
        if found.iter().all(Option::is_none) {
            return Ok(Vec::new());
        }
        found.into_iter().collect::<Option<_>>().ok_or_else(|| {
            format!(
                "its product {} may be one product or several; map it whole, or part them with \
                 commas",
                quote(entry)
            )
        })
    }

    /// The mapped product that an unmapped one is likely a slip for. `Pass 2031` is none for `Pass 2030`.
    pub fn nearly(&self, product: &str) -> Option<&ItemId> {
        if self.find(product).is_some() {
            return None;
        }
        let digits = |key: &str| key.matches(char::is_numeric).collect::<String>();
        let typed = words::key(product);
        self.by_plain_spelling.values().flatten().find(|mapped| {
            let meant = words::key(mapped.as_str());
            let allowed = (meant.chars().count() / 4).min(2);
            !meant.is_empty()
                && digits(&typed) == digits(&meant)
                && strsim::osa_distance(&typed, &meant) <= allowed
        })
    }
}

/// The entries of `Press, Staff`, `"Press","Staff"` or `['Press', 'Staff']`.
pub fn entries(cell: &str) -> Vec<&str> {
    let inside = |open, close| cell.strip_prefix(open)?.strip_suffix(close);
    let list = inside('[', ']').or_else(|| inside('{', '}')).unwrap_or(cell);
    let mut is_quoted = false;
    let has_paired_quotes = list.matches('"').count().is_multiple_of(2);
    let parts = list.split(|c| {
        is_quoted ^= c == '"' && has_paired_quotes;
        !is_quoted && SEPARATORS.contains(&c)
    });
    parts.map(|part| unquoted(part.trim())).filter(|entry| !entry.is_empty()).collect()
}

fn unquoted(entry: &str) -> &str {
    let inside = |mark| entry.strip_prefix(mark)?.strip_suffix(mark);
    inside('"').or_else(|| inside('\'')).unwrap_or(entry).trim()
}

/// A product with the marks that a keyboard types, in place of those that a program puts for them.
fn plain(typed: &str) -> String {
    let keyed = typed.chars().filter_map(|c| match c {
        '’' | '‘' | '‚' | 'ʼ' | '´' | '`' | '′' => Some('\''),
        '“' | '”' | '„' | '«' | '»' | '″' => Some('"'),
        '\u{2010}'..='\u{2015}' | '−' => Some('-'),
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => None,
        c => Some(c),
    });
    // Normalising turns an acute accent into a space and a combining one.
    id(&keyed.collect::<String>()).0.replace(" \u{301}", "'").replace(", ", ",")
}
