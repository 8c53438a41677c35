//! Lays a snapshot file out whole, under a temporary name.

use std::fs::File;
use std::path::Path;

use hdf5::file::LibraryVersion;
use hdf5::{Dataset, Datatype};

use super::hdf::{self, Element};
use super::header::{COUNT_NAMES, Progress, TEXT_BYTES};
use super::layout::{Counts, Layout, Quantity, Status};
use super::scale::Scale;
use super::staged::{FileContext, Staged};
use crate::error::Result;

/// Where a dataset is in the file.
#[derive(Clone, Copy)]
pub(super) struct Address {
    pub header: u64,
    /// `None` if it is compressed or empty.
    pub data: Option<u64>,
}

/// Where the parts of a file are.
pub(super) struct Map {
    root: u64,
    pub times: Address,
    pub quantities: Vec<Address>,
}

/// A snapshot file that libhdf5 is done with, open for plain writes.
pub(super) struct OpenFile {
    pub file: File,
    pub map: Map,
    pub progress: Progress,
    /// The length of the time dimension.
    pub capacity: usize,
}

/// A file to be made.
pub(super) struct Skeleton<'a> {
    pub layout: &'a Layout,
    pub capacity: usize,
    pub compression: u8,
    /// A file to copy snapshots from, and how many.
    pub earlier: Option<(&'a hdf5::File, usize)>,
    pub status: Status,
    pub counts: Counts,
}

impl<'a> Skeleton<'a> {
    /// The file of a run that has yet to take a snapshot.
    pub fn empty(layout: &'a Layout) -> Self {
        let (status, counts) = (Status::Running, Counts::default());
        Self { layout, capacity: layout.snapshots, compression: 0, earlier: None, status, counts }
    }

    /// Makes the file, and puts it in the place of `path` in one step.
    pub fn publish(&self, path: &Path, durable: bool) -> Result<OpenFile> {
        let staged = Staged::new(path);
        let map = self.write(staged.path()).writing(path)?;
        let file = File::options().read(true).write(true).open(staged.path()).writing(path)?;
        let progress = Progress::locate(&file, map.root).writing(path)?;
        progress.set(&file, &self.layout.scheme, self.counts, self.status).writing(path)?;
        staged.publish(durable)?;
        Ok(OpenFile { file, map, progress, capacity: self.capacity })
    }

    fn write(&self, path: &Path) -> hdf5::Result<Map> {
        if self.layout.file_bytes(self.capacity) > i64::MAX as u64 {
            return Err("it would be larger than a file can be".into());
        }
        // The earliest format has the headers that `Progress` can change.
        let file = hdf::create_file(path, LibraryVersion::Earliest)?;
        write_attributes(&file, self.layout)?;
        commit_complex_type(&file, self.layout)?;
        let map = self.write_datasets(&file)?;
        file.close()?;
        Ok(map)
    }

    fn write_datasets(&self, file: &hdf5::File) -> hdf5::Result<Map> {
        let address = |name: &str, dataset: &Dataset| -> hdf5::Result<Address> {
            Ok(Address { header: hdf::header_address(file, name)?, data: dataset.offset() })
        };
        let time = Scale::create(file, "t", self.capacity)?;
        for block in hdf::blocks(&[self.capacity]) {
            hdf::write_block(&time.dataset, &block, &vec![f64::NAN; block[0].len()])?;
        }
        self.copy_earlier("t", &time.dataset)?;
        let times = address("t", &time.dataset)?;

        let mut scales = vec![time];
        scales.extend(create_axes(file, self.layout)?);
        let mut quantities = Vec::new();
        for quantity in &self.layout.quantities {
            let dataset = create_quantity(file, self.layout, quantity, &mut scales, self.compression)?;
            self.copy_earlier(&quantity.name, &dataset)?;
            quantities.push(address(&quantity.name, &dataset)?);
        }
        scales.into_iter().try_for_each(Scale::finish)?;
        Ok(Map { root: hdf::header_address(file, "/")?, times, quantities })
    }

    fn copy_earlier(&self, name: &str, dataset: &Dataset) -> hdf5::Result<()> {
        let Some((earlier, count)) = self.earlier else { return Ok(()) };
        let source = earlier.dataset(name)?;
        let mut shape = dataset.shape();
        shape[0] = count;
        for block in hdf::blocks(&shape) {
            hdf::write_block(dataset, &block, &hdf::read_block(&source, &block)?)?;
        }
        // Closing would flush too, but could not report a full disk.
        dataset.flush()
    }
}

/// Writes the root attributes, with blanks for those that [`Progress`] fills in.
pub(super) fn write_attributes(file: &hdf5::File, layout: &Layout) -> hdf5::Result<()> {
    for name in ["status", "scheme"] {
        hdf::write_text(file, name, &" ".repeat(TEXT_BYTES))?;
    }
    for name in COUNT_NAMES {
        hdf::write_number(file, name, 0i64)?;
    }
    hdf::write_number(file, "format_version", hdf::FORMAT_VERSION)?;
    hdf::write_text(file, "program", &hdf::program())?;
    hdf::write_text(file, "title", &layout.title)?;
    hdf::write_text(file, "problem", &layout.problem)
}

/// netCDF sees a complex dataset only if its type was given a name in the file beforehand.
pub(super) fn commit_complex_type(file: &hdf5::File, layout: &Layout) -> hdf5::Result<()> {
    if !layout.quantities.iter().any(|quantity| quantity.complex) {
        return Ok(());
    }
    let element = Element { complex: true, single: layout.single_precision };
    let mut name = format!("complex{}", 8 * element.bytes());
    while layout.quantities.iter().any(|quantity| quantity.name == name) {
        name.push('_');
    }
    file.commit_datatype(&name, &Datatype::from_descriptor(&element.descriptor())?)
}

pub(super) fn create_axes(file: &hdf5::File, layout: &Layout) -> hdf5::Result<Vec<Scale>> {
    let mut scales = Vec::new();
    for (axis, &periodic) in layout.axes.iter().zip(&layout.periodic) {
        let scale = Scale::create(file, &axis.name, axis.values.len())?;
        hdf::write_range(&scale.dataset, 0, &axis.values)?;
        hdf::write_text(&scale.dataset, "basis", if periodic { "fourier" } else { "chebyshev" })?;
        scales.push(scale);
    }
    Ok(scales)
}

/// `scales` ends with the axes of the grid. Those before them, such as time, are dimensions of every quantity.
pub(super) fn create_quantity(
    file: &hdf5::File,
    layout: &Layout,
    quantity: &Quantity,
    scales: &mut [Scale],
    compression: u8,
) -> hdf5::Result<Dataset> {
    let rank = if quantity.on_grid { scales.len() } else { scales.len() - layout.axes.len() };
    let shape: Vec<usize> = scales[..rank].iter().map(|scale| scale.dataset.size()).collect();
    let element = layout.element(quantity);
    // The index of a compressed dataset takes over 2 KiB.
    let compression = if shape.iter().product::<usize>() * element.bytes() > 4096 { compression } else { 0 };
    let dataset = hdf::create_dataset(file, &quantity.name, element, &shape, compression)?;
    Scale::attach(&mut scales[..rank], &dataset)?;
    hdf::write_text(&dataset, "role", if quantity.is_diagnostic { "diagnostic" } else { "field" })?;
    Ok(dataset)
}
