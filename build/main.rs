//! Writes the sources that depend on what is found at the build.

mod examples;
mod hdf5;

use std::path::PathBuf;
use std::{env, fs, io};

fn main() -> io::Result<()> {
    let folder = PathBuf::from(env::var_os("OUT_DIR").ok_or(io::ErrorKind::NotFound)?);
    fs::write(folder.join("examples.rs"), examples::list()?)?;
    fs::write(folder.join("link_hdf5.rs"), hdf5::static_link(&folder).unwrap_or_default())
}
