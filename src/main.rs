//! The `spectral-solve` program. All of its work is done by the library.

// The build script writes the directives that link HDF5's static archive, where it finds one.
include!(concat!(env!("OUT_DIR"), "/link_hdf5.rs"));

#[global_allocator]
static ALLOCATOR: spectral_solve::ProgramAllocator = spectral_solve::ProgramAllocator;

fn main() -> std::process::ExitCode {
    spectral_solve::run_command_line()
}
