//! Padding by 3/2 without a transform of the zeros: a variant of implicit dealiasing (Bowman and Roberts 2011).
//!
//! The 2m modes z_k are to be evaluated on 3m points. The points 3j + r form three grids of m points, with the shifts
//! r = 0, 1 and -1. With ω = e^(2πi/3m), the values on grid r are the inverse transform, of size m, of
//!
//! ```text
//! s_k(r) = ω^(kr) z_k + ω^((k-m)r) z_(k-m),    k = 0, ..., m - 1.
//! ```
//!
//! Conversely, if s(r) is the forward transform of grid r, then that of all 3m points is
//!
//! ```text
//! Z_k = s_k(0) + ω^(-k) s_k(1) + ω^k s_k(-1),    with the index of s taken modulo m.
//! ```
//!
//! Our variant keeps the Nyquist mode, which lies at the position of z_(-m). It stands for a cosine, so its phase is
//! the mean of ω^m and ω^(-m).
//!
//! The three grids stay one after another in memory, since pointwise work does not depend on the order of the points.

use std::f64::consts::TAU;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::LANE_COUNT;
use super::modes::Modes;
use super::radix::{PointOrder, RadixFft};
use crate::numerics::{AlignedVec, ComplexSimd, SimdChunk, SimdKernel, with_simd};

/// The phase of the Nyquist mode on both shifted grids: cos(2π/3).
const NYQUIST_PHASE: Complex64 = Complex64::new(-0.5, 0.0);

/// The order in which a spectrum is stored.
#[derive(Clone, Copy)]
pub(super) enum ModeOrder {
    /// Mode k lies at index k, and the inverse transform gives the points.
    Natural,
    /// Mode -k lies at index k, and the forward transform gives the points.
    Reversed,
}

/// The conversion between 2m modes and the spectra of three shifted grids of m points.
pub(crate) struct ShiftedGrids {
    /// The number m.
    points_per_grid: usize,
    /// Shape (m / lanes, 2, lanes), complex: a SIMD vector of ω^k, then one of ω^(k-m), and so on.
    phases: AlignedVec,
}

impl ShiftedGrids {
    /// Returns `None` unless the method can take `modes` to `size` points.
    pub(super) fn new(modes: &Modes, size: usize) -> Option<Self> {
        if !Self::applies(modes, size) {
            return None;
        }
        let m = size / 3;
        let omega_to_the = |exponent: f64| Complex64::cis(TAU * exponent / size as f64);
        let mut phases = Vec::with_capacity(2 * m);
        for first in (0..m).step_by(LANE_COUNT) {
            for k in first..first + LANE_COUNT {
                phases.push(omega_to_the(k as f64));
            }
            for k in first..first + LANE_COUNT {
                phases.push(if k == 0 { NYQUIST_PHASE } else { omega_to_the(k as f64 - m as f64) });
            }
        }
        Some(Self { points_per_grid: m, phases: AlignedVec::from_slice(cast_slice(&phases)) })
    }

    /// Whether there are 2m modes and 3m points, where m fills whole SIMD vectors.
    fn applies(modes: &Modes, size: usize) -> bool {
        let m = modes.highest();
        modes.has_nyquist && size == 3 * m && m.is_multiple_of(LANE_COUNT)
    }

    pub(super) fn points_per_grid(&self) -> usize {
        self.points_per_grid
    }

    /// The index of the point that lies at each position of a complex transform of `modes` to `size` points.
    pub fn point_indices(modes: &Modes, size: usize, order: PointOrder) -> Vec<usize> {
        if !Self::applies(modes, size) {
            return RadixFft::point_indices(size, order);
        }
        let within_grid = RadixFft::point_indices(size / 3, order);
        let of_grid = |shift: usize| within_grid.iter().map(move |j| (3 * j + shift) % size);
        [0, 1, size - 1].into_iter().flat_map(of_grid).collect()
    }

    /// Replaces the 2m modes at the start of `data` by the spectra s(0), s(1) and s(-1), in the same `order`.
    #[inline]
    pub(super) fn split_spectrum(&self, data: &mut [f64], order: ModeOrder) {
        with_simd(SplitSpectrum { thirds: self.thirds(data), order });
    }

