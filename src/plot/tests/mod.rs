//! Draws files as a user would, and reads the pictures back.

mod charts;
mod fields;
mod histories;
mod picture;
mod robustness;
mod sweeps;

use std::f64::consts::PI;
use std::path::PathBuf;

use clap::Parser;
use num_complex::Complex64;
use tempfile::TempDir;

use super::{PlotOptions, plot_file};
use crate::error::Result;
use crate::store::{Claim, Coordinate, Counts, Layout, Quantity, SnapshotWriter, Status};
use picture::Picture;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    options: PlotOptions,
}

fn options(flags: &str) -> std::result::Result<PlotOptions, clap::Error> {
    Flags::try_parse_from(["plot"].into_iter().chain(flags.split_whitespace())).map(|flags| flags.options)
}

/// A result file in a folder of its own.
struct Sample {
    folder: TempDir,
}

impl Sample {
    fn new() -> Self {
        Self { folder: TempDir::new().unwrap() }
    }

    fn path(&self) -> PathBuf {
        self.folder.path().join("run.h5")
    }

    fn draw(&self, extension: &str, flags: &str) -> Result<PathBuf> {
        let output = self.folder.path().join("pictures/run").with_extension(extension);
        plot_file(&self.path(), &output, &options(flags).unwrap()).map(|()| output)
    }

    fn png(&self, flags: &str) -> Picture {
        Picture::png(&self.draw("png", flags).unwrap())
    }

    fn svg(&self, flags: &str) -> String {
        std::fs::read_to_string(self.draw("svg", flags).unwrap()).unwrap()
    }

    fn refusal(&self, flags: &str) -> String {
        let error = self.draw("png", flags).unwrap_err();
        assert_eq!(error.kind(), crate::ErrorKind::Input);
        format!("{error}; {}", error.help().unwrap_or_default())
    }
}

fn says(svg: &str, text: &str) -> bool {
    svg.contains(&format!(">{text}</text>"))
}

fn fourier(name: &str, length: f64, points: usize) -> (Coordinate, bool) {
    (Coordinate { name: name.into(), values: (0..points).map(|j| length * j as f64 / points as f64).collect() }, true)
}

fn chebyshev(name: &str, points: usize) -> (Coordinate, bool) {
    let values = (0..points).map(|j| -(PI * j as f64 / (points - 1) as f64).cos()).collect();
    (Coordinate { name: name.into(), values }, false)
}

fn layout(axes: Vec<(Coordinate, bool)>, fields: &[&str], diagnostics: &[&str]) -> Layout {
    let quantity = |name: &str, is_diagnostic: bool| Quantity {
        name: name.into(),
        complex: false,
        on_grid: !is_diagnostic && !axes.is_empty(),
        is_diagnostic,
    };
    let fields = fields.iter().map(|name| quantity(name, false));
    let quantities = fields.chain(diagnostics.iter().map(|name| quantity(name, true))).collect();
    let (axes, periodic) = axes.into_iter().unzip();
    let (title, problem, scheme) = Default::default();
    Layout { title, problem, scheme, axes, periodic, quantities, snapshots: 0, compression: 0, single_precision: false }
}

/// The value of a quantity, given its number, the time and the position.
type Solution<'a> = &'a dyn Fn(usize, f64, &[f64]) -> Complex64;

/// Starts a run that has room for more snapshots than `times`.
fn start(sample: &Sample, layout: Layout, times: &[f64], solution: Solution) -> (Claim, SnapshotWriter) {
    let layout = Layout { snapshots: times.len() + 3, ..layout };
    let claim = Claim::take(&sample.path()).unwrap();
    let mut writer = SnapshotWriter::create(&claim, layout.clone()).unwrap();
    let grid = layout.axes.iter().fold(vec![Vec::new()], |grid, axis| {
        grid.iter().flat_map(|point| axis.values.iter().map(move |&next| [point, &[next][..]].concat())).collect()
    });
    for &t in times {
        for (index, quantity) in layout.quantities.iter().enumerate() {
            let (points, rows) =
                if quantity.on_grid { (&grid[..], layout.axes[0].values.len()) } else { (&grid[..1], 1) };
            let values = points.iter().map(|point| solution(index, t, point));
            let parts =
                values.flat_map(|value| [value.re, value.im].into_iter().take(1 + usize::from(quantity.complex)));
            writer.put(index, 0..rows, &parts.collect::<Vec<_>>()).unwrap();
        }
        writer.commit(t).unwrap();
    }
    writer.flush().unwrap();
    (claim, writer)
}

fn solved(layout: Layout, times: &[f64], solution: Solution) -> Sample {
    let sample = Sample::new();
    let (_claim, writer) = start(&sample, layout, times, solution);
    writer.finish(Status::Complete, Counts::default()).unwrap();
    sample
}

fn even_times(end: f64, intervals: usize) -> Vec<f64> {
    (0..=intervals).map(|index| end * index as f64 / intervals as f64).collect()
}

/// Runs `script` with h5py, numpy as `np`, and the sample's file open for writing as `f`.
fn from_python(script: &str) -> Sample {
    let sample = Sample::new();
    let program = format!("import sys, h5py, numpy as np\nf = h5py.File(sys.argv[1], 'w')\n{script}\nf.close()");
    let python = std::env::var_os("PYTHON").unwrap_or("python3".into());
    let output = std::process::Command::new(python).args(["-c", &program]).arg(sample.path()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    sample
}

#[test]
fn the_commands_in_the_manual_draw() {
    let lorenz =
        solved(layout(vec![], &["x", "y", "z"], &[]), &even_times(40.0, 40), &|q, t, _| (t + q as f64).sin().into());
    let mut spiral = layout(vec![fourier("x", 2.0, 8), chebyshev("y", 9)], &["psi"], &["mass"]);
    spiral.quantities[0].complex = true;
    let spiral = solved(spiral, &even_times(10.0, 5), &|_, t, at| Complex64::cis(t + at[0] * at[1]));
    let sweep = sweeps::two_parameters();
    let manual = include_str!("../../../docs/plots.md");
    let commands: Vec<_> = manual.lines().filter_map(|line| line.strip_prefix("spectral-solve plot output/")).collect();
    assert!(commands.len() >= 6);
    for command in commands {
        let (input, rest) = command.split_once(" -o ").unwrap();
        let (output, flags) = rest.split_once(' ').unwrap_or((rest, ""));
        let samples = [("lorenz.h5", &lorenz), ("spiral.h5", &spiral), ("sweep.h5", &sweep)];
        let sample = samples.iter().find(|sample| sample.0 == input).unwrap().1;
        let picture = sample.draw(&output[output.len() - 3..], flags.split('#').next().unwrap()).unwrap();
        assert!(picture.metadata().unwrap().len() > 1000, "{command}");
    }
}
