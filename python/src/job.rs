//! Jobs: calls of the library that run on threads of their own, while Python waits for them without the GIL.

use std::any::Any;
use std::ffi::OsString;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use pyo3::exceptions::{PyBaseException, PyRuntimeError};
use pyo3::prelude::*;
use spectral_solve::{Dataset, Error, MemoryRun, run_command};

use crate::convert::{dataset_parts, exception};
use crate::pool::Pool;
use crate::problem::Problem;

const NEVER_POISONED: &str = "nothing panics while it holds this lock";

/// What a job gives. One that fails may still give the rest.
#[derive(Default)]
struct Outcome {
    json: Option<String>,
    dataset: Option<Dataset>,
    error: Option<Error>,
}

/// An [`Outcome`] as Python gets it, which is as a dict.
#[derive(IntoPyObject)]
struct PythonOutcome<'py> {
    json: Option<String>,
    dataset: Option<Bound<'py, PyAny>>,
    error: Option<Py<PyBaseException>>,
}

/// The place where a job leaves its outcome, or its panic.
#[derive(Default)]
struct Mailbox {
    outcome: Mutex<Option<std::thread::Result<Outcome>>>,
    is_filled: Condvar,
}

/// A job that is dropped early runs on until it ends, and its outcome is lost.
#[pyclass(module = "spectral_solve._native")]
pub struct Job {
    mailbox: Arc<Mailbox>,
    /// This is `None` once the outcome has been taken.
    pool: Option<Pool>,
}

impl Job {
    fn start(py: Python, threads: Option<usize>, work: impl FnOnce() -> Outcome + Send + 'static) -> PyResult<Self> {
        let pool = Pool::take(py, threads)?;
        let mailbox = Arc::new(Mailbox::default());
        let destination = Arc::clone(&mailbox);
        pool.spawn(move || {
            // Whatever a panic leaves half changed is either dropped, or lies behind a lock that the panic poisons.
            let outcome = catch_unwind(AssertUnwindSafe(work));
            *destination.outcome.lock().expect(NEVER_POISONED) = Some(outcome);
            destination.is_filled.notify_one();
        });
        Ok(Self { mailbox, pool: Some(pool) })
    }
}

#[pymethods]
impl Job {
    fn wait(&self, py: Python, seconds: f64) -> bool {
        let Mailbox { outcome, is_filled } = &*self.mailbox;
        py.detach(|| {
            let guard = outcome.lock().expect(NEVER_POISONED);
            let timeout = Duration::from_secs_f64(seconds);
            let (guard, _) = is_filled.wait_timeout_while(guard, timeout, |slot| slot.is_none()).expect(NEVER_POISONED);
            guard.is_some()
        })
    }

    fn take_outcome<'py>(&mut self, py: Python<'py>) -> PyResult<PythonOutcome<'py>> {
        let outcome = self.mailbox.outcome.lock().expect(NEVER_POISONED).take();
        let outcome = outcome.expect("the package takes the outcome once, after it has waited for it");
        self.pool.take().expect("a job keeps its pool until its outcome is taken").give_back(py);
        let Outcome { json, dataset, error } = outcome.map_err(internal_error)?;
        Ok(PythonOutcome {
            json,
            dataset: dataset.map(|dataset| dataset_parts(py, dataset)).transpose()?,
            error: error.map(|error| exception(error).into_value(py)),
        })
    }
}

fn internal_error(panic: Box<dyn Any + Send>) -> PyErr {
    let formatted = panic.downcast_ref::<String>().map(String::as_str);
    let message = formatted.or(panic.downcast_ref::<&str>().copied()).unwrap_or("a panic without a message");
    PyRuntimeError::new_err(format!("this is a fault of spectral-solve, not of the problem: {message}"))
}

#[pyclass(module = "spectral_solve._native", frozen)]
pub struct Monitor(spectral_solve::Monitor);

#[pymethods]
impl Monitor {
    #[new]
    fn new() -> Self {
        Self(spectral_solve::Monitor::default())
    }

    fn interrupt(&self) {
        self.0.interrupt();
    }

    fn progress(&self) -> (f64, String) {
        let progress = self.0.progress();
        (progress.fraction, progress.label)
    }

    fn take_warnings(&self) -> Vec<String> {
        self.0.take_warnings()
    }
}

/// A run in memory. Between two of its jobs it is plain data, and no thread works on it.
#[pyclass(module = "spectral_solve._native", frozen)]
pub struct Run(Arc<Mutex<RunState>>);

struct RunState {
    problem: spectral_solve::Problem,
    monitor: spectral_solve::Monitor,
    /// The first job sets this up, since that may take long.
    run: Option<MemoryRun>,
}

impl RunState {
    fn advance(&mut self, count: usize) -> Outcome {
        let run = match &mut self.run {
            Some(run) => run,
            None => match MemoryRun::new(&self.problem, &self.monitor) {
                Ok(run) => self.run.insert(run),
                Err(error) => return Outcome { error: Some(error), ..Outcome::default() },
            },
        };
        let error = run.advance(count).err();
        Outcome { json: None, dataset: Some(run.take_dataset()), error }
    }
}

#[pymethods]
impl Run {
    #[new]
    fn new(problem: &Problem, monitor: &Monitor) -> Self {
        Self(Arc::new(Mutex::new(RunState { problem: problem.0.clone(), monitor: monitor.0.clone(), run: None })))
    }

    fn start(&self, py: Python, count: usize, threads: Option<usize>) -> PyResult<Job> {
        let state = Arc::clone(&self.0);
        Job::start(py, threads, move || state.lock().expect("a run is not continued after a panic").advance(count))
    }
}

#[pyfunction]
pub fn start_command(
    py: Python,
    problem: &Problem,
    arguments: Vec<OsString>,
    monitor: &Monitor,
    threads: Option<usize>,
) -> PyResult<Job> {
    let problem = problem.0.clone();
    let monitor = monitor.0.clone();
    Job::start(py, threads, move || {
        let output = run_command(&problem, &arguments, &monitor);
        Outcome { json: Some(output.json), dataset: None, error: output.error }
    })
}

#[pyfunction]
pub fn start_reading(py: Python, path: PathBuf, threads: Option<usize>) -> PyResult<Job> {
    Job::start(py, threads, move || match Dataset::read(path) {
        Ok(dataset) => Outcome { dataset: Some(dataset), ..Outcome::default() },
        Err(error) => Outcome { error: Some(error), ..Outcome::default() },
    })
}
