//! The file system: the names of a result's companion files, atomic replacement, locks, and errors that name their file.

mod context;
mod lock;
pub(super) mod paths;
mod staged;
mod system;

pub(super) use context::{FileContext, write_error};
pub(super) use lock::try_lock;
pub(crate) use paths::with_type;
pub(super) use staged::StagedFile;
pub(crate) use staged::{Durability, replace_file};
pub(crate) use system::free_space;
pub(super) use system::{follow_links, is_same_file, open_for_update, remove_if_present, sync_parent_folder};
