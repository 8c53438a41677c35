//! Saves a simulation to its checkpoint file, and restores it: the two implementations of [`Archive`].
//!
//! The vectors of one name form one array of the shape (vector, entry of the state). The state is that of all ranks
//! together, so the file does not depend on their number.
//!
//! On Chebyshev axes the state holds coefficients in an eigenbasis, whose signs and order may differ on another
//! machine. There a second array, `<name>_values`, holds the values of the vectors. Restoring keeps the coefficients,
//! and so the exact bits, if they reproduce those values. Otherwise it projects the values onto this machine's basis.

use std::ops::Range;

use crate::archive::{Archive, mismatch};
use crate::error::Result;
use crate::model::ElementRules;
use crate::numerics::{AlignedVec, add_scaled, max_norm};
use crate::simulation::Simulation;
use crate::space::Space;
use crate::store::{CheckpointReader, CheckpointWriter, Claim, Durability};

/// The most `f64` values that wait between the file and the vectors. The history of a delay is many short vectors, and
/// buffering spares a call of libhdf5 for each.
const MAX_BUFFER_LEN: usize = 1 << 16;
/// The most `f64` values that a rank sends at once. A full message is longer than the buffer, so it is not copied.
const MAX_MESSAGE_LEN: usize = 2 * MAX_BUFFER_LEN;
/// Coefficients are kept if they reproduce the stored values to this relative error in the maximum norm. It is meant to
/// lie above the rounding error of the transform, and far below the effect of a changed sign or order.
const MAX_BASIS_DISCREPANCY: f64 = 1e-12;
/// The record that holds the number of snapshots in the result at the time of the checkpoint.
const SNAPSHOT_COUNT_RECORD: &str = "snapshots";
/// The record that a checkpoint with walls has if its run follows [`ElementRules::Second`].
const ELEMENT_RULES_RECORD: &str = "element_rules";
/// The record that a checkpoint has if the solver has moved terms into L.
const STABILISING_TERMS_RECORD: &str = "stabilising_terms";

/// Saves a checkpoint. All ranks must call this, and only the root has a claim. `problem` is the problem as TOML.
pub(super) fn save(
    simulation: &mut Simulation,
    mut snapshot_count: usize,
    claim: Option<&Claim>,
    problem: &str,
    durability: Durability,
) -> Result<()> {
    let file = match claim {
        Some(claim) => Some(CheckpointWriter::create(claim, problem)?),
        None => None,
    };
    let model = &simulation.equations.model;
    let has_second_rules = model.has_walls() && model.settings.element_rules == ElementRules::Second;
    let mut stabilising_coefficients = simulation.stabilising_coefficients();
    let mut archive = simulation.persist(|space| SavingArchive { file, space })?;
    if !stabilising_coefficients.is_empty() {
        archive.numbers(STABILISING_TERMS_RECORD, &mut stabilising_coefficients)?;
    }
    archive.record(SNAPSHOT_COUNT_RECORD, &mut [&mut snapshot_count])?;
    if has_second_rules {
        archive.record(ELEMENT_RULES_RECORD, &mut [&mut 2usize])?;
    }
    if let Some(file) = archive.file {
        file.finish(durability)?;
    }
    Ok(())
}

/// The rules that chose the elements of the run which wrote `file`.
pub(super) fn element_rules(file: &CheckpointReader) -> ElementRules {
    if file.has_array(ELEMENT_RULES_RECORD) { ElementRules::Second } else { ElementRules::First }
}

/// Restores the simulation, and returns the number of snapshots that the result had at the checkpoint.
pub(super) fn restore(simulation: &mut Simulation, file: &CheckpointReader) -> Result<usize> {
    let mut stabilising_coefficients = Vec::new();
    if file.has_array(STABILISING_TERMS_RECORD) {
        stabilising_coefficients = file.read(STABILISING_TERMS_RECORD, 0..file.array_len(STABILISING_TERMS_RECORD)?)?;
    }
    simulation.restore_stabilising_coefficients(stabilising_coefficients)?;
    let mut archive = simulation.persist(|space| RestoringArchive { file, space })?;
    let mut snapshot_count: usize = 0;
    archive.record(SNAPSHOT_COUNT_RECORD, &mut [&mut snapshot_count])?;
    Ok(snapshot_count)
}

/// Where this rank's part of the state lies in the state of all ranks, counted in `f64` values.
struct StatePartition {
    local_start: usize,
    global_len: usize,
}

impl StatePartition {
    fn new(space: &Space) -> Self {
        Self::with_local_len(space, space.linear.len())
    }

