//! Files are written whole or not at all, and only their owner can read them.

use std::{fs, io::Write, path::Path};

use anyhow::{Context, Result};
use joulegate_protocol::bytes::Blob;
use serde::{Deserialize, de::DeserializeOwned};
use tempfile::NamedTempFile;

use crate::failure::bad;

pub fn read(path: &Path) -> Result<Vec<u8>> {
    fs::read(path).map_err(|error| bad!("cannot read {}: {error}", path.display()))
}

/// Text in whatever encoding an editor saved it.
pub fn read_text(path: &Path) -> Result<String> {
    joulegate_sheet::decode(&read(path)?, None)
        .map_err(|error| bad!("{}: {}", path.display(), error.for_text_file()))
}

/// TOML's own errors quote the line, which may hold a secret.
pub fn parse_toml<T: DeserializeOwned>(path: &Path, text: &str, holds_secrets: bool) -> Result<T> {
    toml::from_str(text).map_err(|error| {
        let line = error.span().map_or(1, |span| {
            1 + text.as_bytes()[..span.start].iter().filter(|byte| **byte == b'\n').count()
        });
        let quiet = holds_secrets && !error.message().starts_with("missing field");
        bad!(
            "{}, line {line}: {}",
            path.display(),
            if quiet { "this is not a value that joulegate wrote" } else { error.message() }
        )
    })
}

/// A file's format, which is read before the rest because a newer file may not parse.
#[derive(Deserialize)]
pub struct Versioned {
    format: u32,
}

impl Versioned {
    /// Refuses a format above `newest`. `what` says what is at `path`.
    pub fn at_most(self, newest: u32, what: &str, path: &Path) -> Result<()> {
        let (format, path) = (self.format, path.display());
        if format > newest {
            return Err(bad!(
                "the {what} {path} has format {format}, and this release reads up to {newest}; upgrade joulegate"
            ));
        }
        Ok(())
    }
}

/// The certificates in a PEM file, in order.
pub fn read_certificates(path: &Path) -> Result<Vec<Blob>> {
    Some(read_pem(path, "CERTIFICATE")?)
        .filter(|found| !found.is_empty())
        .ok_or_else(|| bad!("{} holds no PEM certificate", path.display()))
}

pub fn read_pem(path: &Path, label: &str) -> Result<Vec<Blob>> {
    let blocks = pem::parse_many(read_text(path)?)
        .map_err(|_| bad!("{} is not well-formed PEM", path.display()))?;
    Ok(blocks
        .into_iter()
        .filter(|block| block.tag() == label)
        .map(|block| Blob(block.into_contents()))
        .collect())
}

pub fn to_pem(certificates: &[Blob]) -> String {
    let config = pem::EncodeConfig::new().set_line_ending(pem::LineEnding::LF);
    certificates
        .iter()
        .map(|certificate| {
            pem::encode_config(&pem::Pem::new("CERTIFICATE", certificate.0.clone()), config)
        })
        .collect()
}

/// A file that is about to be written. Making it first shows that it can be, before anything is spent.
pub struct Pending<'a> {
    path: &'a Path,
    file: NamedTempFile,
}

impl<'a> Pending<'a> {
    pub fn new(path: &'a Path) -> Result<Self> {
        if path.is_dir() {
            return Err(bad!("{} is a folder", path.display()));
        }
        let file = NamedTempFile::new_in(folder_of(path))
            .map_err(|error| bad!("cannot write {}: {}", path.display(), error.kind()))?;
        Ok(Self { path, file })
    }

    pub fn commit(mut self, contents: &[u8]) -> Result<()> {
        let path = self.path;
        let commit = move || -> std::io::Result<()> {
            self.file.write_all(contents)?;
            self.file.as_file().sync_all()?;
            self.file.persist(path)?;
            // Not every system can sync a folder.
            let _ = fs::File::open(folder_of(path)).and_then(|folder| folder.sync_all());
            Ok(())
        };
        commit().with_context(|| format!("cannot write {}", path.display()))
    }
}

pub fn write(path: &Path, contents: impl AsRef<[u8]>) -> Result<()> {
    if fs::read(path).is_ok_and(|old| old == contents.as_ref()) {
        Ok(())
    } else {
        Pending::new(path)?.commit(contents.as_ref())
    }
}

pub fn create_folder(path: &Path) -> Result<()> {
    let mut builder = fs::DirBuilder::new();
    #[cfg(unix)]
    std::os::unix::fs::DirBuilderExt::mode(&mut builder, 0o700);
    builder
        .recursive(true)
        .create(path)
        .map_err(|error| bad!("cannot make the folder {}: {error}", path.display()))
}

pub fn is_missing_or_empty(folder: &Path) -> bool {
    fs::read_dir(folder).map_or(!folder.exists(), |mut entries| entries.next().is_none())
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
