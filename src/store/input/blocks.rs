//! An array whose entries stay in an HDF5 file, and are read in blocks on demand.

use std::ops::Range;
use std::path::{Path, PathBuf};

use hdf5::Dataset;
use ndarray::{ArrayViewD, Dimension};

use super::encoding::Signedness;
use super::missing::MissingMarks;
use crate::array::{Array, BlockSource, StoredAxis, Values};
use crate::error::{Error, Result};
use crate::store::files::FileContext;
use crate::store::hdf;

/// How the indices of an array lead to those of its dataset.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum IndexMap {
    Same,
    /// The array is the part of the dataset that has `index` along `dimension`, such as one snapshot.
    Slice {
        dimension: usize,
        index: usize,
    },
    /// The indices are in reverse order, as in the files of MATLAB and Octave.
    Reversed,
}

#[derive(Clone, Debug)]
pub(super) struct OpenDataset {
    /// All the values, or their real parts if there is a dataset of imaginary parts.
    dataset: Dataset,
    imaginary: Option<Dataset>,
    index_map: IndexMap,
    /// The shape of the dataset.
    stored_shape: Vec<usize>,
    is_complex: bool,
    signedness: Signedness,
    missing: MissingMarks,
    /// Whether another program made the dataset.
    pub is_foreign: bool,
    path: PathBuf,
}

impl OpenDataset {
    pub fn new(dataset: &Dataset, imaginary: Option<&Dataset>, index_map: IndexMap, path: &Path) -> hdf5::Result<Self> {
        let signedness = Signedness::read(dataset)?;
        Ok(Self {
            dataset: dataset.clone(),
            imaginary: imaginary.cloned(),
            index_map,
            stored_shape: dataset.get_shape()?,
            is_complex: hdf::is_complex(dataset)? || imaginary.is_some(),
            signedness,
            missing: MissingMarks::read(dataset, signedness)?,
            is_foreign: true,
            path: path.into(),
        })
    }

    pub fn into_array(self, axes: Option<Vec<StoredAxis>>) -> Array {
        let mut shape = self.stored_shape.clone();
        match self.index_map {
            IndexMap::Same => {}
            IndexMap::Slice { dimension, .. } => _ = shape.remove(dimension),
            IndexMap::Reversed => shape.reverse(),
        }
        Array {
            shape,
            complex: self.is_complex,
            axes,
            path: self.path.clone(),
            values: Values::OnDemand(Box::new(self)),
        }
    }

    /// Reads a block of the dataset, with complex values interleaved.
    fn read_stored(&self, block: &[Range<usize>]) -> hdf5::Result<Vec<f64>> {
        let mut values = hdf::read_block(&self.dataset, block)?;
        for value in &mut values {
            *value = self.signedness.decode(*value);
        }
        let Some(imaginary) = &self.imaginary else { return Ok(values) };
        let imaginary_parts = hdf::read_block(imaginary, block)?;
        Ok(values.into_iter().zip(imaginary_parts).flat_map(|(real, imaginary)| [real, imaginary]).collect())
    }

    /// Views the `values` of a block with the shape (block..., part).
    fn view<'a>(&self, block: &[Range<usize>], values: &'a [f64]) -> ArrayViewD<'a, f64> {
        let mut shape: Vec<usize> = block.iter().map(Range::len).collect();
        shape.push(if self.is_complex { 2 } else { 1 });
        ArrayViewD::from_shape(shape, values).expect("a block has the values of its shape")
    }

    /// Refuses a block of the array that holds a missing entry.
    fn refuse_missing(&self, block: &[Range<usize>], values: &[f64]) -> Result<()> {
        for (position, &value) in values.iter().enumerate() {
            let Some(reason) = self.missing.reason(value) else { continue };
            let view = self.view(block, values);
            let (offsets, _) = view.indexed_iter().nth(position).expect("the view holds every value");
            let index: Vec<usize> =
                block.iter().zip(offsets.slice()).map(|(range, offset)| range.start + offset).collect();
            let error = Error::input(format!("the value at index {index:?} is missing: {value:?} {reason}"));
            return Err(error.with_help("fill the gaps in, as with xarray's fillna or interpolate_na"));
        }
        Ok(())
    }
}

impl BlockSource for OpenDataset {
    fn read(&self, block: &[Range<usize>]) -> Result<Vec<f64>> {
        let mut stored_block = block.to_vec();
        match self.index_map {
            IndexMap::Same => {}
            IndexMap::Slice { dimension, index } => stored_block.insert(dimension, index..index + 1),
            IndexMap::Reversed => stored_block.reverse(),
        }
        let outcome = self.read_stored(&stored_block);
        if outcome.is_err() && self.dataset.filters().iter().any(|filter| !filter.is_available()) {
            return Err(Error::input("it is compressed by a filter that this program's HDF5 lacks")
                .with_help("save it with gzip, or without compression"));
        }
        let mut values = outcome.reading(&self.path)?;
        if self.index_map == IndexMap::Reversed {
            // The two parts of a complex value stay last.
            let order: Vec<usize> = (0..block.len()).rev().chain([block.len()]).collect();
            values = self.view(&stored_block, &values).permuted_axes(order).iter().copied().collect();
        }
        self.refuse_missing(block, &values)?;
        Ok(values)
    }

    fn is_foreign(&self) -> bool {
        self.is_foreign
    }

    fn transposed(&self) -> Option<Array> {
        if self.index_map != IndexMap::Reversed {
            return None;
        }
        Some(Self { index_map: IndexMap::Same, ..self.clone() }.into_array(None))
    }
}
