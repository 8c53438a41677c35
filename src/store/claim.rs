//! The sole right to write one result, and the care of what is already there.

use std::ffi::CString;
use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::staged::{FileContext, Staged, folder_of, with_suffix};
use super::{checkpoint, hdf, stored, xdmf};
use crate::error::{Error, Result};

/// While this lives, no other run can write the result at its path.
#[derive(Debug)]
pub(crate) struct Claim {
    path: PathBuf,
    lock: File,
}

impl Claim {
    /// Makes the folder, and locks `<path>.lock`. The system drops the lock of a killed run, so its file does no harm.
    pub fn take(path: &Path) -> Result<Self> {
        let names_folder = path.file_name().is_none() || path.as_os_str().as_bytes().ends_with(b"/");
        if names_folder || fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            return Err(Error::input(format!("the output {} is not a regular file", path.display()))
                .with_help("name a file, such as output/result.h5"));
        }
        fs::create_dir_all(folder_of(path)).failing_to("make the folder", folder_of(path))?;
        let Some(lock) = lock(&lock_path(path)).writing(path)? else {
            return Err(Error::io(format_args!("cannot write {}", path.display()), "another run is writing it")
                .with_help("wait for that run to end, or choose another file with -o"));
        };
        for target in [path, &checkpoint::path_for(path), &xdmf::grid_path_for(path)] {
            Staged::discard(target);
        }
        Ok(Self { path: path.to_owned(), lock })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Moves an earlier result, with its checkpoint, to `<path>.bak`, and returns that name. Unless `force`, touches
    /// nothing if a file that another program wrote is in the way.
    pub fn make_room(&self, force: bool) -> Result<Option<PathBuf>> {
        let (path, backup) = (&self.path, with_suffix(&self.path, ".bak"));
        let check = |path: &Path, is_ours: fn(&Path) -> bool| {
            let has_content = fs::metadata(path).is_ok_and(|found| found.len() > 0);
            if force || !has_content || is_ours(path) {
                return Ok(());
            }
            Err(Error::input(format!("{} exists, and is not a file that spectral-solve wrote", path.display()))
                .with_help("move it, choose another output with -o, or replace it with --force"))
        };
        check(&xdmf::path_for(path), xdmf::is_ours)?;
        check(&xdmf::grid_path_for(path), is_ours)?;
        if !is_ours(path) {
            check(path, |_| false)?;
            return remove(&checkpoint::path_for(path)).map(|()| None);
        }
        check(&backup, is_ours)?;

        // In this order, no kill leaves a result beside the checkpoint of another.
        let (checkpoint, backup_checkpoint) = (checkpoint::path_for(path), checkpoint::path_for(&backup));
        remove(&backup_checkpoint)?;
        fs::rename(path, &backup).writing(&backup)?;
        if checkpoint.exists() {
            fs::rename(&checkpoint, &backup_checkpoint).writing(&backup_checkpoint)?;
        }
        if xdmf::grid_path_for(path).exists() {
            remove(&xdmf::path_for(path))?;
            remove(&xdmf::grid_path_for(path))?;
        }
        Ok(Some(backup))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // A file of that name with something in it is someone else's.
        if self.lock.metadata().is_ok_and(|found| found.len() == 0) {
            let _ = fs::remove_file(lock_path(&self.path));
        }
        let _ = self.lock.unlock();
    }
}

fn lock_path(path: &Path) -> PathBuf {
    with_suffix(path, ".lock")
}

/// `None` if another run holds the lock.
fn lock(path: &Path) -> io::Result<Option<File>> {
    for _ in 0..100 {
        let file = File::options().write(true).create(true).truncate(false).open(path)?;
        match file.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => return Ok(None),
            // Some cluster file systems have no locks.
            Err(TryLockError::Error(error))
                if error.kind() == ErrorKind::Unsupported || error.raw_os_error() == Some(libc::ENOLCK) => {}
            Err(TryLockError::Error(error)) => return Err(error),
        }
        // The last holder may have removed the file after it was opened here; a lock on that one stops nobody.
        if has_name(&file, path) {
            return Ok(Some(file));
        }
    }
    Ok(None)
}

/// Whether `path` still leads to this open file.
pub(super) fn has_name(file: &File, path: &Path) -> bool {
    let identity = |found: fs::Metadata| (found.dev(), found.ino());
    file.metadata().map(identity).is_ok_and(|held| fs::metadata(path).is_ok_and(|named| identity(named) == held))
}

fn is_ours(path: &Path) -> bool {
    path.is_file() && hdf::open_file(path).is_ok_and(|file| stored::is_ours(&file))
}

/// Removes a file, if there is one.
pub(super) fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        result => result.failing_to("remove", path),
    }
}

/// The bytes free on the disk that holds `path`, which need not exist yet.
pub(crate) fn free_space(path: &Path) -> Option<u64> {
    let path = std::path::absolute(path).ok()?;
    let existing = CString::new(path.ancestors().find(|folder| folder.exists())?.as_os_str().as_bytes()).ok()?;
    let mut disk = MaybeUninit::<libc::statvfs>::uninit();
    // SAFETY: the name is null-terminated, and a call that succeeds has filled `disk`.
    let disk = unsafe { (libc::statvfs(existing.as_ptr(), disk.as_mut_ptr()) == 0).then(|| disk.assume_init()) }?;
    // A file system that keeps no account reports no blocks at all.
    let bytes = u128::from(disk.f_bavail) * u128::from(disk.f_frsize);
    (disk.f_blocks > 0).then(|| u64::try_from(bytes).unwrap_or(u64::MAX))
}
