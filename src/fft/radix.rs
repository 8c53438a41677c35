//! A complex transform whose points lie in a scrambled order, which pointwise work does not mind.
//!
//! A radix step (Cooley and Tukey 1965) splits a transform of size n = 4m into four of size m. With ω = e^(±2πi/n), the
//! points 4i + j are the transform of
//!
//! ```text
//! y_k(j) = ω^(jk) Σ_q x_(k+qm) ω^(jqm),    k = 0, ..., m - 1.
//! ```
//!
//! The y(j) stay one after another in memory, and so do their points. That saves the transposes which the natural order
//! needs. The way back to the modes takes the same steps in the opposite order. rustfft does the short transforms.

use std::f64::consts::TAU;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use rustfft::{Fft, FftDirection};

use super::LANE_COUNT;
use super::plans::plan;
use crate::numerics::{AlignedVec, ComplexSimd, SimdChunk, SimdKernel, with_simd};

const RADIX: usize = 4;
/// From this size on, a step was measured to gain a tenth or more, with AVX2 and with AVX-512. Below it, rustfft works
/// mostly in registers.
const MIN_SPLIT_SIZE: usize = 512;

/// The order of the points of a transform.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PointOrder {
    Natural,
    /// Whichever order is quickest.
    Scrambled,
}

pub(super) struct RadixFft {
    /// The step on the whole transform comes first.
    steps: Vec<RadixStep>,
    short_fft: Arc<dyn Fft<f64>>,
}

struct RadixStep {
    /// The size n of each transform that the step splits.
    size: usize,
    /// The sign of the exponent of ω.
    sign: f64,
    /// Shape (m / lanes, 3, lanes), complex: the ω^(jk) for j ≥ 1.
    twiddles: AlignedVec,
}

/// The size of the short transforms into which one of this `size` is split.
fn short_size(mut size: usize, order: PointOrder) -> usize {
    while order == PointOrder::Scrambled && size >= MIN_SPLIT_SIZE && size.is_multiple_of(RADIX * LANE_COUNT) {
        size /= RADIX;
    }
    size
}

impl RadixFft {
    pub fn new(size: usize, direction: FftDirection, order: PointOrder) -> Self {
        let sign = if direction == FftDirection::Forward { -1.0 } else { 1.0 };
        let short_size = short_size(size, order);
        let sizes = std::iter::successors(Some(size), |size| Some(size / RADIX)).take_while(|&size| size > short_size);
        Self { steps: sizes.map(|size| RadixStep::new(size, sign)).collect(), short_fft: plan(short_size, direction) }
    }

    /// The index of the point that lies at each position of a transform of this `size`.
    pub fn point_indices(size: usize, order: PointOrder) -> Vec<usize> {
        let mut indices: Vec<usize> = (0..short_size(size, order)).collect();
        while indices.len() < size {
            indices = (0..RADIX).flat_map(|j| indices.iter().map(move |i| RADIX * i + j)).collect();
        }
        indices
    }

    /// The number of `f64` values of scratch space that any of the transforms needs.
    pub fn scratch_len(&self) -> usize {
        2 * self.short_fft.get_inplace_scratch_len().max(self.short_fft.get_outofplace_scratch_len())
    }

    /// Replaces modes by points. Here and below, the data may hold several transforms, one after another.
    #[inline]
    pub fn to_points_in_place(&self, data: &mut [f64], scratch: &mut [f64]) {
        self.split(data);
        self.short_fft.process_with_scratch(cast_slice_mut(data), cast_slice_mut(scratch));
    }

    #[inline]
    pub fn to_modes_in_place(&self, data: &mut [f64], scratch: &mut [f64]) {
        self.short_fft.process_with_scratch(cast_slice_mut(data), cast_slice_mut(scratch));
        self.join(data);
    }

    /// Writes the `points`, and destroys the `modes`.
    #[inline]
    pub fn to_points(&self, modes: &mut [f64], points: &mut [f64], scratch: &mut [f64]) {
        self.split(modes);
        self.transform_short(modes, points, scratch);
    }

    /// Writes the `modes`, and destroys the `points`.
    #[inline]
    pub fn to_modes(&self, points: &mut [f64], modes: &mut [f64], scratch: &mut [f64]) {
        self.transform_short(points, modes, scratch);
        self.join(modes);
    }

