//! Checkpoint files: named arrays of `f64` values, kept bit for bit in an HDF5 file beside the result.
//!
//! Each array, and the text of the problem, carries a checksum of its 64-bit words w_0, w_1, ...:
//!
//! ```text
//! checksum = sum over j of mix(w_j + (j + 1) γ)   (mod 2^64)
//! ```
//!
//! The increment γ and the one-to-one function `mix` are those of the generator SplitMix64 (Steele, Lea and Flood
//! 2014); their use as a checksum is our own. Because it is a sum, the pieces of an array can arrive in any order.
//! HDF5's Fletcher-32 checksum would not do, since it accepts a chunk that a crash has left all zeros.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5::file::LibraryVersion;
use hdf5::{Dataset, File};

use super::claim::Claim;
use super::files::{Durability, FileContext, StagedFile, follow_links, paths};
use super::format::provenance::{FORMAT_VERSION, check_version, program_and_release};
use super::hdf::{self, ElementType, NO_COMPRESSION};
use crate::error::{Error, Result};

/// The increment γ of SplitMix64, which is 2^64 divided by the golden ratio.
const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// A checkpoint that is being written. The previous one stays in force until [`finish`](Self::finish).
pub(crate) struct CheckpointWriter {
    // The fields are dropped in this order: the datasets, their file, and its temporary name.
    arrays: BTreeMap<String, PartialArray>,
    file: File,
    staged: StagedFile,
}

/// An array of which some pieces have been written.
struct PartialArray {
    dataset: Dataset,
    len: usize,
    written_len: usize,
    /// The checksum of the pieces so far.
    checksum: u64,
}

impl CheckpointWriter {
    /// Starts a checkpoint of the claimed result. `problem` is the problem as TOML.
    pub fn create(claim: &Claim, problem: &str) -> Result<Self> {
        let staged = StagedFile::new(&paths::checkpoint(claim.path()))?;
        let file = create_file(staged.temporary_path(), problem).writing(staged.final_path())?;
        Ok(Self { arrays: BTreeMap::new(), file, staged })
    }

    /// Writes `values` at `offset` in the array `name`, whose length is `len`. Each entry must be written exactly once.
    pub fn write(&mut self, name: &str, len: usize, offset: usize, values: &[f64]) -> Result<()> {
        self.write_piece(name, len, offset, values).writing(self.staged.final_path())
    }

    fn write_piece(&mut self, name: &str, len: usize, offset: usize, values: &[f64]) -> hdf5::Result<()> {
        if !self.arrays.contains_key(name) {
            let escaped_name = dataset_name(name);
            let dataset = hdf::create_dataset(&self.file, &escaped_name, ElementType::FLOAT64, &[len], NO_COMPRESSION)?;
            self.arrays.insert(name.to_owned(), PartialArray { dataset, len, written_len: 0, checksum: 0 });
        }
        let array = self.arrays.get_mut(name).expect("a missing array has just been created");
        if array.len != len || offset.saturating_add(values.len()) > len {
            return Err(format!("a piece is outside {name}").into());
        }
        array.written_len += values.len();
        array.checksum = array.checksum.wrapping_add(values_checksum(offset, values));
        hdf::write_range(&array.dataset, offset, values)
    }

    /// Replaces the previous checkpoint by this one.
    pub fn finish(self, durability: Durability) -> Result<()> {
        let Self { arrays, file, staged } = self;
        close_file(file, arrays).writing(staged.final_path())?;
        staged.publish(durability)
    }
}

fn create_file(path: &Path, problem: &str) -> hdf5::Result<File> {
    // The format of HDF5 1.8 has checksums on all its metadata, except the heap of variable-length strings.
    // The texts therefore have a fixed length.
    let file = hdf::create_file(path, LibraryVersion::V18)?;
    hdf::write_scalar(&file, "format_version", FORMAT_VERSION)?;
    hdf::write_fixed_text(&file, "program", &program_and_release())?;
    hdf::write_fixed_text(&file, "problem", problem)?;
    hdf::write_scalar(&file, "checksum", text_checksum(problem))?;
    Ok(file)
}

/// Records the checksum of each array, and closes the file. An incomplete array is an error.
fn close_file(file: File, arrays: BTreeMap<String, PartialArray>) -> hdf5::Result<()> {
    for (name, array) in arrays {
        if array.written_len != array.len {
            return Err(format!("{} values were given for the {} of {name}", array.written_len, array.len).into());
        }
        hdf::write_scalar(&array.dataset, "checksum", array.checksum)?;
    }
    file.close()
}

