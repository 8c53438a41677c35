//! The XDMF file that shows a 2D or 3D result to ParaView and VisIt.
//!
//! A rectilinear XDMF mesh takes the fastest index for x, but here x is the slowest, so it would show the field
//! transposed. The mesh is therefore a structured one, whose points are listed in `<result>.grid`.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use hdf5::file::LibraryVersion;

use super::hdf::{self, Element};
use super::layout::{Layout, Quantity};
use super::skeleton::OpenFile;
use super::staged::{FileContext, Staged, with_suffix};
use crate::error::Result;

const OPENING: &str = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<!-- Written by spectral-solve -->\n";

pub(super) fn path_for(result: &Path) -> PathBuf {
    let path = result.with_extension("xdmf");
    if path == result { with_suffix(result, ".xdmf") } else { path }
}

pub(super) fn grid_path_for(result: &Path) -> PathBuf {
    with_suffix(result, ".grid")
}

pub(super) fn is_ours(path: &Path) -> bool {
    let mut opening = [0; OPENING.len()];
    File::open(path).and_then(|mut file| file.read_exact(&mut opening)).is_ok() && opening == OPENING.as_bytes()
}

/// Writes the coordinates of every grid point, as an array of shape (axes..., dimension).
pub(super) fn write_grid(result: &Path, layout: &Layout) -> Result<()> {
    let staged = Staged::new(&grid_path_for(result));
    let write = || {
        let file = hdf::create_file(staged.path(), LibraryVersion::Earliest)?;
        hdf::write_text(&file, "program", &hdf::program())?;
        let (grid, rank) = (layout.grid_shape(), layout.axes.len());
        let dataset = hdf::create_dataset(&file, "points", Element::REAL, &[&grid[..], &[rank]].concat(), 0)?;
        let mut points = Vec::new();
        for mut block in hdf::blocks(&grid) {
            let mut repeats: usize = block.iter().map(|range| range.len()).product();
            points.resize(repeats * rank, 0.0);
            for (index, (axis, range)) in layout.axes.iter().zip(&block).enumerate() {
                repeats /= range.len();
                for (run, &value) in points.chunks_mut(repeats * rank).zip(axis.values[range.clone()].iter().cycle()) {
                    run.chunks_exact_mut(rank).for_each(|point| point[index] = value);
                }
            }
            block.push(0..rank);
            hdf::write_block(&dataset, &block, &points)?;
        }
        dataset.flush()?;
        drop(dataset);
        file.close()
    };
    write().writing(staged.target())?;
    staged.publish(false)
}

/// Describes the first `count` snapshots of the result.
pub(super) fn write(result: &Path, layout: &Layout, open: &OpenFile, count: usize) -> Result<()> {
    let staged = Staged::new(&path_for(result));
    let file_name = escape(&result.file_name().unwrap_or_default().to_string_lossy());
    // Colons part the driver, the file and the dataset, so a name with one in it needs the driver spelt out.
    let driver = if file_name.contains(':') { "FILE:" } else { "" };
    let description = Description { layout, open, driver, file_name, shape: spaced(layout.grid_shape()) };
    let write = || {
        let mut out = BufWriter::new(File::create(staged.path())?);
        description.write(&mut out, count)?;
        out.flush()
    };
    write().writing(staged.target())?;
    staged.publish(false)
}

struct Description<'a> {
    layout: &'a Layout,
    open: &'a OpenFile,
    driver: &'static str,
    file_name: String,
    /// The shape of the grid, as XDMF writes it.
    shape: String,
}

