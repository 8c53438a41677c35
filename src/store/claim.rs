//! The exclusive right to write one result, and the backup of the result that it replaces.
//!
//! The right is a lock on the file `<result>.lock`. The operating system releases the lock of a killed run, so a lock
//! file that is left behind does no harm.
//!
//! A result that is named by a symbolic link is claimed where the link leads, and its companion files lie there too.

use std::fs::{self, File};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use super::files::{
    Durability, FileContext, StagedFile, follow_links, paths, remove_if_present, try_lock, write_error,
};
use super::format::provenance::{is_native_hdf5, is_native_xdmf, read_task};
use super::format::xdmf_names;
use crate::error::{Error, Result};
use crate::parallel::lone_task;

/// What to do if a file that another program wrote is in the way of a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ForeignFiles {
    /// Stop with an error, and touch nothing.
    Protect,
    /// Let the file be replaced, as `--force` asks.
    Overwrite,
}

/// While a claim lives, no other run can write the result at its path.
#[derive(Debug)]
pub(crate) struct Claim {
    path: PathBuf,
    lock_file: File,
}

impl Claim {
    /// Creates the folder of the result, takes the lock, and removes the temporary files of a killed run.
    pub fn take(given_path: &Path) -> Result<Self> {
        let path = &follow_links(given_path).writing(given_path)?;
        let names_folder = path.file_name().is_none() || path.as_os_str().as_bytes().ends_with(b"/");
        if names_folder || fs::metadata(path).is_ok_and(|metadata| !metadata.is_file()) {
            let message = format!("the output {} is not a regular file", path.display());
            return Err(Error::input(message).with_help("name a file, such as output/result.h5"));
        }
        let folder = paths::parent_folder(path);
        fs::create_dir_all(folder).while_trying_to("make the folder", folder)?;
        let Some(lock_file) = try_lock(&paths::lock(path)).writing(path)? else {
            if lone_task().is_some() {
                return Err(shared_by_tasks(path, "another task or run is writing it"));
            }
            let error = write_error(path, "another run is writing it");
            return Err(error.with_help("wait for that run to end, or choose another file with -o"));
        };
        StagedFile::remove_leftover(path);
        StagedFile::remove_leftover(&paths::checkpoint(path));
        StagedFile::remove_leftover(&paths::grid(path));
        let claim = Self { path: path.to_owned(), lock_file };
        if path != given_path {
            claim.fetch_checkpoint(&paths::checkpoint(given_path))?;
        }
        Ok(claim)
    }

    /// Brings a checkpoint to its result, if the result has been moved away from it and has left a link behind.
    fn fetch_checkpoint(&self, beside_link: &Path) -> Result<()> {
        let checkpoint = paths::checkpoint(&self.path);
        if !self.path.exists() || checkpoint.exists() || !is_native_hdf5(beside_link) {
            return Ok(());
        }
        // The two may lie on different disks, which rules out a rename.
        let staged = StagedFile::new(&checkpoint)?;
        fs::copy(beside_link, staged.temporary_path()).writing(&checkpoint)?;
        staged.publish(Durability::SurvivesPowerCut)?;
        remove_if_present(beside_link)
    }

    /// The path of the result, which is not a symbolic link.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Refuses to go on if the XDMF description or its mesh would replace a file that must be protected.
    pub fn check_companions(&self, foreign_files: ForeignFiles) -> Result<()> {
        if foreign_files == ForeignFiles::Protect {
            refuse_foreign_file(&xdmf_names::description_path(&self.path), is_native_xdmf)?;
            refuse_foreign_file(&paths::grid(&self.path), is_native_hdf5)?;
        }
        Ok(())
    }

    /// Moves an earlier result, with its checkpoint, to `<path>.bak`. Returns that name if there was such a result.
    pub fn back_up_earlier_result(&self, foreign_files: ForeignFiles) -> Result<Option<PathBuf>> {
        let path = &self.path;
        self.check_companions(foreign_files)?;
        if !is_native_hdf5(path) {
            if foreign_files == ForeignFiles::Protect && has_content(path) {
                return Err(foreign_file_error(path));
            }
            remove_if_present(&paths::checkpoint(path))?;
            return Ok(None);
        }
        // Tasks that end quickly never meet at the lock. Each would push the last one's result over the user's backup.
        if let Some(task) = lone_task()
            && let Some(writer) = read_task(path)
            && writer.step == task.step
            && writer.index != task.index
        {
            return Err(shared_by_tasks(path, &format!("task {} of the same srun has written it", writer.index)));
        }
        let backup = paths::backup(path);
        if foreign_files == ForeignFiles::Protect {
            refuse_foreign_file(&backup, is_native_hdf5)?;
        }
        move_result(path, &backup)?;
        Ok(Some(backup))
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        // A lock file is always empty. A file of that name with contents belongs to someone else.
        if self.lock_file.metadata().is_ok_and(|metadata| metadata.len() == 0) {
            let _ = fs::remove_file(paths::lock(&self.path));
        }
        let _ = self.lock_file.unlock();
    }
}

/// The error of a task of srun that has no file of its own.
fn shared_by_tasks(path: &Path, reason: &str) -> Error {
    let (cause, remedy) = if cfg!(feature = "mpi") {
        ("MPI has not joined the tasks", "start srun with the --mpi that suits the MPI library, such as --mpi=pmix")
    } else {
        ("this program was built without MPI", "build it with `--features mpi`")
    };
    Error::input(format!("cannot write {}: {reason}, and {cause}", path.display()))
        .with_help(format!("give each task a file of its own with -o; or, to share one problem, {remedy}"))
}

/// Renames a result and its checkpoint, and removes its XDMF description, which refers to the old name.
fn move_result(path: &Path, backup: &Path) -> Result<()> {
    let checkpoint = paths::checkpoint(path);
    let backup_checkpoint = paths::checkpoint(backup);
    // In this order, no kill leaves a result beside the checkpoint of another.
    remove_if_present(&backup_checkpoint)?;
    fs::rename(path, backup).writing(backup)?;
    if checkpoint.exists() {
        fs::rename(&checkpoint, &backup_checkpoint).writing(&backup_checkpoint)?;
    }
    let grid = paths::grid(path);
    if grid.exists() {
        remove_if_present(&xdmf_names::description_path(path))?;
        xdmf_names::remove_misnamed_description(path)?;
        remove_if_present(&grid)?;
    }
    Ok(())
}

fn refuse_foreign_file(path: &Path, is_native: fn(&Path) -> bool) -> Result<()> {
    if has_content(path) && !is_native(path) {
        return Err(foreign_file_error(path));
    }
    Ok(())
}

fn has_content(path: &Path) -> bool {
    fs::metadata(path).is_ok_and(|metadata| metadata.len() > 0)
}

fn foreign_file_error(path: &Path) -> Error {
    Error::input(format!("{} exists, and is not a file that spectral-solve wrote", path.display()))
        .with_help("move it, choose another output with -o, or replace it with --force")
}
