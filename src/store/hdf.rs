//! Files, attributes and datasets, written as netCDF-4 wants them.

use std::ffi::CString;
use std::ops::Range;
use std::path::Path;

use hdf5::dataset::{AllocTime, FillTime};
use hdf5::file::{LibraryVersion, LinkCreationOrder};
use hdf5::sync::sync;
use hdf5::types::{CompoundField, CompoundType, FloatSize, TypeDescriptor, VarLenAscii, VarLenUnicode};
use hdf5::{
    Attribute, Dataset, Dataspace, Datatype, File, Group, H5Type, Hyperslab, Location, ObjectReference1, Result,
    SliceOrIndex, h5check,
};
use hdf5_sys::h5p::H5P_DEFAULT;
use hdf5_sys::{h5a, h5d, h5t};
use num_complex::{Complex32, Complex64};

/// The version of the layout of snapshot files and checkpoints.
pub(super) const FORMAT_VERSION: i64 = 1;
/// How the `program` attribute begins.
pub(super) const PROGRAM: &str = "spectral-solve";
/// The most points in a block that is copied or compressed at once.
const BLOCK_POINTS: usize = 1 << 16;

/// The stored type of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Element {
    pub complex: bool,
    pub single: bool,
}

impl Element {
    pub const REAL: Self = Self { complex: false, single: false };

    /// The real numbers in a value.
    pub fn parts(self) -> usize {
        1 + usize::from(self.complex)
    }

    pub fn part_bytes(self) -> usize {
        if self.single { 4 } else { 8 }
    }

    pub fn bytes(self) -> usize {
        self.parts() * self.part_bytes()
    }

    pub fn descriptor(self) -> TypeDescriptor {
        match (self.complex, self.single) {
            (false, false) => f64::type_descriptor(),
            (false, true) => f32::type_descriptor(),
            (true, false) => Complex64::type_descriptor(),
            (true, true) => Complex32::type_descriptor(),
        }
    }
}

/// Creates a file that lists its datasets in the order they were made. Nothing here takes libhdf5's lock, which would
/// shut other readers out.
pub(super) fn create_file(path: &Path, format: LibraryVersion) -> Result<File> {
    File::with_options()
        // With aligned data no float64 crosses a page, so a kill cannot cut one in two.
        .with_fapl(|p| p.file_locking(false).libver_bounds(format, LibraryVersion::V18).alignment(1, 8))
        .with_fcpl(|p| p.link_creation_order(LinkCreationOrder::Indexed).obj_track_times(false))
        .create(path)
}

pub(super) fn open_file(path: &Path) -> Result<File> {
    File::with_options().with_fapl(|p| p.file_locking(false)).open(path)
}

/// The cause of a failure in a few words: the system's, where libhdf5 quotes them.
pub(super) fn cause(error: &hdf5::Error) -> String {
    let frames = error.stack();
    let mut texts = frames.iter().flat_map(|frames| frames.iter()).map(|frame| frame.desc());
    let quoted = texts.find_map(|text| text.split_once("error message = '")?.1.split('\'').next());
    quoted.map_or_else(|| error.to_string(), str::to_owned)
}

/// The value of the `program` attribute.
pub(super) fn program() -> String {
    format!("{PROGRAM} {}", env!("CARGO_PKG_VERSION"))
}

pub(super) fn write_number<T: H5Type>(object: &Location, name: &str, value: T) -> Result<()> {
    object.new_attr::<T>().create(name)?.write_scalar(&value)
}

/// Writes a string of variable length, which h5py reads as `str`.
pub(super) fn write_text(object: &Location, name: &str, text: &str) -> Result<()> {
    let text: VarLenUnicode = text.replace('\0', "\u{fffd}").parse().map_err(|error| format!("{error}"))?;
    object.new_attr::<VarLenUnicode>().create(name)?.write_scalar(&text)
}

