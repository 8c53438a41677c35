//! The XDMF file that describes a 2D or 3D result to ParaView.
//!
//! A rectilinear XDMF mesh takes the fastest index for x. In a result x has the slowest index, so such a mesh would
//! show the fields transposed. The mesh is therefore a structured one. Its points, and the views of the fields on it,
//! are in the [grid file](super::grid_file). A quantity that lacks an axis has no values on that mesh, and is left out.
//!
//! The XDMF reader cannot select a vector on a mesh of two dimensions. So a plane with vectors is described as a mesh
//! of three dimensions that has one layer of points.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;

use super::grid_file::{SOURCES_DATASET, vector_view_name, view_name};
use super::mesh::ViewerMesh;
use super::mesh_vectors::{MeshVector, VECTOR_LEN, mesh_vectors};
use super::skeleton::SnapshotFile;
use crate::error::Result;
use crate::store::files::{Durability, FileContext, StagedFile};
use crate::store::format::provenance::XDMF_PROLOGUE;
use crate::store::format::xdmf_names::{self, POINTS_DATASET, escape_xml};
use crate::store::format::{DatasetLayout, ResultLayout, StoredPart};

/// The XML attributes of the type of indices.
const INDEX_TYPE: &str = r#"NumberType="Int" Precision="8""#;

/// What a field on the mesh has at each point.
#[derive(Clone, Copy)]
enum AttributeType {
    Scalar,
    Vector,
}

/// Writes the XDMF file for the first `snapshot_count` snapshots of the result.
pub(super) fn write_description(
    result: &Path,
    layout: &ResultLayout,
    output: &SnapshotFile,
    snapshot_count: usize,
) -> Result<()> {
    let staged = StagedFile::new(&xdmf_names::description_path(result))?;
    let document = XdmfDocument::new(result, layout, output);
    document.save(staged.temporary_path(), snapshot_count).writing(staged.final_path())?;
    staged.publish(Durability::SurvivesKill)
}

/// A result, with the pieces of XML that all its snapshots share.
struct XdmfDocument<'a> {
    layout: &'a ResultLayout,
    datasets: Vec<DatasetLayout>,
    vectors: Vec<MeshVector>,
    output: &'a SnapshotFile,
    /// The start of a reference to a dataset of the grid file.
    grid: String,
    /// The reference to the bytes of the result, if there can be one.
    binary: Option<String>,
    /// The lengths of the axes of the mesh, separated by spaces.
    mesh_shape: String,
    /// The shape that the viewer is given, which may start with a single layer.
    shown_shape: String,
    /// The XML attributes that give the floating-point type of the quantities.
    number_type: String,
}

