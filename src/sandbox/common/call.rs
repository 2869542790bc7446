use std::hash::Hash;

use serde_json::Value;

use super::{Key, Listing, Refusal, Request, key};

/// An authenticated request, with all that a vendor needs to answer it.
pub struct Call<'a, Q> {
    pub request: &'a Request,
    /// The body as an object.
    pub input: Value,
    pub quirks: &'a Q,
    /// The server's own scheme, host and port.
    pub base: &'a str,
    pub listing: Option<&'a Listing>,
}

impl<Q> Call<'_, Q> {
    /// An argument that may come in the body or the query.
    pub fn arg(&self, name: &str) -> Option<String> {
        text(&self.input[name]).or_else(|| self.request.param(name).map(str::to_owned))
    }

    pub fn flag(&self, name: &str) -> bool {
        matches!(self.arg(name).as_deref(), Some("1" | "true" | "True"))
    }

    pub fn number(&self, name: &str) -> Result<Option<usize>, Refusal> {
        let refusal = |_| Refusal::invalid(400, name, format!("{name} must be a whole number."));
        let number =
            self.request.param(name).map(str::parse::<u32>).transpose().map_err(refusal)?;
        Ok(number.map(|number| number as usize))
    }

    /// Overwrites each field that the body names. Null or an empty string clears it.
    pub fn assign<const N: usize>(&self, fields: [(&str, &mut Option<String>); N]) {
        for (name, field) in fields {
            let given = name.split('.').try_fold(&self.input, |parent, part| parent.get(part));
            if let Some(value) = given {
                *field = text(value);
            }
        }
    }

    /// Names the list that this call asks for, whichever page of it.
    pub fn query_key(&self) -> Key {
        let paging = ["page", "offset", "starting_after", "ending_before"];
        let query = self.request.query.iter();
        let query: Vec<_> = query.filter(|(name, _)| !paging.contains(&name.as_str())).collect();
        key((&self.request.path, query))
    }

    /// Names that list's rows, which also depend on the quirks.
    pub fn list_key(&self) -> Key
    where
        Q: Hash,
    {
        key((self.query_key(), self.quirks))
    }
}

fn text(value: &Value) -> Option<String> {
    match value {
        Value::String(text) if !text.is_empty() => Some(text.clone()),
        Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
        _ => None,
    }
}
