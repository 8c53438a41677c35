//! The file of a sweep: a snapshot file whose datasets have the parameters as leading dimensions.
//!
//! It is laid out whole and filled with NaN before anyone sees it. Then each point is written by plain writes, its
//! status last, so that a kill at any moment leaves a valid file in which every point that counts is whole.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use hdf5::file::LibraryVersion;

use super::claim::{Claim, has_name, remove};
use super::hdf::{self, Element};
use super::header::Progress;
use super::layout::{Counts, Status};
use super::scale::Scale;
use super::skeleton::{commit_complex_type, create_axes, create_quantity, write_attributes};
use super::staged::{FileContext, Staged};
use super::sweep_layout::{Extent, MAXIMUM, PointRecord, PointStatus, RECORD_NAMES, SweepLayout};
use super::{checkpoint, stored};
use crate::error::{Error, Result};

/// The most numbers that are converted and written at once.
const PIECE: usize = 1 << 16;

/// What `--resume` needs to know of a sweep.
pub(crate) struct StoredSweep {
    pub problem: String,
    /// Empty for the file of a run.
    pub definition: String,
    pub status: Option<Status>,
    pub records: Vec<PointRecord>,
}

pub(crate) fn stored_sweep(path: &Path) -> Result<StoredSweep> {
    let file = stored::open_ours(path)?;
    let read = || -> hdf5::Result<StoredSweep> {
        let (problem, status) =
            (hdf::read_text(&file, "problem")?, Status::from_name(&hdf::read_text(&file, "status")?));
        let Ok(definition) = hdf::read_text(&file, "sweep_definition") else {
            return Ok(StoredSweep { problem, definition: String::new(), status, records: Vec::new() });
        };
        let columns = RECORD_NAMES.iter().map(|name| file.dataset(name)?.read_raw::<f64>());
        let columns = columns.collect::<hdf5::Result<Vec<_>>>()?;
        let points = 0..columns.iter().map(Vec::len).min().unwrap_or(0);
        let records = points.map(|at| PointRecord::from_numbers(std::array::from_fn(|row| columns[row][at]))).collect();
        Ok(StoredSweep { problem, definition, status, records })
    };
    read().reading(path)
}

/// Where the values of one dataset lie.
struct Region {
    address: u64,
    /// The real numbers of one point.
    len: usize,
    is_single: bool,
}

pub(crate) struct SweepWriter<'a> {
    path: PathBuf,
    layout: &'a SweepLayout,
    file: File,
    progress: Progress,
    /// In the order of [`SweepLayout::dataset_names`].
    regions: Vec<Region>,
}

impl<'a> SweepWriter<'a> {
    /// Starts a new file, in place of any that is there.
    pub fn create(claim: &Claim, layout: &'a SweepLayout) -> Result<Self> {
        let (path, staged) = (claim.path(), Staged::new(claim.path()));
        remove(&checkpoint::path_for(path))?;
        lay_out(staged.path(), layout, None).writing(path)?;
        let writer = Self::open(staged.path(), path, layout)?;
        for (index, region) in writer.regions.iter().enumerate() {
            let blank = if index + 1 == writer.regions.len() { PointStatus::Pending.code() } else { f64::NAN };
            writer.put(region, 0..layout.points(), &[], blank).writing(path)?;
        }
        staged.publish(false).map(|()| writer)
    }

    /// Goes on with the file of the same sweep.
    pub fn reopen(claim: &Claim, layout: &'a SweepLayout) -> Result<Self> {
        Self::open(claim.path(), claim.path(), layout)
    }

    /// `location` is where the file is now, and `path` is its name.
    fn open(location: &Path, path: &Path, layout: &'a SweepLayout) -> Result<Self> {
        let locate = || -> hdf5::Result<(u64, Vec<Region>)> {
            let file = hdf::open_file(location)?;
            let region = |(name, (element, len)): (&str, (Element, usize))| {
                let dataset = file.dataset(name)?;
                let fits = dataset.size() == len * layout.points() && dataset.dtype()?.size() == element.bytes();
                let address =
                    dataset.offset().filter(|_| fits).ok_or_else(|| format!("its {name} has another layout"))?;
                Ok(Region { address, len: len * element.parts(), is_single: element.single })
            };
            let regions =
                layout.dataset_names().zip(layout.dataset_sizes()).map(region).collect::<hdf5::Result<_>>()?;
            Ok((hdf::header_address(&file, "/")?, regions))
        };
        let (root, regions) = locate().writing(path)?;
        let file = File::options().read(true).write(true).open(location).writing(path)?;
        let progress = Progress::locate(&file, root).writing(path)?;
        progress.set(&file, &layout.run.scheme, Counts::default(), Status::Running).writing(path)?;
        Ok(Self { path: path.to_owned(), layout, file, progress, regions })
    }

    /// `arrays` holds the quantities and then the extras, in C order with complex values interleaved. NaN fills up those
    /// that are short or missing.
    pub fn write_point(&mut self, point: usize, record: PointRecord, arrays: &[Vec<f64>]) -> Result<()> {
        let (of_arrays, of_record) = self.regions.split_at(self.regions.len() - RECORD_NAMES.len());
        for (index, region) in of_arrays.iter().enumerate() {
            let values = arrays.get(index).map_or(&[][..], Vec::as_slice);
            self.put(region, point..point + 1, values, f64::NAN).writing(&self.path)?;
        }
        let put = |(region, number)| self.put(region, point..point + 1, &[], number);
        of_record.iter().zip(record.numbers()).try_for_each(put).writing(&self.path)
    }

