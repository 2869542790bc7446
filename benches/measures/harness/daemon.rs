//! `custsync run`, on a port of its own choosing.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde::Deserialize;
use tokio::process::Child;

use super::{Usage, http, meter, until};

pub const ADMIN_TOKEN: &str = "benchmark-7f3a9c1e5b2d8046a1c3";

pub struct Daemon {
    child: Child,
    pid: u32,
    log: PathBuf,
    client: reqwest::Client,
    pub url: String,
}

#[derive(Deserialize)]
struct Line {
    message: String,
    address: Option<String>,
}

impl Daemon {
    /// Returns once it holds its providers.
    pub async fn start(binary: &str, folder: &Path) -> Result<Self> {
        let log = folder.join("log");
        let mut command = meter::command(binary);
        command.args(["run", "--log-format", "json"]).current_dir(folder);
        let child = command.stderr(File::create(&log)?).spawn()?;
        let pid = child.id().context("the daemon has no process id")?;
        let mut daemon = Self { child, pid, log, client: http()?, url: String::new() };
        until("the daemon works", async || {
            let ended = daemon.child.try_wait()?.is_some();
            ensure!(!ended, "the daemon ended:\n{}", fs::read_to_string(&daemon.log)?);
            Ok(!daemon.logged("listening")?.is_empty() && !daemon.logged("holding")?.is_empty())
        })
        .await?;
        let address = daemon.logged("listening")?.remove(0).address;
        daemon.url = format!("http://{}", address.context("the daemon logged no address")?);
        Ok(daemon)
    }

    fn logged(&self, message: &str) -> Result<Vec<Line>> {
        let log = fs::read_to_string(&self.log)?;
        let lines = log.lines().filter_map(|line| serde_json::from_str::<Line>(line).ok());
        Ok(lines.filter(|line| line.message.starts_with(message)).collect())
    }

    pub fn polls_done(&self) -> Result<usize> {
        Ok(self.logged("poll done")?.len())
    }

    pub async fn get(&self, path: &str) -> Result<String> {
        let request = self.client.get(format!("{}{path}", self.url)).bearer_auth(ADMIN_TOKEN);
        Ok(request.send().await?.error_for_status()?.text().await?)
    }

    pub fn cpu(&self) -> Result<Duration> {
        Ok(Usage::of(self.pid)?.cpu)
    }

    pub async fn kill(mut self) -> Result<()> {
        Ok(self.child.kill().await?)
    }

    /// The most memory that it has had so far.
    pub fn peak_mb(&self) -> Result<f64> {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid))?;
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.strip_suffix("kB"));
        Ok(peak.context("no VmHWM in /proc/PID/status")?.trim().parse::<f64>()? * 1024.0 / 1e6)
    }

    pub async fn stop(mut self) -> Result<()> {
        kill(Pid::from_raw(self.pid.cast_signed()), Signal::SIGTERM)?;
        let status = self.child.wait().await?;
        ensure!(status.success(), "the daemon ended with {status}");
        Ok(())
    }
}
