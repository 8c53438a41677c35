//! Links the program to HDF5's archive, as `h5cc` does, where there is one that works.
//!
//! A distribution's shared HDF5 brings some thirty libraries for reading from the network, and loading those takes longer
//! than a small problem. Our library keeps the shared one, since the archive may not fit into a shared object.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

const KEEP_SHARED: &str = "SPECTRAL_SOLVE_SHARED_HDF5";

/// The item that makes the linker look into the archive first. `folder` is for a trial.
pub fn static_link(folder: &Path) -> Option<String> {
    println!("cargo::rerun-if-env-changed={KEEP_SHARED}");
    if env::var_os(KEEP_SHARED).is_some() || !cfg!(target_os = "linux") || env::var("HOST") != env::var("TARGET") {
        return None;
    }
    let found = pkg_config::Config::new().cargo_metadata(false).probe("hdf5").ok()?;
    // It must be the installation whose headers the hdf5 crate has read.
    if env::var_os("HDF5_DIR").is_some() || !found.include_paths.contains(&env::var_os("DEP_HDF5_INCLUDE")?.into()) {
        return None;
    }
    let archive = found.link_paths.iter().map(|path| path.join("libhdf5.a")).find(|path| path.is_file())?;
    println!("cargo::rerun-if-changed={}", archive.display());
    let settings = fs::read_to_string(archive.with_extension("settings")).ok()?;
    let needed = settings.lines().find_map(|line| line.trim().strip_prefix("Extra libraries:"))?;
    let needed: Vec<&str> = needed.split_whitespace().map(|flag| flag.strip_prefix("-l")).collect::<Option<_>>()?;

    links(folder, &archive, &needed).then(|| {
        let shared: String = needed.iter().map(|name| format!("#[link(name = {name:?})]\n")).collect();
        format!("#[link(name = \"hdf5\", kind = \"static\")]\n{shared}unsafe extern \"C\" {{}}\n")
    })
}

fn links(folder: &Path, archive: &Path, needed: &[&str]) -> bool {
    let mut compiler = Command::new("cc");
    compiler.current_dir(folder).args(["-fPIE", "-pie", "trial.c", "-o", "trial"]).arg(archive);
    compiler.args(needed.iter().map(|name| format!("-l{name}")));
    fs::write(folder.join("trial.c"), "int H5open(void);\nint main(void) { return H5open(); }\n").is_ok()
        && compiler.output().is_ok_and(|output| output.status.success())
}
