//! The transform of one real row.
//!
//! An even row is read as a complex one of half the length. With S and D the sum and the difference of mode k and the
//! conjugate of mode n/2 - k, the two spectra turn into each other by S - i e^(-2πik/n) D.

use std::f64::consts::TAU;
use std::sync::Arc;

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};

use crate::kernel::{Aligned, Kernel, Lanes, UNIT, Unit, with_lanes};

/// What stands between the spectrum and the complex transform of an even row, or all the work on an odd one.
pub(super) enum RealFft {
    /// With -i e^(-2πik/n) up to k = n/4.
    Even(Aligned),
    Odd(Arc<dyn ComplexToReal<f64>>, Arc<dyn RealToComplex<f64>>),
}

impl RealFft {
    pub fn new(size: usize) -> Self {
        if size % 2 == 1 {
            let mut planner = RealFftPlanner::new();
            return Self::Odd(planner.plan_fft_inverse(size), planner.plan_fft_forward(size));
        }
        let twiddle = |k: usize| -Complex64::I * Complex64::cis(-TAU * k as f64 / size as f64);
        Self::Even(Aligned::copy_of(cast_slice(&(0..=size / 4).map(twiddle).collect::<Vec<Complex64>>())))
    }

    /// In numbers.
    pub fn scratch_len(&self) -> usize {
        match self {
            Self::Even(_) => 0,
            Self::Odd(inverse, forward) => 2 * inverse.get_scratch_len().max(forward.get_scratch_len()),
        }
    }

    /// The modes 0 and n/2 must be real. `spectrum` is lost. `run` has room for two numbers more than the row.
    pub fn load(&self, spectrum: &mut [Complex64], run: &mut [f64], scratch: &mut [f64]) {
        match self {
            Self::Even(twiddles) => {
                let out = cast_slice_mut(&mut run[..2 * spectrum.len()]);
                with_lanes(Untangle::<true> { twiddles: cast_slice(twiddles), source: spectrum, out });
            }
            // The lengths fit and the end modes are real, so this cannot fail.
            Self::Odd(inverse, _) => {
                _ = inverse.process_with_scratch(spectrum, &mut run[..inverse.len()], cast_slice_mut(scratch));
            }
        }
    }

    /// `run` is lost.
    pub fn store(&self, run: &mut [f64], spectrum: &mut [Complex64], scratch: &mut [f64]) {
        match self {
            Self::Even(twiddles) => {
                let source: &mut [Complex64] = cast_slice_mut(&mut run[..2 * spectrum.len()]);
                source[source.len() - 1] = source[0];
                with_lanes(Untangle::<false> { twiddles: cast_slice(twiddles), source, out: spectrum });
            }
            // The lengths fit, so this cannot fail.
            Self::Odd(_, forward) => {
                _ = forward.process_with_scratch(&mut run[..forward.len()], spectrum, cast_slice_mut(scratch));
            }
        }
    }
}

/// On the modes 0 to n/2, from both ends to the middle. On the way to the grid it reads them `BACKWARDS`, which
/// lets the forward transform and its twiddle factors serve as the inverse.
struct Untangle<'a, const BACKWARDS: bool> {
    twiddles: &'a [Complex64],
    source: &'a [Complex64],
    out: &'a mut [Complex64],
}

impl<const BACKWARDS: bool> Kernel for Untangle<'_, BACKWARDS> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let Self { twiddles, source, out } = self;
        let len = source.len();
        let paired = len / UNIT * UNIT / 2;
        let (low_out, rest) = out.split_at_mut(paired);
        let (middle_out, high_out) = rest.split_at_mut(len - 2 * paired);
        let (lows, highs) = (units(&source[..paired]), units(&source[len - paired..]));
        let outs = cast_slice_mut(low_out).iter_mut().zip(cast_slice_mut(high_out).iter_mut().rev());
        for (((low, high), twiddles), (low_out, high_out)) in
            lows.iter().zip(highs.iter().rev()).zip(units(&twiddles[..paired])).zip(outs)
        {
            let (low, high) = (l.load(low), l.load_backwards(high));
            let (a, b) = if BACKWARDS { (high, low) } else { (low, high) };
            let sum = l.add_conj(a, b);
            let mode = l.complex_mul_add(l.parts(l.load(twiddles)), l.sub_conj(a, b), sum);
            *low_out = l.numbers(mode);
            // The other mode is the conjugate of 2 S less this one.
            l.store_backwards(l.mul_add(mode, l.splat_conj(-1.0), l.mul(sum, l.splat_conj(2.0))), high_out);
        }
        for k in paired..len.div_ceil(2) {
            let (a, b) = if BACKWARDS { (source[len - 1 - k], source[k]) } else { (source[k], source[len - 1 - k]) };
            let (sum, turned) = (a + b.conj(), twiddles[k] * (a - b.conj()));
            (middle_out[k - paired], middle_out[len - 1 - k - paired]) = (sum + turned, (sum - turned).conj());
        }
    }
}

#[inline(always)]
fn units(modes: &[Complex64]) -> &[Unit] {
    cast_slice(modes)
}
