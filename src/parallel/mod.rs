//! Threads within a process, and MPI ranks across processes.
//!
//! The module `transport` passes the messages. It is `mpi.rs` with the feature `mpi`, and `serial.rs` without it.

mod communicator;
mod launcher;
mod threads;
#[cfg_attr(feature = "mpi", path = "mpi.rs")]
#[cfg_attr(not(feature = "mpi"), path = "serial.rs")]
mod transport;

pub(crate) use communicator::{Agreement, Communicator, lone_task};
pub(crate) use launcher::{SlurmTask, ranks_on_this_machine};
pub(crate) use threads::{DivisibleMatrix, STACK_BYTES};
pub(crate) use threads::{DivisibleSlice, run_on_threads, useful_thread_count};