    /// Replaces the spectra s(0), s(1) and s(-1) by the 2m modes Z_k.
    #[inline]
    pub(super) fn join_spectra(&self, data: &mut [f64]) {
        with_simd(JoinSpectra { thirds: self.thirds(data) });
        // The Nyquist mode is the sum of Z_m and Z_(-m), and its phase has given their mean.
        for part in &mut data[2 * self.points_per_grid..][..2] {
            *part *= 2.0;
        }
    }

    #[inline(always)]
    fn thirds<'a>(&'a self, data: &'a mut [f64]) -> Thirds<'a> {
        let third_len = 2 * self.points_per_grid;
        let (first, others) = data[..3 * third_len].split_at_mut(third_len);
        let (second, third) = others.split_at_mut(third_len);
        Thirds {
            phases: cast_slice(&self.phases),
            first: cast_slice_mut(first),
            second: cast_slice_mut(second),
            third: cast_slice_mut(third),
        }
    }
}

/// The data as three parts of m complex values. They hold either z_k, z_(k-m) and nothing, or s(0), s(1) and s(-1).
struct Thirds<'a> {
    phases: &'a [[SimdChunk; 2]],
    first: &'a mut [SimdChunk],
    second: &'a mut [SimdChunk],
    third: &'a mut [SimdChunk],
}

impl<'a> Thirds<'a> {
    /// Yields the two phases and the three parts, for one SIMD vector of k at a time.
    #[inline(always)]
    fn vectors(self) -> impl Iterator<Item = (&'a [SimdChunk; 2], [&'a mut SimdChunk; 3])> {
        let zipped = self.phases.iter().zip(self.first).zip(self.second).zip(self.third);
        zipped.map(|(((phases, first), second), third)| (phases, [first, second, third]))
    }
}

/// The kernel that forms s(0) = z_k + z_(k-m) and s(±1) = C ± i S. Here C and S are the sums of z_k and z_(k-m),
/// weighted by the cosines and by the sines of their phases.
struct SplitSpectrum<'a> {
    thirds: Thirds<'a>,
    order: ModeOrder,
}

impl SimdKernel for SplitSpectrum<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: ComplexSimd>(self, simd: L) {
        for ([positive_phase, negative_phase], [first, second, third]) in self.thirds.vectors() {
            let positive = simd.load(first);
            let negative = simd.load(second);
            let [positive_cos, positive_sin] = simd.duplicate_parts(simd.load(positive_phase));
            let [negative_cos, negative_sin] = simd.duplicate_parts(simd.load(negative_phase));
            let cosine_sum = simd.mul_add(positive_cos, positive, simd.mul(negative_cos, negative));
            let sine_sum = simd.mul_add(positive_sin, positive, simd.mul(negative_sin, negative));
            // The conjugate of this is -i S.
            let swapped_sine_sum = simd.swap_parts(sine_sum);
            // Reversing the modes mirrors the axis, which exchanges the shifts 1 and -1.
            let [plus, minus] = match self.order {
                ModeOrder::Natural => [second, third],
                ModeOrder::Reversed => [third, second],
            };
            *first = simd.to_chunk(simd.add(positive, negative));
            *plus = simd.to_chunk(simd.sub_conj(cosine_sum, swapped_sine_sum));
            *minus = simd.to_chunk(simd.add_conj(cosine_sum, swapped_sine_sum));
        }
    }
}

/// The kernel that forms Z = s(0) + cos θ (s(1) + s(-1)) - i sin θ (s(1) - s(-1)), where e^(iθ) is ω^k for Z_k and
/// ω^(k-m) for Z_(k-m).
struct JoinSpectra<'a> {
    thirds: Thirds<'a>,
}

impl SimdKernel for JoinSpectra<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: ComplexSimd>(self, simd: L) {
        for (phases, [first, second, third]) in self.thirds.vectors() {
            let unshifted = simd.load(first);
            let plus = simd.load(second);
            let minus = simd.load(third);
            let sum = simd.add(plus, minus);
            let minus_i_difference = simd.conj(simd.swap_parts(simd.sub(plus, minus)));
            for (phase, mode) in phases.iter().zip([first, second]) {
                let [cos, sin] = simd.duplicate_parts(simd.load(phase));
                let even_part = simd.mul_add(cos, sum, unshifted);
                *mode = simd.to_chunk(simd.mul_add(sin, minus_i_difference, even_part));
            }
        }
    }
}
