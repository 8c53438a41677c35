//! Replaces a file atomically: the new file is written under a temporary name, and then renamed.
//!
//! To its user the new file is the old one with other contents. So a symbolic link to it stays a link, and it keeps its
//! mode, its owner and its extended attributes, among which are its access control lists.

use std::fs::{self, File};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, chown};
use std::path::{Path, PathBuf};

use super::context::FileContext;
use super::paths;
use super::system::{follow_links, sync_parent_folder};
use crate::error::Result;

/// Reading and writing for the owner alone.
const PRIVATE_MODE: u32 = 0o600;

/// The worst accident after which a replaced file is still whole, as either the old or the new version.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Durability {
    /// The rename alone ensures this, without waiting for the disk.
    SurvivesKill,
    /// The file is synced before the rename, and its folder afterwards.
    SurvivesPowerCut,
}

/// A file under its temporary name. Dropping this removes the file, unless it has been published.
pub(crate) struct StagedFile {
    final_path: PathBuf,
    temporary_path: PathBuf,
}

impl StagedFile {
    /// Frees the temporary name. The caller creates or truncates the file.
    pub fn new(path: &Path) -> Result<Self> {
        let final_path = follow_links(path).writing(path)?;
        Self::remove_leftover(&final_path);
        let temporary_path = paths::partial(&final_path);
        if final_path.exists() {
            // The old file may be private, so the new one is until it gets the old one's mode.
            File::options().write(true).create_new(true).mode(PRIVATE_MODE).open(&temporary_path).writing(path)?;
        }
        Ok(Self { final_path, temporary_path })
    }

    /// Removes the temporary file that a killed run may have left for `final_path`.
    pub fn remove_leftover(final_path: &Path) {
        let _ = fs::remove_file(paths::partial(final_path));
    }

    pub fn temporary_path(&self) -> &Path {
        &self.temporary_path
    }

    pub fn final_path(&self) -> &Path {
        &self.final_path
    }

    /// Gives the file its final name, in place of any file of that name.
    pub fn publish(self, durability: Durability) -> Result<()> {
        if durability == Durability::SurvivesPowerCut {
            let file = File::open(&self.temporary_path).writing(&self.final_path)?;
            file.sync_all().writing(&self.final_path)?;
        }
        inherit_metadata(&self.final_path, &self.temporary_path);
        fs::rename(&self.temporary_path, &self.final_path).writing(&self.final_path)?;
        if durability == Durability::SurvivesPowerCut {
            sync_parent_folder(&self.final_path);
        }
        Ok(())
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        // After `publish` there is nothing to remove.
        let _ = fs::remove_file(&self.temporary_path);
    }
}

/// Gives `new` the extended attributes, the owner and the mode of `old`, if that exists.
///
/// Failures are ignored, because not every file system has these, and only a privileged user may set some of them.
fn inherit_metadata(old: &Path, new: &Path) {
    let Ok(metadata) = fs::metadata(old) else { return };
    for name in xattr::list(old).into_iter().flatten() {
        if let Ok(Some(value)) = xattr::get(old, &name) {
            let _ = xattr::set(new, &name, &value);
        }
    }
    let _ = chown(new, None, Some(metadata.gid()));
    let _ = chown(new, Some(metadata.uid()), None);
    let _ = fs::set_permissions(new, metadata.permissions());
}

/// Gives the file at `path` the contents `bytes`. If that fails, as on a full disk, an earlier file stays whole.
pub(crate) fn replace_file(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut earlier = None;
    if let Ok(metadata) = fs::metadata(path) {
        // A pipe or a device has no contents to lose, and must not be renamed over.
        if !metadata.is_file() {
            return fs::write(path, bytes).writing(path);
        }
        // This also refuses a read-only file, whose protection a rename would get round.
        earlier = Some(File::options().write(true).open(path).writing(path)?);
    }
    match (StagedFile::new(path), earlier) {
        (Ok(staged), _) => {
            fs::write(staged.temporary_path(), bytes).writing(path)?;
            // A network file system may report a full disk only when the file is synced.
            staged.publish(Durability::SurvivesPowerCut)
        }
        // The folder takes no new file, though the old one may be written.
        (Err(_), Some(file)) => overwrite(&file, bytes).writing(path),
        (Err(error), None) => Err(error),
    }
}

/// Writes `bytes` over a file. The part that needs new space goes first, so a full disk leaves the old contents.
fn overwrite(file: &File, bytes: &[u8]) -> io::Result<()> {
    let old_len = file.metadata()?.len();
    let (front, back) = bytes.split_at(old_len.min(bytes.len() as u64) as usize);
    if let Err(error) = file.write_all_at(back, old_len) {
        file.set_len(old_len)?;
        return Err(error);
    }
    file.write_all_at(front, 0)?;
    file.set_len(bytes.len() as u64)
}
