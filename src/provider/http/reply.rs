use reqwest::header::HeaderMap;

pub struct Reply {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: String,
}

impl Reply {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name)?.to_str().ok()
    }

    /// Without its parameters.
    pub(super) fn content_type(&self) -> &str {
        let given = self.header("content-type").and_then(|given| given.split(';').next());
        given.map_or("no content type", str::trim)
    }

    pub fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub(super) fn is_markup(&self) -> bool {
        self.body.trim_start().starts_with('<')
    }
}

/// Bytes that are not UTF-8 spoil a character, not the page. A byte-order mark is dropped.
pub(super) fn text(bytes: Vec<u8>) -> String {
    let mut text = String::from_utf8(bytes)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned());
    if text.starts_with('\u{feff}') {
        text.remove(0);
    }
    text
}
