//! Where a run or a sweep writes its result, and what it may do to a file that is already there.

use std::path::Path;
use std::sync::Arc;

use super::disk::check_disk;
use super::resume::{stored_element_rules, stored_grid};
use crate::error::Result;
use crate::parallel::Communicator;
use crate::problem::Problem;
use crate::simulation::{Options, Simulation};
use crate::store::ForeignFiles;

/// The path of a result, with the flags that concern it.
pub(crate) struct OutputTarget<'a> {
    pub path: &'a Path,
    /// Whether to continue the result at `path`, if there is one.
    pub resume: bool,
    /// Whether a file that another program wrote may be replaced.
    pub force: bool,
    /// The ranks that share the work. Their root writes the file.
    pub communicator: Communicator,
}

impl OutputTarget<'_> {
    /// Checks the problem and sets up its simulation, without touching any file.
    ///
    /// A result that cannot fit on the disk is refused before the costly part of the set-up.
    pub fn prepare(&self, problem: &Problem) -> Result<Simulation> {
        let mut options = Options { communicator: self.communicator, ..Options::default() };
        if self.resume {
            options.stored_grid = stored_grid(problem, self.path)?;
            options.element_rules = stored_element_rules(problem, self.path);
        }
        // A result that is to be resumed may turn out to be finished, and then needs no room.
        let may_be_finished = self.resume && self.path.exists();
        if self.communicator.is_root() && !may_be_finished {
            let problem = problem.clone();
            let path = self.path.to_owned();
            // The warning is dropped here, because opening the run repeats the check and reports it.
            options.admit = Some(Arc::new(move |model| check_disk(&problem, model, &path).map(drop)));
        }
        Simulation::with_options(problem, &options)
    }

    pub fn foreign_files(&self) -> ForeignFiles {
        if self.force { ForeignFiles::Overwrite } else { ForeignFiles::Protect }
    }
}
