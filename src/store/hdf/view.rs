//! Virtual datasets, which show blocks of a dataset in another file in a new arrangement. They need HDF5 1.10.

use std::ops::Range;

use hdf5::plist::DatasetCreate;
use hdf5::{File, Hyperslab, Result, SliceOrIndex};

use super::element::ElementType;

/// The real dataset whose values a virtual dataset shows.
pub(crate) struct VirtualSource<'a> {
    /// The name of its file, which lies in the same folder as that of the virtual dataset.
    pub file_name: &'a str,
    pub dataset: &'a str,
    pub shape: Vec<usize>,
    pub element: ElementType,
}

/// A block of a virtual dataset, and the block of its source that it shows. Each has a range for each dimension.
pub(crate) struct VirtualBlock {
    pub in_view: Vec<Range<usize>>,
    pub in_source: Vec<Range<usize>>,
}

/// Creates a virtual dataset. It reads as NaN if its source is missing.
pub(crate) fn create_virtual_dataset(
    file: &File,
    name: &str,
    shape: &[usize],
    source: &VirtualSource,
    blocks: &[VirtualBlock],
) -> Result<()> {
    // In the names of a source, a percent sign starts a pattern.
    let file_name = source.file_name.replace('%', "%%");
    let dataset = source.dataset.replace('%', "%%");
    let mut options = DatasetCreate::build();
    options.obj_track_times(false).fill_value(f64::NAN);
    for VirtualBlock { in_view, in_source } in blocks {
        options.virtual_map(&file_name, &dataset, &source.shape[..], hyperslab(in_source), shape, hyperslab(in_view));
    }
    let builder = file.new_dataset_builder().set_dcpl(&options.finish()?);
    builder.empty_as(source.element.descriptor()).shape(shape).create(name)?;
    Ok(())
}

fn hyperslab(block: &[Range<usize>]) -> Hyperslab {
    let slices: Vec<SliceOrIndex> = block.iter().cloned().map(SliceOrIndex::from).collect();
    Hyperslab::from(slices)
}
