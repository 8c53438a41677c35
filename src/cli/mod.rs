//! The command line: arguments, progress, messages and exit codes. No other part of the crate prints.
//!
//! `program` is the entry point, and `commands` lists the commands. Each command has a file with its arguments and a
//! function `run`, which gives its results to the `console` both as text and as JSON.
//!
//! The doc comments on arguments and commands are the text of `--help`. A struct of arguments has a plain comment,
//! because clap would take a doc comment there for the description of the command.

mod allocator;
mod analysis;
mod arguments;
mod check;
mod commands;
mod console;
mod embedded;
mod examples;
mod format;
mod message;
mod picture;
mod plot;
mod program;
mod ranks;
mod schemes;
mod signals;
mod solve;
mod summary;
mod verification;

pub use allocator::ProgramAllocator;
pub use embedded::{CommandOutput, run_command};
pub use program::{run_command_line, run_program};
