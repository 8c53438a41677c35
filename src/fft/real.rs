//! The transform of one real row, for a grid whose only axis is a Fourier axis.
//!
//! A row u of even length n is read as the complex row z_j = u_(2j) + i u_(2j+1) of length n/2 (Cooley, Lewis and
//! Welch 1970). With Z and U the forward transforms of z and u, and t_k = -i e^(-2πik/n), one butterfly gives
//! two modes:
//!
//! ```text
//! S = Z_k + conj Z_(n/2-k),     2 U_k       = S + t_k D,
//! D = Z_k - conj Z_(n/2-k),     2 U_(n/2-k) = conj(S - t_k D).
//! ```
//!
//! On the way to the grid, the same butterflies act on the modes in reversed order, and the forward transform follows.
//! So one table of twiddle factors serves both directions.
//!
//! A row of odd length is left to the realfft crate.

use std::f64::consts::TAU;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustfft::FftDirection;

use super::LANE_COUNT;
use super::modes::Modes;
use super::radix::{PointOrder, RadixFft};
use crate::numerics::{AlignedVec, CHUNK_LEN, ComplexSimd, SimdChunk, SimdKernel, with_simd};

/// The transform between the half spectrum of a real row and its points, which lie as [`Self::point_indices`] says.
pub(crate) struct RealFft {
    modes: Modes,
    plan: RealFftPlan,
}

enum RealFftPlan {
    EvenLength {
        /// The forward transform of length n/2.
        forward: RadixFft,
        /// The complex factors t_k for k = 0, ..., n/4.
        twiddles: AlignedVec,
    },
    OddLength {
        inverse: Arc<dyn ComplexToReal<f64>>,
        forward: Arc<dyn RealToComplex<f64>>,
    },
}

impl RealFft {
    /// Plans the transform between the half spectrum `modes` and a row of `size` points.
    pub fn new(modes: &Modes, size: usize, order: PointOrder) -> Self {
        let plan = if size.is_multiple_of(2) {
            let twiddle = |k: usize| -Complex64::I * Complex64::cis(-TAU * k as f64 / size as f64);
            let twiddles: Vec<Complex64> = (0..=size / 4).map(twiddle).collect();
            RealFftPlan::EvenLength {
                forward: RadixFft::new(size / 2, FftDirection::Forward, order),
                twiddles: AlignedVec::from_slice(cast_slice(&twiddles)),
            }
        } else {
            let mut planner = RealFftPlanner::new();
            RealFftPlan::OddLength { inverse: planner.plan_fft_inverse(size), forward: planner.plan_fft_forward(size) }
        };
        Self { modes: modes.clone(), plan }
    }

    /// The index of the point that lies at each position of a row of `size` points.
    pub fn point_indices(size: usize, order: PointOrder) -> Vec<usize> {
        if !size.is_multiple_of(2) {
            return (0..size).collect();
        }
        RadixFft::point_indices(size / 2, order).into_iter().flat_map(|j| [2 * j, 2 * j + 1]).collect()
    }

    /// The number of `f64` values of scratch space that the transforms need.
    pub fn scratch_len(&self) -> usize {
        match &self.plan {
            RealFftPlan::EvenLength { forward, .. } => forward.scratch_len(),
            RealFftPlan::OddLength { inverse, forward } => 2 * inverse.get_scratch_len().max(forward.get_scratch_len()),
        }
    }

    /// Transforms the kept modes at the start of `line` to the n `points`, and destroys the modes.
    /// The line must have room for the modes 0 to n/2.
    #[inline]
    pub fn to_points(&self, line: &mut [f64], points: &mut [f64], scratch: &mut [f64]) {
        let half = points.len() / 2;
        let highest = self.modes.highest();
        let spectrum: &mut [Complex64] = cast_slice_mut(&mut line[..2 * half + 2]);

        // The mean and the Nyquist mode of a real row are real.
        spectrum[0].im = 0.0;
        if highest < half {
            spectrum[highest + 1..].fill(Complex64::ZERO);
        }
        if self.modes.has_nyquist {
            // On a finer grid, the other half of the Nyquist mode is implied at the opposite wavenumber.
            let share = if 2 * highest < points.len() { 0.5 } else { 1.0 };
            spectrum[highest] = Complex64::from(spectrum[highest].re * share);
        }

        match &self.plan {
            RealFftPlan::EvenLength { forward, twiddles } => {
                with_simd(Butterflies::<TO_POINTS> { twiddles, spectrum });
                forward.to_points(cast_slice_mut(&mut spectrum[..half]), points, scratch);
            }
            RealFftPlan::OddLength { inverse, .. } => {
                inverse
                    .process_with_scratch(spectrum, points, cast_slice_mut(scratch))
                    .expect("the lengths fit, and the mean is real");
            }
        }
    }

