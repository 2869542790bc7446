//! All that one server knows, and the steps that need no waiting.

use std::{collections::HashMap, time::Duration};

use serde_json::Value;

use super::{
    Call, Key, Listing, Outcome, Refusal, Reply, Request, Rule, SECRET_MARK, Vendor, key,
    limit::Limit, log::Log,
};

/// Far above any seeded account, so that no id means something in both.
const OTHER_ACCOUNT_IDS: u64 = 500_000_000;
const OWN_ACCOUNT_IDS: u64 = 1000;

pub struct State<V: Vendor> {
    pub account: V,
    pub quirks: V::Quirks,
    pub key: String,
    pub other_account: V,
    pub key_opens_other_account: bool,
    pub echo: Echo,
    pub rules: Vec<Rule>,
    pub strikes: usize,
    pub log: Log,
    pub limit: Limit,
    pub create_limit: Limit,
    pub latency: Duration,
    replays: HashMap<Key, Replay>,
}

/// The first reply to an `Idempotency-Key`.
struct Replay {
    request: Key,
    status: u16,
    body: Vec<u8>,
}

/// How the vendor quietly alters what it is sent.
#[derive(Default)]
pub struct Echo {
    pub longest_name: Option<usize>,
    pub ignored: Vec<String>,
}

impl Echo {
    fn alter(&self, request: &Request, input: &mut Value) {
        let Some(fields) = input.as_object_mut() else { return };
        let needed = |field: &str| request.is_create() && matches!(field, "name" | "email");
        fields.retain(|field, _| needed(field) || !self.ignored.contains(field));
        for (field, value) in fields {
            match (field.as_str(), value, self.longest_name) {
                ("name" | "first_name" | "last_name", Value::String(name), Some(longest)) => {
                    *name = name.chars().take(longest).collect();
                }
                ("data", wrapped, _) => self.alter(request, wrapped),
                _ => {}
            }
        }
    }
}

pub fn new_key<V: Vendor>() -> String {
    format!("{}{SECRET_MARK}_key_{:016x}", V::KEY_PREFIX, fastrand::u64(..))
}

impl<V: Vendor> State<V> {
    pub fn new() -> Self {
        Self {
            account: V::open(OWN_ACCOUNT_IDS),
            quirks: V::Quirks::default(),
            key: new_key::<V>(),
            other_account: V::open(OTHER_ACCOUNT_IDS),
            key_opens_other_account: false,
            echo: Echo::default(),
            rules: Vec::new(),
            strikes: 0,
            log: Log::default(),
            limit: Limit::new(V::RATE_LIMIT),
            create_limit: Limit::new(V::CREATE_LIMIT),
            latency: Duration::ZERO,
            replays: HashMap::new(),
        }
    }

    /// Whether the rate limits let the request in.
    pub fn admit(&mut self, request: &Request) -> bool {
        let creates = request.is_create();
        if !self.limit.has_room(request.at) || creates && !self.create_limit.has_room(request.at) {
            self.log.throttled += 1;
            return false;
        }
        self.limit.admit(request.at);
        if creates {
            self.create_limit.admit(request.at);
        }
        true
    }

    pub fn refuse(&self, refusal: Refusal) -> Reply {
        V::refuse(refusal, &self.quirks)
    }

    pub fn serve(&mut self, request: &Request, base: &str, listing: Option<&Listing>) -> Reply {
        self.try_serve(request, base, listing).unwrap_or_else(|refusal| self.refuse(refusal))
    }

    /// Carries the request out but reports a failure, which a repeat of its key gets too.
    pub fn serve_then_fail(&mut self, request: &Request, base: &str, status: u16) -> Reply {
        let stored = self.try_serve(request, base, None).is_ok();
        let reply = self.refuse(Refusal::new(status, "Something went wrong on our side."));
        if stored {
            self.remember(request, &reply);
        }
        reply
    }

    fn try_serve(&mut self, request: &Request, base: &str, listing: Option<&Listing>) -> Outcome {
        V::authenticate(request, &self.key, &self.quirks)?;
        if V::forbids(request) {
            return Err(Refusal::new(405, "The sandbox forbids this call."));
        }
        if let Some(first) = self.replay_key(request).and_then(|key| self.replays.get(&key)) {
            if first.request != fingerprint(request) {
                let message = "This idempotency key was first used with other parameters.";
                return Err(Refusal::invalid(400, "Idempotency-Key", message));
            }
            let reply = Reply::raw(first.status, "application/json", first.body.clone());
            return Ok(reply.header("idempotent-replayed", true));
        }
        let mut input = request.input();
        if !input.is_object() {
            return Err(Refusal::new(400, "The body is not a JSON object."));
        }
        self.echo.alter(request, &mut input);
        let account =
            if self.key_opens_other_account { &mut self.other_account } else { &mut self.account };
        let reply = account.serve(&Call { request, input, quirks: &self.quirks, base, listing })?;
        self.remember(request, &reply);
        Ok(reply)
    }

    fn replay_key(&self, request: &Request) -> Option<Key> {
        let given = request.header("idempotency-key")?;
        (request.is_write() && V::replays(&self.quirks))
            .then(|| key((given, self.key_opens_other_account)))
    }

    fn remember(&mut self, request: &Request, reply: &Reply) {
        if let Some(key) = self.replay_key(request) {
            let replay = Replay {
                request: fingerprint(request),
                status: reply.status,
                body: reply.body.clone(),
            };
            self.replays.insert(key, replay);
        }
    }
}

fn fingerprint(request: &Request) -> Key {
    key((&request.method, &request.path, &request.body))
}
