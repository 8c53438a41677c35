//! The integration tests, as one binary, since each further one costs a link.

mod cases;
mod manual;
mod problems;
mod support;
