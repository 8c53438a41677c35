//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use super::hdf;
use crate::error::{Error, Result};

/// A file in the making, under a temporary name. It is removed unless it is published.
pub(super) struct Staged {
    target: PathBuf,
    temporary: PathBuf,
}

impl Staged {
    pub fn new(target: &Path) -> Self {
        Self::discard(target);
        Self { target: target.to_owned(), temporary: temporary_name(target) }
    }

    /// Removes what a killed run may have left of `target` in the making.
    pub fn discard(target: &Path) {
        let _ = fs::remove_file(temporary_name(target));
    }

    /// Where to write.
    pub fn path(&self) -> &Path {
        &self.temporary
    }

    pub fn target(&self) -> &Path {
        &self.target
    }

    /// Gives the file its name. If `durable`, a power cut too leaves either the old file or the new one.
    pub fn publish(self, durable: bool) -> Result<()> {
        if durable {
            File::open(&self.temporary).and_then(|file| file.sync_all()).writing(&self.target)?;
        }
        fs::rename(&self.temporary, &self.target).writing(&self.target)?;
        if durable {
            sync_folder(&self.target);
        }
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.temporary);
    }
}

fn temporary_name(target: &Path) -> PathBuf {
    with_suffix(target, ".partial")
}

/// `a.h5` and `.bak` give `a.h5.bak`.
pub(super) fn with_suffix(path: &Path, suffix: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(suffix);
    name.into()
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Makes the name of `path` durable, on the file systems that can sync a folder.
pub(super) fn sync_folder(path: &Path) {
    let _ = File::open(folder_of(path)).and_then(|folder| folder.sync_all());
}

/// Turns a failure of the system or of libhdf5 into an I/O error that names the file.
pub(super) trait FileContext<T>: Sized {
    fn failing_to(self, verb: &str, path: &Path) -> Result<T>;

    fn writing(self, path: &Path) -> Result<T> {
        self.failing_to("write", path)
    }

    fn reading(self, path: &Path) -> Result<T> {
        self.failing_to("read", path)
    }
}

impl<T> FileContext<T> for io::Result<T> {
    fn failing_to(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|error| Error::io(format_args!("cannot {verb} {}", path.display()), error))
    }
}

impl<T> FileContext<T> for hdf5::Result<T> {
    fn failing_to(self, verb: &str, path: &Path) -> Result<T> {
        self.map_err(|error| io::Error::other(hdf::cause(&error))).failing_to(verb, path)
    }
}
