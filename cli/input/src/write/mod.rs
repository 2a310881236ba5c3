//! Writing a file whole or not at all, and keeping what the operator had set on it.
//!
//! The new contents go to a temporary file that is given the old one's owner, group, mode and ACL,
//! and is then renamed over it. Where that would still lose something, such as a hard link or an
//! owner whom this user cannot give files to, the old file is overwritten instead. The temporary
//! file has by then shown that there is room.

#[cfg_attr(not(unix), path = "no_access.rs")]
mod access;

use std::{
    fs::{self, File},
    io::{self, ErrorKind, Write},
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use tempfile::NamedTempFile;

use crate::{bad, note};

/// A file that is about to be written. Making it first shows that it can be, before anything is spent.
pub struct Pending<'a> {
    /// As the user gave it.
    path: &'a Path,
    /// Where its links lead.
    target: PathBuf,
    /// `None` for a pipe or a device.
    staged: Option<NamedTempFile>,
    in_place: bool,
    must_hide: bool,
}

impl<'a> Pending<'a> {
    /// For a file that the user has named, and that will hold a key. If it is new, or everyone could
    /// read it, only its owner can afterwards.
    pub fn new(path: &'a Path) -> Result<Self> {
        let must_hide = path.metadata().is_ok_and(|old| old.is_file() && access::is_public(&old));
        Ok(Self { must_hide, ..Self::open(path, false)? })
    }

    /// `like_folder` gives a new file to its folder's owner.
    fn open(path: &'a Path, like_folder: bool) -> Result<Self> {
        let old = path.metadata().ok();
        if old.as_ref().is_some_and(fs::Metadata::is_dir) {
            return Err(bad!("{} is a folder", path.display()));
        }
        let mut pending =
            Self { path, target: path.into(), staged: None, in_place: true, must_hide: false };
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Ok(pending);
        }
        let cannot = |why: &dyn std::fmt::Display| bad!("cannot write {}: {why}", path.display());
        pending.target = follow_links(path).map_err(|error| cannot(&error))?;
        let folder = folder_of(&pending.target);
        let staged = NamedTempFile::new_in(folder).map_err(|error| cannot(&error.kind()))?;
        pending.in_place = old
            .as_ref()
            .is_some_and(|old| !access::can_replace(&pending.target, old, staged.as_file()));
        if old.is_none() && like_folder {
            access::share_like(folder, staged.path());
        }
        if pending.in_place {
            File::options().write(true).open(&pending.target).map_err(|error| cannot(&error))?;
        }
        Ok(Self { staged: Some(staged), ..pending })
    }

    /// Puts `contents` in the file's place, durably.
    pub fn commit(mut self, contents: &[u8]) -> Result<()> {
        self.stage(contents)?;
        self.finish(contents)
    }

    fn stage(&mut self, contents: &[u8]) -> Result<()> {
        let Some(staged) = &self.staged else { return Ok(()) };
        let mut file = staged.as_file();
        let mut stage = || {
            if self.must_hide {
                access::hide(staged.path())?;
            }
            file.write_all(contents)?;
            file.sync_all()
        };
        stage().with_context(|| format!("cannot write {}", self.path.display()))
    }

    fn finish(self, contents: &[u8]) -> Result<()> {
        let Self { path, target, staged, in_place, must_hide } = self;
        let overwrite = || {
            if must_hide {
                access::hide(&target)?;
            }
            let mut file = File::options().write(true).open(&target)?;
            file.write_all(contents)?;
            file.set_len(contents.len() as u64)?;
            file.sync_all()
        };
        let finished = match staged {
            None => fs::write(&target, contents),
            Some(staged) if in_place => staged.close().and_then(|()| overwrite()),
            Some(staged) => match staged.persist(&target).map_err(|failure| failure.error) {
                // The file is a mount point, as a container's often are.
                Err(error) if error.kind() == ErrorKind::ResourceBusy => overwrite(),
                renamed => renamed.map(|_| sync_folder(folder_of(&target))),
            },
        };
        finished.with_context(|| format!("cannot write {}", path.display()))?;
        if must_hide {
            note!("{} now holds a key, so only its owner can read it.", path.display());
        }
        Ok(())
    }
}

/// Writes a file unless it is as it should be. A new one is private to its folder's owner.
pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    write_together(&[(path.into(), contents)])
}

/// As [`write`], for files that must agree: a full disk changes none of them.
pub fn write_together(files: &[(PathBuf, impl AsRef<[u8]>)]) -> Result<()> {
    let mut ready = Vec::new();
    for (path, contents) in files {
        let contents: &[u8] = contents.as_ref();
        if !(path.is_file() && fs::read(path).is_ok_and(|old| old == contents)) {
            let mut pending = Pending::open(path, true)?;
            pending.stage(contents)?;
            ready.push((pending, contents));
        }
    }
    ready.into_iter().try_for_each(|(pending, contents)| pending.finish(contents))
}

/// Makes a private folder, and any above it. Inside a site, they go to the site's owner.
pub fn create_folder(path: &Path) -> Result<()> {
    if path.is_dir() {
        return Ok(());
    }
    let parent = folder_of(path);
    if parent != path {
        create_folder(parent)?;
    }
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    let made = builder.recursive(true).create(path);
    made.map_err(|error| bad!("cannot make the folder {}: {error}", path.display()))?;
    if parent.ancestors().any(|above| above.join("site.toml").exists()) {
        access::share_like(parent, path);
    }
    sync_folder(parent);
    Ok(())
}

/// Gives a folder that root has made to the owner of the one above, such as a service's home.
pub fn give_to_parents_owner(folder: &Path) {
    access::give_unless_shared(folder_of(folder), folder);
}

/// The file that `path` stands for, which need not exist.
fn follow_links(path: &Path) -> io::Result<PathBuf> {
    /// The most symbolic links that Linux follows in one path.
    const MAX_LINKS: usize = 40;
    let mut path = path.to_owned();
    for _ in 0..MAX_LINKS {
        access::refuse_if_planted(&path, folder_of(&path))?;
        let Ok(next) = fs::read_link(&path) else { return Ok(path) };
        let next = folder_of(&path).join(next);
        access::refuse_if_beyond_owner(
            &path,
            if next.exists() { &next } else { folder_of(&next) },
        )?;
        path = next;
    }
    Err(io::Error::other("its links go round in a circle"))
}

/// Not every system can.
fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
