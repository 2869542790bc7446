//! `custsync run`, on a port of its own choosing.

use nix::sys::signal::Signal;
use serde_json::Value;
use tokio::process::Command;

use super::{Process, Ran, eventually};

pub struct Daemon {
    pub process: Process,
    /// Such as `http://127.0.0.1:40123`.
    pub url: String,
}

impl Daemon {
    /// Returns once it listens. Its logs are JSON.
    pub async fn start(mut command: Command) -> Self {
        let process = Process::start(command.args(["run", "--log-format", "json"]));
        let mut daemon = Self { process, url: String::new() };
        eventually("the daemon listens", async || !daemon.logged("listening").is_empty()).await;
        let listening = daemon.logged("listening").remove(0);
        daemon.url = format!("http://{}", listening["address"].as_str().unwrap());
        daemon
    }

    /// The log lines whose message starts with `message`.
    pub fn logged(&self, message: &str) -> Vec<Value> {
        let logs = self.process.logs();
        let lines = logs.lines().map(|line| serde_json::from_str::<Value>(line).expect(line));
        lines.filter(|line| line["message"].as_str().unwrap().starts_with(message)).collect()
    }

    pub async fn get(&self, path: &str) -> (u16, String) {
        // Loading the system's certificates would stall the sandboxes, which share this thread.
        let client = reqwest::Client::builder().no_proxy().tls_certs_only([]).build().unwrap();
        let reply = client.get(format!("{}{path}", self.url)).send().await.unwrap();
        (reply.status().as_u16(), reply.text().await.unwrap())
    }

    pub async fn ready(self) -> Self {
        eventually("the daemon is ready", async || self.get("/readyz").await.0 == 200).await;
        self
    }

    /// Sends SIGTERM, and asserts that it exits with 0.
    pub async fn stop(self) -> Ran {
        self.process.end_with(Signal::SIGTERM).await.exits(0)
    }
}
