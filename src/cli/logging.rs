//! Logs on stderr, as text or JSON, written around any progress bars.

use std::io::{self, IsTerminal, Write};
use std::sync::OnceLock;

use tracing_subscriber::filter::{LevelFilter, filter_fn};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::util::SubscriberInitExt;
use tracing_subscriber::{EnvFilter, Layer, fmt};

use super::args::LogFormat;
use super::progress;
use crate::store::Store;

static FORMAT: OnceLock<LogFormat> = OnceLock::new();

/// `RUST_LOG` overrides `level`.
pub fn start(format: LogFormat, level: LevelFilter) {
    let usual = || format!("{level},{}=warn", Store::WAITING);
    let asked = std::env::var(EnvFilter::DEFAULT_ENV).ok().filter(|asked| !asked.is_empty());
    let wanted = EnvFilter::builder().with_default_directive(level.into());
    let wanted = wanted.parse_lossy(asked.unwrap_or_else(usual));
    // Libraries log URLs, headers and connection settings, which hold secrets.
    let ours = filter_fn(|event| event.target().starts_with("custsync"));
    let lines = fmt::layer().with_writer(|| Stderr).with_target(false).log_internal_errors(false);
    let lines = match format {
        LogFormat::Json => lines.json().flatten_event(true).boxed(),
        LogFormat::Text => lines.with_ansi(wants_colour(&io::stderr())).boxed(),
    };
    FORMAT.get_or_init(|| format);
    tracing_subscriber::registry().with(wanted).with(ours).with(lines).init();
}

pub fn wants_colour(stream: &impl IsTerminal) -> bool {
    stream.is_terminal() && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
}

/// The reason for exiting, shown whatever the log level.
pub fn fatal(message: &str) {
    let line = match FORMAT.get() {
        Some(LogFormat::Json) => {
            let now = chrono::Utc::now();
            serde_json::json!({ "timestamp": now, "level": "ERROR", "message": message })
                .to_string()
        }
        _ => format!("error: {message}"),
    };
    let _ = Stderr.write_all(format!("{line}\n").as_bytes());
}

struct Stderr;

impl Write for Stderr {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        progress::BARS.suspend(|| io::stderr().write_all(line)).map(|()| line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
