//! JSONPath (RFC 9535) over a reply's own text.
//!
//! Names, indexes and `[*]` are followed without building a tree, which keeps listings fast and
//! large numbers exact. Whatever comes after them, such as a filter, is left to `serde_json_path`.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::fmt;

use serde::de::{Deserializer, MapAccess, Visitor};
use serde::{Deserialize, de};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};
use serde_json_path::JsonPath;

use crate::provider::wire::Garbled;

#[derive(Clone)]
pub struct Path {
    text: String,
    steps: Vec<Step>,
    rest: Option<JsonPath>,
}

#[derive(Clone, PartialEq)]
enum Step {
    Name(String),
    Index(usize),
    Each,
}

/// A reply or a row. Its members are found once, however many paths are asked of it.
pub struct Json<'a> {
    text: &'a str,
    members: OnceCell<Members<'a>>,
}

impl<'a> Json<'a> {
    pub fn parse(text: &'a str) -> Result<Self, Garbled> {
        let members = match text.trim_start().starts_with('{') {
            true => serde_json::from_str(text)?,
            false => serde_json::from_str::<&RawValue>(text).map(|_| Members::default())?,
        };
        Ok(Self { text, members: members.into() })
    }

    pub fn of(raw: &'a RawValue) -> Self {
        Self::new(raw.get())
    }

    /// For text that is known to be JSON.
    pub fn new(text: &'a str) -> Self {
        Self { text, members: OnceCell::new() }
    }

    pub fn text(&self) -> &'a str {
        self.text
    }

    fn member(&self, name: &str) -> Option<&'a RawValue> {
        let members =
            self.members.get_or_init(|| serde_json::from_str(self.text).unwrap_or_default());
        members.0.iter().find(|(key, _)| key.0 == name).map(|(_, value)| *value)
    }

    fn step(&self, step: &Step, found: &mut Vec<&'a RawValue>) {
        let items = || serde_json::from_str::<Vec<&RawValue>>(self.text);
        match step {
            Step::Name(name) => found.extend(self.member(name)),
            Step::Index(index) => found.extend(items().unwrap_or_default().get(*index)),
            Step::Each => found.extend(items().unwrap_or_else(|_| {
                let members: Members<'_> = serde_json::from_str(self.text).unwrap_or_default();
                members.0.into_iter().map(|(_, value)| value).collect()
            })),
        }
    }
}

impl Path {
    pub fn parse(text: &str) -> Result<Self, String> {
        if !text.starts_with('$') {
            return Err(r#"must be a JSONPath, which starts with `$`, such as "$.data.id""#.into());
        }
        check_size(text)?;
        let whole = JsonPath::parse(text).map_err(|error| {
            format!(
                "is not a JSONPath ({error}); a name with a `-` or a space is written $['the-name']"
            )
        })?;
        let (mut steps, mut rest) = (Vec::new(), &text[1..]);
        while let Some((step, after)) = plain_step(rest) {
            steps.push(step);
            rest = after;
        }
        let (steps, rest) = match JsonPath::parse(&format!("${rest}")) {
            _ if rest.is_empty() => (steps, None),
            // A `$` in a filter is the whole reply, which the steps would have left behind.
            Ok(tail) if !rest.contains('$') => (steps, Some(tail)),
            _ => (Vec::new(), Some(whole)),
        };
        Ok(Self { text: text.to_owned(), steps, rest })
    }

    /// A path of names and indexes alone, which leads to one place at most.
    pub fn parse_plain(text: &str) -> Result<Self, String> {
        let path = Self::parse(text)?;
        if path.rest.is_some() || path.steps.contains(&Step::Each) {
            return Err(r#"must lead to one place by names and indexes, such as "$.data"; leave out `[*]` and filters"#.into());
        }
        Ok(path)
    }

    /// What a plain path leads to.
    pub fn locate<'a>(&self, json: &Json<'a>) -> Option<&'a RawValue> {
        match &self.steps[..] {
            [Step::Name(name)] => json.member(name),
            _ => self.follow(json).into_iter().next(),
        }
    }

    pub fn first<'a>(&self, json: &Json<'a>) -> Option<Cow<'a, RawValue>> {
        match self.rest {
            None => self.locate(json).map(Cow::Borrowed),
            Some(_) => self.all(json).into_iter().next(),
        }
    }

    pub fn all<'a>(&self, json: &Json<'a>) -> Vec<Cow<'a, RawValue>> {
        let found = self.follow(json).into_iter();
        let Some(rest) = &self.rest else { return found.map(Cow::Borrowed).collect() };
        let trees: Vec<Value> =
            found.filter_map(|raw| serde_json::from_str(raw.get()).ok()).collect();
        let nodes = trees.iter().flat_map(|tree| rest.query(tree));
        nodes.filter_map(|node| to_raw_value(node).ok().map(Cow::Owned)).collect()
    }

    fn follow<'a>(&self, json: &Json<'a>) -> Vec<&'a RawValue> {
        let Some((first, others)) = self.steps.split_first() else {
            return serde_json::from_str(json.text).into_iter().collect();
        };
        let mut found = Vec::new();
        json.step(first, &mut found);
        for step in others {
            for raw in std::mem::take(&mut found) {
                Json::of(raw).step(step, &mut found);
            }
        }
        found
    }
}

