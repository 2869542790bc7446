//! Text with `{placeholders}`. A value is put in once and never read again, so it stays text.

use std::collections::BTreeMap;

use md5::{Digest, Md5};
use serde_json::Value;
use strum::VariantNames;

use super::path::{Json, Path};
use crate::document::{nearest, suggest};
use crate::provider::wire::Scalar;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
pub enum Var {
    Id,
    Email,
    Name,
    FirstName,
    LastName,
    Company,
    Phone,
    Username,
    Password,
    Product,
    #[strum(serialize = "product.name")]
    ProductName,
    Products,
    Holding,
    IdempotencyKey,
    Page,
    Offset,
    Cursor,
    LastId,
    ApiKey,
    Jwt,
    Body,
    Timestamp,
    DeliveryId,
}

impl Var {
    pub fn name(self) -> &'static str {
        self.into()
    }

    /// Whether the key that holds it is left out when it has no value. For any other, nothing is sent.
    fn is_optional(self) -> bool {
        use Var::*;
        matches!(self, Name | FirstName | LastName | Company | Phone | Cursor | LastId)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, strum::EnumString, strum::VariantNames)]
#[strum(serialize_all = "snake_case")]
enum Filter {
    Lower,
    Md5,
    Quote,
    SingleQuote,
    /// Refuses whatever could end the value in a vendor's query language.
    Bare,
    /// Refuses all but digits. Alone in a JSON string, it makes a number.
    Number,
}

impl Filter {
    fn apply(self, text: String) -> Result<String, &'static str> {
        let is_plain = |c: char| c.is_alphanumeric() || "@._-".contains(c);
        Ok(match self {
            Self::Lower => text.to_lowercase(),
            Self::Md5 => hex::encode(Md5::digest(text)),
            Self::Quote => Value::from(text).to_string(),
            Self::SingleQuote => {
                format!("'{}'", text.replace('\\', r"\\").replace('\'', r"\'").replace('"', "\\\""))
            }
            Self::Bare if !text.chars().all(is_plain) => return Err("needs quotes"),
            Self::Number => text.parse::<u64>().map_err(|_| "is not a number")?.to_string(),
            Self::Bare => text,
        })
    }
}

/// The placeholders that a template may use.
#[derive(Clone, Default)]
pub struct Allowed {
    pub vars: Vec<Var>,
    /// Whether `{$.path}` can be read from the customer's record.
    pub record: bool,
    pub options: BTreeMap<String, String>,
}

#[derive(Clone, Default)]
pub struct Values<'a> {
    vars: BTreeMap<Var, String>,
    /// The customer's record as the vendor has just given it.
    pub record: Option<&'a str>,
    /// The whole set, for `"{products}"`.
    pub products: Option<Value>,
}

impl Values<'_> {
    pub fn with(self, var: Var, value: impl ToString) -> Self {
        self.with_any(var, Some(value))
    }

    pub fn with_any(mut self, var: Var, value: Option<impl ToString>) -> Self {
        self.vars.extend(value.map(|value| (var, value.to_string())));
        self
    }

    pub fn get(&self, var: Var) -> Option<&str> {
        self.vars.get(&var).map(String::as_str)
    }
}

#[derive(Clone)]
pub struct Template(Vec<Part>);

#[derive(Clone)]
enum Part {
    Text(String),
    Placeholder { name: String, source: Source, filters: Vec<Filter> },
}

#[derive(Clone)]
enum Source {
    Var(Var),
    Record(Path),
    Option(String),
}

impl Template {
    pub fn parse(text: &str, allowed: &Allowed) -> Result<Self, String> {
        const BRACES: &str = "has a brace without its pair; write `{{` or `}}` for a brace itself";
        let (mut parts, mut literal, mut rest) = (Vec::new(), String::new(), text);
        while let Some(at) = rest.find(['{', '}']) {
            literal += &rest[..at];
            let (brace, after) = rest[at..].split_at(1);
            if let Some(after) = after.strip_prefix(brace) {
                literal += brace;
                rest = after;
                continue;
            }
            let (inside, after) = after.split_once('}').filter(|_| brace == "{").ok_or(BRACES)?;
            let placeholder = placeholder(inside, allowed)?;
            if literal.ends_with(['"', '\'']) && after.starts_with(['"', '\'']) {
                return Err(format!(
                    "a quote in the value would end these quotes; leave them out, and write \
                     {{{inside}|quote}} or {{{inside}|single_quote}}"
                ));
            }
            parts.extend((!literal.is_empty()).then(|| Part::Text(std::mem::take(&mut literal))));
            parts.push(placeholder);
            rest = after;
        }
        literal += rest;
        parts.extend((!literal.is_empty()).then_some(Part::Text(literal)));
        Ok(Self(parts))
    }

