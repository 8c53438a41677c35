//! The link between a computation and another thread that watches it, and may interrupt it.

use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::error::{Error, Result};

/// Lets one thread follow and interrupt a computation on another. All clones of a monitor are the same monitor.
#[derive(Clone, Debug, Default)]
pub struct Monitor {
    shared: Arc<MonitorState>,
}

#[derive(Debug, Default)]
struct MonitorState {
    /// An interruption counts as SIGINT, so that a run treats the two alike. This is zero until then.
    signal: AtomicI32,
    progress: Mutex<Progress>,
    warnings: Mutex<Vec<String>>,
}

/// How far a computation has got.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Progress {
    /// The share of the work that is done, from 0 to 1.
    pub fraction: f64,
    /// The work under way, in words for people, such as `t = 2.5`.
    pub label: String,
}

impl Monitor {
    /// Asks the computation to stop, and returns at once. This cannot be undone.
    pub fn interrupt(&self) {
        self.shared.signal.store(libc::SIGINT, Relaxed);
    }

    /// The latest progress that the computation has reported.
    pub fn progress(&self) -> Progress {
        lock(&self.shared.progress).clone()
    }

    /// The warnings since this was last called.
    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut lock(&self.shared.warnings))
    }

    pub(crate) fn report_progress(&self, fraction: f64, label: String) {
        *lock(&self.shared.progress) = Progress { fraction: fraction.clamp(0.0, 1.0), label };
    }

    pub(crate) fn warn_all(&self, warnings: impl IntoIterator<Item = String>) {
        lock(&self.shared.warnings).extend(warnings);
    }

    pub(crate) fn signal(&self) -> &AtomicI32 {
        &self.shared.signal
    }

    pub(crate) fn is_interrupted(&self) -> bool {
        self.shared.signal.load(Relaxed) != 0
    }

    /// Fails if the computation has been asked to stop. Each long loop that has nothing to save calls this.
    #[inline]
    pub(crate) fn check_interrupt(&self) -> Result<()> {
        if self.is_interrupted() { Err(Error::interrupted()) } else { Ok(()) }
    }
}

/// A panic cannot leave the progress or the warnings half changed, so a poisoned lock is as good as any.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
