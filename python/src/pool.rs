//! The thread pools on which jobs run.
//!
//! A job has a pool to itself, so that calls from several Python threads do not wait for each other. Starting a thread
//! for each core can take longer than a small run, so the pool of a finished job is kept for the next.

use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::exceptions::PyOSError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// The stack that the library needs for the deepest expressions that it accepts.
const STACK_BYTES: usize = 16 << 20;
/// The most pools that are kept. This trades sleeping threads against the time to start them again.
const MAX_IDLE_POOLS: usize = 4;

static IDLE_POOLS: Mutex<Vec<Pool>> = Mutex::new(Vec::new());

/// The idle pools, oldest first. Only a thread that holds the GIL may lock them. A thread that forks holds the GIL too,
/// so no child finds them locked.
fn idle_pools(_gil: Python) -> MutexGuard<'static, Vec<Pool>> {
    IDLE_POOLS.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Pool {
    /// This is `None` only while the pool is dropped.
    threads: Option<ThreadPool>,
    /// The number of threads that was asked for. `None` stands for one on each core.
    requested: Option<usize>,
    /// The process in which the threads run. A child that is forked from it has none of them.
    process: u32,
}

impl Pool {
    pub fn take(py: Python, requested: Option<usize>) -> PyResult<Self> {
        let process = std::process::id();
        let mut idle = idle_pools(py);
        if let Some(index) = idle.iter().rposition(|pool| pool.process == process && pool.requested == requested) {
            return Ok(idle.remove(index));
        }
        // To rayon, zero threads means the default.
        let builder = ThreadPoolBuilder::new().num_threads(requested.unwrap_or(0)).stack_size(STACK_BYTES);
        let threads =
            builder.build().map_err(|error| PyOSError::new_err(format!("cannot start the threads: {error}")))?;
        Ok(Self { threads: Some(threads), requested, process })
    }

    pub fn spawn(&self, work: impl FnOnce() + Send + 'static) {
        self.threads.as_ref().expect("a live pool has its threads").spawn(work);
    }

    /// Keeps the pool for a later job. Its work must be done.
    pub fn give_back(self, py: Python) {
        let mut idle = idle_pools(py);
        if idle.len() == MAX_IDLE_POOLS {
            idle.remove(0);
        }
        idle.push(self);
    }
}

impl Drop for Pool {
    /// Telling the threads to end takes their locks, which in a child may be held for ever. So a child leaves that out.
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(self.threads.take());
        }
    }
}
