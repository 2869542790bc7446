//! The folder that holds the private Postgres, and the user it runs as.
//!
//! Only that user and root may enter it, which is all the authentication there is.

use std::fs::{self, DirBuilder, File, OpenOptions, Permissions};
use std::io;
use std::os::unix::fs::{
    DirBuilderExt, MetadataExt, OpenOptionsExt, PermissionsExt, fchown, lchown,
};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use nix::fcntl::OFlag;
use nix::unistd::{User, geteuid};

/// Who runs Postgres in root's place, since it refuses to run as root.
#[derive(Debug, Clone, Copy)]
pub struct StandIn {
    pub uid: u32,
    pub gid: u32,
}

#[derive(Debug, Clone)]
pub struct Home {
    pub path: PathBuf,
    pub stand_in: Option<StandIn>,
}

impl Home {
    /// A subfolder, so that a `data_dir` with other things in it keeps its owner and mode.
    pub fn within(data_dir: &Path) -> Result<Self> {
        let path = std::path::absolute(data_dir)?.join("postgres");
        let missing: Vec<_> = path.ancestors().take_while(|folder| !folder.exists()).collect();
        let nearest = path.ancestors().nth(missing.len()).unwrap_or(&path).metadata()?;
        // Under sudo, another user's folder stays theirs.
        let owner = StandIn { uid: nearest.uid(), gid: nearest.gid() };
        let owner = (geteuid().is_root() && owner.uid != 0).then_some(owner);
        let stand_in = if owner.is_some() { owner } else { usual_stand_in()? };
        for &folder in missing.iter().rev() {
            let (mode, owner) = if folder == path { (0o700, stand_in) } else { (0o755, owner) };
            make_folder(folder, mode, owner)
                .with_context(|| format!("cannot create {}", folder.display()))?;
        }
        let home = Self { path, stand_in };
        home.check_owner()?;
        fs::set_permissions(&home.path, Permissions::from_mode(0o700))?;
        Ok(home)
    }

    /// A new folder, which the supervisor removes.
    pub fn temporary() -> Result<Self> {
        let stand_in = usual_stand_in()?;
        let mut builder = tempfile::Builder::new();
        builder.prefix("custsync-").permissions(Permissions::from_mode(0o700));
        // Root's own TMPDIR may be closed to the stand-in.
        let folder =
            if stand_in.is_some() { builder.tempdir_in("/tmp") } else { builder.tempdir() };
        let folder = folder.context("cannot create a temporary folder")?;
        give(folder.path(), stand_in)?;
        Ok(Self { path: folder.keep(), stand_in })
    }

    fn check_owner(&self) -> Result<()> {
        let owner = self.path.metadata()?.uid();
        let path = self.path.display();
        match self.stand_in {
            // An empty one is ours, from a command that was killed, or is running, just now.
            Some(_) if owner == 0 && fs::read_dir(&self.path)?.next().is_none() => {
                Ok(give(&self.path, self.stand_in)?)
            }
            Some(_) if owner == 0 => bail!(
                "{path} belongs to root, and Postgres cannot run as root; give it to another \
                 user, as with `chown -R postgres: {path}`"
            ),
            None if owner != geteuid().as_raw() => {
                bail!("{path} belongs to another user; run custsync as that user, or with sudo")
            }
            _ => Ok(()),
        }
    }

    pub fn join(&self, name: &str) -> PathBuf {
        self.path.join(name)
    }

    /// Opens one of our own files to append to or lock, and creates it if need be.
    pub fn file(&self, name: &str) -> Result<File> {
        let path = self.join(name);
        let open = || {
            let file = options(OFlag::empty())
                .read(true)
                .append(true)
                .create(true)
                .mode(0o600)
                .open(&path)?;
            if let Some(StandIn { uid, gid }) = self.stand_in {
                fchown(&file, Some(uid), Some(gid))?;
            }
            io::Result::Ok(file)
        };
        open().with_context(|| format!("cannot open {}", path.display()))
    }

    /// Removes a file that may not be there.
    pub fn clear(&self, name: &str) -> io::Result<()> {
        match fs::remove_file(self.join(name)) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
            result => result,
        }
    }
}

/// Root must not follow a link that the folder's owner has put there.
pub fn options(flags: OFlag) -> OpenOptions {
    let mut options = OpenOptions::new();
    options.custom_flags((flags | OFlag::O_NOFOLLOW).bits());
    options
}

pub fn give(path: &Path, owner: Option<StandIn>) -> io::Result<()> {
    owner.map_or(Ok(()), |StandIn { uid, gid }| lchown(path, Some(uid), Some(gid)))
}

fn make_folder(path: &Path, mode: u32, owner: Option<StandIn>) -> io::Result<()> {
    match DirBuilder::new().mode(mode).create(path) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Ok(()),
        result => result?,
    }
    // A strict umask would keep the stand-in out.
    fs::set_permissions(path, Permissions::from_mode(mode))?;
    give(path, owner)
}

fn usual_stand_in() -> Result<Option<StandIn>> {
    if !geteuid().is_root() {
        return Ok(None);
    }
    let user = ["custsync", "postgres", "nobody"]
        .into_iter()
        .find_map(|name| User::from_name(name).ok().flatten())
        .context("Postgres cannot run as root; add a user named custsync for it")?;
    Ok(Some(StandIn { uid: user.uid.as_raw(), gid: user.gid.as_raw() }))
}
