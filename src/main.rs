include!(concat!(env!("OUT_DIR"), "/link_hdf5.rs"));

fn main() -> std::process::ExitCode {
    spectral_solve::run_command_line()
}
