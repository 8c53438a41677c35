//! `converge`, `spectrum`, `lyapunov`, `sweep` and `schemes --plot`.

mod characteristic_roots;
mod converge;
mod lyapunov;
mod pages;
mod spectrum;
mod spectrum_scan;
mod sweep;

use serde_json::Value;

use crate::support::{Finished, Folder};

/// A problem whose lines are parted by semicolons.
fn problem(lines: &str) -> Folder {
    Folder::with(&lines.replace(';', "\n"))
}

fn fourier(axis: &str, points: usize) -> String {
    format!("domain.{axis} = {{ basis = 'fourier', interval = [0, '2*pi'], points = {points} }};")
}

fn chebyshev(points: usize) -> String {
    format!("domain.x = {{ basis = 'chebyshev', interval = [0, 1], points = {points} }};")
}

/// Runs a command, whose words are parted by spaces, on the folder's problem.
fn ask(folder: &Folder, command: &str) -> Finished {
    folder.run(&command.split(' ').chain(["--json", "problem.toml"]).collect::<Vec<_>>())
}

/// All numbers in nested lists.
fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(|| vec![value.as_f64().unwrap()], |items| items.iter().flat_map(numbers).collect())
}

#[track_caller]
fn assert_close(got: &[f64], wanted: &[f64], bound: f64) {
    let is_close = got.len() == wanted.len() && got.iter().zip(wanted).all(|(a, b)| (a - b).abs() <= bound);
    assert!(is_close, "{got:?} is not within {bound:e} of {wanted:?}");
}
