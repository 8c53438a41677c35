//! The allocator of the program: the system's own, but for what happens when memory is refused.
//!
//! The estimate that is made before a run is not sharp, so a run close to `ulimit -v` can still pass that limit. Rust
//! would then abort. The program instead ends as it does past any other limit. Its files stay as valid as after a kill.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use super::signals::claim_json_output;

/// The exit code of bad input, which includes a problem that is too large.
const EXIT_OUT_OF_MEMORY: i32 = 2;
const MESSAGE: &str = "error: this run needs more memory than the system gives it\n  \
                       help: use fewer points or --threads, or raise the limit (ulimit -v)\n";
const JSON: &str = concat!(
    r#"{"status":"failed","error":{"kind":"input","message":"this run needs more memory than the system gives it","#,
    r#""help":null,"file":null,"line":null,"column":null},"warnings":[]}"#,
    "\n"
);

static WANTS_JSON: AtomicBool = AtomicBool::new(false);
static IS_ENDING: AtomicBool = AtomicBool::new(false);

/// Sets the form of the report, and keeps the system's allocator from wasting a limited address space.
pub(super) fn configure(wants_json: bool) {
    WANTS_JSON.store(wants_json, SeqCst);
    // glibc reserves 64 MB of addresses for the arena of each thread. The steps of a run allocate too little to need one.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    if crate::simulation::address_space_limit().is_some() {
        // SAFETY: this only changes a setting of the allocator.
        unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    }
}

/// Makes room in the heap of the calling thread for all that a small run needs.
///
/// glibc extends the heap of a thread by one system call for each page, which is a tenth of the time of such a run.
/// It maps a large block apart from the heap, but not once a larger one has been freed. So the second block here
/// extends the heap at once, and the room stays when it is freed.
pub(super) fn extend_heap_of_thread() {
    const BLOCK_BYTES: [usize; 2] = [9 << 20, 8 << 20];
    if crate::simulation::address_space_limit().is_none() {
        for bytes in BLOCK_BYTES {
            drop(std::hint::black_box(Vec::<u8>::with_capacity(bytes)));
        }
    }
}

/// The global allocator of the `spectral-solve` program. It ends the process if memory is refused.
pub struct ProgramAllocator;

// SAFETY: each method passes its arguments on to `System`, and returns the answer unchanged or not at all.
unsafe impl GlobalAlloc for ProgramAllocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        granted(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        granted(unsafe { System.realloc(memory, layout, new_size) })
    }

    #[inline]
    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}

#[inline]
fn granted(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        end_for_lack_of_memory();
    }
    memory
}

/// This must not allocate. If several threads get here, the first reports and the others wait for the end.
#[cold]
fn end_for_lack_of_memory() -> ! {
    while IS_ENDING.swap(true, SeqCst) {
        std::thread::yield_now();
    }
    write_unbuffered(libc::STDERR_FILENO, MESSAGE);
    if WANTS_JSON.load(SeqCst) && claim_json_output() {
        write_unbuffered(libc::STDOUT_FILENO, JSON);
    }
    signal_hook::low_level::exit(EXIT_OUT_OF_MEMORY)
}

fn write_unbuffered(descriptor: i32, text: &str) {
    // SAFETY: the pointer and the length are those of a live string.
    unsafe { libc::write(descriptor, text.as_ptr().cast(), text.len()) };
}
