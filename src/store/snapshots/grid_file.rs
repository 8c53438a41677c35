//! The file `<result>.grid`, through which the XDMF description reads a result. It holds no copy of the fields.
//!
//! | dataset | shape | contents |
//! |---|---|---|
//! | `points` | (mesh..., coordinate) | the points of the [`ViewerMesh`] |
//! | `view<k>`, if dataset k is real | (time, mesh...) | a virtual dataset, which shows its values on the mesh |
//! | `view<k>`, if dataset k is complex | (time, part, 3) | the start, stride and count of each part, in floats of the result |
//! | `vector<k>`, for each vector | (time, mesh..., 3) | a virtual dataset, which shows its components side by side |
//! | `sources`, if any is complex | (mesh...) | the position within a snapshot of the value at each point |
//!
//! Neither XDMF nor a virtual dataset can select a member of a compound type, so a complex field is read from the bytes
//! of the result. Its addresses change when a run is resumed. They are kept here, since a viewer reads this file again
//! for every snapshot, but the description only once.

use std::ops::Range;
use std::path::Path;

use hdf5::File;
use hdf5::file::LibraryVersion;

use super::mesh::ViewerMesh;
use super::mesh_vectors::{MeshVector, VECTOR_LEN, mesh_vectors};
use super::skeleton::SnapshotFile;
use crate::error::Result;
use crate::store::files::{Durability, FileContext, StagedFile, paths};
use crate::store::format::provenance::program_and_release;
use crate::store::format::xdmf_names::POINTS_DATASET;
use crate::store::format::{DatasetLayout, QuantityLayout, ResultLayout};
use crate::store::hdf::{self, ElementType, NO_COMPRESSION, VirtualBlock, VirtualSource};

pub(super) const SOURCES_DATASET: &str = "sources";

/// The name of the view of the dataset with this index. The dataset's own name might not be ASCII.
pub(super) fn view_name(dataset: usize) -> String {
    format!("view{dataset}")
}

/// The name of the view of the vector with this index.
pub(super) fn vector_view_name(vector: usize) -> String {
    format!("vector{vector}")
}

pub(super) fn write(result: &Path, layout: &ResultLayout, output: &SnapshotFile) -> Result<()> {
    let staged = StagedFile::new(&paths::grid(result))?;
    let result_name = result.file_name().expect("a claimed path names a file").to_string_lossy();
    let builder = GridFileBuilder { result_name: &result_name, layout, output, mesh: ViewerMesh::new(layout) };
    builder.create(staged.temporary_path()).writing(staged.final_path())?;
    staged.publish(Durability::SurvivesKill)
}

struct GridFileBuilder<'a> {
    result_name: &'a str,
    layout: &'a ResultLayout,
    output: &'a SnapshotFile,
    mesh: ViewerMesh,
}

