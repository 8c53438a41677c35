//! Exclusive locks on files, as far as the file system has them.
//!
//! Cluster file systems differ in which kind of lock they offer, and in the error by which they decline one. So only
//! the answer that another process holds the lock stops a run. Any other failure means that there is no such lock.

use std::fs::{File, TryLockError};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::path::Path;

use super::system::is_same_file;

/// An attempt is repeated only if another run has just removed the lock file. This bound rules out an endless loop.
const MAX_LOCK_ATTEMPTS: usize = 100;

/// Opens and locks a lock file. Returns `None` if another process holds the lock.
pub(crate) fn try_lock(lock_path: &Path) -> io::Result<Option<File>> {
    for _ in 0..MAX_LOCK_ATTEMPTS {
        let file = File::options().write(true).create(true).truncate(false).open(lock_path)?;
        let is_held_elsewhere = match file.try_lock() {
            Ok(()) => false,
            Err(TryLockError::WouldBlock) => true,
            Err(TryLockError::Error(_)) => take_record_lock(&file).is_err_and(|error| means_held(&error)),
        };
        if is_held_elsewhere {
            return Ok(None);
        }
        // The last holder may have removed the file after it was opened here. A lock on a removed file stops nobody.
        if is_same_file(&file, lock_path) {
            return Ok(Some(file));
        }
    }
    Ok(None)
}

/// Takes the POSIX record lock on the whole of `file`. Some file systems that lack `flock` have this kind.
fn take_record_lock(file: &File) -> io::Result<()> {
    // SAFETY: `flock` holds only integers. Zeros select the bytes from the start of the file to its end.
    let mut request: libc::flock = unsafe { std::mem::zeroed() };
    request.l_type = libc::F_WRLCK as libc::c_short;
    // SAFETY: the descriptor is open, and `request` is valid for the duration of the call.
    let status = unsafe { libc::fcntl(file.as_raw_fd(), libc::F_SETLK, &request) };
    if status == 0 { Ok(()) } else { Err(io::Error::last_os_error()) }
}

/// POSIX allows either of two errors for a record lock that is held.
fn means_held(error: &io::Error) -> bool {
    error.kind() == ErrorKind::WouldBlock || error.raw_os_error() == Some(libc::EACCES)
}
