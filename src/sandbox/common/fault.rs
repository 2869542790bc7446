//! What can go wrong, and for which requests.

use std::{sync::Arc, time::Duration};

use axum::http::Method;
use serde_json::Value;

use super::{Listing, Request};

/// To "store" is to carry the request out, whatever then becomes of the reply.
#[derive(Clone)]
pub enum Fault {
    /// An error with this status and message, in the vendor's format. Stores nothing.
    Refuse(u16, String),
    /// Exactly this reply. Stores nothing.
    Reply {
        status: u16,
        headers: Vec<(String, String)>,
        body: String,
    },
    /// A 401 that quotes the key and the `Authorization` header.
    EchoKey,
    /// A 307 to the same path at this origin.
    Redirect(String),
    /// Closes the connection. Stores nothing.
    Drop,
    /// Never answers. Stores nothing.
    Hang,
    StoreThenDrop,
    StoreThenHang,
    /// Stores, then answers with an error of this status.
    StoreThenFail(u16),
    /// Stores at once and answers late, so the reply may be stale.
    StoreThenDelay(Duration),
    /// Stores late, even if the client has gone by then.
    DelayThenStore(Duration),
    /// A complete response that holds the first half of the real body.
    CutOff,
    /// The real reply, at one byte a second.
    Drip,
    /// A 200 whose JSON never ends.
    EndlessBody,
    /// A 200 whose JSON is nested 10,000 deep.
    DeepNesting,
    /// Distorts lists. Other requests are answered as usual.
    List(Listing),
    /// Edits the real reply's JSON, if it is a success.
    Rewrite(Arc<dyn Fn(&mut Value) + Send + Sync>),
    /// Runs before the request is served, and beside any other fault.
    Run(Hook),
}

impl Fault {
    /// An error in the vendor's format.
    pub fn status(status: u16) -> Self {
        Self::refuse(status, "The sandbox was told to fail this request.")
    }

    pub fn refuse(status: u16, message: &str) -> Self {
        Self::Refuse(status, message.into())
    }

    pub fn reply(status: u16, content_type: &str, body: &str) -> Self {
        let headers = vec![("content-type".into(), content_type.into())];
        Self::Reply { status, headers, body: body.into() }
    }

    /// A 429 with this `Retry-After`, valid or not.
    pub fn retry_after(value: &str) -> Self {
        let headers = vec![("retry-after".into(), value.into())];
        Self::Reply { status: 429, headers, body: "Slow down.".into() }
    }

    /// A 200 that holds a web page.
    pub fn html() -> Self {
        Self::reply(200, "text/html", "<html><body>Back soon</body></html>")
    }

    /// A 200 that claims to hold this JSON: try `""` and `"{}"`.
    pub fn json(body: &str) -> Self {
        Self::reply(200, "application/json", body)
    }

    pub fn hollow(rows_shown: usize) -> Self {
        Self::List(Listing::Hollow(rows_shown))
    }

    pub fn rewrite(edit: impl Fn(&mut Value) + Send + Sync + 'static) -> Self {
        Self::Rewrite(Arc::new(edit))
    }

    /// The hook may use a clone of the sandbox, which then lives until the rule is spent or cleared.
    pub fn run(hook: impl Fn(&Request) + Send + Sync + 'static) -> Self {
        Self::Run(Arc::new(hook))
    }
}

type Condition = Box<dyn Fn(&Request) -> bool + Send>;
type Hook = Arc<dyn Fn(&Request) + Send + Sync>;

/// A fault, and the requests that meet it: all that match, unless narrowed.
#[must_use = "a rule does nothing until it is injected"]
pub struct Rule {
    fault: Fault,
    path: String,
    conditions: Vec<Condition>,
    skip: usize,
    times: Option<usize>,
    chance: Option<(f64, fastrand::Rng)>,
}

impl Rule {
    pub fn any(fault: Fault) -> Self {
        Self {
            fault,
            path: String::new(),
            conditions: Vec::new(),
            skip: 0,
            times: None,
            chance: None,
        }
    }

