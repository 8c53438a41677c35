//! The module `spectral_solve._native`, through which the Python package calls the library.
//!
//! It only converts values, and runs the library on threads that never touch the interpreter. The package waits for
//! those, so signals, warnings and progress are all handled in Python. `_native.pyi` describes the module.

mod command;
mod convert;
mod fork;
mod job;
mod pool;
mod problem;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::command::run_program;
    #[pymodule_export]
    use crate::fork::{after_fork_in_child, after_fork_in_parent, before_fork};
    #[pymodule_export]
    use crate::job::{Job, Monitor, Run, start_command, start_reading};
    #[pymodule_export]
    use crate::problem::Problem;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