    fn put(&self, region: &Region, points: std::ops::Range<usize>, values: &[f64], blank: f64) -> io::Result<()> {
        let (len, width) = (points.len() * region.len, if region.is_single { 4 } else { 8 });
        for start in (0..len).step_by(PIECE) {
            let piece = (start..len.min(start + PIECE)).map(|at| values.get(at).copied().unwrap_or(blank));
            let address = region.address + width * (points.start * region.len + start) as u64;
            if region.is_single {
                let rounded: Vec<f32> = piece.map(|value| value as f32).collect();
                self.file.write_all_at(bytemuck::cast_slice(&rounded), address)?;
            } else {
                self.file.write_all_at(bytemuck::cast_slice(&piece.collect::<Vec<f64>>()), address)?;
            }
        }
        Ok(())
    }

    /// Records how the sweep ended, and compresses it if every point is done.
    pub fn finish(self, status: Status, counts: Counts, is_whole: bool) -> Result<()> {
        let (path, scheme) = (&self.path, &self.layout.run.scheme);
        self.progress.set(&self.file, scheme, counts, status).writing(path)?;
        if !has_name(&self.file, path) {
            return Err(Error::io(
                format_args!("cannot write {}", path.display()),
                "it was moved or removed meanwhile",
            ));
        }
        if !is_whole || self.layout.run.compression == 0 {
            return Ok(());
        }
        let compress = || {
            let (staged, source) = (Staged::new(path), hdf::open_file(path).reading(path)?);
            let root = lay_out(staged.path(), self.layout, Some(&source)).writing(path)?;
            let file = File::options().read(true).write(true).open(staged.path()).writing(path)?;
            Progress::locate(&file, root).and_then(|root| root.set(&file, scheme, counts, status)).writing(path)?;
            staged.publish(true)
        };
        compress().map_err(|error| error.with_help("the result is kept, uncompressed"))
    }
}

/// Makes the file: without values, or with those of `source`, compressed. Returns the address of the root.
fn lay_out(path: &Path, layout: &SweepLayout, source: Option<&hdf5::File>) -> hdf5::Result<u64> {
    let (file, run) = (hdf::create_file(path, LibraryVersion::Earliest)?, &layout.run);
    write_attributes(&file, run)?;
    let names: Vec<&str> = layout.parameters.iter().map(|parameter| parameter.name.as_str()).collect();
    hdf::write_text(&file, "sweep", &names.join(","))?;
    hdf::write_text(&file, "sweep_definition", &layout.definition)?;
    commit_complex_type(&file, run)?;
    write_datasets(&file, layout, source.map_or(0, |_| run.compression))?;
    for (name, source) in layout.dataset_names().filter_map(|name| Some((name, source?))) {
        let (from, to) = (source.dataset(name)?, file.dataset(name)?);
        hdf::blocks(&to.shape())
            .try_for_each(|block| hdf::write_block(&to, &block, &hdf::read_block(&from, &block)?))?;
        to.flush()?;
    }
    let root = hdf::header_address(&file, "/")?;
    file.close().map(|()| root)
}

fn write_datasets(file: &hdf5::File, layout: &SweepLayout, compression: u8) -> hdf5::Result<()> {
    let coordinate = |name: &str, values: &[f64]| {
        let scale = Scale::create(file, name, values.len())?;
        hdf::write_range(&scale.dataset, 0, values).map(|()| scale)
    };
    let leading = layout.parameters.iter().map(|parameter| coordinate(&parameter.name, &parameter.values));
    let mut scales = leading.chain([coordinate("t", &layout.times)]).collect::<hdf5::Result<Vec<_>>>()?;
    let time = scales.len() - 1;
    scales.extend(create_axes(file, &layout.run)?);
    for quantity in &layout.run.quantities {
        create_quantity(file, &layout.run, quantity, &mut scales, compression)?;
    }
    let grid = time + 1..scales.len();
    if layout.most_maxima > 0 {
        scales.push(coordinate(MAXIMUM, &(0..layout.most_maxima).map(|index| index as f64).collect::<Vec<_>>())?);
    }
    let mut create = |name: &str, element: Element, extent: Extent| {
        let own = match extent {
            Extent::Number => 0..0,
            Extent::Times => time..time + 1,
            Extent::Axis(axis) => grid.start + axis..grid.start + axis + 1,
            Extent::Grid => grid.clone(),
            Extent::Maxima => grid.end..grid.end + 1,
        };
        let used = scales.iter_mut().enumerate().filter(|(index, _)| *index < time || own.contains(index));
        let used: Vec<&mut Scale> = used.map(|(_, scale)| scale).collect();
        let shape: Vec<usize> = used.iter().map(|scale| scale.dataset.size()).collect();
        let dataset = hdf::create_dataset(file, name, element, &shape, if own.is_empty() { 0 } else { compression })?;
        Scale::attach(used, &dataset).map(|()| dataset)
    };
    for extra in &layout.extras {
        let dataset = create(&extra.name, layout.element(extra), extra.extent)?;
        extra.expression.iter().try_for_each(|text| hdf::write_text(&dataset, "expression", text))?;
    }
    let records = RECORD_NAMES.iter().map(|name| create(name, Element::REAL, Extent::Number));
    if let Some(status) = records.collect::<hdf5::Result<Vec<_>>>()?.last() {
        let codes = PointStatus::ALL.map(PointStatus::code);
        status.new_attr::<f64>().shape(codes.len()).create("flag_values")?.write_raw(&codes)?;
        hdf::write_text(status, "flag_meanings", &PointStatus::ALL.map(PointStatus::name).join(" "))?;
    }
    scales.into_iter().try_for_each(Scale::finish)
}