    /// A query's value. Text beside a placeholder is taken for a filter expression, which the
    /// value must not be able to change.
    pub fn parse_for_query(text: &str, allowed: &Allowed) -> Result<Self, String> {
        let template = Self::parse(text, allowed)?;
        for part in template.0.iter().filter(|_| template.0.len() > 1) {
            if let Part::Placeholder { name, source, filters } = part
                && !matches!(source, Source::Option(_) | Source::Var(Var::Page | Var::Offset))
                && filters.last().is_none_or(|filter| *filter == Filter::Lower)
            {
                return Err(format!(
                    "{{{name}}} could change the meaning of the text around it; write \
                     {{{name}|quote}}, {{{name}|single_quote}}, {{{name}|number}} or {{{name}|bare}}"
                ));
            }
        }
        Ok(template)
    }

    pub fn uses(&self, var: Var) -> bool {
        self.sources().any(|source| matches!(source, Source::Var(used) if *used == var))
    }

    pub fn uses_record(&self) -> bool {
        self.sources().any(|source| matches!(source, Source::Record(_)))
    }

    fn sources(&self) -> impl Iterator<Item = &Source> {
        self.0.iter().filter_map(|part| match part {
            Part::Placeholder { source, .. } => Some(source),
            Part::Text(_) => None,
        })
    }

    /// `None` if an optional value is absent. The error quotes no value.
    pub fn render(&self, values: &Values<'_>) -> Result<Option<String>, String> {
        let mut rendered = String::new();
        for part in &self.0 {
            let (name, source, filters) = match part {
                Part::Placeholder { name, source, filters } => (name, source, filters),
                Part::Text(text) => {
                    rendered += text;
                    continue;
                }
            };
            let value = match source {
                Source::Var(var) if var.is_optional() && values.get(*var).is_none() => {
                    return Ok(None);
                }
                Source::Var(var) => values.get(*var).map(str::to_owned),
                Source::Option(value) => Some(value.clone()),
                Source::Record(path) => values
                    .record
                    .and_then(|record| Scalar::of(&path.first(&Json::new(record))?).lenient()),
            };
            let value = value.ok_or_else(|| format!("there is no value for {{{name}}}"))?;
            let value = filters.iter().try_fold(value, |value, filter| filter.apply(value));
            rendered += &value.map_err(|flaw| format!("the value of {{{name}}} {flaw}"))?;
        }
        Ok(Some(rendered))
    }
}

fn placeholder(inside: &str, allowed: &Allowed) -> Result<Part, String> {
    let mut words = inside.split('|').map(str::trim);
    let name = words.next().unwrap_or_default();
    let var = allowed.vars.iter().find(|var| var.name() == name);
    let option = name.strip_prefix("options.").and_then(|name| allowed.options.get(name));
    let source = match (var, option) {
        (Some(var), _) => Source::Var(*var),
        (_, Some(value)) => Source::Option(value.clone()),
        _ if name.starts_with('$') && allowed.record => Source::Record(Path::parse(name)?),
        _ if name == Var::ProductName.name() && allowed.vars.contains(&Var::Product) => {
            return Err("{product.name} needs a [catalogue] that has `name`".into());
        }
        _ if name == Var::ApiKey.name() => return Err("{api_key} belongs under [auth] only".into()),
        _ => {
            let options: Vec<_> =
                allowed.options.keys().map(|name| format!("options.{name}")).collect();
            let vars = allowed.vars.iter().map(|var| var.name());
            let names: Vec<_> = vars.chain(options.iter().map(String::as_str)).collect();
            let hint = match nearest(name, &names) {
                None if allowed.record => {
                    format!("write {{$.{name}}} for a field of the customer's row, or ")
                }
                _ => String::new(),
            };
            return Err(format!(
                "{{{name}}} is not a placeholder here; {hint}{}",
                suggest(name, &names)
            ));
        }
    };
    let filters = words.map(|word| {
        word.parse()
            .map_err(|_| format!("`{word}` is not a filter; {}", suggest(word, Filter::VARIANTS)))
    });
    Ok(Part::Placeholder {
        name: name.to_owned(),
        source,
        filters: filters.collect::<Result<_, _>>()?,
    })
}

