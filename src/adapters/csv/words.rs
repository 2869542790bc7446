//! Compares headers and status words whatever their case, accents, spacing or punctuation.

use std::sync::OnceLock;

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// The words of a text, in lower case and without accents. `accessEnd` is two.
pub fn split(text: &str) -> Vec<String> {
    let (mut words, mut word, mut previous) = (Vec::new(), String::new(), ' ');
    for c in text.nfkd().filter(|&c| !is_combining_mark(c)).chain([' ']) {
        let starts_word = c.is_uppercase() && previous.is_lowercase();
        if (starts_word || !c.is_alphanumeric()) && !word.is_empty() {
            words.push(std::mem::take(&mut word));
        }
        if c.is_alphanumeric() {
            // Turkish's dotless letter has a plain capital.
            word.extend(c.to_lowercase().map(|c| if c == 'ı' { 'i' } else { c }));
        }
        previous = c;
    }
    words
}

/// The words of a text run together.
pub fn key(text: &str) -> String {
    split(text).concat()
}

/// Words parted by spaces. Its methods take what [`split`] and [`key`] give.
pub struct WordList {
    written: &'static str,
    keys: OnceLock<Vec<String>>,
}

impl WordList {
    pub const fn new(written: &'static str) -> Self {
        Self { written, keys: OnceLock::new() }
    }

    fn keys(&self) -> impl Iterator<Item = &str> {
        let keys = self.keys.get_or_init(|| self.written.split_whitespace().map(key).collect());
        keys.iter().map(String::as_str)
    }

    pub fn has(&self, word: &str) -> bool {
        self.keys().any(|key| key == word)
    }

    pub fn has_any(&self, words: &[String]) -> bool {
        words.iter().any(|word| self.has(word))
    }

    /// Whether the word starts with one of the list's.
    pub fn starts(&self, word: &str) -> bool {
        self.keys().any(|key| word.starts_with(key))
    }

    /// Whether one of the list's is part of the text.
    pub fn occurs_in(&self, text: &str) -> bool {
        self.keys().any(|key| text.contains(key))
    }

    /// The rest of a word that ends with one of the list's.
    pub fn strip_from<'w>(&self, word: &'w str) -> Option<&'w str> {
        self.keys().find_map(|key| word.strip_suffix(key))
    }
}
