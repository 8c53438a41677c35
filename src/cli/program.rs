//! The life of the program: it joins the ranks, parses the arguments, runs the command in a thread pool, and turns the
//! result into an exit code.

use std::ffi::OsString;
use std::process::ExitCode;

use clap::Parser;

use super::commands::{CommandLine, refuse_unknown_command};
use super::console::{Console, ConsoleOptions};
use super::signals::{self, InterruptReport};
use super::{allocator, ranks};
use crate::error::{Error, ErrorKind, Result};
use crate::parallel::STACK_BYTES;
use crate::parallel::{Communicator, lone_task, ranks_on_this_machine};
use crate::run::Ending;
use crate::simulation::address_space_limit;

const EXIT_DONE: u8 = 0;
const EXIT_IO_FAILURE: u8 = 1;
const EXIT_BAD_INPUT: u8 = 2;
const EXIT_NUMERICAL_FAILURE: u8 = 3;

/// The stacks of the threads count against `ulimit -v`. By default they take at most this share of it.
const MAX_STACK_SHARE: f64 = 0.125;

/// Runs the `spectral-solve` program on the arguments of this process.
///
/// It takes over the process's handling of SIGINT, SIGTERM and SIGXFSZ.
pub fn run_command_line() -> ExitCode {
    ExitCode::from(run_program(std::env::args_os()))
}

/// Like [`run_command_line`], on `words`, of which the first is the program's name. Returns the exit code.
pub fn run_program(words: impl IntoIterator<Item = OsString>) -> u8 {
    let words: Vec<OsString> = words.into_iter().collect();
    // An error that comes before the arguments are parsed must be printed as JSON too.
    let wants_json = words.iter().take_while(|word| *word != "--").any(|word| word == "--json");
    let early_options = ConsoleOptions { wants_json, is_quiet: false };
    allocator::configure(wants_json);

    // The help and the version need no ranks, and are shown whatever launcher has started the program.
    let parsed = CommandLine::try_parse_from(&words);
    if let Err(usage) = &parsed
        && !usage.use_stderr()
    {
        return finish_with_usage(Console::new(Communicator::default(), early_options), usage);
    }

    let early_console = match Communicator::join_world() {
        Ok(world) => Console::new(world, early_options),
        Err(error) => return finish(Console::new(Communicator::default(), early_options), Err(error)),
    };
    let communicator = match ranks::find_partners(&words, parsed.as_ref().ok(), &early_console) {
        Ok(communicator) => communicator,
        Err(error) => return finish(early_console, Err(error)),
    };
    if let Err(error) = refuse_unknown_command(&words) {
        return finish(Console::new(communicator, early_options), Err(error));
    }
    let command_line = match parsed {
        Ok(command_line) => command_line,
        Err(usage) => return finish_with_usage(Console::new(communicator, early_options), &usage),
    };

    let options = ConsoleOptions { wants_json: command_line.common.json, is_quiet: command_line.common.quiet };
    let console = Console::new(communicator, options);
    if let Some(task) = lone_task() {
        console.note(&format!("task {} of this srun works alone", task.index));
    }
    let ending = run_in_thread_pool(&command_line, &console);
    finish(console, ending)
}

fn run_in_thread_pool(command_line: &CommandLine, console: &Console) -> Result<Ending> {
    let common = &command_line.common;
    let prints_json = common.json && console.communicator.is_root();
    signals::install_handlers(if prints_json { InterruptReport::Json } else { InterruptReport::Silent })?;

    let threads = common.threads.map_or_else(default_threads, usize::from);
    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(threads)
        .stack_size(STACK_BYTES)
        .build()
        .map_err(|error| Error::io("cannot start the threads", error).with_help("take fewer --threads"))?;
    pool.install(|| {
        allocator::extend_heap_of_thread();
        command_line.run(console)
    })
}

/// One thread for each core that this process may use. Ranks that are not bound to cores share those of their machine.
fn default_threads() -> usize {
    // SAFETY: sysconf only reads a setting of the system.
    let machine_cores = unsafe { libc::sysconf(libc::_SC_NPROCESSORS_ONLN) }.max(1) as usize;
    let allowed_cores = std::thread::available_parallelism().map_or(1, usize::from);
    let mut threads = allowed_cores.min(machine_cores / ranks_on_this_machine());
    if let Some(limit) = address_space_limit() {
        threads = threads.min((MAX_STACK_SHARE * limit) as usize / STACK_BYTES);
    }
    threads.max(1)
}

/// Reports how the command ended, and leaves the other ranks.
fn finish(console: Console, ending: Result<Ending>) -> u8 {
    let communicator = console.communicator;
    let ending = console.close(ending);
    let code = match ending {
        Ok(Ending::Done) => EXIT_DONE,
        Ok(Ending::Interrupted(signal)) => signals::exit_code(signal),
        Err(ErrorKind::Io) => EXIT_IO_FAILURE,
        Err(ErrorKind::Input) => EXIT_BAD_INPUT,
        Err(ErrorKind::Numerical) => EXIT_NUMERICAL_FAILURE,
        Err(ErrorKind::Interrupted) => signals::exit_code(libc::SIGINT),
    };
    if ending.is_ok() {
        communicator.finalise();
    } else {
        // The other ranks may still be waiting for this one.
        communicator.abort(code);
    }
    code
}

/// Prints the help, the version, or what is wrong with the arguments, and leaves the other ranks.
fn finish_with_usage(console: Console, usage: &clap::Error) -> u8 {
    let communicator = console.communicator;
    console.close_with_usage(usage);
    // Only the root fails, so that the launcher does not end it before it has printed.
    let code = if usage.use_stderr() && communicator.is_root() { EXIT_BAD_INPUT } else { EXIT_DONE };
    // All ranks have the same arguments, so all of them get here.
    communicator.finalise();
    code
}