impl fmt::Display for Path {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}

fn plain_step(text: &str) -> Option<(Step, &str)> {
    if let Some(text) = text.strip_prefix('.') {
        let end = text.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(text.len());
        let (name, after) = text.split_at(end);
        let is_whole = !name.is_empty() && (after.is_empty() || after.starts_with(['.', '[']));
        return is_whole.then(|| (Step::Name(name.to_owned()), after));
    }
    let (inside, after) = text.strip_prefix('[')?.split_once(']')?;
    let quoted = |mark| inside.strip_prefix(mark)?.strip_suffix(mark);
    let step = match quoted('\'').or_else(|| quoted('"')) {
        Some(name) if !name.contains(['\\', '\'', '"']) => Step::Name(name.to_owned()),
        None if inside == "*" => Step::Each,
        _ => Step::Index(inside.parse().ok()?),
    };
    Some((step, after))
}

/// The parser's time doubles with each level of brackets.
fn check_size(text: &str) -> Result<(), String> {
    const MAX_BYTES: usize = 500;
    const MAX_DEPTH: i32 = 6;
    let depths = text.chars().scan(0, |depth, c| {
        *depth = (*depth + i32::from("([".contains(c)) - i32::from(")]".contains(c))).max(0);
        Some(*depth)
    });
    if text.len() > MAX_BYTES || depths.max() > Some(MAX_DEPTH) {
        return Err(format!(
            "is over the limit of {MAX_BYTES} bytes or {MAX_DEPTH} levels of brackets"
        ));
    }
    Ok(())
}

/// A JSONPath filter's expression, in which `$` is the reply: `$.total == 0 && !$.error`.
#[derive(Clone)]
pub struct Condition {
    text: String,
    filter: JsonPath,
}

impl Condition {
    pub fn parse(text: &str) -> Result<Self, String> {
        check_size(text)?;
        // A filter tests an array's items, so the reply is put in one, where it is `$[0]`.
        let (mut expression, mut quote, mut is_escaped) = (String::new(), None, false);
        for c in text.chars() {
            expression.push(c);
            match (quote, c) {
                (None, '$') => expression.push_str("[0]"),
                (None, '\'' | '"') => quote = Some(c),
                (Some(mark), _) if c == mark && !is_escaped => quote = None,
                _ => {}
            }
            is_escaped = c == '\\' && !is_escaped;
        }
        let filter = JsonPath::parse(&format!("$[?({expression})]")).map_err(
            |_| r#"must be a condition such as "$.ok == true" or "$.code == 'gone' && !$.data"; compare with `==`, quote text, and use no placeholder"#,
        )?;
        Ok(Self { text: text.to_owned(), filter })
    }

    /// False for what is not JSON.
    pub fn holds(&self, json: &str) -> bool {
        serde_json::from_str(json)
            .is_ok_and(|value| !self.filter.query(&Value::Array(vec![value])).is_empty())
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.text.fmt(f)
    }
}

#[derive(Default)]
struct Members<'a>(Vec<(Name<'a>, &'a RawValue)>);

#[derive(Deserialize)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

impl<'de> de::Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::with_capacity(16)))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const REPLY: &str = r#"{"n":2,"a-b":{"x":null},"a]b":1,"\u0065":5,"cost":"$5",
        "rows":[{"id":1,"tags":["p","q"]},{"id":2,"tags":[],"main":true}]}"#;

    #[test]
    fn the_quick_steps_find_what_the_library_does() {
        let tree: Value = serde_json::from_str(REPLY).unwrap();
        for text in [
            "$",
            "$.n",
            "$.e",
            "$.none",
            "$.n.x",
            "$['a-b'].x",
            "$['a]b']",
            "$['n','e']",
            "$[*]",
            "$['a-b'][*]",
            "$.rows[1].id",
            "$.rows[-1].id",
            "$.rows[9]",
            "$.rows[*].tags[*]",
            "$.rows[0:1]",
            "$..id",
            "$.rows.*.id",
            "$.rows[?@.main].id",
            "$.rows[?@.id == $.n]",
        ] {
            let ours = Path::parse(text).unwrap().all(&Json::parse(REPLY).unwrap());
            let ours: Vec<Value> =
                ours.iter().map(|raw| serde_json::from_str(raw.get()).unwrap()).collect();
            let theirs = JsonPath::parse(text).unwrap().query(&tree).all();
            assert_eq!(ours.iter().collect::<Vec<_>>(), theirs, "{text}");
        }
    }

    #[test]
    fn a_condition_is_about_the_whole_reply() {
        let holds = |text| Condition::parse(text).unwrap().holds(REPLY);
        assert!(holds("$.n == 2 && !$.none") && holds("$.cost == '$5'"));
        assert!(holds("$.rows[?@.id == $.n && @.main == true]"));
        assert!(!holds("$.n == 3") && !holds("$.rows[2]"));
        assert!(Condition::parse("n = 2").is_err());
        assert!(Condition::parse(&format!("{}$.n{}", "(".repeat(40), ")".repeat(40))).is_err());
    }
}