impl<'a> XdmfDocument<'a> {
    fn new(result: &Path, layout: &'a ResultLayout, output: &'a SnapshotFile) -> Self {
        let lengths: Vec<String> = ViewerMesh::new(layout).shape().iter().map(usize::to_string).collect();
        let mesh_shape = lengths.join(" ");
        let vectors = mesh_vectors(layout);
        let is_one_layer = layout.axes.len() == 2 && !vectors.is_empty();
        Self {
            layout,
            datasets: layout.datasets(),
            vectors,
            output,
            grid: xdmf_names::grid_reference(result),
            binary: xdmf_names::binary_reference(result),
            shown_shape: if is_one_layer { format!("1 {mesh_shape}") } else { mesh_shape.clone() },
            mesh_shape,
            number_type: format!(r#"NumberType="Float" Precision="{}""#, layout.float_width().bytes()),
        }
    }

    fn save(&self, path: &Path, snapshot_count: usize) -> io::Result<()> {
        let mut out = BufWriter::new(File::create(path)?);
        writeln!(out, "{XDMF_PROLOGUE}<Xdmf Version=\"2.0\">\n<Domain>")?;
        writeln!(out, r#"<Grid Name="snapshots" GridType="Collection" CollectionType="Temporal">"#)?;
        for snapshot in 0..snapshot_count {
            self.write_snapshot(&mut out, snapshot)?;
        }
        writeln!(out, "</Grid>\n</Domain>\n</Xdmf>")?;
        out.flush()
    }

    fn read_time(&self, snapshot: usize) -> io::Result<f64> {
        let times_start = self.output.addresses.times.data.expect("a file with a snapshot has its times");
        let mut bytes = [0; size_of::<f64>()];
        let address = times_start + (snapshot * bytes.len()) as u64;
        self.output.file.read_exact_at(&mut bytes, address)?;
        Ok(f64::from_ne_bytes(bytes))
    }

    fn write_snapshot(&self, out: &mut dyn Write, snapshot: usize) -> io::Result<()> {
        let Self { grid, mesh_shape, shown_shape, .. } = self;
        let time = self.read_time(snapshot)?;
        let axis_count = self.layout.axes.len();
        let shown_rank = shown_shape.split(' ').count();
        writeln!(out, r#"<Grid Name="snapshot" GridType="Uniform">"#)?;
        writeln!(out, r#"  <Time Value="{time:?}"/>"#)?;
        writeln!(out, r#"  <Topology TopologyType="{shown_rank}DSMesh" Dimensions="{shown_shape}"/>"#)?;
        writeln!(out, r#"  <Geometry GeometryType="{}">"#, &"XYZ"[..axis_count])?;
        let points = format!(r#"Dimensions="{mesh_shape} {axis_count}" NumberType="Float" Precision="8" Format="HDF""#);
        writeln!(out, "    <DataItem {points}>{grid}{POINTS_DATASET}</DataItem>\n  </Geometry>")?;
        for (index, dataset) in self.datasets.iter().enumerate() {
            if !self.layout.fills_grid(&dataset.stored) {
                continue;
            }
            let name = escape_xml(&self.layout.quantities[dataset.quantity].name);
            if dataset.stored.complex {
                self.write_complex(out, &name, index, snapshot)?;
            } else {
                let label = part_label(&name, dataset.part);
                self.write_real(out, &label, AttributeType::Scalar, &view_name(index), snapshot)?;
            }
        }
        for (index, vector) in self.vectors.iter().enumerate() {
            let label = part_label(&escape_xml(&vector.name), vector.part);
            self.write_real(out, &label, AttributeType::Vector, &vector_view_name(index), snapshot)?;
        }
        writeln!(out, "</Grid>")
    }

    /// Describes a real scalar or vector as one index of the time dimension of its `view`.
    ///
    /// ParaView has two readers, and neither understands how the other selects part of an array. So the selection is
    /// given twice. The Xdmf3 reader takes the text `view|starts:strides:counts:shape`, and ignores the attribute `Type`.
    /// The XDMF reader takes `Type` for the older name of `ItemType`, and then reads only the two inner items.
    fn write_real(
        &self,
        out: &mut dyn Write,
        name: &str,
        kind: AttributeType,
        view: &str,
        snapshot: usize,
    ) -> io::Result<()> {
        let Self { grid, mesh_shape, shown_shape, number_type, .. } = self;
        let components = match kind {
            AttributeType::Scalar => String::new(),
            AttributeType::Vector => format!(" {VECTOR_LEN}"),
        };
        let shape = format!("{mesh_shape}{components}");
        let rank = shape.split(' ').count();
        let view = format!("{grid}{view}");
        let view_shape = format!("{} {shape}", self.layout.max_snapshots);
        let starts = format!("{snapshot}{}", " 0".repeat(rank));
        let strides = format!("1{}", " 1".repeat(rank));
        let counts = format!("1 {shape}");
        write_attribute_start(out, name, kind)?;
        write!(
            out,
            r#"    <DataItem Type="HyperSlab" Dimensions="{shown_shape}{components}" {number_type} Format="HDF">"#
        )?;
        writeln!(out, "{view}|{starts}:{strides}:{counts}:{view_shape}")?;
        writeln!(out, "      {}", selection_item(rank + 1, &format!("{starts}  {strides}  {counts}")))?;
        writeln!(out, r#"      <DataItem Dimensions="{view_shape}" {number_type} Format="HDF">{view}</DataItem>"#)?;
        writeln!(out, "    </DataItem>\n  </Attribute>")
    }

    /// Describes the real and the imaginary part of a complex dataset, unless its bytes are compressed or out of reach.
    ///
    /// From the inside out: its view gives the selection of one part, that selects from the bytes of the result, and
    /// the function `$0[$1]` puts those values in the order of the mesh. Only the XDMF reader can follow this.
    fn write_complex(&self, out: &mut dyn Write, name: &str, dataset: usize, snapshot: usize) -> io::Result<()> {
        let Self { grid, mesh_shape, shown_shape, number_type, .. } = self;
        let Some(binary) = &self.binary else { return Ok(()) };
        let Some(data_address) = self.output.addresses.datasets[dataset].data else { return Ok(()) };
        let float_bytes = self.layout.float_width().bytes() as u64;
        let floats_per_snapshot = self.layout.quantity_bytes(&self.datasets[dataset].stored) / float_bytes;
        let value_count = floats_per_snapshot / 2;
        let end = data_address / float_bytes + (snapshot as u64 + 1) * floats_per_snapshot;
        let endian = if cfg!(target_endian = "big") { "Big" } else { "Little" };
        let view = format!("{grid}{}", view_name(dataset));
        let capacity = self.output.capacity;
        for (part, label) in ["real", "imag"].into_iter().enumerate() {
            let selection = selection_item(3, &format!("{snapshot} {part} 0  1 1 1  1 1 3"));
            write_attribute_start(out, &format!("{label}({name})"), AttributeType::Scalar)?;
            write!(
                out,
                r#"    <DataItem ItemType="Function" Function="$0[$1]" Dimensions="{shown_shape}" {number_type}>
      <DataItem ItemType="HyperSlab" Dimensions="{value_count}" {number_type}>
        <DataItem ItemType="HyperSlab" Dimensions="3 1" {INDEX_TYPE}>
          {selection}
          <DataItem Dimensions="{capacity} 2 3" {INDEX_TYPE} Format="HDF">{view}</DataItem>
        </DataItem>
        <DataItem Dimensions="{end}" {number_type} Format="Binary" Endian="{endian}">{binary}</DataItem>
      </DataItem>
      <DataItem Dimensions="{mesh_shape}" {INDEX_TYPE} Format="HDF">{grid}{SOURCES_DATASET}</DataItem>
    </DataItem>
  </Attribute>
"#
            )?;
        }
        Ok(())
    }
}

/// The name under which a viewer lists this `part` of the quantity `name`.
fn part_label(name: &str, part: StoredPart) -> String {
    match part.label() {
        Some(part) => format!("{part}({name})"),
        None => name.to_owned(),
    }
}

/// Starts an `Attribute` element, which is XDMF's term for a field on the mesh.
fn write_attribute_start(out: &mut dyn Write, name: &str, kind: AttributeType) -> io::Result<()> {
    let kind = match kind {
        AttributeType::Scalar => "Scalar",
        AttributeType::Vector => "Vector",
    };
    writeln!(out, r#"  <Attribute Name="{name}" AttributeType="{kind}" Center="Node">"#)
}

/// The item that selects from an array of `rank` dimensions. `indices` lists the starts, the strides and the counts.
fn selection_item(rank: usize, indices: &str) -> String {
    format!(r#"<DataItem Dimensions="3 {rank}" {INDEX_TYPE} Format="XML">{indices}</DataItem>"#)
}
