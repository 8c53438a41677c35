//! The time of a step's real 2D transforms alone, as a floor for the time of the step.
//!
//! Arguments: the points along a side, the forward and the inverse transforms in a step, and the steps to average
//! over. Prints the seconds per step of the whole transforms, and of the 1D FFT calls within them, as JSON.

use std::sync::Arc;
use std::time::Instant;

use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::{Fft, FftPlanner};

const BLOCK: usize = 8;

#[derive(Default)]
struct Seconds {
    whole: f64,
    fft_calls: f64,
}

/// The spectrum is left transposed, since a solver has no need to turn it back.
struct Plane {
    side: usize,
    grid: Vec<f64>,
    rows: Vec<Complex64>,
    spectrum: Vec<Complex64>,
    scratch: Vec<Complex64>,
    rows_forward: Arc<dyn RealToComplex<f64>>,
    rows_inverse: Arc<dyn ComplexToReal<f64>>,
    columns_forward: Arc<dyn Fft<f64>>,
    columns_inverse: Arc<dyn Fft<f64>>,
}

fn timed(seconds: &mut f64, work: impl FnOnce()) {
    let start = Instant::now();
    work();
    *seconds += start.elapsed().as_secs_f64();
}

fn transpose(from: &[Complex64], to: &mut [Complex64], width: usize) {
    let height = from.len() / width;
    for left in (0..width).step_by(BLOCK) {
        for top in (0..height).step_by(BLOCK) {
            let bottom = height.min(top + BLOCK);
            for column in left..width.min(left + BLOCK) {
                for (value, row) in to[column * height..][top..bottom].iter_mut().zip(top..) {
                    *value = from[row * width + column];
                }
            }
        }
    }
}

impl Plane {
    fn new(side: usize) -> Self {
        let (mut real, mut complex) = (RealFftPlanner::new(), FftPlanner::new());
        let (rows_forward, rows_inverse) = (real.plan_fft_forward(side), real.plan_fft_inverse(side));
        let (columns_forward, columns_inverse) = (complex.plan_fft_forward(side), complex.plan_fft_inverse(side));
        let scratch = (rows_forward.get_scratch_len().max(rows_inverse.get_scratch_len()))
            .max(columns_forward.get_inplace_scratch_len().max(columns_inverse.get_inplace_scratch_len()));
        let modes = vec![Complex64::ZERO; side * (side / 2 + 1)];
        Self {
            side,
            grid: vec![0.0; side * side],
            rows: modes.clone(),
            spectrum: modes,
            scratch: vec![Complex64::ZERO; scratch],
            rows_forward,
            rows_inverse,
            columns_forward,
            columns_inverse,
        }
    }

    fn forward(&mut self, fft_calls: &mut f64) {
        let half = self.side / 2 + 1;
        timed(fft_calls, || {
            for (values, modes) in self.grid.chunks_mut(self.side).zip(self.rows.chunks_mut(half)) {
                self.rows_forward.process_with_scratch(values, modes, &mut self.scratch).expect("the lengths match");
            }
        });
        transpose(&self.rows, &mut self.spectrum, half);
        timed(fft_calls, || self.columns_forward.process_with_scratch(&mut self.spectrum, &mut self.scratch));
    }

    fn inverse(&mut self, fft_calls: &mut f64) {
        let half = self.side / 2 + 1;
        timed(fft_calls, || self.columns_inverse.process_with_scratch(&mut self.spectrum, &mut self.scratch));
        transpose(&self.spectrum, &mut self.rows, self.side);
        timed(fft_calls, || {
            for (values, modes) in self.grid.chunks_mut(self.side).zip(self.rows.chunks_mut(half)) {
                // Real but for rounding.
                (modes[0].im, modes[half - 1].im) = (0.0, 0.0);
                self.rows_inverse.process_with_scratch(modes, values, &mut self.scratch).expect("the lengths match");
            }
        });
    }
}

fn main() {
    // `cargo bench` adds a flag of its own.
    let numbers: Vec<usize> = std::env::args().skip(1).filter_map(|argument| argument.parse().ok()).collect();
    let [side, forwards, inverses, steps] = numbers.try_into().unwrap_or([512, 4, 4, 10]);
    assert!(side > 0 && side % 2 == 0, "the side must be even");
    let (mut plane, mut forward, mut inverse) = (Plane::new(side), Seconds::default(), Seconds::default());
    let original: Vec<f64> = (0..side * side).map(|index| (index as f64).sin()).collect();
    let round_trips = steps * forwards.max(inverses);

    plane.grid.copy_from_slice(&original);
    for _ in 0..round_trips {
        timed(&mut forward.whole, || plane.forward(&mut forward.fft_calls));
        timed(&mut inverse.whole, || plane.inverse(&mut inverse.fft_calls));
        let scale = 1.0 / original.len() as f64;
        plane.grid.iter_mut().for_each(|value| *value *= scale);
    }
    assert!(plane.grid.iter().zip(&original).all(|(found, expected)| (found - expected).abs() < 1e-10));

    let per_step =
        |forward: f64, inverse: f64| (forward * forwards as f64 + inverse * inverses as f64) / round_trips as f64;
    let (whole, fft_calls) = (per_step(forward.whole, inverse.whole), per_step(forward.fft_calls, inverse.fft_calls));
    println!(r#"{{"transforms": {whole:e}, "fft_calls": {fft_calls:e}}}"#);
}