    #[inline]
    fn transform_short(&self, input: &mut [f64], output: &mut [f64], scratch: &mut [f64]) {
        let scratch = cast_slice_mut(scratch);
        self.short_fft.process_outofplace_with_scratch(cast_slice_mut(input), cast_slice_mut(output), scratch);
    }

    fn split(&self, data: &mut [f64]) {
        for step in &self.steps {
            with_simd(StepKernel::<SPLIT> { step, data: cast_slice_mut(data) });
        }
    }

    fn join(&self, data: &mut [f64]) {
        for step in self.steps.iter().rev() {
            with_simd(StepKernel::<JOIN> { step, data: cast_slice_mut(data) });
        }
    }
}

// The two directions of a step. A const generic parameter cannot be an enum.
const SPLIT: bool = true;
const JOIN: bool = false;

impl RadixStep {
    fn new(size: usize, sign: f64) -> Self {
        let mut twiddles = Vec::with_capacity(size);
        for first in (0..size / RADIX).step_by(LANE_COUNT) {
            for j in 1..RADIX {
                let twiddle = |k: usize| Complex64::cis(sign * TAU * (j * k) as f64 / size as f64);
                twiddles.extend((first..first + LANE_COUNT).map(twiddle));
            }
        }
        Self { size, sign, twiddles: AlignedVec::from_slice(cast_slice(&twiddles)) }
    }
}

/// The kernel of a step. A split multiplies by the twiddle factors after its butterflies, and a join before them.
struct StepKernel<'a, const SPLITS: bool> {
    step: &'a RadixStep,
    data: &'a mut [SimdChunk],
}

impl<const SPLITS: bool> SimdKernel for StepKernel<'_, SPLITS> {
    type Output = ();

    #[inline(always)]
    fn run<S: ComplexSimd>(self, simd: S) {
        let twiddles: &[[SimdChunk; RADIX - 1]] = cast_slice(&self.step.twiddles);
        let part_len = twiddles.len();
        for transform in self.data.chunks_exact_mut(self.step.size / LANE_COUNT) {
            let (first, others) = transform.split_at_mut(part_len);
            let (second, others) = others.split_at_mut(part_len);
            let (third, fourth) = others.split_at_mut(part_len);
            for ((((twiddles, a), b), c), d) in twiddles.iter().zip(first).zip(second).zip(third).zip(fourth) {
                let x = [simd.load(a), simd.load(b), simd.load(c), simd.load(d)];
                let y = if SPLITS {
                    twiddled(simd, twiddles, butterfly(simd, self.step.sign, x))
                } else {
                    butterfly(simd, self.step.sign, twiddled(simd, twiddles, x))
                };
                [*a, *b, *c, *d] = bytemuck::cast(y);
            }
        }
    }
}

#[inline(always)]
fn twiddled<S: ComplexSimd>(
    simd: S,
    twiddles: &[SimdChunk; RADIX - 1],
    mut x: [S::Vector; RADIX],
) -> [S::Vector; RADIX] {
    for (value, twiddle) in x[1..].iter_mut().zip(twiddles) {
        *value = simd.complex_mul_add(simd.duplicate_parts(simd.load(twiddle)), *value, simd.splat(0.0));
    }
    x
}

/// The transform of size four, whose exponent has this `sign`.
#[inline(always)]
fn butterfly<S: ComplexSimd>(simd: S, sign: f64, [a, b, c, d]: [S::Vector; RADIX]) -> [S::Vector; RADIX] {
    let even_sum = simd.add(a, c);
    let odd_sum = simd.add(b, d);
    let even_difference = simd.sub(a, c);
    // Exchanging the parts of a number, and then changing the sign of one, multiplies it by ±i.
    let swapped_odd_difference = simd.swap_parts(simd.sub(b, d));
    [
        simd.add(even_sum, odd_sum),
        simd.mul_add(swapped_odd_difference, simd.splat_conj(-sign), even_difference),
        simd.sub(even_sum, odd_sum),
        simd.mul_add(swapped_odd_difference, simd.splat_conj(sign), even_difference),
    ]
}
