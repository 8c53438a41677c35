//! Trigonometric polynomials on a periodic interval [a, b), held at equally spaced points.

use std::ops::RangeInclusive;

use num_complex::Complex64;

use super::{AxisBasis, Basis, GridMap};
use crate::fft::modes::Modes;
use crate::fft::plans::FftPair;

/// At this size a single array along the axis takes 512 MiB.
const MAX_POINTS: usize = 1 << 26;

#[derive(Debug)]
pub(super) struct Fourier;

impl AxisBasis for Fourier {
    fn name(&self) -> &'static str {
        "fourier"
    }

    fn allowed_points(&self) -> RangeInclusive<usize> {
        1..=MAX_POINTS
    }

    fn is_periodic(&self) -> bool {
        true
    }

    fn has_walls(&self) -> bool {
        false
    }

    fn coordinates(&self, [a, b]: [f64; 2], count: usize) -> Vec<f64> {
        (0..count).map(|j| a + (b - a) * j as f64 / count as f64).collect()
    }

    fn widest_spacing(&self) -> f64 {
        1.0
    }

    /// An FFT is counted among the other work.
    fn transform_cost(&self, _count: usize) -> f64 {
        0.0
    }

    /// This keeps the modes of the coarser grid.
    fn resampling(&self, count: usize, target: Basis, target_count: usize) -> GridMap<f64> {
        assert!(target.is_periodic(), "equally spaced points determine no function but a periodic one");
        let modes = Modes::full_spectrum(0, count.min(target_count), 1.0);
        let (source_fft, target_fft) = (FftPair::new(count), FftPair::new(target_count));
        Box::new(move |values| {
            let mut source: Vec<Complex64> = values.iter().map(|value| (value / count as f64).into()).collect();
            source_fft.forward.process(&mut source);
            // The Nyquist mode of the coarser grid is the sum of the modes ±n/2 of the finer one.
            modes.join_nyquist_halves(&mut source);
            let mut target = vec![Complex64::ZERO; target_count];
            for position in 0..modes.len() {
                target[modes.index_in_transform(position, target_count)] =
                    source[modes.index_in_transform(position, count)];
            }
            modes.pad_with_zeros(&mut target);
            target_fft.inverse.process(&mut target);
            target.into_iter().map(|value| value.re).collect()
        })
    }

    fn restriction(&self, fine_count: usize, coarse_count: usize) -> GridMap<Complex64> {
        let (fine_fft, coarse_fft) = (FftPair::new(fine_count), FftPair::new(coarse_count));
        Box::new(move |values| {
            let mut fine = values.to_vec();
            fine_fft.forward.process(&mut fine);
            let mut coarse = fold_onto_aliases(&fine, coarse_count);
            coarse_fft.inverse.process(&mut coarse);
            coarse
        })
    }
}

/// Adds each mode of a fine transform to its alias on a grid of `coarse_count` points, and normalises.
fn fold_onto_aliases(fine_modes: &[Complex64], coarse_count: usize) -> Vec<Complex64> {
    let fine_count = fine_modes.len();
    let mut modes = vec![Complex64::ZERO; coarse_count];
    let highest = (fine_count / 2) as i64;
    for number in -highest..=highest {
        let mut mode = fine_modes[number.rem_euclid(fine_count as i64) as usize] / fine_count as f64;
        // The Nyquist mode is a cosine, of which each sign has half.
        if 2 * number.unsigned_abs() as usize == fine_count {
            mode *= 0.5;
        }
        modes[number.rem_euclid(coarse_count as i64) as usize] += mode;
    }
    modes
}
