//! Writes the points of a sweep into its result by plain writes, in any order.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::layout::{PointDataset, SweepLayout};
use super::record::{PointRecord, PointStatus, RECORD_DATASETS};
use super::skeleton;
use crate::error::Result;
use crate::store::claim::Claim;
use crate::store::files::{
    Durability, FileContext, StagedFile, is_same_file, open_for_update, paths, remove_if_present, write_error,
};
use crate::store::format::{ProgressAttributes, RunCounts, RunStatus, StoredPart};
use crate::store::hdf::{self, FloatWidth, NO_COMPRESSION};

/// The most floats in one write. This trades scratch memory against the number of system calls.
const MAX_WRITE_LEN: usize = 1 << 16;

/// Where the values of a dataset lie in the file. They have the shape (point, float).
struct DatasetRegion {
    address: u64,
    /// The index of the array of a point, of which the dataset holds `part`.
    array: usize,
    part: StoredPart,
    /// A complex value counts as two floats.
    floats_per_point: usize,
    width: FloatWidth,
}

impl DatasetRegion {
    /// Finds a dataset, which must be uncompressed and have the expected size.
    fn locate(file: &hdf5::File, expected: &PointDataset, point_count: usize) -> hdf5::Result<Self> {
        let &PointDataset { ref name, array, part, element, entries_per_point } = expected;
        let dataset = file.dataset(name)?;
        let has_expected_size =
            dataset.size() == entries_per_point * point_count && dataset.dtype()?.size() == element.bytes();
        match dataset.offset() {
            Some(address) if has_expected_size => {
                let floats_per_point = entries_per_point * element.parts();
                Ok(Self { address, array, part, floats_per_point, width: element.width })
            }
            _ => Err(format!("its {name} has another layout").into()),
        }
    }

    /// Writes `values` from the start of `points` on, and fills the rest of those points with `padding`.
    fn write_padded(&self, file: &File, points: Range<usize>, values: &[f64], padding: f64) -> io::Result<()> {
        let first_float = points.start * self.floats_per_point;
        let len = points.len() * self.floats_per_point;
        for start in (0..len).step_by(MAX_WRITE_LEN) {
            let end = len.min(start + MAX_WRITE_LEN);
            let piece = (start..end).map(|index| values.get(index).copied().unwrap_or(padding));
            let address = self.address + self.width.bytes() as u64 * (first_float + start) as u64;
            match self.width {
                FloatWidth::Single => {
                    let floats: Vec<f32> = piece.map(|value| value as f32).collect();
                    file.write_all_at(bytemuck::cast_slice(&floats), address)?;
                }
                FloatWidth::Double => {
                    let floats: Vec<f64> = piece.collect();
                    file.write_all_at(bytemuck::cast_slice(&floats), address)?;
                }
            }
        }
        Ok(())
    }

    /// Sets every float of `points` to `value`.
    fn fill(&self, file: &File, points: Range<usize>, value: f64) -> io::Result<()> {
        self.write_padded(file, points, &[], value)
    }
}

/// Where the objects of a sweep lie in the file.
struct SweepAddresses {
    root_header: u64,
    /// One region for each of [`SweepLayout::point_datasets`].
    regions: Vec<DatasetRegion>,
}

impl SweepAddresses {
    fn locate(path: &Path, layout: &SweepLayout) -> hdf5::Result<Self> {
        let file = hdf::open_file(path)?;
        let mut regions = Vec::new();
        for dataset in layout.point_datasets() {
            regions.push(DatasetRegion::locate(&file, &dataset, layout.point_count())?);
        }
        Ok(Self { root_header: hdf::header_address(&file, "/")?, regions })
    }
}

/// Writes the result of a sweep. A kill at any moment leaves a valid file.
pub(crate) struct SweepWriter<'a> {
    path: PathBuf,
    layout: &'a SweepLayout,
    file: File,
    progress: ProgressAttributes,
    /// One region for each of [`SweepLayout::point_datasets`].
    regions: Vec<DatasetRegion>,
}