    pub fn writes(fault: Fault) -> Self {
        Self::any(fault).when(Request::is_write)
    }

    /// Requests for a new customer, at any vendor.
    pub fn creates(fault: Fault) -> Self {
        Self::any(fault).when(Request::is_create)
    }

    /// Requests with this method whose path starts with `path`.
    pub fn on(method: Method, path: &str, fault: Fault) -> Self {
        Self { path: path.into(), ..Self::any(fault) }.when(move |request| request.method == method)
    }

    pub fn get(path: &str, fault: Fault) -> Self {
        Self::on(Method::GET, path, fault)
    }

    pub fn post(path: &str, fault: Fault) -> Self {
        Self::on(Method::POST, path, fault)
    }

    pub fn put(path: &str, fault: Fault) -> Self {
        Self::on(Method::PUT, path, fault)
    }

    pub fn patch(path: &str, fault: Fault) -> Self {
        Self::on(Method::PATCH, path, fault)
    }

    pub fn delete(path: &str, fault: Fault) -> Self {
        Self::on(Method::DELETE, path, fault)
    }

    /// Pages of the list at exactly `path`, but not look-ups in it.
    pub fn listing(path: &str, fault: Fault) -> Self {
        Self::get(path, fault).exact().when(|request| !request.is_lookup())
    }

    /// Matches the path itself and nothing below it.
    pub fn exact(self) -> Self {
        let path = self.path.clone();
        self.when(move |request| request.path == path)
    }

    /// See [`Request::mentions`].
    pub fn containing(self, text: &str) -> Self {
        let text = text.to_owned();
        self.when(move |request| request.mentions(&text))
    }

    /// The condition runs under the sandbox's lock, so it must not call the sandbox.
    pub fn when(mut self, condition: impl Fn(&Request) -> bool + Send + 'static) -> Self {
        self.conditions.push(Box::new(condition));
        self
    }

    /// Lets the first `matches` through.
    pub fn skip(self, matches: usize) -> Self {
        Self { skip: matches, ..self }
    }

    pub fn times(self, times: usize) -> Self {
        Self { times: Some(times), ..self }
    }

    pub fn once(self) -> Self {
        self.times(1)
    }

    pub fn chance(self, probability: f64, seed: u64) -> Self {
        Self { chance: Some((probability, fastrand::Rng::with_seed(seed))), ..self }
    }

    fn is_spent(&self) -> bool {
        self.times == Some(0)
    }

    fn fires(&mut self, request: &Request) -> bool {
        let matches = request.path.starts_with(&self.path)
            && self.conditions.iter().all(|condition| condition(request));
        if !matches || self.is_spent() {
            return false;
        }
        if self.skip > 0 {
            self.skip -= 1;
            return false;
        }
        let fires = self.chance.as_mut().is_none_or(|(chance, rng)| rng.f64() < *chance);
        if let Some(times) = &mut self.times {
            *times -= usize::from(fires);
        }
        fires
    }
}

/// What the rules hold for one request: every hook, and the first other fault.
#[derive(Default)]
pub struct Fate {
    pub hooks: Vec<Hook>,
    pub fault: Option<Fault>,
}

impl Fate {
    pub fn draw(rules: &mut Vec<Rule>, request: &Request) -> Self {
        let mut fate = Self::default();
        for rule in rules.iter_mut() {
            let is_hook = matches!(rule.fault, Fault::Run(_));
            if (is_hook || fate.fault.is_none()) && rule.fires(request) {
                match rule.fault.clone() {
                    Fault::Run(hook) => fate.hooks.push(hook),
                    fault => fate.fault = Some(fault),
                }
            }
        }
        rules.retain(|rule| !rule.is_spent());
        fate
    }

    pub fn strikes(&self) -> usize {
        self.hooks.len() + usize::from(self.fault.is_some())
    }
}
