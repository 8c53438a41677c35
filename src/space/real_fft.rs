//! The transform of one real row.
//!
//! An even row is read as a complex one of half the length. With S and D the sum and the difference of mode k and the
//! conjugate of mode n/2 - k, the two spectra turn into each other by S ± i e^(±2πik/n) D.

use std::f64::consts::TAU;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use super::slabs::FftPair;
use crate::kernel::{Kernel, Lanes, with_lanes};

pub(super) enum RealFft {
    /// With the twiddle factors of the inverse, from k = 1 on, and those of the forward transform.
    Even(FftPair, [Vec<Complex64>; 2]),
    /// Odd and very short rows.
    Other(Arc<dyn ComplexToReal<f64>>, Arc<dyn RealToComplex<f64>>),
}

impl RealFft {
    pub fn new(size: usize) -> Self {
        if size % 2 == 1 || size < 8 {
            let mut planner = RealFftPlanner::new();
            return Self::Other(planner.plan_fft_inverse(size), planner.plan_fft_forward(size));
        }
        let twiddle = |k: usize| Complex64::I * Complex64::cis(TAU * k as f64 / size as f64);
        let inverse: Vec<Complex64> = (1..=(size / 4).next_multiple_of(2)).map(twiddle).collect();
        let forward = inverse.iter().map(Complex64::conj).collect();
        Self::Even(FftPair::new(size / 2), [inverse, forward])
    }

    /// In numbers.
    pub fn scratch_len(&self) -> usize {
        match self {
            Self::Even(fft, _) => fft.scratch_len(),
            Self::Other(inverse, forward) => 2 * inverse.get_scratch_len().max(forward.get_scratch_len()),
        }
    }

    /// By how much the inverse and then the forward transform multiply.
    pub fn gain(&self) -> f64 {
        match self {
            Self::Even(fft, _) => 4.0 * fft.forward.len() as f64,
            Self::Other(inverse, _) => inverse.len() as f64,
        }
    }

    /// The modes 0 and n/2 must be real. `spectrum` is lost.
    pub fn inverse(&self, spectrum: &mut [Complex64], row: &mut [f64], scratch: &mut [f64]) {
        match self {
            Self::Even(fft, [twiddles, _]) => {
                let (row, first, last): (&mut [Complex64], _, _) =
                    (cast_slice_mut(row), spectrum[0].re, spectrum[spectrum.len() - 1].re);
                row[0] = Complex64::new(first + last, first - last);
                with_lanes(Untangle { twiddles, source: &spectrum[1..row.len()], out: &mut row[1..] });
                fft.inverse.process_with_scratch(row, cast_slice_mut(scratch));
            }
            // The lengths fit and the end modes are real, so this cannot fail.
            Self::Other(inverse, _) => _ = inverse.process_with_scratch(spectrum, row, cast_slice_mut(scratch)),
        }
    }

    /// `row` is lost.
    pub fn forward(&self, row: &mut [f64], spectrum: &mut [Complex64], scratch: &mut [f64]) {
        match self {
            Self::Even(fft, [_, twiddles]) => {
                let row: &mut [Complex64] = cast_slice_mut(row);
                fft.forward.process_with_scratch(row, cast_slice_mut(scratch));
                (spectrum[0], spectrum[row.len()]) =
                    ((2.0 * (row[0].re + row[0].im)).into(), (2.0 * (row[0].re - row[0].im)).into());
                with_lanes(Untangle { twiddles, source: &row[1..], out: &mut spectrum[1..row.len()] });
            }
            // The lengths fit, so this cannot fail.
            Self::Other(_, forward) => _ = forward.process_with_scratch(row, spectrum, cast_slice_mut(scratch)),
        }
    }
}

/// On the modes 1 to n/2 - 1, from both ends to the middle, where some are done twice.
struct Untangle<'a> {
    twiddles: &'a [Complex64],
    source: &'a [Complex64],
    out: &'a mut [Complex64],
}

impl Kernel for Untangle<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let (source, out): (&[[f64; 2]], &mut [[f64; 2]]) = (cast_slice(self.source), cast_slice_mut(self.out));
        let (len, twiddles) = (source.len(), cast_slice::<Complex64, [f64; 4]>(self.twiddles));
        let out = &mut out[..len];
        for (low, twiddle) in (0..len - 1).step_by(2).zip(twiddles) {
            let high = len - 1 - low;
            let (a, b) = (l.join(&source[low], &source[low + 1]), l.conj(l.join(&source[high], &source[high - 1])));
            let (sum, difference, [re, im]) = (l.add(a, b), l.sub(a, b), l.parts(l.load(twiddle)));
            let turned = l.mul_add(im, l.turn(difference), l.mul(re, difference));
            [out[low], out[low + 1]] = l.halves(l.add(sum, turned));
            [out[high], out[high - 1]] = l.halves(l.conj(l.sub(sum, turned)));
        }
    }
}
