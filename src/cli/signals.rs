//! SIGINT and SIGTERM. They end the process at once, but for the first one while a [`Patience`] lives.

use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU64};
use std::time::Instant;

use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::low_level;

use crate::error::{Error, Result};

/// `timeout` signals its child and then the whole group. Signals within this many milliseconds are one.
const ECHO: u64 = 100;

static IS_PATIENT: AtomicBool = AtomicBool::new(false);
static RECEIVED: AtomicI32 = AtomicI32::new(0);
static FIRST_RECEIVED_AT: AtomicU64 = AtomicU64::new(u64::MAX);
static HAS_PRINTED_JSON: AtomicBool = AtomicBool::new(false);

pub(super) fn install(wants_json: bool) -> Result<()> {
    let (start, failure) = (Instant::now(), |error| Error::io("cannot handle signals", error));
    for signal in [SIGINT, SIGTERM] {
        let json = format!("{{\"status\":\"interrupted\",\"signal\":{signal}}}\n");
        let handle = move || {
            let now = start.elapsed().as_millis() as u64;
            if IS_PATIENT.load(SeqCst) && now.saturating_sub(FIRST_RECEIVED_AT.fetch_min(now, SeqCst)) < ECHO {
                let _ = RECEIVED.compare_exchange(0, signal, SeqCst, SeqCst);
                return;
            }
            if wants_json && take_json_turn() {
                // SAFETY: the pointer and the length are those of a live string.
                unsafe { libc::write(libc::STDOUT_FILENO, json.as_ptr().cast(), json.len()) };
            }
            low_level::exit(128 + signal);
        };
        // SAFETY: the handler uses atomics, clock_gettime, write and _exit alone, which are all async-signal-safe.
        unsafe { low_level::register(signal, handle) }.map_err(failure)?;
    }
    // A write past the limit on a file's size then fails like one to a full disk.
    // SAFETY: the handler does nothing.
    unsafe { low_level::register(SIGXFSZ, || {}) }.map(drop).map_err(failure)
}

/// True for the one caller that may print the JSON object.
pub(super) fn take_json_turn() -> bool {
    !HAS_PRINTED_JSON.swap(true, SeqCst)
}

/// While this lives, a first signal is only noted, for the command to stop in good order.
pub(super) struct Patience(());

impl Patience {
    pub fn begin() -> Self {
        IS_PATIENT.store(true, SeqCst);
        Self(())
    }

    /// The number of the signal; zero until there is one.
    pub fn signal(&self) -> &AtomicI32 {
        &RECEIVED
    }
}

impl Drop for Patience {
    fn drop(&mut self) {
        // After a signal the command is on its way out, and an echo must not cut its summary short.
        IS_PATIENT.store(RECEIVED.load(SeqCst) != 0, SeqCst);
    }
}