/// Writes a null-terminated string of fixed length, the only kind that netCDF accepts on a dimension scale.
pub(super) fn write_fixed_text(object: &Location, name: &str, text: &str) -> Result<()> {
    let name = CString::new(name).map_err(|error| error.to_string())?;
    let bytes = [text.as_bytes(), &[0]].concat();
    let space = Dataspace::try_new(())?;
    // SAFETY: the library lock is held, each new identifier gets one owner, and `bytes` has the size of the type.
    sync(|| unsafe {
        let string: Datatype = hdf5::from_id(h5check(h5t::H5Tcopy(*hdf5::globals::H5T_C_S1))?)?;
        h5check(h5t::H5Tset_size(string.id(), bytes.len()))?;
        let id = h5a::H5Acreate2(object.id(), name.as_ptr(), string.id(), space.id(), H5P_DEFAULT, H5P_DEFAULT);
        let attribute: Attribute = hdf5::from_id(h5check(id)?)?;
        h5check(h5a::H5Awrite(attribute.id(), string.id(), bytes.as_ptr().cast())).map(drop)
    })
}

/// Reads an attribute that is one string, of fixed or variable length.
pub(crate) fn read_text(object: &Location, name: &str) -> Result<String> {
    let attribute = object.attr(name)?;
    let string = attribute.dtype()?;
    let bytes = match string.to_descriptor()? {
        _ if attribute.size() != 1 => return Err(format!("the attribute {name} is not one text").into()),
        TypeDescriptor::VarLenUnicode => attribute.read_raw::<VarLenUnicode>()?[0].as_bytes().to_vec(),
        TypeDescriptor::VarLenAscii => attribute.read_raw::<VarLenAscii>()?[0].as_bytes().to_vec(),
        TypeDescriptor::FixedAscii(size) | TypeDescriptor::FixedUnicode(size) => {
            let mut bytes = vec![0u8; size];
            // SAFETY: the library lock is held, and `bytes` has room for the one string.
            sync(|| h5check(unsafe { h5a::H5Aread(attribute.id(), string.id(), bytes.as_mut_ptr().cast()) }))?;
            bytes
        }
        _ => return Err(format!("the attribute {name} is not text").into()),
    };
    Ok(String::from_utf8_lossy(&bytes).trim_end_matches('\0').to_owned())
}

/// Creates a dataset. Without compression its space is set aside at once, in one piece, and stays a hole in the file
/// until it is written.
pub(super) fn create_dataset(
    group: &Group,
    name: &str,
    element: Element,
    shape: &[usize],
    compression: u8,
) -> Result<Dataset> {
    if name.contains('/') {
        return Err(format!("a dataset cannot be called {name}").into());
    }
    let builder = group.new_dataset_builder().obj_track_times(false);
    let builder = if compression == 0 || shape.contains(&0) {
        builder.no_chunk().alloc_time(Some(AllocTime::Early)).fill_time(FillTime::Never)
    } else {
        builder.chunk(block_shape(shape)).shuffle().deflate(compression.min(9))
    };
    builder.empty_as(element.descriptor()).shape(shape).create(name)
}

/// The largest box of at most [`BLOCK_POINTS`] points that is contiguous in C order.
fn block_shape(shape: &[usize]) -> Vec<usize> {
    let mut room = BLOCK_POINTS;
    let mut block = shape.to_vec();
    for length in block.iter_mut().rev() {
        *length = (*length).min(room).max(1);
        room /= *length;
    }
    block
}

/// Cuts an array into boxes of bounded size, in C order. They are the chunks of a compressed dataset.
pub(super) fn blocks(shape: &[usize]) -> impl Iterator<Item = Vec<Range<usize>>> {
    let block = block_shape(shape);
    let counts: Vec<usize> = shape.iter().zip(&block).map(|(length, step)| length.div_ceil(*step)).collect();
    (0..counts.iter().product()).map(move |mut index: usize| {
        let mut ranges = vec![0..0; shape.len()];
        for axis in (0..shape.len()).rev() {
            let start = index % counts[axis] * block[axis];
            ranges[axis] = start..(start + block[axis]).min(shape[axis]);
            index /= counts[axis];
        }
        ranges
    })
}

