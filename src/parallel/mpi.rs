//! The transport of a build with MPI: the few calls that the solver needs, all on `MPI_COMM_WORLD`.

use std::sync::{Mutex, MutexGuard, PoisonError};

use mpi::Threading;
use mpi::environment::Universe;
use mpi::topology::SimpleCommunicator;
use mpi::traits::{Communicator, CommunicatorCollectives, Destination, Source};

use super::launcher::Launch;
use crate::error::{Error, Result};

/// srun sets one of these if it offers an interface, PMI or PMIx, through which MPI can find the other tasks.
const INTERFACE_VARIABLES: [&str; 4] = ["PMIX_RANK", "PMI_RANK", "PMI_SIZE", "PMI_FD"];

/// The running MPI library, or `None` if it has not been started. Dropping it finalises MPI.
static UNIVERSE: Mutex<Option<Universe>> = Mutex::new(None);

fn lock_universe() -> MutexGuard<'static, Option<Universe>> {
    UNIVERSE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Starts MPI, and checks that it has found the ranks of `launch`. After an error MPI is finalised.
pub(super) fn start(launch: Launch) -> Result<()> {
    if matches!(launch, Launch::Tasks(_)) && !can_start_under_srun() {
        return Ok(());
    }
    // One thread at a time calls MPI, but it is not the main thread.
    let Some((universe, threading)) = mpi::initialize_with_threading(Threading::Serialized) else {
        return Err(Error::io("cannot start MPI", "it is already running"));
    };
    let size = universe.world().size() as usize;
    if let Err(launched) = launch.compare_with(size) {
        return Err(Error::input(format!("this program was started as {launched}, but MPI has found {size}"))
            .with_help("use the launcher of the MPI library that the program was built with"));
    }
    if size == 1 {
        // A process that is alone has no use for MPI.
        return Ok(());
    }
    if threading < Threading::Serialized {
        return Err(Error::input(format!(
            "MPI grants the thread level {threading:?}, and several ranks need Serialized"
        ))
        .with_help(
            "use an MPI library with MPI_THREAD_SERIALIZED; on a Cray, set MPICH_MAX_THREAD_SAFETY=serialized",
        ));
    }
    *lock_universe() = Some(universe);
    Ok(())
}

/// Without an interface, Open MPI ends the process as it starts. Other libraries may still find the tasks through Slurm.
fn can_start_under_srun() -> bool {
    let has_interface = INTERFACE_VARIABLES.into_iter().any(|name| std::env::var_os(name).is_some());
    has_interface || !mpi::environment::library_version().is_ok_and(|version| version.starts_with("Open MPI"))
}

/// The rank of this process. It is zero if MPI has not been started.
pub(super) fn rank() -> usize {
    lock_universe().as_ref().map_or(0, |universe| universe.world().rank() as usize)
}

/// The number of ranks. It is one if MPI has not been started.
pub(super) fn size() -> usize {
    lock_universe().as_ref().map_or(1, |universe| universe.world().size() as usize)
}

/// Finalises MPI, if it was started. All ranks must call this.
pub(super) fn finalise() {
    *lock_universe() = None;
}

/// Ends all ranks at once.
pub(super) fn abort(exit_code: u8) {
    SimpleCommunicator::world().abort(exit_code.into());
}

/// Gives every rank the `values` of all ranks. `gathered` has the shape (rank, value).
pub(super) fn all_gather(values: &[f64], gathered: &mut [f64]) {
    SimpleCommunicator::world().all_gather_into(values, gathered);
}

/// Starts all transfers without blocking, and then waits for them. Each buffer is paired with the other rank.
pub(super) fn exchange(sends: Vec<(usize, &[f64])>, receives: Vec<(usize, &mut [f64])>) {
    let world = SimpleCommunicator::world();
    mpi::request::scope(|scope| {
        let mut requests = Vec::with_capacity(receives.len() + sends.len());
        for (source, buffer) in receives {
            requests.push(world.process_at_rank(source as i32).immediate_receive_into(scope, buffer));
        }
        for (destination, buffer) in sends {
            requests.push(world.process_at_rank(destination as i32).immediate_send(scope, buffer));
        }
        for request in requests {
            request.wait_without_status();
        }
    });
}

/// Waits for the next message from the rank `source`, or from any rank if that is `None`.
pub(super) fn receive(source: Option<usize>) -> Vec<f64> {
    let world = SimpleCommunicator::world();
    let (message, _status) = match source {
        Some(rank) => world.process_at_rank(rank as i32).receive_vec(),
        None => world.any_process().receive_vec(),
    };
    message
}

/// Whether a message from any rank is waiting.
pub(super) fn has_message() -> bool {
    SimpleCommunicator::world().any_process().immediate_probe().is_some()
}
