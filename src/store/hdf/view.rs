//! Virtual datasets, which show blocks of datasets in another file in a new arrangement. They need HDF5 1.10.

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
    /// The blocks of it that are shown.
    pub blocks: Vec<VirtualBlock>,
}

/// A block of a virtual dataset, and the block of its source that it shows. Each has a range for each dimension.
pub(crate) struct VirtualBlock {
    pub in_view: Vec<Range<usize>>,
    pub in_source: Vec<Range<usize>>,
}

/// Creates a virtual dataset. It reads as `fill_value` where no source gives it one.
pub(crate) fn create_virtual_dataset(
    file: &File,
    name: &str,
    shape: &[usize],
    element: ElementType,
    sources: &[VirtualSource],
    fill_value: f64,
) -> Result<()> {
    let mut options = DatasetCreate::build();
    options.obj_track_times(false).fill_value(fill_value);
    for source in sources {
        // In the names of a source, a percent sign starts a pattern.
        let file_name = source.file_name.replace('%', "%%");
        let dataset = source.dataset.replace('%', "%%");
        for VirtualBlock { in_view, in_source } in &source.blocks {
            options.virtual_map(
                &file_name,
                &dataset,
                &source.shape[..],
                hyperslab(in_source),
                shape,
                hyperslab(in_view),
            );
        }
    }
    let builder = file.new_dataset_builder().set_dcpl(&options.finish()?);
    builder.empty_as(element.descriptor()).shape(shape).create(name)?;
    Ok(())
}

fn hyperslab(block: &[Range<usize>]) -> Hyperslab {
    let slices: Vec<SliceOrIndex> = block.iter().cloned().map(SliceOrIndex::from).collect();
    Hyperslab::from(slices)
}
