//! Reads a file that someone may be saving at this moment. Errors complete a sentence about it.

use std::fs::{self, File, Metadata};
use std::io::{BufReader, Cursor, Read};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;
use std::{io, thread};

use xxhash_rust::xxh3::Xxh3;

use super::Bytes;
use crate::document::textfile;

pub const MAX_MIB: u64 = 32;
const PIECE_BYTES: usize = 16 << 10;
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

/// A file that is read in several passes, and must not change between them.
pub struct Snapshot<'p> {
    path: &'p Path,
    file: File,
    before: Metadata,
}

impl<'p> Snapshot<'p> {
    pub fn open(path: &'p Path) -> Result<Self, String> {
        // Asked before opening, since opening a pipe waits for its writer.
        let before = fs::metadata(path).map_err(unreadable)?;
        if !before.is_file() {
            return Err("is not a plain file".to_owned());
        }
        if before.len() > MAX_MIB << 20 {
            return Err(too_large());
        }
        Ok(Self { path, file: File::open(path).map_err(unreadable)?, before })
    }

    pub fn content_hash(&mut self) -> Result<u128, String> {
        let mut hasher = Xxh3::new();
        let mut content = (&self.file).take(self.before.len());
        loop {
            match piece(&mut content)? {
                bytes if bytes.is_empty() => return Ok(hasher.digest128()),
                bytes => hasher.update(&bytes),
            }
        }
    }

    pub fn bytes(&self) -> Result<Box<dyn Bytes>, String> {
        Ok(Box::new(BufReader::new(self.file.try_clone().map_err(unreadable)?)))
    }

    /// Fails unless all that was read came from one finished file.
    pub fn close(self) -> Result<Stamp, String> {
        self.close_after(thread::sleep)
    }

    fn close_after(self, wait: impl FnOnce(Duration)) -> Result<Stamp, String> {
        let age = self.before.modified().ok().and_then(|time| time.elapsed().ok());
        wait(SETTLE.saturating_sub(age.unwrap_or_default()));
        let after = Stamp::of(&fs::metadata(self.path).map_err(unreadable)?);
        if Stamp::of(&self.before) != after {
            return Err("changed while it was being read".to_owned());
        }
        Ok(after)
    }
}

/// Reads the whole file into memory, and so takes a pipe too.
pub fn read_whole(path: &Path) -> Result<Box<dyn Bytes>, String> {
    let bytes = File::open(path)
        .and_then(|file| textfile::read_up_to(file, MAX_MIB << 20))
        .map_err(unreadable)?
        .ok_or_else(too_large)?;
    Ok(Box::new(Cursor::new(bytes)))
}

pub(super) fn start(bytes: &mut dyn Bytes) -> Result<Vec<u8>, String> {
    bytes.rewind().map_err(unreadable)?;
    piece(bytes)
}

/// The next bytes. There are none at the end.
pub(super) fn piece(source: &mut (impl Read + ?Sized)) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::with_capacity(PIECE_BYTES);
    source.take(PIECE_BYTES as u64).read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}

fn too_large() -> String {
    format!("is over the limit of {MAX_MIB} MiB")
}

pub(super) fn unreadable(error: io::Error) -> String {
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
        let refusal = Snapshot::open(file.path()).unwrap().close_after(go_on_writing).unwrap_err();
        assert_eq!(refusal, "changed while it was being read");
        assert!(Snapshot::open(file.path()).unwrap().close_after(drop).is_ok());
    }
}