impl GridFileBuilder<'_> {
    fn create(&self, path: &Path) -> hdf5::Result<()> {
        let file = hdf::create_file(path, LibraryVersion::Earliest)?;
        hdf::write_text(&file, "program", &program_and_release())?;
        self.write_points(&file)?;
        if self.layout.has_compound_field() {
            self.write_sources(&file)?;
        }
        let datasets = self.layout.datasets();
        for (index, dataset) in datasets.iter().enumerate() {
            let field = &dataset.stored;
            if !self.layout.fills_grid(field) {
                continue;
            }
            if !field.complex {
                self.write_real_view(&file, &view_name(index), field)?;
            } else if let Some(data_address) = self.output.addresses.datasets[index].data {
                self.write_complex_view(&file, &view_name(index), field, data_address)?;
            }
        }
        for (index, vector) in mesh_vectors(self.layout).iter().enumerate() {
            self.write_vector_view(&file, &vector_view_name(index), vector, &datasets)?;
        }
        file.close()
    }

    fn write_points(&self, file: &File) -> hdf5::Result<()> {
        let axis_count = self.mesh.axes.len();
        let mesh_shape = self.mesh.shape();
        let shape = [&mesh_shape[..], &[axis_count]].concat();
        let dataset = hdf::create_dataset(file, POINTS_DATASET, ElementType::FLOAT64, &shape, NO_COMPRESSION)?;
        let mut points = Vec::new();
        for mut block in hdf::blocks(&mesh_shape) {
            points.resize(point_count(&block) * axis_count, 0.0);
            for (axis, mesh_axis) in self.mesh.axes.iter().enumerate() {
                for_each_point(&block, axis, |point, index| {
                    points[point * axis_count + axis] = mesh_axis.coordinates[index]
                });
            }
            block.push(0..axis_count);
            hdf::write_block(&dataset, &block, &points)?;
        }
        dataset.flush()
    }

    fn write_sources(&self, file: &File) -> hdf5::Result<()> {
        let mesh_shape = self.mesh.shape();
        let dataset = hdf::create_dataset(file, SOURCES_DATASET, ElementType::FLOAT64, &mesh_shape, NO_COMPRESSION)?;
        for block in hdf::blocks(&mesh_shape) {
            // Horner's rule gives the position in C order, (i n_y + j) n_z + k.
            let mut positions = vec![0.0; point_count(&block)];
            for (axis, mesh_axis) in self.mesh.axes.iter().enumerate() {
                let length = self.layout.axes[axis].values.len() as f64;
                for_each_point(&block, axis, |point, index| {
                    positions[point] = positions[point] * length + mesh_axis.sources[index] as f64;
                });
            }
            hdf::write_block(&dataset, &block, &positions)?;
        }
        dataset.flush()
    }

    /// The view has room for all snapshots of the run, so it stays valid when the result is trimmed or compressed.
    /// It reads as NaN if the result is missing.
    fn write_real_view(&self, file: &File, name: &str, field: &QuantityLayout) -> hdf5::Result<()> {
        let shape = [vec![self.layout.max_snapshots], self.mesh.shape()].concat();
        let sources = [self.source_on_mesh(field)];
        hdf::create_virtual_dataset(file, name, &shape, self.layout.element_type(field), &sources, f64::NAN)
    }

    /// A component that the vector lacks has no source, and reads as zero.
    fn write_vector_view(
        &self,
        file: &File,
        name: &str,
        vector: &MeshVector,
        datasets: &[DatasetLayout],
    ) -> hdf5::Result<()> {
        let mut sources = Vec::new();
        for (direction, dataset) in vector.datasets.into_iter().enumerate() {
            let Some(dataset) = dataset else { continue };
            let mut source = self.source_on_mesh(&datasets[dataset].stored);
            for block in &mut source.blocks {
                block.in_view.push(direction..direction + 1);
            }
            sources.push(source);
        }
        let shape = [vec![self.layout.max_snapshots], self.mesh.shape(), vec![VECTOR_LEN]].concat();
        let element = ElementType { is_complex: false, width: self.layout.float_width() };
        hdf::create_virtual_dataset(file, name, &shape, element, &sources, 0.0)
    }

    /// The real dataset `field`, as the source of a view of the shape (time, mesh...).
    fn source_on_mesh<'a>(&'a self, field: &'a QuantityLayout) -> VirtualSource<'a> {
        let times = 0..self.layout.max_snapshots;
        let mut blocks = Vec::new();
        for segments in self.mesh.boxes() {
            let mut block = VirtualBlock { in_view: vec![times.clone()], in_source: vec![times.clone()] };
            for segment in segments {
                block.in_view.push(segment.on_mesh);
                block.in_source.push(segment.in_result);
            }
            blocks.push(block);
        }
        VirtualSource {
            file_name: self.result_name,
            dataset: &field.name,
            shape: [vec![times.end], self.layout.quantity_shape(field)].concat(),
            blocks,
        }
    }

    /// The whole result is taken as one long array of floats, in which each part is every second float of a snapshot.
    fn write_complex_view(
        &self,
        file: &File,
        name: &str,
        field: &QuantityLayout,
        data_address: u64,
    ) -> hdf5::Result<()> {
        let float_bytes = self.layout.float_width().bytes() as u64;
        let floats_per_snapshot = self.layout.quantity_bytes(field) / float_bytes;
        let value_count = floats_per_snapshot / 2;
        let capacity = self.output.capacity;
        let dataset = hdf::create_dataset(file, name, ElementType::FLOAT64, &[capacity, 2, 3], NO_COMPRESSION)?;
        for block in hdf::blocks(&[capacity]) {
            let snapshots = block[0].clone();
            let mut selections = Vec::new();
            for snapshot in snapshots.clone() {
                let start = data_address / float_bytes + snapshot as u64 * floats_per_snapshot;
                selections.extend([start, 2, value_count, start + 1, 2, value_count].map(|integer| integer as f64));
            }
            hdf::write_block(&dataset, &[snapshots, 0..2, 0..3], &selections)?;
        }
        dataset.flush()
    }
}

fn point_count(block: &[Range<usize>]) -> usize {
    block.iter().map(Range::len).product()
}

/// Calls `visit` with the position of each point within `block`, in C order, and with its index along `axis`.
fn for_each_point(block: &[Range<usize>], axis: usize, mut visit: impl FnMut(usize, usize)) {
    let stride = point_count(&block[axis + 1..]);
    let mut point = 0;
    for _ in 0..point_count(&block[..axis]) {
        for index in block[axis].clone() {
            for _ in 0..stride {
                visit(point, index);
                point += 1;
            }
        }
    }
}