impl<'a> SweepWriter<'a> {
    /// Starts a new result with every point pending, in place of any file at the claimed path.
    pub fn create(claim: &Claim, layout: &'a SweepLayout) -> Result<Self> {
        let path = claim.path();
        let staged = StagedFile::new(path)?;
        remove_if_present(&paths::checkpoint(path))?;
        skeleton::create_empty(staged.temporary_path(), layout).writing(path)?;
        let writer = Self::open(staged.temporary_path(), path, layout)?;
        writer.clear_points().writing(path)?;
        staged.publish(Durability::SurvivesKill)?;
        Ok(writer)
    }

    /// Continues the result of the same sweep, in place.
    pub fn resume(claim: &Claim, layout: &'a SweepLayout) -> Result<Self> {
        Self::open(claim.path(), claim.path(), layout)
    }

    /// Opens the file at `current_path` and marks it as running. `path` is its final name, which messages use.
    fn open(current_path: &Path, path: &Path, layout: &'a SweepLayout) -> Result<Self> {
        let SweepAddresses { root_header, regions } = SweepAddresses::locate(current_path, layout).writing(path)?;
        let file = open_for_update(current_path).writing(path)?;
        let progress = ProgressAttributes::locate(&file, root_header).writing(path)?;
        progress.write(&file, &layout.run.scheme, RunCounts::default(), RunStatus::Running).writing(path)?;
        Ok(Self { path: path.to_owned(), layout, file, progress, regions })
    }

    /// Sets all values to NaN, and marks every point as pending.
    fn clear_points(&self) -> io::Result<()> {
        let all_points = 0..self.layout.point_count();
        let (status_region, other_regions) = self.regions.split_last().expect("the last dataset holds the status");
        for region in other_regions {
            region.fill(&self.file, all_points.clone(), f64::NAN)?;
        }
        status_region.fill(&self.file, all_points, PointStatus::Pending.code())
    }

    /// Writes the data of a point, and then its record.
    ///
    /// `arrays` holds the quantities and then the extras, each in C order with complex values interleaved. An array
    /// that is short or missing, as after a run that ended early, is padded with NaN.
    pub fn write_point(&mut self, point: usize, record: PointRecord, arrays: &[Vec<f64>]) -> Result<()> {
        let (array_regions, record_regions) = self.regions.split_at(self.regions.len() - RECORD_DATASETS.len());
        for region in array_regions {
            let values: &[f64] = arrays.get(region.array).map_or(&[], Vec::as_slice);
            region
                .write_padded(&self.file, point..point + 1, &region.part.extract(values), f64::NAN)
                .writing(&self.path)?;
        }
        for (region, value) in record_regions.iter().zip(record.to_stored()) {
            region.fill(&self.file, point..point + 1, value).writing(&self.path)?;
        }
        Ok(())
    }

    /// Records how the sweep ended, and compresses the file if no points are pending.
    ///
    /// A sweep with pending points stays uncompressed, because resuming it needs plain writes.
    pub fn close(self, status: RunStatus, counts: RunCounts, pending_count: usize) -> Result<()> {
        self.progress.write(&self.file, &self.layout.run.scheme, counts, status).writing(&self.path)?;
        if !is_same_file(&self.file, &self.path) {
            return Err(write_error(&self.path, "it was moved or removed meanwhile"));
        }
        if pending_count == 0 && self.layout.run.compression != NO_COMPRESSION {
            self.compress(status, counts).map_err(|error| error.with_help("the result is kept, uncompressed"))?;
        }
        Ok(())
    }

    /// Replaces the file by a compressed copy.
    fn compress(&self, status: RunStatus, counts: RunCounts) -> Result<()> {
        let path = &self.path;
        let staged = StagedFile::new(path)?;
        let source = hdf::open_file(path).reading(path)?;
        let root_header =
            skeleton::create_compressed_copy(staged.temporary_path(), self.layout, &source).writing(path)?;
        let copy = open_for_update(staged.temporary_path()).writing(path)?;
        let progress = ProgressAttributes::locate(&copy, root_header).writing(path)?;
        progress.write(&copy, &self.layout.run.scheme, counts, status).writing(path)?;
        staged.publish(Durability::SurvivesPowerCut)
    }
}
