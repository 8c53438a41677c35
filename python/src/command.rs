//! The `spectral-solve` command within an interpreter. It ends with the same exit codes as the program does.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::OsString;
use std::panic::catch_unwind;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use pyo3::prelude::*;
use spectral_solve::ProgramAllocator;

/// The exit code of a Rust program that panics.
const EXIT_PANIC: u8 = 101;

static IS_COMMAND: AtomicBool = AtomicBool::new(false);

#[pyfunction]
pub fn run_program(py: Python, words: Vec<OsString>) -> u8 {
    IS_COMMAND.store(true, Relaxed);
    py.detach(|| catch_unwind(|| spectral_solve::run_program(words)).unwrap_or(EXIT_PANIC))
}

/// The program's allocator in the command, and the system's otherwise. The former ends the process when memory is
/// refused, even where the library could have turned that into an exception.
struct ModuleAllocator;

#[global_allocator]
static ALLOCATOR: ModuleAllocator = ModuleAllocator;

fn chosen_allocator() -> &'static dyn GlobalAlloc {
    if IS_COMMAND.load(Relaxed) { &ProgramAllocator } else { &System }
}

// SAFETY: each method passes its arguments on. Both allocators take their memory from `System`, so either can free it.
unsafe impl GlobalAlloc for ModuleAllocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        unsafe { chosen_allocator().alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        unsafe { chosen_allocator().alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, new_size: usize) -> *mut u8 {
        unsafe { chosen_allocator().realloc(memory, layout, new_size) }
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        unsafe { System.dealloc(memory, layout) }
    }
}