    /// Transforms the n `points` to the kept modes at the start of `line`, and destroys the points.
    /// The result is 2 U_k if n is even, and U_k if n is odd.
    #[inline]
    pub fn to_modes(&self, points: &mut [f64], line: &mut [f64], scratch: &mut [f64]) {
        let half = points.len() / 2;
        let highest = self.modes.highest();
        let spectrum: &mut [Complex64] = cast_slice_mut(&mut line[..2 * half + 2]);

        match &self.plan {
            RealFftPlan::EvenLength { forward, twiddles } => {
                forward.to_modes(points, cast_slice_mut(&mut spectrum[..half]), scratch);
                // Z has the period n/2.
                spectrum[half] = spectrum[0];
                with_simd(Butterflies::<TO_MODES> { twiddles, spectrum });
            }
            RealFftPlan::OddLength { forward, .. } => {
                forward.process_with_scratch(points, spectrum, cast_slice_mut(scratch)).expect("the lengths fit");
            }
        }

        // On a finer grid, the Nyquist mode is the sum of two conjugate halves.
        if self.modes.has_nyquist && 2 * highest < points.len() {
            spectrum[highest] = Complex64::from(2.0 * spectrum[highest].re);
        }
    }
}

// The two directions of `Butterflies`. A const generic parameter cannot be an enum.
const TO_POINTS: bool = true;
const TO_MODES: bool = false;

/// The kernel that applies the butterflies to the entries 0 to n/2 in place, from both ends towards the middle.
/// With `READS_REVERSED`, the two inputs of each butterfly are exchanged.
struct Butterflies<'a, const READS_REVERSED: bool> {
    twiddles: &'a [f64],
    spectrum: &'a mut [Complex64],
}

impl<const READS_REVERSED: bool> SimdKernel for Butterflies<'_, READS_REVERSED> {
    type Output = ();

    #[inline(always)]
    fn run<L: ComplexSimd>(self, simd: L) {
        // 1. Cut as many whole SIMD vectors as possible from each end.
        let vector_count = self.spectrum.len() / (2 * LANE_COUNT);
        let (low_end, others) = self.spectrum.split_at_mut(vector_count * LANE_COUNT);
        let (middle, high_end) = others.split_at_mut(others.len() - low_end.len());
        let low_end: &mut [SimdChunk] = cast_slice_mut(low_end);
        let high_end: &mut [SimdChunk] = cast_slice_mut(high_end);
        let (end_twiddles, middle_twiddles) = self.twiddles.split_at(vector_count * CHUNK_LEN);
        let (end_twiddles, _) = end_twiddles.as_chunks();

        // 2. Combine each vector of the low end with its mirror image in the high end.
        for ((low, high), twiddle) in low_end.iter_mut().zip(high_end.iter_mut().rev()).zip(end_twiddles) {
            let mut entry = simd.load(low);
            let mut mirrored = simd.load_reversed(high);
            if READS_REVERSED {
                std::mem::swap(&mut entry, &mut mirrored);
            }
            let sum = simd.add_conj(entry, mirrored);
            let difference = simd.sub_conj(entry, mirrored);
            let new_low = simd.complex_mul_add(simd.duplicate_parts(simd.load(twiddle)), difference, sum);
            *low = simd.to_chunk(new_low);
            // conj(S - t D) = 2 conj S - conj(S + t D), which saves a complex product.
            let twice_conj_sum = simd.mul(sum, simd.splat_conj(2.0));
            let new_high = simd.mul_add(new_low, simd.splat_conj(-1.0), twice_conj_sum);
            simd.store_reversed(new_high, high);
        }

        // 3. Combine the few entries between the ends one pair at a time.
        Self::combine_middle(middle, middle_twiddles);
    }
}

impl<const READS_REVERSED: bool> Butterflies<'_, READS_REVERSED> {
    #[inline(always)]
    fn combine_middle(mut middle: &mut [Complex64], twiddles: &[f64]) {
        let (twiddles, _) = twiddles.as_chunks();
        for &[re, im] in twiddles {
            match middle {
                [low, inner @ .., high] => {
                    let entry = if READS_REVERSED { *high } else { *low };
                    let mirrored = if READS_REVERSED { *low } else { *high };
                    let sum = entry + mirrored.conj();
                    let twiddled_difference = Complex64::new(re, im) * (entry - mirrored.conj());
                    *low = sum + twiddled_difference;
                    *high = (sum - twiddled_difference).conj();
                    middle = inner;
                }
                [centre] => {
                    // Entry n/4 is its own mirror image, and its twiddle factor is -1.
                    *centre = 2.0 * centre.conj();
                    return;
                }
                [] => return,
            }
        }
    }
}
