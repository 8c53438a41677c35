//! Tells the linker of macOS that the interpreter provides Python's symbols. Other linkers need not be told.

fn main() {
    pyo3_build_config::add_extension_module_link_args();
}
