//! Joining and leaving the users of one private server. Everything here blocks.
//!
//! The kernel keeps all the state, so a killed process leaves nothing to clean up:
//! - `gate.lock` is held while joining or leaving, by one process at a time;
//! - `users.fifo` is held open by each user, and its end tells the supervisor to stop;
//! - `users.lock` is shared by the users, so that the last to leave knows to wait for the stop;
//! - `server.log` is locked for as long as any process of the server lives, as each inherits it.

use std::fs::{self, File, TryLockError};
use std::io::{self, Read, Write};
use std::os::unix::fs::FileTypeExt;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};
use std::{env, thread};

use anyhow::{Result, anyhow, bail};
use nix::errno::Errno;
use nix::fcntl::OFlag;
use nix::sys::stat::Mode;

use super::home::{self, Home};
use super::{Lifetime, POLL, SOCKET, programs};

const SUPERVISOR: &str = include_str!("supervise.sh");
const FIFO: &str = "users.fifo";
const LOG: &str = "server.log";
/// Stopping writes out all that is in memory, which a slow disk can take a while over.
const STOP_WAIT: Duration = Duration::from_secs(60);

/// Relative to the cluster, which spares it the limits on a socket path's length and spelling.
const SOCKET_FOLDER: &str = "..";
/// The last two keep customers' details, which errors quote, out of the log.
const SETTINGS: [&str; 5] = [
    "listen_addresses=",
    "port=5432",
    "log_checkpoints=off",
    "log_error_verbosity=terse",
    "log_min_error_statement=panic",
];
/// Nothing outlives a temporary server, and one may serve a whole test suite.
const TEMPORARY_SETTINGS: [&str; 4] =
    ["fsync=off", "synchronous_commit=off", "full_page_writes=off", "max_connections=600"];

#[derive(Debug)]
pub struct Membership {
    pub home: Home,
    /// `None` only while leaving.
    fifo: Option<File>,
    users: File,
    gate: File,
    log: File,
}

impl Membership {
    /// Joins the running server's users, or starts a server. It may not take connections yet.
    pub fn join(home: Home, lifetime: Lifetime) -> Result<Self> {
        let (gate, users, log) =
            (home.file("gate.lock")?, home.file("users.lock")?, home.file(LOG)?);
        gate.lock()?;
        let fifo = users.lock_shared().map_err(Into::into).and_then(|()| enter(&home, lifetime));
        gate.unlock()?;
        Ok(Self { fifo: Some(fifo?), home, users, gate, log })
    }

    pub fn is_supervised(&self) -> bool {
        matches!(open_fifo(&self.home), Ok(Some(_)))
    }

    /// Tells the supervisor that the server works, and so is worth restarting if it dies.
    pub fn mark_served(&self) -> Result<()> {
        self.home.file("served").map(drop)
    }

    /// The end of the server's log. It can be read even once a temporary folder is gone.
    pub fn last_words(&self) -> String {
        let mut log = Vec::new();
        let _ = (&self.log).read_to_end(&mut log);
        let log = String::from_utf8_lossy(&log);
        let lines: Vec<_> = log.lines().collect();
        lines[lines.len().saturating_sub(6)..].join("\n")
    }

    fn leave(&mut self) -> io::Result<()> {
        self.gate.lock()?;
        self.fifo = None;
        self.users.unlock()?;
        if try_lock(&self.users)? {
            let began = Instant::now();
            while !try_lock(&self.log)? && began.elapsed() < STOP_WAIT {
                thread::sleep(POLL);
            }
        }
        [&self.log, &self.users, &self.gate].into_iter().try_for_each(File::unlock)
    }
}

impl Drop for Membership {
    fn drop(&mut self) {
        if let Err(error) = self.leave() {
            tracing::warn!(%error, "could not wait for the private database to stop");
        }
    }
}

fn enter(home: &Home, lifetime: Lifetime) -> Result<File> {
    let began = Instant::now();
    loop {
        if let Some(fifo) = knock(home, began)? {
            return Ok(fifo);
        }
        let log = home.file(LOG)?;
        if try_lock(&log)? {
            return start(home, lifetime, log);
        }
        if began.elapsed() > STOP_WAIT {
            bail!(
                "an earlier server is still running there; stop it with `pg_ctl stop -D {}`",
                home.join("data").display()
            );
        }
        thread::sleep(POLL);
    }
}

