//! Reads the environment variables by which a launcher (mpirun, mpiexec or srun) describes the job.
//!
//! They can be read before MPI is started, and in a build without MPI.

use std::env;

/// The variables for the number of ranks that only the launchers of Open MPI and MVAPICH set.
const WORLD_SIZE_VARIABLES: [&str; 2] = ["OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE"];

/// The variables for the number of ranks on this machine, in Open MPI, MPICH, MVAPICH, PALS and Slurm.
const LOCAL_SIZE_VARIABLES: [&str; 5] = [
    "OMPI_COMM_WORLD_LOCAL_SIZE",
    "MPI_LOCALNRANKS",
    "MV2_COMM_WORLD_LOCAL_SIZE",
    "PALS_LOCAL_SIZE",
    "SLURM_STEP_TASKS_PER_NODE",
];

/// The variables for the rank of this process, in PMIx and PALS. These launchers do not give the number of ranks.
const RANK_VARIABLES: [&str; 2] = ["PMIX_RANK", "PALS_RANKID"];

/// What a launcher says that it has started.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Launch {
    /// This many ranks of one MPI job.
    Ranks(usize),
    /// At least this many ranks of one MPI job.
    AtLeastRanks(usize),
    /// This many tasks of srun, and more than one. They may be ranks, or each may have its own work.
    Tasks(usize),
}

impl Launch {
    /// Returns `None` if no launcher started this process.
    pub fn detect() -> Option<Self> {
        if let Some(count) = WORLD_SIZE_VARIABLES.into_iter().find_map(read_count) {
            return Some(Self::Ranks(count));
        }
        // MPICH's launcher may itself use srun, and its ranks then inherit the variables of that step.
        let is_mpich = read_count("MPI_LOCALNRANKS").is_some();
        let task_count = read_count("SLURM_STEP_NUM_TASKS");
        let pmi_size = read_count("PMI_SIZE");
        if let Some(tasks) = task_count
            && tasks > 1
            && pmi_size.is_none_or(|size| size == tasks && !is_mpich)
        {
            return Some(Self::Tasks(tasks));
        }
        if let Some(size) = pmi_size {
            return Some(Self::Ranks(size));
        }
        let rank = RANK_VARIABLES.into_iter().filter_map(read_count).max();
        let min_ranks = rank.map(|rank| rank.saturating_add(1)).max(read_count("PALS_LOCAL_SIZE"))?;
        // srun also starts shells and ordinary programs, so a single task is no sign of MPI.
        if task_count == Some(1) && min_ranks == 1 { None } else { Some(Self::AtLeastRanks(min_ranks)) }
    }

    /// Whether a communicator of `size` ranks fits this launch. If not, returns what the launcher started, in words.
    pub fn compare_with(self, size: usize) -> Result<(), String> {
        match self {
            Self::Ranks(count) if size != count => Err(format!("{count} ranks")),
            Self::AtLeastRanks(count) if size < count => Err(format!("{count} ranks or more")),
            Self::Tasks(count) if size != count && size != 1 => Err(format!("{count} tasks")),
            _ => Ok(()),
        }
    }
}

/// One of the several tasks that an srun has started.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SlurmTask {
    /// What all tasks of one srun share, and no others do.
    pub step: String,
    pub index: usize,
}

impl SlurmTask {
    pub(super) fn detect() -> Option<Self> {
        let Launch::Tasks(_) = Launch::detect()? else { return None };
        // A job that is queued again keeps its number, and counts its steps from zero again.
        let parts = ["SLURM_JOB_ID", "SLURM_RESTART_COUNT", "SLURM_STEP_ID"].map(|name| read_count(name).unwrap_or(0));
        let step = parts.map(|part| part.to_string()).join(".");
        Some(Self { step, index: read_count("SLURM_PROCID").unwrap_or(0) })
    }
}

/// The number of ranks that share this machine. It is one without a launcher.
pub(crate) fn ranks_on_this_machine() -> usize {
    LOCAL_SIZE_VARIABLES.into_iter().find_map(read_count).unwrap_or(1).max(1)
}

/// The number with which an environment variable begins, if it is set and begins with one.
///
/// More may follow, since Slurm writes a count for each node, such as "4(x2)".
fn read_count(variable: &str) -> Option<usize> {
    let text = env::var(variable).ok()?;
    let leading_digits: String = text.chars().take_while(char::is_ascii_digit).collect();
    leading_digits.parse().ok()
}