    /// The same for a vector of which this rank has `local_len` values, with equally many on each line.
    fn with_local_len(space: &Space, local_len: usize) -> Self {
        let line_len = local_len / space.linear.line_count();
        Self { local_start: space.first_line() * line_len, global_len: space.total_lines() * line_len }
    }

    /// The position in the stored array of this rank's part of the vector `index`.
    fn offset(&self, index: usize) -> usize {
        index * self.global_len + self.local_start
    }
}

fn values_array_name(name: &str) -> String {
    format!("{name}_values")
}

struct SavingArchive<'a> {
    /// Only the root has a file.
    file: Option<CheckpointWriter>,
    space: &'a Space,
}

impl Archive for SavingArchive<'_> {
    fn numbers(&mut self, name: &str, values: &mut Vec<f64>) -> Result<()> {
        if let Some(file) = &mut self.file {
            file.write(name, values.len(), 0, values)?;
        }
        Ok(())
    }

    fn vectors(&mut self, name: &str, vectors: &mut [&mut [f64]]) -> Result<()> {
        self.save_coefficients(name, vectors)?;
        if let Some(values_len) = self.space.chebyshev_values_len() {
            self.save_values(&values_array_name(name), vectors, values_len)?;
        }
        Ok(())
    }
}

impl SavingArchive<'_> {
    /// Collects the parts of the vectors from all ranks, and writes them on the root.
    fn save_coefficients(&mut self, name: &str, vectors: &[&mut [f64]]) -> Result<()> {
        let partition = StatePartition::new(self.space);
        let mut array = BufferedArrayWriter::new(self.file.as_mut(), name, vectors.len() * partition.global_len);
        let mut receive = |offset: usize, piece: &[f64]| array.write(offset, piece);
        self.space.communicator.stream_to_root(&mut receive, |send| {
            for (index, vector) in vectors.iter().enumerate() {
                send_in_pieces(vector, partition.offset(index), send)?;
            }
            Ok(())
        })?;
        array.flush()
    }

    /// The same for the values of the vectors, of which each has `values_len` on this rank.
    fn save_values(&mut self, name: &str, vectors: &[&mut [f64]], values_len: usize) -> Result<()> {
        let mut scratch = AlignedVec::zeros(values_len);
        let partition = StatePartition::with_local_len(self.space, values_len);
        let mut array = BufferedArrayWriter::new(self.file.as_mut(), name, vectors.len() * partition.global_len);
        let mut receive = |offset: usize, piece: &[f64]| array.write(offset, piece);
        self.space.communicator.stream_to_root(&mut receive, |send| {
            for (index, vector) in vectors.iter().enumerate() {
                send_in_pieces(self.space.values(vector, &mut scratch), partition.offset(index), send)?;
            }
            Ok(())
        })?;
        array.flush()
    }
}

/// Calls `send` with each piece of `values`, and with its position in the stored array. The first is at `offset`.
fn send_in_pieces(values: &[f64], mut offset: usize, send: &mut dyn FnMut(usize, &[f64]) -> Result<()>) -> Result<()> {
    for piece in values.chunks(MAX_MESSAGE_LEN) {
        send(offset, piece)?;
        offset += piece.len();
    }
    Ok(())
}

/// Every rank opens the checkpoint, and reads its own part.
struct RestoringArchive<'a> {
    file: &'a CheckpointReader,
    space: &'a Space,
}

impl Archive for RestoringArchive<'_> {
    fn has_optional(&self, name: &str, _is_needed: bool) -> bool {
        self.file.has_array(name)
    }

    fn numbers(&mut self, name: &str, values: &mut Vec<f64>) -> Result<()> {
        let len = self.file.array_len(name)?;
        *values = self.file.read(name, 0..len)?;
        Ok(())
    }

    fn vectors(&mut self, name: &str, vectors: &mut [&mut [f64]]) -> Result<()> {
        if let Some(len) = self.space.stored_values_len()
            && !vectors.is_empty()
            && let partition = StatePartition::with_local_len(self.space, len)
            && self.file.array_len(&values_array_name(name))? == vectors.len() * partition.global_len
        {
            // The checkpoint was written without elements, so its coefficients belong to another basis.
            for (index, vector) in vectors.iter_mut().enumerate() {
                let start = partition.offset(index);
                let values = self.file.read(&values_array_name(name), start..start + len)?;
                self.space.project_stored_values(values, vector);
            }
            return Ok(());
        }
        let partition = StatePartition::new(self.space);
        let mut array = BufferedArrayReader::new(self.file, name, vectors.len() * partition.global_len)?;
        for (index, vector) in vectors.iter_mut().enumerate() {
            array.read(partition.offset(index), vector)?;
        }
        if let Some(values_len) = self.space.chebyshev_values_len() {
            self.reconcile_with_values(&values_array_name(name), vectors, values_len)?;
        }
        Ok(())
    }
}

