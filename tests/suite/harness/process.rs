//! The built binary, as a command that ends or as a process left running.

use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use custsync::sandbox::SECRET_MARK;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncRead, BufReader};
use tokio::process::{Child, Command};
use tokio::task::JoinHandle;

/// Only a hang reaches this, however loaded the machine is.
const PATIENCE: Duration = Duration::from_secs(90);

pub fn custsync() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_custsync"));
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("CUSTSYNC_") || name == "RUST_LOG" {
            command.env_remove(name);
        }
    }
    command.stdin(Stdio::null()).kill_on_drop(true);
    command
}

#[derive(Debug)]
pub struct Ran {
    /// `None` if a signal ended it.
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "stdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    /// Asserts that stdout or stderr holds the text.
    #[track_caller]
    pub fn says(self, text: &str) -> Self {
        let found = self.stdout.contains(text) || self.stderr.contains(text);
        assert!(found, "no {text:?} in\nstdout:\n{}\nstderr:\n{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error} in {self:?}"))
    }
}

/// Killed when dropped.
pub struct Process {
    child: Child,
    stdout: Capture,
    stderr: Capture,
}

impl Process {
    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let stdout = Capture::of(child.stdout.take().unwrap());
        let stderr = Capture::of(child.stderr.take().unwrap());
        Self { child, stdout, stderr }
    }

    pub fn logs(&self) -> String {
        self.stderr.so_far()
    }

    pub fn signal(&self, signal: Signal) {
        // It may have ended already.
        let _ = self.child.id().map(|id| kill(Pid::from_raw(id.cast_signed()), signal));
    }

    pub async fn wait(self) -> Ran {
        let ran = self.wait_allowing_secrets().await;
        assert!(!format!("{ran:?}").contains(SECRET_MARK), "a secret is in the output: {ran:?}");
        ran
    }

    pub async fn wait_allowing_secrets(mut self) -> Ran {
        let ended = tokio::time::timeout(PATIENCE, self.child.wait()).await;
        let status = ended.unwrap_or_else(|_| panic!("it never ended:\n{}", self.logs())).unwrap();
        Ran {
            code: status.code(),
            stdout: self.stdout.all().await,
            stderr: self.stderr.all().await,
        }
    }

    pub async fn end_with(self, signal: Signal) -> Ran {
        self.signal(signal);
        self.wait().await
    }
}

impl Drop for Capture {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- output of a process that was still running ---\n{}", self.so_far());
        }
    }
}

struct Capture {
    text: Arc<Mutex<String>>,
    reading: JoinHandle<()>,
}

impl Capture {
    fn of(stream: impl AsyncRead + Unpin + Send + 'static) -> Self {
        let text = Arc::new(Mutex::new(String::new()));
        let shared = text.clone();
        let reading = tokio::spawn(async move {
            let (mut stream, mut line) = (BufReader::new(stream), String::new());
            while stream.read_line(&mut line).await.unwrap() > 0 {
                shared.lock().unwrap().push_str(&std::mem::take(&mut line));
            }
        });
        Self { text, reading }
    }

    fn so_far(&self) -> String {
        self.text.lock().unwrap().clone()
    }

    async fn all(&mut self) -> String {
        (&mut self.reading).await.unwrap();
        self.so_far()
    }
}

/// Waits until the condition holds.
pub async fn eventually(what: &str, mut holds: impl AsyncFnMut() -> bool) {
    let started = Instant::now();
    while !holds().await {
        assert!(started.elapsed() < PATIENCE, "it never happened: {what}");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}