impl Description<'_> {
    fn write(&self, out: &mut dyn Write, count: usize) -> io::Result<()> {
        writeln!(out, "{OPENING}<Xdmf Version=\"2.0\">\n<Domain>")?;
        writeln!(out, r#"<Grid Name="snapshots" GridType="Collection" CollectionType="Temporal">"#)?;
        if let Some(times) = self.open.map.times.data {
            for snapshot in 0..count {
                let mut time = [0; 8];
                self.open.file.read_exact_at(&mut time, times + 8 * snapshot as u64)?;
                self.write_snapshot(out, snapshot, f64::from_ne_bytes(time))?;
            }
        }
        writeln!(out, "</Grid>\n</Domain>\n</Xdmf>")
    }

    fn write_snapshot(&self, out: &mut dyn Write, snapshot: usize, time: f64) -> io::Result<()> {
        let Self { driver, file_name, shape, .. } = self;
        let rank = self.layout.axes.len();
        writeln!(out, r#"<Grid Name="snapshot" GridType="Uniform">"#)?;
        writeln!(out, r#"  <Time Value="{time:?}"/>"#)?;
        writeln!(out, r#"  <Topology TopologyType="{rank}DSMesh" Dimensions="{shape}"/>"#)?;
        writeln!(out, r#"  <Geometry GeometryType="{}">"#, &"XYZ"[..rank])?;
        let points = format!(r#"Dimensions="{shape} {rank}" NumberType="Float" Precision="8" Format="HDF""#);
        writeln!(out, "    <DataItem {points}>{driver}{file_name}.grid:/points</DataItem>\n  </Geometry>")?;
        for (quantity, address) in self.layout.quantities.iter().zip(&self.open.map.quantities) {
            match (quantity.on_grid, quantity.complex, address.data) {
                (true, false, _) => self.write_real(out, quantity, snapshot)?,
                (true, true, Some(address)) => self.write_complex(out, quantity, snapshot, address)?,
                _ => {}
            }
        }
        writeln!(out, "</Grid>")
    }

    fn write_real(&self, out: &mut dyn Write, quantity: &Quantity, snapshot: usize) -> io::Result<()> {
        let Self { driver, file_name, shape, .. } = self;
        let (name, rank) = (escape(&quantity.name), self.layout.axes.len());
        let slab =
            [format!("{snapshot}{}", " 0".repeat(rank)), format!("1{}", " 1".repeat(rank)), format!("1 {shape}")];
        let (capacity, number) = (self.open.capacity, self.number_type(quantity));
        let source = format!(r#"Dimensions="{capacity} {shape}" {number} Format="HDF">{driver}{file_name}:/{name}"#);
        self.write_attribute(out, &name, &number, rank + 1, &slab.join("  "), &source)
    }

    /// XDMF has no compound types, so the parts are picked from the file's bytes, taken as one long array of reals.
    fn write_complex(&self, out: &mut dyn Write, quantity: &Quantity, snapshot: usize, address: u64) -> io::Result<()> {
        let size = self.layout.element(quantity).part_bytes() as u64;
        let length = self.layout.quantity_bytes(quantity) / size;
        let start = address / size + snapshot as u64 * length;
        let (number, order) = (self.number_type(quantity), if cfg!(target_endian = "big") { "Big" } else { "Little" });
        let (end, file_name) = (start + length, &self.file_name);
        let source = format!(r#"Dimensions="{end}" {number} Format="Binary" Endian="{order}">{file_name}"#);
        for (first, part) in [(start, "real"), (start + 1, "imag")] {
            let name = format!("{part}({})", escape(&quantity.name));
            self.write_attribute(out, &name, &number, 1, &format!("{first} 2 {}", length / 2), &source)?;
        }
        Ok(())
    }

    /// `slab` is the start, stride and count in each of the `rank` dimensions of the source.
    fn write_attribute(
        &self,
        out: &mut dyn Write,
        name: &str,
        number: &str,
        rank: usize,
        slab: &str,
        source: &str,
    ) -> io::Result<()> {
        writeln!(out, r#"  <Attribute Name="{name}" AttributeType="Scalar" Center="Node">"#)?;
        writeln!(out, r#"    <DataItem ItemType="HyperSlab" Dimensions="{}" {number}>"#, self.shape)?;
        let indices = format!(r#"Dimensions="3 {rank}" NumberType="Int" Precision="8" Format="XML""#);
        writeln!(out, "      <DataItem {indices}>{slab}</DataItem>")?;
        writeln!(out, "      <DataItem {source}</DataItem>\n    </DataItem>\n  </Attribute>")
    }

    fn number_type(&self, quantity: &Quantity) -> String {
        format!(r#"NumberType="Float" Precision="{}""#, self.layout.element(quantity).part_bytes())
    }
}

fn spaced(numbers: Vec<usize>) -> String {
    numbers.iter().map(usize::to_string).collect::<Vec<_>>().join(" ")
}

/// Text as XML must have it, in an element or between double quotes.
fn escape(text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;");
    text.replace(|character: char| character.is_control(), "\u{fffd}")
}
