//! HDF5 files, attributes and datasets, written so that netCDF-4 readers accept them.
//!
//! The few things that the `hdf5` crate cannot do call the C library directly, under the crate's global lock (`sync`).

mod attribute;
mod copy;
mod dataset;
mod element;
mod file;
mod header;
mod scale;
mod view;

pub(crate) use attribute::read_text;
pub(super) use attribute::{write_attributes, write_fixed_text, write_scalar, write_text};
pub(super) use copy::{
    copy_attribute, copy_bare_object, copy_symbolic_link, has_variable_length_fill, holds_references, open_object,
    recreate_dataset,
};
pub(super) use dataset::{
    NO_COMPRESSION, blocks, copy_values, create_dataset, is_complex, read_block, read_range, write_block, write_range,
};
pub(super) use element::{ElementType, FloatWidth};
pub(super) use file::{create_file, describe_error, header_address, open_file};
pub(super) use header::{ObjectHeader, shorten_dataset};
pub(super) use scale::{DimensionScale, SCALE_LINK_ATTRIBUTES, add_scale, all_dimension_scales, dimension_scales};
pub(super) use view::{VirtualBlock, VirtualSource, create_virtual_dataset};
