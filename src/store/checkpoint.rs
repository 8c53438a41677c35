//! Checkpoints: named float64 arrays, kept bit for bit, in an HDF5 file beside the result.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5::file::LibraryVersion;
use hdf5::{Dataset, File};

use super::claim::Claim;
use super::hdf::{self, Element};
use super::staged::{FileContext, Staged, with_suffix};
use super::stored::check_version;
use crate::error::{Error, Result};

pub(super) fn path_for(result: &Path) -> PathBuf {
    with_suffix(result, ".checkpoint")
}

/// The sum of a hash of each word and its index, so that pieces can be added in any order. HDF5's own Fletcher-32 would
/// pass a chunk that a crash has left all zeros. The hash is SplitMix64's, which is one-to-one.
fn checksum(first_index: usize, words: impl Iterator<Item = u64>) -> u64 {
    let hashes = (first_index as u64 + 1..).zip(words).map(|(position, word)| {
        let z = word.wrapping_add(position.wrapping_mul(0x9e37_79b9_7f4a_7c15));
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    });
    hashes.fold(0, u64::wrapping_add)
}

fn text_checksum(text: &str) -> u64 {
    checksum(0, text.bytes().map(u64::from))
}

fn values_checksum(first_index: usize, values: &[f64]) -> u64 {
    checksum(first_index, values.iter().map(|value| value.to_bits()))
}

/// In HDF5 a slash would start a group.
fn dataset_name(name: &str) -> String {
    name.replace('%', "%25").replace('/', "%2F")
}

struct PartialArray {
    dataset: Dataset,
    total: usize,
    given: usize,
    checksum: u64,
}

/// A checkpoint in the making. The last one stays in force until [`finish`](Self::finish).
pub(crate) struct CheckpointWriter {
    arrays: BTreeMap<String, PartialArray>,
    file: File,
    staged: Staged,
}

impl CheckpointWriter {
    pub fn create(claim: &Claim, problem: &str) -> Result<Self> {
        let staged = Staged::new(&path_for(claim.path()));
        let create = || -> hdf5::Result<File> {
            // This format has checksums on all its metadata, save the heap of variable-length strings.
            let file = hdf::create_file(staged.path(), LibraryVersion::V18)?;
            hdf::write_number(&file, "format_version", hdf::FORMAT_VERSION)?;
            hdf::write_fixed_text(&file, "program", &hdf::program())?;
            hdf::write_fixed_text(&file, "problem", problem)?;
            hdf::write_number(&file, "checksum", text_checksum(problem))?;
            Ok(file)
        };
        Ok(Self { arrays: BTreeMap::new(), file: create().writing(staged.target())?, staged })
    }

    /// Puts `values` at `offset` in the array `name`, of length `total`. Each place must be given exactly once.
    pub fn put(&mut self, name: &str, total: usize, offset: usize, values: &[f64]) -> Result<()> {
        let mut put = || {
            if !self.arrays.contains_key(name) {
                let dataset = hdf::create_dataset(&self.file, &dataset_name(name), Element::REAL, &[total], 0)?;
                self.arrays.insert(name.to_owned(), PartialArray { dataset, total, given: 0, checksum: 0 });
            }
            let fits = |array: &&mut PartialArray| array.total == total && offset.saturating_add(values.len()) <= total;
            let array = self.arrays.get_mut(name).filter(fits).ok_or_else(|| format!("a piece is outside {name}"))?;
            array.given += values.len();
            array.checksum = array.checksum.wrapping_add(values_checksum(offset, values));
            hdf::write_range(&array.dataset, offset, values)
        };
        put().writing(self.staged.target())
    }

    /// Replaces the last checkpoint. If `durable`, waits until the new one is on the disk itself.
    pub fn finish(self, durable: bool) -> Result<()> {
        let Self { arrays, file, staged } = self;
        let close = || {
            for (name, array) in arrays {
                if array.given != array.total {
                    return Err(format!("{} values were given for the {} of {name}", array.given, array.total).into());
                }
                hdf::write_number(&array.dataset, "checksum", array.checksum)?;
            }
            file.close()
        };
        close().writing(staged.target())?;
        staged.publish(durable)
    }
}

/// A checkpoint that has been checked from end to end.
pub(crate) struct CheckpointReader {
    path: PathBuf,
    file: File,
    problem: String,
}

impl CheckpointReader {
    /// Opens the checkpoint of the result `output`, if it has one.
    pub fn open(output: &Path) -> Result<Option<Self>> {
        let path = path_for(output);
        if !path.try_exists().reading(&path)? {
            return Ok(None);
        }
        std::fs::File::open(&path).reading(&path)?;
        let file = hdf::open_file(&path).map_err(|error| damaged(&path, &error))?;
        file.attr("format_version").map_err(|error| damaged(&path, &error))?;
        check_version(&file, &path)?;
        let problem = verify(&file).map_err(|error| damaged(&path, &error))?;
        Ok(Some(Self { path, file, problem }))
    }

    pub fn problem(&self) -> &str {
        &self.problem
    }

    /// The length of the array `name`.
    pub fn len(&self, name: &str) -> Result<usize> {
        Ok(self.dataset(name)?.size())
    }

    pub fn get(&self, name: &str, range: Range<usize>) -> Result<Vec<f64>> {
        let dataset = self.dataset(name)?;
        if range.end > dataset.size() {
            return Err(self.unfit(&format!("its {name} has {} values, not {}", dataset.size(), range.end)));
        }
        hdf::read_range(&dataset, range).reading(&self.path)
    }

    fn dataset(&self, name: &str) -> Result<Dataset> {
        self.file.dataset(&dataset_name(name)).map_err(|_| self.unfit(&format!("it has no {name}")))
    }

    fn unfit(&self, reason: &str) -> Error {
        Error::input(format!("the checkpoint {} does not fit this run: {reason}", self.path.display()))
    }
}

/// Compares every checksum, and returns the problem text.
fn verify(file: &File) -> hdf5::Result<String> {
    let problem = hdf::read_text(file, "problem")?;
    if file.attr("checksum")?.read_scalar::<u64>()? != text_checksum(&problem) {
        return Err("the checksum of its problem is wrong".into());
    }
    for name in file.member_names()? {
        let dataset = file.dataset(&name)?;
        let mut sum = 0u64;
        for block in hdf::blocks(&[dataset.size()]) {
            sum = sum.wrapping_add(values_checksum(block[0].start, &hdf::read_block(&dataset, &block)?));
        }
        if dataset.attr("checksum")?.read_scalar::<u64>()? != sum {
            return Err(format!("the checksum of {name} is wrong").into());
        }
    }
    Ok(problem)
}

fn damaged(path: &Path, error: &hdf5::Error) -> Error {
    Error::io(format_args!("the checkpoint {} is damaged", path.display()), hdf::cause(error))
        .with_help("remove it, and the run starts again from the beginning")
}
