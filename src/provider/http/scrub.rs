//! Makes a vendor's words fit to store and print.

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD;
use secrecy::{ExposeSecret, SecretString};

use crate::model::text::printable;
use crate::provider::limits::MAX_REASON_CHARS;

#[derive(Clone)]
pub struct Scrubber {
    /// Every form of every secret, longest first, since one may contain another.
    forms: Vec<SecretString>,
}

impl Scrubber {
    pub fn new<'s>(secrets: impl IntoIterator<Item = &'s str>) -> Self {
        let mut forms: Vec<_> = secrets.into_iter().flat_map(forms_of).collect();
        forms.retain(|form| !form.is_empty());
        forms.sort_by_key(|form| std::cmp::Reverse(form.len()));
        Self { forms: forms.into_iter().map(SecretString::from).collect() }
    }

    /// One short line, without secrets, control characters or URLs, which may sign someone in.
    pub fn scrub(&self, text: &str, also: Option<&str>) -> String {
        let mut text = text.replace('\0', "");
        let forms = self.forms.iter().map(ExposeSecret::expose_secret);
        for form in forms.chain(also.filter(|secret| !secret.is_empty())) {
            text = text.replace(form, "<secret>");
        }
        let is_url = |word: &str| word.contains("://") || word.contains(":\\/\\/");
        // A signed token is new for each request, so it is known by its form.
        let is_token = |word: &str| word.contains("eyJ") && word.matches('.').count() >= 2;
        let words = text.split_whitespace().map(|word| match word {
            _ if is_url(word) => "<url>",
            _ if is_token(word) => "<secret>",
            _ => word,
        });
        let line = words.take(MAX_REASON_CHARS).collect::<Vec<_>>().join(" ");
        match line.char_indices().nth(MAX_REASON_CHARS) {
            Some((end, _)) => format!("{}...", printable(&line[..end])),
            None => printable(&line).into_owned(),
        }
    }
}

fn forms_of(secret: &str) -> Vec<String> {
    let mut forms = vec![
        secret.to_owned(),
        secret.trim_end_matches('=').to_owned(),
        form_urlencoded::byte_serialize(secret.as_bytes()).collect(),
        STANDARD_NO_PAD.encode(secret),
    ];
    // Inside a longer base64 text it can start at three alignments. Whole groups spell the same.
    for skipped in 0..3 {
        let rest = secret.as_bytes().get(skipped..).unwrap_or_default();
        forms
            .extend((rest.len() >= 6).then(|| STANDARD_NO_PAD.encode(&rest[..rest.len() / 3 * 3])));
    }
    forms
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: &str = "k3y/with+odd=chars";

    #[test]
    fn a_key_is_removed_however_it_is_encoded() {
        let scrubber = Scrubber::new([KEY]);
        let encoded =
            ["", "a:", "ab:", "abc:"].map(|user| STANDARD_NO_PAD.encode([user, KEY].concat()));
        let plain = [KEY, "k3y%2Fwith%2Bodd%3Dchars", "k3y/wi\0th+odd=chars"];
        for echo in encoded.iter().map(String::as_str).chain(plain) {
            let shown = scrubber.scrub(echo, None);
            assert!(shown.contains("<secret>") && shown.len() < 20, "{shown}");
        }
    }

    #[test]
    fn a_key_that_straddles_the_cut_leaves_no_prefix() {
        let text = format!("{}{KEY}", "x".repeat(MAX_REASON_CHARS - 5));
        assert!(!Scrubber::new([KEY]).scrub(&text, None).contains("k3y"));
    }

    #[test]
    fn urls_and_terminal_controls_do_not_pass() {
        let shown = Scrubber::new([]).scrub("see https://a.test/?token=1\n\x1b[2J", None);
        assert_eq!(shown, "see <url> \\u{1b}[2J");
    }
}
