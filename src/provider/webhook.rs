//! A webhook is only a cue to read the truth from the API.

use axum::http::HeaderMap;

use crate::model::word_enum;

pub struct Webhook<'a> {
    pub headers: &'a HeaderMap,
    /// The URL's query, still encoded.
    pub query: Option<&'a str>,
    pub body: &'a [u8],
}

word_enum!(
    /// Which kind of subject to read.
    CueKind { Profile, Record, Holding }
);

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Cue {
    pub kind: CueKind,
    /// Not blank, without NULs, and within the id limit.
    pub id: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rejection {
    /// The provider has no webhook configured.
    Off,
    Unauthentic,
}
