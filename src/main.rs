fn main() -> std::process::ExitCode {
    spectral_solve::run_command_line()
}
