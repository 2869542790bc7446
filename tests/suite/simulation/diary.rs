//! One seed's story: the engine's log, with the edits, faults and writes in between.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use tracing::Level;
use tracing::subscriber::DefaultGuard;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::layer::SubscriberExt;

#[derive(Clone, Default)]
pub struct Diary(Arc<Mutex<Vec<u8>>>);

impl Diary {
    /// Takes this thread's log lines until the guard is dropped.
    pub fn listen(&self) -> DefaultGuard {
        let diary = self.clone();
        let lines = tracing_subscriber::fmt::layer().with_writer(move || diary.clone());
        let lines = lines.with_ansi(false).with_target(false);
        let ours =
            Targets::new().with_targets([("custsync", Level::DEBUG), ("suite", Level::INFO)]);
        let lines = lines.with_timer(tracing_subscriber::fmt::time::uptime());
        tracing::subscriber::set_default(tracing_subscriber::registry().with(ours).with(lines))
    }

    pub fn save(&self, seed: u64) -> PathBuf {
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("seed-{seed}.log"));
        std::fs::write(&path, &*self.0.lock().unwrap()).unwrap();
        path
    }
}

impl Write for Diary {
    fn write(&mut self, line: &[u8]) -> std::io::Result<usize> {
        self.0.lock().unwrap().write(line)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
