//! Keeps HDF5 usable in a child process that is forked while another thread reads or writes a file.
//!
//! One lock guards every call of HDF5. The thread that forks holds that lock across the fork, so the child gets the
//! library between two calls. The package registers these functions with `os.register_at_fork`.

use hdf5_sys::LOCK;
use pyo3::prelude::*;

#[pyfunction]
pub fn before_fork(py: Python) {
    // Another thread that is about to fork may hold the lock, and need the GIL to go on.
    py.detach(|| {
        // This waits for the library's first set-up, which has a lock of its own.
        hdf5::sync::sync(|| ());
        std::mem::forget(LOCK.lock());
    });
}

#[pyfunction]
pub fn after_fork_in_parent() {
    if LOCK.is_owned_by_current_thread() {
        // SAFETY: this thread holds the lock, and its guard was forgotten by `before_fork`.
        unsafe { LOCK.force_unlock() };
    }
}

/// Puts a new lock in the place of the old. Unlocking that could hand it to a waiting thread, which the child lacks.
#[pyfunction]
pub fn after_fork_in_child() {
    // SAFETY: the child has this one thread, which keeps no guard, and all fields of the lock are cells.
    unsafe { (&raw const LOCK).cast_mut().write(parking_lot::ReentrantMutex::new(())) };
}
