//! Tests of the store against the real h5py, xarray, ncdump and VTK, and against real kills.

mod checkpoints;
mod claims;
mod crashes;
mod input;
mod readers;
mod snapshots;

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use tempfile::TempDir;

use super::{Claim, Coordinate, Counts, Layout, Quantity, SnapshotWriter, Status};
use crate::error::Result;

const COUNTS: Counts = Counts { steps: 12, rejected_steps: 3, evaluations: 5_000_000_000 };

/// The Python counterpart of [`layout`], [`values`] and [`time`].
const PRELUDE: &str = r#"
import sys
import h5py
import numpy as np

def expected(quantity, snapshot, shape, dtype=float):
    size = int(np.prod(shape))
    first = 1000 * snapshot + 100 * quantity + 1
    if np.dtype(dtype).kind == "c":
        return (first + np.arange(2 * size) / 8).view(complex).reshape(shape)
    return (first + np.arange(size) / 8).reshape(shape)

def check(path):
    """Checks every snapshot that counts, and returns how many do, the length of t and the status."""
    with h5py.File(path) as file:
        t = file["t"][:]
        count = int(np.isfinite(t).sum())
        assert np.array_equal(t[:count], np.arange(count) / 4), t
        for quantity, name in enumerate(["u", "psi", "energy", "phase"]):
            data = file[name][:count]
            start = expected(quantity, 0, data.shape[1:], data.dtype)
            step = expected(quantity, 1, data.shape[1:], data.dtype) - start
            assert np.array_equal(data, start + np.multiply.outer(np.arange(count), step)), name
        return count, len(t), file.attrs["status"]
"#;

/// A real and a complex field, and a real and a complex number, on uneven axes.
fn layout(shape: &[usize], snapshots: usize) -> Layout {
    let axes = shape.iter().zip(["x", "y", "z"]).zip(1..).map(|((&points, name), scale)| Coordinate {
        name: name.into(),
        values: (0..points).map(|j| f64::from(scale) * (1 + j * j) as f64).collect(),
    });
    let quantities = ["u", "psi", "energy", "phase"].iter().enumerate().map(|(index, name)| Quantity {
        name: (*name).into(),
        complex: index % 2 == 1,
        on_grid: index < 2,
        is_diagnostic: index >= 2,
    });
    Layout {
        title: "Schrödinger".into(),
        problem: "equations = \"u_t = λ*u\"\n".into(),
        scheme: "etdrk4".into(),
        axes: axes.collect(),
        periodic: (0..shape.len()).map(|axis| axis != 1).collect(),
        quantities: quantities.collect(),
        snapshots,
        compression: 0,
        single_precision: false,
    }
}

/// Values that differ by quantity, snapshot and place, and that float32 holds exactly.
fn values(quantity: usize, snapshot: usize, length: usize) -> Vec<f64> {
    (0..length).map(|j| (1000 * snapshot + 100 * quantity + 1) as f64 + j as f64 / 8.0).collect()
}

fn time(snapshot: usize) -> f64 {
    snapshot as f64 / 4.0
}

/// Puts the next snapshot, each field in two pieces and the later one first.
fn put(writer: &mut SnapshotWriter, layout: &Layout) -> Result<()> {
    for (index, quantity) in layout.quantities.iter().enumerate() {
        let shape = layout.shape(quantity);
        let values = values(index, writer.len(), shape.iter().product::<usize>() * layout.element(quantity).parts());
        let rows = shape.first().copied().unwrap_or(1);
        let (front, back) = values.split_at(rows / 2 * (values.len() / rows));
        writer.put(index, rows / 2..rows, back)?;
        writer.put(index, 0..rows / 2, front)?;
    }
    Ok(())
}

/// Takes snapshots until there are `count`.
fn fill(writer: &mut SnapshotWriter, layout: &Layout, count: usize) -> Result<()> {
    while writer.len() < count {
        put(writer, layout)?;
        writer.commit(time(writer.len()))?;
    }
    Ok(())
}

fn run(path: &Path, layout: &Layout, count: usize, status: Status) {
    let claim = Claim::take(path).unwrap();
    let mut writer = SnapshotWriter::create(&claim, layout.clone()).unwrap();
    fill(&mut writer, layout, count).unwrap();
    writer.finish(status, COUNTS).unwrap();
}

/// A folder that lasts as long as the first value, and the path of `a.h5` in it.
fn scratch() -> (TempDir, PathBuf) {
    let folder = TempDir::new().unwrap();
    let path = folder.path().join("a.h5");
    (folder, path)
}

fn names_in(folder: &TempDir) -> Vec<String> {
    let entries = std::fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// The standard output of a command that must succeed.
fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

fn python(script: &str, arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
    let interpreter = std::env::var_os("PYTHON").unwrap_or_else(|| "python3".into());
    output(Command::new(interpreter).arg("-c").arg(format!("{PRELUDE}\n{script}")).args(arguments))
}

/// What h5py finds in each file, as "<snapshots that count> <length of t> <status>", having checked the values.
fn checked(paths: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Vec<String> {
    python("for path in sys.argv[1:]: print(*check(path))", paths).lines().map(str::to_owned).collect()
}
