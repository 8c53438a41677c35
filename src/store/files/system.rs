//! Small requests to the operating system about files, folders and disks.

use std::ffi::CString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::mem::MaybeUninit;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::context::FileContext;
use super::paths;
use crate::error::Result;

/// The longest chain of symbolic links that is followed. Linux has the same bound.
const MAX_LINKS_FOLLOWED: usize = 40;

/// The file to which `path` leads if it is a symbolic link, and otherwise `path` itself. That file need not exist.
pub(crate) fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..=MAX_LINKS_FOLLOWED {
        let Ok(target) = fs::read_link(&path) else { return Ok(path) };
        // A relative target starts at the folder of the link, and an absolute one replaces that folder.
        path.pop();
        path.push(target);
    }
    Err(io::Error::from_raw_os_error(libc::ELOOP))
}

/// Opens an existing file for reading and writing.
pub(crate) fn open_for_update(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).open(path)
}

pub(crate) fn remove_if_present(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
        outcome => outcome.while_trying_to("remove", path),
    }
}

/// Whether `path` still leads to the open `file`.
pub(crate) fn is_same_file(file: &File, path: &Path) -> bool {
    let Ok(opened) = file.metadata() else { return false };
    let Ok(named) = fs::metadata(path) else { return false };
    opened.dev() == named.dev() && opened.ino() == named.ino()
}

/// Makes the name `path` survive a power cut. A failure is ignored, because some file systems cannot sync a folder.
pub(crate) fn sync_parent_folder(path: &Path) {
    if let Ok(folder) = File::open(paths::parent_folder(path)) {
        let _ = folder.sync_all();
    }
}

/// The free bytes on the disk that holds `path`, which need not exist yet. This is `None` if the system cannot tell.
pub(crate) fn free_space(path: &Path) -> Option<u64> {
    let path = std::path::absolute(follow_links(path).ok()?).ok()?;
    let existing = path.ancestors().find(|ancestor| ancestor.exists())?;
    let disk = disk_statistics(existing)?;
    // A file system that keeps no account of its space reports no blocks at all.
    if disk.f_blocks == 0 {
        return None;
    }
    // The widths of these two fields depend on the platform.
    let bytes = u128::from(disk.f_bavail) * u128::from(disk.f_frsize);
    Some(u64::try_from(bytes).unwrap_or(u64::MAX))
}

fn disk_statistics(path: &Path) -> Option<libc::statvfs> {
    let name = CString::new(path.as_os_str().as_bytes()).ok()?;
    let mut statistics = MaybeUninit::<libc::statvfs>::uninit();
    // SAFETY: `name` is null-terminated, and `statistics` has room for the answer.
    let status = unsafe { libc::statvfs(name.as_ptr(), statistics.as_mut_ptr()) };
    if status != 0 {
        return None;
    }
    // SAFETY: the call succeeded, so it has filled `statistics`.
    Some(unsafe { statistics.assume_init() })
}
