//! How a pass reads each form of factors, and multiplies by them.

use num_complex::Complex64;

use super::factors::{FactorsRef, Form};
use super::lanes::Four;
use super::{Lanes, prefetch};

/// The numbers that a pass takes at a time, in two halves.
pub(super) const UNIT: usize = 8;

#[inline(always)]
pub(super) fn in_units(numbers: &[f64], first: usize, count: usize) -> &[[Four; 2]] {
    &numbers.as_chunks().0.as_chunks().0[first..][..count]
}

pub(super) trait Reader<'a> {
    /// For `count` units from the `first` on.
    fn new(factors: FactorsRef<'a>, first: usize, count: usize) -> Self;

    /// sum + factors · x, on one `half` of one of those units.
    fn add<L: Lanes>(&self, l: L, unit: usize, half: usize, x: L::V, sum: L::V) -> L::V;

    /// Asks for the factors of a unit, which need not exist.
    #[inline(always)]
    fn foresee(&self, _unit: usize) {}
}

pub(super) struct Uniform(f64);

impl Reader<'_> for Uniform {
    #[inline(always)]
    fn new(factors: FactorsRef, _: usize, _: usize) -> Self {
        Self(if let Form::Uniform(factor) = factors.form { factor } else { f64::NAN })
    }

    #[inline(always)]
    fn add<L: Lanes>(&self, l: L, _: usize, _: usize, x: L::V, sum: L::V) -> L::V {
        l.mul_add(l.splat(self.0), x, sum)
    }
}

pub(super) struct UniformComplex(Complex64);

impl Reader<'_> for UniformComplex {
    #[inline(always)]
    fn new(factors: FactorsRef, _: usize, _: usize) -> Self {
        Self(if let Form::UniformComplex(factor) = factors.form { factor } else { f64::NAN.into() })
    }

    #[inline(always)]
    fn add<L: Lanes>(&self, l: L, _: usize, _: usize, x: L::V, sum: L::V) -> L::V {
        add_product(l, [l.splat(self.0.re), l.splat(self.0.im)], x, sum)
    }
}

pub(super) struct Plain<'a>(&'a [[Four; 2]]);

impl<'a> Reader<'a> for Plain<'a> {
    #[inline(always)]
    fn new(factors: FactorsRef<'a>, first: usize, count: usize) -> Self {
        Self(in_units(factors.numbers, first, count))
    }

    #[inline(always)]
    fn add<L: Lanes>(&self, l: L, unit: usize, half: usize, x: L::V, sum: L::V) -> L::V {
        l.mul_add(l.load(&self.0[unit][half]), x, sum)
    }

    #[inline(always)]
    fn foresee(&self, unit: usize) {
        prefetch(self.0.as_ptr().wrapping_add(unit));
    }
}

pub(super) struct Complex<'a>(&'a [[Four; 2]]);

impl<'a> Reader<'a> for Complex<'a> {
    #[inline(always)]
    fn new(factors: FactorsRef<'a>, first: usize, count: usize) -> Self {
        Self(in_units(factors.numbers, first, count))
    }

    #[inline(always)]
    fn add<L: Lanes>(&self, l: L, unit: usize, half: usize, x: L::V, sum: L::V) -> L::V {
        add_product(l, l.parts(l.load(&self.0[unit][half])), x, sum)
    }

    #[inline(always)]
    fn foresee(&self, unit: usize) {
        prefetch(self.0.as_ptr().wrapping_add(unit));
    }
}

/// One number for each complex one. Loaded with their neighbours, two of them need not cross the middle of a register.
pub(super) struct Doubled<'a, const IS_IMAGINARY: bool>([&'a [Four]; 2]);

impl<'a, const IS_IMAGINARY: bool> Reader<'a> for Doubled<'a, IS_IMAGINARY> {
    #[inline(always)]
    fn new(factors: FactorsRef<'a>, first: usize, count: usize) -> Self {
        let numbers = &factors.numbers[4 * first..];
        Self([&numbers.as_chunks().0[..count], &numbers[2..].as_chunks().0[..count]])
    }

    #[inline(always)]
    fn add<L: Lanes>(&self, l: L, unit: usize, half: usize, x: L::V, sum: L::V) -> L::V {
        let x = if IS_IMAGINARY { l.swap(l.conj(x)) } else { x };
        l.mul_add(l.middle_doubled(l.load(&self.0[half][unit])), x, sum)
    }

    #[inline(always)]
    fn foresee(&self, unit: usize) {
        prefetch(self.0[0].as_ptr().wrapping_add(unit));
    }
}

/// The second half of even factors: the first, backwards.
pub(super) struct Mirrored<'a>(&'a [Four]);

impl<'a> Reader<'a> for Mirrored<'a> {
    #[inline(always)]
    fn new(factors: FactorsRef<'a>, first: usize, count: usize) -> Self {
        let modes = if let Form::Even(modes) = factors.form { modes } else { 0 };
        Self(&factors.numbers[modes + 2 - 4 * (first + count)..].as_chunks().0[..count])
    }

    #[inline(always)]
    fn add<L: Lanes>(&self, l: L, unit: usize, half: usize, x: L::V, sum: L::V) -> L::V {
        let pairs = self.0[self.0.len() - 1 - unit].as_chunks().0;
        l.mul_add(l.doubled_backwards(&pairs[1 - half]), x, sum)
    }
}

/// sum + (re + i im) x
#[inline(always)]
fn add_product<L: Lanes>(l: L, [re, im]: [L::V; 2], x: L::V, sum: L::V) -> L::V {
    l.mul_sub_conj(re, x, l.mul_sub_conj(im, l.swap(x), sum))
}