/// Joins a supervisor that is running. Its answer proves that it has not begun to stop, and it
/// cannot begin while we hold the FIFO.
fn knock(home: &Home, began: Instant) -> Result<Option<File>> {
    let Some(mut fifo) = open_fifo(home)? else { return Ok(None) };
    home.clear("welcome")?;
    if fifo.write_all(b"\n").is_ok() {
        while open_fifo(home)?.is_some() && began.elapsed() <= STOP_WAIT {
            if home.join("welcome").exists() {
                return Ok(Some(fifo));
            }
            thread::sleep(POLL);
        }
    }
    Ok(None)
}

/// `None` if no supervisor is reading it.
fn open_fifo(home: &Home) -> io::Result<Option<File>> {
    match home::options(OFlag::O_NONBLOCK).write(true).open(home.join(FIFO)) {
        Ok(fifo) => Ok(Some(fifo)),
        Err(error) => match error.raw_os_error().map(Errno::from_raw) {
            Some(Errno::ENXIO | Errno::ENOENT) => Ok(None),
            _ => Err(error),
        },
    }
}

/// `log` is locked, so nothing is left of any earlier server.
fn start(home: &Home, lifetime: Lifetime, log: File) -> Result<File> {
    let programs = programs::find(&home.join("data"))?;
    log.set_len(0)?;
    clear_leftovers(home)?;
    let (reader, writer) = make_fifo(home)?;
    let mut command = supervisor(home, &programs, lifetime);
    let mut child = command.stdin(reader).stdout(log.try_clone()?).stderr(log).spawn().map_err(
        |error| match (error.kind(), home.stand_in) {
            (io::ErrorKind::PermissionDenied, Some(_)) => anyhow!(
                "Postgres cannot run as root, and the user it runs as cannot reach that folder; \
                 choose a data_dir such as /var/lib/custsync"
            ),
            _ => anyhow!(error).context("cannot run /bin/sh"),
        },
    )?;
    // Reaped, so that a long-lived user collects no zombie.
    thread::spawn(move || child.wait());
    Ok(writer)
}

fn supervisor(home: &Home, programs: &Path, lifetime: Lifetime) -> Command {
    let (fate, settings) = match lifetime {
        Lifetime::Kept => ("keep", &[][..]),
        Lifetime::Temporary => ("discard", &TEMPORARY_SETTINGS[..]),
    };
    let mut command = Command::new("/bin/sh");
    command.args(["-c", SUPERVISOR, "custsync-postgres"]).arg(programs).arg(fate);
    command.args(["-k", SOCKET_FOLDER]);
    command.args(SETTINGS.iter().chain(settings).flat_map(|setting| ["-c", setting]));
    // Our environment holds the vendors' keys, and perhaps PG* variables meant for another server.
    command.env_clear().env("LC_ALL", "C").env("TZ", "UTC");
    command.envs(env::vars_os().filter(|(name, _)| name == "PATH" || name == "LD_LIBRARY_PATH"));
    // In a group of its own, Ctrl-C reaches us and not the server that we still need.
    command.current_dir(&home.path).process_group(0);
    if let Some(stand_in) = home.stand_in {
        command.uid(stand_in.uid).gid(stand_in.gid);
    }
    command
}

fn clear_leftovers(home: &Home) -> io::Result<()> {
    // After a power cut, the pid that Postgres noted may be another process's, and would keep it
    // from starting. The fifth line tells our server's note from that of one started by hand.
    let note = fs::read_to_string(home.join("data/postmaster.pid")).unwrap_or_default();
    if note.lines().nth(4) == Some(SOCKET_FOLDER) {
        home.clear("data/postmaster.pid")?;
        home.clear(&format!("{SOCKET}.lock"))?;
    }
    ["served", "stopping"].into_iter().try_for_each(|name| home.clear(name))
}

fn make_fifo(home: &Home) -> Result<(File, File)> {
    let path = home.join(FIFO);
    // One that exists is kept, since users of a server that died may still hold it.
    if !path.symlink_metadata().is_ok_and(|found| found.file_type().is_fifo()) {
        home.clear(FIFO)?;
        nix::unistd::mkfifo(&path, Mode::S_IRUSR | Mode::S_IWUSR)?;
    }
    home::give(&path, home.stand_in)?;
    // Each end's open waits for the other, unless a reader that does not wait goes first.
    let _first = home::options(OFlag::O_NONBLOCK).read(true).open(&path)?;
    let writer = home::options(OFlag::empty()).write(true).open(&path)?;
    Ok((home::options(OFlag::empty()).read(true).open(&path)?, writer))
}

fn try_lock(file: &File) -> io::Result<bool> {
    match file.try_lock() {
        Ok(()) => Ok(true),
        Err(TryLockError::WouldBlock) => Ok(false),
        Err(TryLockError::Error(error)) => Err(error),
    }
}