/// JSON whose strings are templates. Keys and structure are fixed.
#[derive(Clone)]
pub enum JsonTemplate {
    Fixed(Value),
    Text(Template),
    List(Vec<Self>),
    Object(Vec<(String, Self)>),
}

impl JsonTemplate {
    pub fn parse(json: Value, allowed: &Allowed) -> Result<Self, String> {
        let parse = |json| Self::parse(json, allowed);
        Ok(match json {
            Value::String(text) => {
                let template = Template::parse(&text, allowed)?;
                if template.uses(Var::Products) && text != "{products}" {
                    return Err(
                        r#"{products} is a list, so it must stand alone: "{products}""#.into()
                    );
                }
                Self::Text(template)
            }
            Value::Array(items) => {
                Self::List(items.into_iter().map(parse).collect::<Result<_, _>>()?)
            }
            Value::Object(members) => {
                let members = members.into_iter().map(|(name, json)| Ok((name, parse(json)?)));
                Self::Object(members.collect::<Result<_, String>>()?)
            }
            fixed => Self::Fixed(fixed),
        })
    }

    pub fn uses(&self, var: Var) -> bool {
        self.templates().iter().any(|template| template.uses(var))
    }

    pub fn templates(&self) -> Vec<&Template> {
        match self {
            Self::Fixed(_) => Vec::new(),
            Self::Text(template) => vec![template],
            Self::List(items) => items.iter().flat_map(Self::templates).collect(),
            Self::Object(members) => {
                members.iter().flat_map(|(_, json)| json.templates()).collect()
            }
        }
    }

    pub fn render(&self, values: &Values<'_>) -> Result<Option<Value>, String> {
        Ok(match self {
            Self::Fixed(value) => Some(value.clone()),
            Self::Text(template) if template.uses(Var::Products) => values.products.clone(),
            Self::Text(template) => template.render(values)?.map(|text| match &template.0[..] {
                [Part::Placeholder { filters, .. }] if filters.last() == Some(&Filter::Number) => {
                    text.parse::<u64>().map_or(Value::Null, Value::from)
                }
                _ => text.into(),
            }),
            Self::List(items) => {
                let items = items.iter().filter_map(|item| item.render(values).transpose());
                Some(items.collect::<Result<_, _>>()?)
            }
            Self::Object(members) => {
                let members = members.iter().filter_map(|(name, json)| {
                    Some(json.render(values).transpose()?.map(|value| (name.clone(), value)))
                });
                Some(members.collect::<Result<_, _>>()?)
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn allowed() -> Allowed {
        Allowed { vars: vec![Var::Id, Var::Email, Var::Name], record: true, ..Allowed::default() }
    }

    fn render(text: &str, email: &str) -> Result<Option<String>, String> {
        Template::parse_for_query(text, &allowed())?
            .render(&Values::default().with(Var::Email, email))
    }

    #[test]
    fn a_value_cannot_leave_its_quotes_or_be_read_as_a_placeholder() {
        let email = r#"o'b"\{id}"#;
        assert_eq!(render("e eq {email|quote}", email).unwrap().unwrap(), r#"e eq "o'b\"\\{id}""#);
        assert_eq!(
            render("e:{email|single_quote}", email).unwrap().unwrap(),
            r#"e:'o\'b\"\\{id}'"#
        );
        assert_eq!(render("{email}", email).unwrap().unwrap(), email);
        assert!(render("e:{email|bare}", "a or b").unwrap_err().contains("needs quotes"));
        assert!(render("e:{email|lower}", "a").unwrap_err().contains("{email|quote}"));
        assert!(render("e:'{email|bare}'", "a").unwrap_err().contains("leave them out"));
        assert_eq!(
            render("{email|lower|md5}", "ABC").unwrap().unwrap(),
            "900150983cd24fb0d6963f7d28e17f72"
        );
    }

    #[test]
    fn json_keeps_its_types_and_leaves_out_only_optional_values() {
        let body = json!({ "n": "{id|number}", "s": "{id}", "name": "{name}", "at": "{$.login}", "x": [] });
        let body = JsonTemplate::parse(body, &allowed()).unwrap();
        let mut values = Values::default().with(Var::Id, 7);
        assert_eq!(body.render(&values).unwrap_err(), "there is no value for {$.login}");
        values.record = Some(r#"{"login":"ann"}"#);
        assert_eq!(
            body.render(&values),
            Ok(Some(json!({ "n": 7, "s": "7", "at": "ann", "x": [] })))
        );
    }
}
