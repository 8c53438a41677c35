//! Sums of diagonal operators times vectors: the inner loop of every stage and every spectral operator.
//!
//! Neighbouring terms of one form share a pass, which is compiled for that form and their number. The terms are added
//! in their order, so the bits of a sum do not depend on how it is cut into passes.

use std::mem::discriminant;
use std::ops::Range;

use arrayvec::ArrayVec;
use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex64;

use super::factors::{FactorsRef, Form};
use super::lanes::Four;
use super::readers::{Complex, Doubled, Mirrored, Plain, Reader, UNIT, Uniform, UniformComplex, in_units};
use super::{Kernel, Lanes, prefetch, with_lanes};

/// The terms whose pointers fit in the registers.
const BATCH: usize = 6;

/// How many units ahead memory is asked for.
const AHEAD: usize = 16;

type Term<'a> = (FactorsRef<'a>, &'a [f64]);

/// out = Σ factors · source, or out += that. A source may be longer than `out`.
pub(crate) struct Combination<'a, 'b> {
    out: &'b mut [f64],
    add: bool,
    is_streamed: bool,
    batch: ArrayVec<Term<'a>, BATCH>,
}

impl<'a, 'b> Combination<'a, 'b> {
    /// If it `is_streamed`, this is one of many lines that are summed in turn, and memory is asked for ahead.
    #[inline(always)]
    pub fn new(out: &'b mut [f64], add: bool, is_streamed: bool) -> Self {
        Self { out, add, is_streamed, batch: ArrayVec::new() }
    }

    #[inline(always)]
    pub fn push(&mut self, factors: FactorsRef<'a>, source: &'a [f64]) {
        if matches!(factors.form, Form::Zero) {
            return;
        }
        let is_other_form = |first: &Term| discriminant(&first.0.form) != discriminant(&factors.form);
        if self.batch.is_full() || self.batch.first().is_some_and(is_other_form) {
            self.write();
        }
        self.batch.push((factors, source));
    }

    /// Must follow the last term.
    pub fn write(&mut self) {
        let (add, terms) = (self.add, &self.batch[..]);
        let done = if terms.is_empty() { 0 } else { self.out.len() / UNIT * UNIT };
        let (units, rest) = self.out.split_at_mut(done);
        if done > 0 {
            with_lanes(Passes { out: cast_slice_mut(units), add, is_streamed: self.is_streamed, terms });
        }
        if !add {
            rest.iter_mut().for_each(|number| *number = 0.0);
        }
        for (factors, source) in terms {
            let source = &source[done..][..rest.len()];
            if matches!(factors.form, Form::Uniform(_) | Form::Plain) {
                (done..).zip(&mut *rest).zip(source).for_each(|((at, sum), x)| *sum += factors.at(at).re * x);
            } else {
                let pairs = cast_slice_mut::<_, Complex64>(rest).iter_mut().zip(cast_slice::<_, Complex64>(source));
                (done / 2..).zip(pairs).for_each(|(at, (sum, x))| *sum += factors.at(at) * x);
            }
        }
        self.add = true;
        self.batch.clear();
    }
}

/// A [`Combination`] of `terms`.
#[inline]
pub(crate) fn combine<'a>(out: &mut [f64], add: bool, terms: impl IntoIterator<Item = Term<'a>>) {
    let mut combination = Combination::new(out, add, false);
    for (factors, source) in terms {
        combination.push(factors, source);
    }
    combination.write();
}

struct Passes<'a> {
    out: &'a mut [[Four; 2]],
    add: bool,
    is_streamed: bool,
    terms: &'a [Term<'a>],
}

impl Kernel for Passes<'_> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(mut self, l: L) {
        let all = 0..self.out.len();
        match self.terms[0].0.form {
            Form::Zero => {}
            Form::Uniform(_) => self.pass::<L, Uniform>(l, all),
            Form::UniformComplex(_) => self.pass::<L, UniformComplex>(l, all),
            Form::Plain => self.pass::<L, Plain>(l, all),
            Form::Complex => self.pass::<L, Complex>(l, all),
            Form::Imaginary => self.pass::<L, Doubled<true>>(l, all),
            Form::Real | Form::Even(_) => {
                let middle = if let Form::Even(count) = self.terms[0].0.form { count / UNIT + 1 } else { all.end };
                self.pass::<L, Doubled<false>>(l, 0..middle);
                if middle < all.end {
                    self.pass::<L, Mirrored>(l, middle..all.end);
                }
            }
        }
    }
}

impl<'a> Passes<'a> {
    #[inline(always)]
    fn pass<L: Lanes, R: Reader<'a>>(&mut self, l: L, units: Range<usize>) {
        match self.terms.len() {
            1 => self.pass_of::<L, R, 1>(l, units),
            2 => self.pass_of::<L, R, 2>(l, units),
            3 => self.pass_of::<L, R, 3>(l, units),
            4 => self.pass_of::<L, R, 4>(l, units),
            5 => self.pass_of::<L, R, 5>(l, units),
            _ => self.pass_of::<L, R, BATCH>(l, units),
        }
    }

    #[inline(always)]
    fn pass_of<L: Lanes, R: Reader<'a>, const TERMS: usize>(&mut self, l: L, units: Range<usize>) {
        let (first, out) = (units.start, &mut self.out[units]);
        let mut terms: [(R, &[[Four; 2]]); TERMS] = [(R::default(), &[]); TERMS];
        for (term, &(factors, source)) in terms.iter_mut().zip(&self.terms[..TERMS]) {
            *term = (R::new(factors, first, out.len()), in_units(source, first, out.len()));
        }
        for unit in 0..out.len() {
            let mut sums = if self.add { [l.load(&out[unit][0]), l.load(&out[unit][1])] } else { [l.splat(0.0); 2] };
            if self.is_streamed {
                prefetch(out.as_ptr().wrapping_add(unit + AHEAD));
                for (reader, source) in &terms {
                    prefetch(source.as_ptr().wrapping_add(unit + AHEAD));
                    reader.foresee(unit + AHEAD);
                }
            }
            for (reader, source) in &terms {
                for (half, sum) in sums.iter_mut().enumerate() {
                    *sum = reader.add(l, unit, half, l.load(&source[unit][half]), *sum);
                }
            }
            out[unit] = [l.numbers(sums[0]), l.numbers(sums[1])];
        }
    }
}
