//! Reads a file that someone may be saving at this moment. Errors complete a sentence about it.

use std::fs::{self, File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;
use std::{io, thread};

use crate::document::textfile;

const MAX_MIB: u64 = 32;
/// A file must stand unchanged this long, since half of one looks like a shorter list.
const SETTLE: Duration = Duration::from_millis(250);

/// Differs once the file has been written to or replaced.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    inode: u64,
    length: u64,
    modified: (i64, i64),
    changed: (i64, i64),
}

impl Stamp {
    pub fn of(file: &Metadata) -> Self {
        Self {
            inode: file.ino(),
            length: file.len(),
            modified: (file.mtime(), file.mtime_nsec()),
            changed: (file.ctime(), file.ctime_nsec()),
        }
    }
}

pub fn read(path: &Path) -> Result<(Stamp, Vec<u8>), String> {
    read_around(path, thread::sleep)
}

fn read_around(path: &Path, wait: impl FnOnce(Duration)) -> Result<(Stamp, Vec<u8>), String> {
    let before = fs::metadata(path).map_err(unreadable)?;
    if !before.is_file() {
        return Err("is not a plain file".to_owned());
    }
    let bytes = read_bytes(path)?;
    let age = before.modified().ok().and_then(|time| time.elapsed().ok()).unwrap_or_default();
    wait(SETTLE.saturating_sub(age));
    let after = fs::metadata(path).map_err(unreadable)?;
    if Stamp::of(&before) != Stamp::of(&after) {
        return Err("changed while it was being read".to_owned());
    }
    Ok((Stamp::of(&after), bytes))
}

/// Takes a pipe too.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, String> {
    File::open(path)
        .and_then(|file| textfile::read_up_to(file, MAX_MIB << 20))
        .map_err(unreadable)?
        .ok_or_else(|| format!("is over the limit of {MAX_MIB} MiB"))
}

fn unreadable(error: io::Error) -> String {
    match error.kind() {
        io::ErrorKind::NotFound => "does not exist".to_owned(),
        _ => format!("cannot be read: {error}"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_is_still_being_written_is_refused() {
        let file = tempfile::NamedTempFile::new().unwrap();
        fs::write(&file, "email\n").unwrap();
        let go_on_writing = |_| fs::write(&file, "email\nann@example.test\n").unwrap();
        let refusal = read_around(file.path(), go_on_writing).unwrap_err();
        assert_eq!(refusal, "changed while it was being read");
        assert_eq!(read_around(file.path(), drop).unwrap().1, b"email\nann@example.test\n");
    }
}