impl RestoringArchive<'_> {
    /// Replaces each vector that does not reproduce its stored values by the projection of those values.
    fn reconcile_with_values(&self, name: &str, vectors: &mut [&mut [f64]], values_len: usize) -> Result<()> {
        let mut stored = AlignedVec::zeros(values_len);
        let mut scratch = AlignedVec::zeros(values_len);
        let partition = StatePartition::with_local_len(self.space, values_len);
        let mut array = BufferedArrayReader::new(self.file, name, vectors.len() * partition.global_len)?;
        for (index, vector) in vectors.iter_mut().enumerate() {
            array.read(partition.offset(index), &mut stored)?;
            // On Chebyshev axes this leaves the values in `scratch`.
            self.space.values(vector, &mut scratch);
            add_scaled(&mut scratch, -1.0, &stored);
            let discrepancy = max_norm(&scratch);
            if discrepancy > MAX_BASIS_DISCREPANCY * max_norm(&stored) {
                self.space.project(&mut scratch, vector, |values| values.copy_from_slice(&stored));
            }
        }
        Ok(())
    }
}

/// Writes one array of a checkpoint. Short pieces that adjoin are gathered, and long ones are written without a copy.
struct BufferedArrayWriter<'a> {
    /// Without a file, as on every rank but the root, the values are discarded.
    file: Option<&'a mut CheckpointWriter>,
    name: &'a str,
    array_len: usize,
    /// The position in the array of the first buffered value.
    buffer_start: usize,
    buffer: Vec<f64>,
}

impl<'a> BufferedArrayWriter<'a> {
    fn new(file: Option<&'a mut CheckpointWriter>, name: &'a str, array_len: usize) -> Self {
        Self { file, name, array_len, buffer_start: 0, buffer: Vec::new() }
    }

    fn write(&mut self, offset: usize, values: &[f64]) -> Result<()> {
        let adjoins_buffer = offset == self.buffer_start + self.buffer.len();
        let fits_in_buffer = self.buffer.len() + values.len() <= MAX_BUFFER_LEN;
        if !adjoins_buffer || !fits_in_buffer {
            self.flush()?;
            self.buffer_start = offset;
        }
        if values.len() <= MAX_BUFFER_LEN {
            self.buffer.extend_from_slice(values);
        } else if let Some(file) = &mut self.file {
            file.write(self.name, self.array_len, offset, values)?;
        }
        Ok(())
    }

    /// Writes the buffer, even an empty one, so that an empty array is created too.
    fn flush(&mut self) -> Result<()> {
        if let Some(file) = &mut self.file {
            file.write(self.name, self.array_len, self.buffer_start, &self.buffer)?;
        }
        self.buffer.clear();
        Ok(())
    }
}

/// Reads one array of a checkpoint, [`MAX_BUFFER_LEN`] values at a time.
struct BufferedArrayReader<'a> {
    file: &'a CheckpointReader,
    name: &'a str,
    array_len: usize,
    /// The positions in the array of the buffered values.
    buffered: Range<usize>,
    buffer: Vec<f64>,
}

impl<'a> BufferedArrayReader<'a> {
    /// Opens the array `name`. A length other than `array_len` is an error.
    fn new(file: &'a CheckpointReader, name: &'a str, array_len: usize) -> Result<Self> {
        if file.array_len(name)? != array_len {
            return Err(mismatch(name));
        }
        Ok(Self { file, name, array_len, buffered: 0..0, buffer: Vec::new() })
    }

    /// Fills `out` with the values from `offset` on.
    fn read(&mut self, offset: usize, out: &mut [f64]) -> Result<()> {
        let mut start = offset;
        for piece in out.chunks_mut(MAX_BUFFER_LEN) {
            let end = start + piece.len();
            if start < self.buffered.start || end > self.buffered.end {
                self.buffered = start..(start + MAX_BUFFER_LEN).min(self.array_len);
                self.buffer = self.file.read(self.name, self.buffered.clone())?;
            }
            piece.copy_from_slice(&self.buffer[start - self.buffered.start..end - self.buffered.start]);
            start = end;
        }
        Ok(())
    }
}
