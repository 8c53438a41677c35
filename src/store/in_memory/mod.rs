//! Results in memory, as a [`Dataset`](crate::Dataset): gathered from the snapshots of a run, or read from a file.

mod reader;
mod writer;

pub(crate) use writer::MemoryWriter;
