use std::{sync::Arc, time::Duration};

use tokio_util::sync::DropGuard;

use super::{Logging, Request, Rule, SECRET_MARK, Vendor, server::Server, state::new_key};

/// A running vendor. Clones share it, and it stops when the last one is dropped.
pub struct Sandbox<V: Vendor> {
    server: Arc<Server<V>>,
    running: Arc<DropGuard>,
}

impl<V: Vendor> Clone for Sandbox<V> {
    fn clone(&self) -> Self {
        Self { server: self.server.clone(), running: self.running.clone() }
    }
}

impl<V: Vendor> Sandbox<V> {
    /// Serves on a free loopback port, on the current runtime: do not block its only thread.
    pub async fn start() -> Self {
        let server = Server::start().await.expect("a free port on 127.0.0.1");
        let running = Arc::new(server.stop.clone().drop_guard());
        Self { server, running }
    }

    /// Scheme, host and port, with no slash after them.
    pub fn url(&self) -> &str {
        &self.server.url
    }

    pub fn key(&self) -> String {
        self.server.state().key.clone()
    }

    /// Refuses the present key from now on, and returns the new one.
    pub fn rotate_key(&self) -> String {
        let key = new_key::<V>();
        self.server.state().key.clone_from(&key);
        key
    }

    /// The body of a `[providers.NAME]` table. More keys can follow it.
    pub fn config_toml(&self) -> String {
        let credentials = V::credentials_toml(&self.key());
        format!("kind = \"{}\"\nbase_url = \"{}\"\n{credentials}", V::KIND, self.url())
    }

    pub fn customer_count(&self) -> usize {
        self.server.state().account.customer_count()
    }

    pub fn quirks(&self) -> V::Quirks {
        self.server.state().quirks.clone()
    }

    pub fn set_quirks(&self, quirks: V::Quirks) {
        self.server.state().quirks = quirks;
    }

    pub fn edit_quirks(&self, change: impl FnOnce(&mut V::Quirks)) {
        change(&mut self.server.state().quirks);
    }

    /// Cuts each name written through the API to this many characters.
    pub fn cut_names(&self, longest: usize) {
        self.server.state().echo.longest_name = Some(longest);
    }

    /// Accepts writes of this field, as the vendor spells it, and stores nothing.
    /// A create keeps its `name` and `email`.
    pub fn ignore_field(&self, field: &str) {
        self.server.state().echo.ignored.push(field.into());
    }

    /// Makes the key open another account, which starts with the catalogue and no customers.
    /// The methods here still act on the real one.
    pub fn set_wrong_account(&self, wrong: bool) {
        self.server.state().key_opens_other_account = wrong;
    }

    /// How many customers were created in the wrong account.
    pub fn stray_customers(&self) -> usize {
        self.server.state().other_account.customer_count()
    }

    /// The most requests in any sliding second; the rest get 429.
    pub fn set_rate_limit(&self, most: impl Into<Option<usize>>) {
        self.server.state().limit.most = most.into();
    }

    /// A further limit on creating customers. VHX starts with 5.
    pub fn set_create_limit(&self, most: impl Into<Option<usize>>) {
        self.server.state().create_limit.most = most.into();
    }

    pub fn lift_rate_limits(&self) {
        self.set_rate_limit(None);
        self.set_create_limit(None);
    }

    /// Delays every reply. The request itself is carried out on arrival.
    pub fn set_latency(&self, latency: Duration) {
        self.server.state().latency = latency;
    }

    /// Where several rules match a request, the earliest that fires wins.
    pub fn inject(&self, rule: Rule) {
        self.server.state().rules.push(rule);
    }

    pub fn clear_faults(&self) {
        self.server.state().rules.clear();
    }

    /// How often rules have fired, to show that a test met its fault.
    pub fn faults_fired(&self) -> usize {
        self.server.state().strikes
    }

    pub fn set_logging(&self, level: Logging) {
        self.server.state().log.level = level;
    }

    /// In order of arrival.
    pub fn requests(&self) -> Vec<Request> {
        self.requests_where(|_| true)
    }

    /// Every request but the reads, whatever came of it.
    pub fn writes(&self) -> Vec<Request> {
        self.requests_where(Request::is_write)
    }

    pub fn requests_where(&self, filter: impl Fn(&Request) -> bool) -> Vec<Request> {
        let state = self.server.state();
        state.log.entries.values().filter(|request| filter(request)).cloned().collect()
    }

    /// Counted at any [`Logging`] level.
    pub fn request_count(&self) -> usize {
        self.server.state().log.count
    }

    /// How many requests the rate limits answered with 429. Injected ones do not count.
    pub fn throttled(&self) -> usize {
        self.server.state().log.throttled
    }

    pub fn max_in_any_second(&self, filter: impl Fn(&Request) -> bool) -> usize {
        self.server.state().log.max_in_any_second(filter)
    }

    /// Requests that would have charged someone or used a withdrawn call. Never cleared.
    pub fn forbidden(&self) -> Vec<Request> {
        self.server.state().log.forbidden.clone()
    }

    /// Empties the log, and restarts [`Self::request_count`] and [`Self::throttled`].
    pub fn clear_requests(&self) {
        self.server.state().log.clear();
    }

    /// The secret that this vendor's webhooks are made with, unless it uses the key.
    pub fn webhook_secret(&self) -> String {
        format!("whsec_{SECRET_MARK}_{}", V::KIND)
    }

    pub(in crate::sandbox) fn webhook_secret_toml(&self) -> String {
        format!("webhook_secret = \"{}\"\n", self.webhook_secret())
    }

    pub(in crate::sandbox) fn with<T>(&self, act: impl FnOnce(&mut V) -> T) -> T {
        act(&mut self.server.state().account)
    }
}
