//! The integration tests, as one binary, since each further one costs a link.

mod cases;
mod control;
mod delays;
mod equations;
mod exact;
mod manual;
mod problems;
mod schemes;
mod command_line;
mod files;
mod long_runs;
mod support;
mod walls;
mod work;