/// A checkpoint whose checksums have all been verified.
pub(crate) struct CheckpointReader {
    path: PathBuf,
    file: File,
    problem: String,
}

impl CheckpointReader {
    /// Opens the checkpoint of `result`, if it has one.
    pub fn open(result: &Path) -> Result<Option<Self>> {
        let path = paths::checkpoint(&follow_links(result).reading(result)?);
        if !path.try_exists().reading(&path)? {
            return Ok(None);
        }
        // A plain open tells a file that cannot be read at all from a damaged one.
        std::fs::File::open(&path).reading(&path)?;
        let damaged = |error: hdf5::Error| damage_error(&path, &error);
        let file = hdf::open_file(&path).map_err(damaged)?;
        // A missing version is damage, whereas a newer version has its own message.
        file.attr("format_version").map_err(damaged)?;
        check_version(&file, &path)?;
        let problem = hdf::read_text(&file, "problem").map_err(damaged)?;
        verify_checksums(&file, &problem).map_err(damaged)?;
        Ok(Some(Self { path, file, problem }))
    }

    /// The problem that was being solved, as TOML.
    pub fn problem(&self) -> &str {
        &self.problem
    }

    pub fn has_array(&self, name: &str) -> bool {
        self.file.link_exists(name)
    }

    pub fn array_len(&self, name: &str) -> Result<usize> {
        Ok(self.dataset(name)?.size())
    }

    /// Reads part of the array `name`.
    pub fn read(&self, name: &str, range: Range<usize>) -> Result<Vec<f64>> {
        let dataset = self.dataset(name)?;
        if range.end > dataset.size() {
            return Err(self.mismatch_error(&format!("its {name} has {} values, not {}", dataset.size(), range.end)));
        }
        hdf::read_range(&dataset, range).reading(&self.path)
    }

    fn dataset(&self, name: &str) -> Result<Dataset> {
        self.file.dataset(&dataset_name(name)).map_err(|_| self.mismatch_error(&format!("it has no {name}")))
    }

    fn mismatch_error(&self, reason: &str) -> Error {
        Error::input(format!("the checkpoint {} does not fit this run: {reason}", self.path.display()))
    }
}

fn verify_checksums(file: &File, problem: &str) -> hdf5::Result<()> {
    if file.attr("checksum")?.read_scalar::<u64>()? != text_checksum(problem) {
        return Err("the checksum of its problem is wrong".into());
    }
    for name in file.member_names()? {
        let dataset = file.dataset(&name)?;
        let mut sum = 0u64;
        for block in hdf::blocks(&[dataset.size()]) {
            let values = hdf::read_block(&dataset, &block)?;
            sum = sum.wrapping_add(values_checksum(block[0].start, &values));
        }
        if dataset.attr("checksum")?.read_scalar::<u64>()? != sum {
            return Err(format!("the checksum of {name} is wrong").into());
        }
    }
    Ok(())
}

fn damage_error(path: &Path, error: &hdf5::Error) -> Error {
    Error::io(format_args!("the checkpoint {} is damaged", path.display()), hdf::describe_error(error))
        .with_help("remove it, and the run starts again from the beginning")
}

/// Percent-encodes the slashes in the name of an array, because in HDF5 a slash would start a group.
fn dataset_name(array_name: &str) -> String {
    array_name.replace('%', "%25").replace('/', "%2F")
}

/// The checksum of a text, in which each byte is one word.
fn text_checksum(text: &str) -> u64 {
    checksum(0, text.bytes().map(u64::from))
}

/// The share of an array's checksum that comes from `values`, which start at `offset`.
fn values_checksum(offset: usize, values: &[f64]) -> u64 {
    checksum(offset, values.iter().map(|value| value.to_bits()))
}

/// Sums the terms of the checksum from j = `offset` on.
fn checksum(offset: usize, words: impl Iterator<Item = u64>) -> u64 {
    let mut sum = 0u64;
    for (j, word) in (offset as u64..).zip(words) {
        let shifted = word.wrapping_add((j + 1).wrapping_mul(GOLDEN_GAMMA));
        sum = sum.wrapping_add(mix(shifted));
    }
    sum
}

/// The output function of SplitMix64.
fn mix(mut word: u64) -> u64 {
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}