/// The type in memory of a dataset's values: float64, or two of them named as the dataset's real and imaginary parts.
fn memory_type(dataset: &Dataset) -> Result<TypeDescriptor> {
    const PARTS: [[&str; 2]; 3] = [["r", "i"], ["re", "im"], ["real", "imag"]];
    let stored = dataset.dtype()?.to_descriptor()?;
    match &stored {
        TypeDescriptor::Float(_) | TypeDescriptor::Integer(_) | TypeDescriptor::Unsigned(_) => {
            return Ok(f64::type_descriptor());
        }
        TypeDescriptor::Compound(compound) if compound.fields.len() == 2 => {
            let member = |part: &str, index: usize| {
                let field = compound.fields.iter().find(|field| field.name.eq_ignore_ascii_case(part))?;
                Some(CompoundField::new(&field.name, TypeDescriptor::Float(FloatSize::U8), 8 * index, index))
            };
            if let Some(fields) = PARTS.iter().find_map(|[re, im]| Some(vec![member(re, 0)?, member(im, 1)?])) {
                return Ok(TypeDescriptor::Compound(CompoundType { fields, size: 16 }));
            }
        }
        _ => {}
    }
    Err(format!("its values are neither real nor complex numbers, but {stored}").into())
}

/// Whether a dataset holds complex numbers. It is an error if it holds no numbers.
pub(super) fn is_complex(dataset: &Dataset) -> Result<bool> {
    Ok(matches!(memory_type(dataset)?, TypeDescriptor::Compound(_)))
}

/// A box in a dataset, and its counterpart in memory.
struct Transfer {
    datatype: Datatype,
    in_memory: Dataspace,
    in_file: Dataspace,
    /// The number of float64 in memory.
    length: usize,
}

impl Transfer {
    /// `None` for an empty box.
    fn new(dataset: &Dataset, block: &[Range<usize>]) -> Result<Option<Self>> {
        let shape: Vec<usize> = block.iter().map(Range::len).collect();
        if shape.contains(&0) {
            return Ok(None);
        }
        let datatype = Datatype::from_descriptor(&memory_type(dataset)?)?;
        let length = shape.iter().try_fold(datatype.size() / 8, |n, &m| n.checked_mul(m)).ok_or("it is too large")?;
        let slices: Vec<SliceOrIndex> = block.iter().cloned().map(SliceOrIndex::from).collect();
        let in_file = dataset.space()?.select(Hyperslab::from(slices))?;
        Ok(Some(Self { datatype, in_memory: Dataspace::try_new(shape)?, in_file, length }))
    }
}

/// Reads a box as float64 in C order, complex values interleaved.
pub(super) fn read_block(dataset: &Dataset, block: &[Range<usize>]) -> Result<Vec<f64>> {
    let mut values = Vec::new();
    if let Some(Transfer { datatype, in_memory, in_file, length }) = Transfer::new(dataset, block)? {
        values.try_reserve_exact(length).map_err(|_| "it does not fit in memory")?;
        values.resize(length, 0.0);
        let buffer = values.as_mut_ptr().cast();
        // SAFETY: the library lock is held, and the buffer has the size that the type and the space describe.
        sync(|| unsafe {
            h5check(h5d::H5Dread(dataset.id(), datatype.id(), in_memory.id(), in_file.id(), H5P_DEFAULT, buffer))
        })?;
    }
    Ok(values)
}

/// The inverse of [`read_block`].
pub(super) fn write_block(dataset: &Dataset, block: &[Range<usize>], values: &[f64]) -> Result<()> {
    let Some(Transfer { datatype, in_memory, in_file, length }) = Transfer::new(dataset, block)? else {
        return Ok(());
    };
    if values.len() != length {
        return Err(format!("{} values were given for {length} places", values.len()).into());
    }
    let buffer = values.as_ptr().cast();
    // SAFETY: the library lock is held, and the buffer has the size that the type and the space describe.
    sync(|| unsafe {
        h5check(h5d::H5Dwrite(dataset.id(), datatype.id(), in_memory.id(), in_file.id(), H5P_DEFAULT, buffer)).map(drop)
    })
}

/// Reads part of a dataset of one dimension.
pub(super) fn read_range(dataset: &Dataset, range: Range<usize>) -> Result<Vec<f64>> {
    read_block(dataset, &[range])
}

/// Writes into a dataset of one dimension, from `start` on.
pub(super) fn write_range(dataset: &Dataset, start: usize, values: &[f64]) -> Result<()> {
    write_block(dataset, std::slice::from_ref(&(start..start + values.len())), values)
}

/// Where the header of an object is in the file.
pub(super) fn header_address(file: &File, name: &str) -> Result<u64> {
    let reference: ObjectReference1 = file.reference(name)?;
    // SAFETY: the type is a transparent wrapper of `hobj_ref_t`, which is that address.
    Ok(unsafe { std::mem::transmute::<ObjectReference1, u64>(reference) })
}
