//! From a file to a tree. No parser's message is passed on whole, since several quote the input.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::path::Path;
use std::{fmt, io};

use config::{FileFormat, Format};
use serde::de::{self, Deserialize, Deserializer};
use yaml_rust2::parser::{Event, Parser};
use yaml_rust2::scanner::TScalarStyle;

use super::node::Node;
use crate::document::textfile;

const MAX_BYTES: u64 = 1 << 20;
/// The deepest real key is six levels down.
pub const MAX_DEPTH: usize = 32;

/// By the file's extension. Any other is TOML.
pub fn format_of(path: &Path) -> FileFormat {
    match path.extension().map(|extension| extension.to_ascii_lowercase()) {
        Some(extension) if extension == "yaml" || extension == "yml" => FileFormat::Yaml,
        Some(extension) if extension == "json" => FileFormat::Json,
        _ => FileFormat::Toml,
    }
}

pub fn read(path: &Path) -> Result<Node, String> {
    let bytes = File::open(path)
        .and_then(|file| textfile::read_up_to(file, MAX_BYTES))
        .map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => "there is no such file; write one with `custsync init`, \
                                        or name yours with --config"
                .to_owned(),
            _ => format!("the file cannot be read: {error}"),
        })?
        .ok_or("the file is over the limit of 1 MiB")?;
    let text = textfile::decode_unicode(&bytes).map_err(|problem| format!("the file {problem}"))?;
    parse(&text, format_of(path))
}

pub fn parse(text: &str, format: FileFormat) -> Result<Node, String> {
    if text.trim().is_empty() {
        return Ok(Node::Table(Vec::new()));
    }
    match format {
        FileFormat::Yaml => parse_yaml(text),
        FileFormat::Json => parse_json(text),
        _ => parse_toml(text),
    }
    .map_err(|problem| match pasted_character(text) {
        Some(hint) => format!("{problem} ({hint})"),
        None => problem,
    })
}

/// Text copied from a web page brings characters that look like plain ones.
fn pasted_character(text: &str) -> Option<String> {
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim_start().starts_with('#'));
    let (number, _) = lines.find(|(_, line)| line.contains(['\u{a0}', '“', '”']))?;
    Some(format!("line {number} has a no-break space or a curly quote; retype it"))
}

fn parse_toml(text: &str) -> Result<Node, String> {
    FileFormat::Toml.parse(None, text).map(Node::from_table).map_err(|error| {
        // The position, three lines that quote the input, then the cause.
        let error = error.to_string();
        let lines: Vec<_> = error.split('\n').collect();
        match (lines[0].strip_prefix("TOML parse error at "), lines.get(4)) {
            (Some(position), Some(cause)) => format!("not valid TOML at {position}: {cause}"),
            _ => "not valid TOML: a number is too large, or keys nest too deep".to_owned(),
        }
    })
}

const NOT_A_TABLE: &str = "the file must hold keys, each with its value";

fn parse_json(text: &str) -> Result<Node, String> {
    serde_json::from_str::<UniqueKeys>(text).map_err(|error| format!("not valid JSON: {error}"))?;
    FileFormat::Json.parse(None, text).map(Node::from_table).map_err(|_| NOT_A_TABLE.to_owned())
}

fn parse_yaml(text: &str) -> Result<Node, String> {
    vet_yaml(text)?;
    FileFormat::Yaml.parse(None, text).map(Node::from_table).map_err(|error| {
        if let Some(error) = error.downcast_ref::<yaml_rust2::ScanError>() {
            return format!("not valid YAML at line {}: a key is repeated", error.marker().line());
        }
        match error.to_string() {
            said if said.starts_with("Got ") => "the file must hold one YAML document",
            said if said.starts_with("Parsing ") => "a number is not finite; put text in quotes",
            said if said.starts_with("Cannot parse ") => {
                "a key is not plain text; is a `{{ template }}` left unfilled?"
            }
            _ => NOT_A_TABLE,
        }
        .to_owned()
    })
}

/// Finds what the YAML loader would misread, or would spend all the stack or memory on.
fn vet_yaml(text: &str) -> Result<(), String> {
    let mut parser = Parser::new_from_str(text);
    let mut size = 0;
    let mut open = Vec::new();
    let mut anchor_sizes = HashMap::new();
    loop {
        let (event, mark) = parser.next_token().map_err(|error| {
            let (line, column) = (error.marker().line(), error.marker().col() + 1);
            format!("not valid YAML at line {line}, column {column}: {}", error.info())
        })?;
        let line = mark.line();
        match event {
            Event::StreamEnd => return Ok(()),
            Event::Scalar(value, TScalarStyle::Plain, ..) if loses_digits(&value) => {
                return Err(format!("line {line}: YAML drops a number's leading zeros; quote it"));
            }
            Event::Scalar(value, TScalarStyle::Plain, ..) if value.contains('\u{a0}') => {
                return Err(format!("not valid YAML at line {line}"));
            }
            Event::Scalar(value, _, anchor, _) => {
                anchor_sizes.insert(anchor, value.len() + 1);
                size += value.len() + 1;
            }
            Event::Alias(anchor) => size += anchor_sizes.get(&anchor).unwrap_or(&1),
            Event::SequenceStart(anchor, _) | Event::MappingStart(anchor, _) => {
                open.push((anchor, size));
                size += 1;
            }
            Event::SequenceEnd | Event::MappingEnd => {
                anchor_sizes.extend(open.pop().map(|(anchor, start)| (anchor, size - start)));
            }
            _ => {}
        }
        if open.len() > MAX_DEPTH {
            return Err(format!("line {line}: nested past the limit of {MAX_DEPTH} levels"));
        }
        if size as u64 > MAX_BYTES {
            return Err(format!("line {line}: aliases expand the file past the limit of 1 MiB"));
        }
    }
}

fn loses_digits(plain: &str) -> bool {
    plain.len() > 1 && plain.starts_with('0') && plain.bytes().all(|byte| byte.is_ascii_digit())
}

/// Any JSON in which no object repeats a key. Otherwise the last would win, unnoticed.
struct UniqueKeys;

impl<'de> Deserialize<'de> for UniqueKeys {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self)
    }
}

macro_rules! accept {
    ($($visit:ident($($value:ty)?)),*) => {
        $(fn $visit<E>(self $(, _: $value)?) -> Result<Self, E> { Ok(self) })*
    };
}

impl<'de> de::Visitor<'de> for UniqueKeys {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("JSON")
    }

    accept!(visit_unit(), visit_bool(bool), visit_str(&str));
    accept!(visit_i64(i64), visit_u64(u64), visit_f64(f64));

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Self, A::Error> {
        while items.next_element::<Self>()?.is_some() {}
        Ok(self)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut entries: A) -> Result<Self, A::Error> {
        let mut seen = HashSet::new();
        while let Some(key) = entries.next_key::<String>()? {
            if !seen.insert(key) {
                return Err(de::Error::custom("a key is repeated"));
            }
            entries.next_value::<Self>()?;
        }
        Ok(self)
    }
}
