//! One pass of a sum, compiled for the form and the number of its terms.

use std::marker::PhantomData;
use std::ops::Range;

use super::factors::{FactorsRef, Form};
use super::lanes::Four;
use super::readers::{Complex, Doubled, Mirrored, Plain, Reader, UNIT, Uniform, UniformComplex, in_units};
use super::{Kernel, Lanes, prefetch, with_lanes};

/// The terms whose pointers fit in the registers.
pub(super) const BATCH: usize = 5;
/// How many units ahead memory is asked for.
const AHEAD: usize = 16;

pub(super) type Term<'a> = (FactorsRef<'a>, &'a [f64]);

/// Terms of one form, on whole units.
pub(super) struct Batch<'a, 'b> {
    pub out: &'b mut [[Four; 2]],
    pub add: bool,
    pub is_streamed: bool,
    pub terms: &'b [Term<'a>],
}

impl<'a> Batch<'a, '_> {
    #[inline(always)]
    pub fn write(mut self) {
        let all = 0..self.out.len();
        match self.terms[0].0.form {
            Form::Zero => {}
            Form::Uniform(_) => self.pass::<Uniform>(all),
            Form::UniformComplex(_) => self.pass::<UniformComplex>(all),
            Form::Plain => self.pass::<Plain>(all),
            Form::Complex => self.pass::<Complex>(all),
            Form::Imaginary => self.pass::<Doubled<true>>(all),
            Form::Real => self.pass::<Doubled<false>>(all),
            Form::Even(count) => {
                self.pass::<Doubled<false>>(0..count / UNIT + 1);
                self.pass::<Mirrored>(count / UNIT + 1..all.end);
            }
        }
    }

    fn pass<R: Reader<'a>>(&mut self, units: Range<usize>) {
        type Two<'a, R, Rest> = And<'a, R, And<'a, R, Rest>>;
        match self.terms.len() {
            1 => self.pass_of::<And<R, ()>>(units),
            2 => self.pass_of::<Two<R, ()>>(units),
            3 => self.pass_of::<Two<R, And<R, ()>>>(units),
            4 => self.pass_of::<Two<R, Two<R, ()>>>(units),
            _ => self.pass_of::<Two<R, Two<R, And<R, ()>>>>(units),
        }
    }

    #[inline(always)]
    fn pass_of<T: Terms<'a>>(&mut self, units: Range<usize>) {
        let (first, out, add, terms, list) = (units.start, &mut self.out[units], self.add, self.terms, PhantomData);
        if self.is_streamed {
            with_lanes(Pass::<T, true> { first, out, add, terms, list });
        } else {
            with_lanes(Pass::<T, false> { first, out, add, terms, list });
        }
    }
}

struct Pass<'a, 'b, T, const IS_STREAMED: bool> {
    /// The unit at which `out` begins.
    first: usize,
    out: &'b mut [[Four; 2]],
    add: bool,
    terms: &'b [Term<'a>],
    list: PhantomData<T>,
}

impl<'a, T: Terms<'a>, const IS_STREAMED: bool> Kernel for Pass<'a, '_, T, IS_STREAMED> {
    type Output = ();

    #[inline(always)]
    fn run<L: Lanes>(self, l: L) {
        let Self { first, out, add, .. } = self;
        let terms = T::new(self.terms, first, out.len());
        for (unit, out) in (0..out.len()).zip(out) {
            if IS_STREAMED {
                prefetch(std::ptr::from_ref(out).wrapping_add(AHEAD));
                terms.foresee(unit + AHEAD);
            }
            let sums = if add { [l.load(&out[0]), l.load(&out[1])] } else { [l.splat(0.0); 2] };
            let [low, high] = terms.add(l, unit, sums);
            *out = [l.numbers(low), l.numbers(high)];
        }
    }
}

/// A list of terms whose type tells its length. Unlike an array, it lets the compiler drop all checks of bounds.
trait Terms<'a> {
    /// For `count` units from the `first` on.
    fn new(terms: &[Term<'a>], first: usize, count: usize) -> Self;
    fn foresee(&self, unit: usize);
    fn add<L: Lanes>(&self, l: L, unit: usize, sums: [L::V; 2]) -> [L::V; 2];
}

impl<'a> Terms<'a> for () {
    #[inline(always)]
    fn new(_: &[Term<'a>], _: usize, _: usize) {}

    #[inline(always)]
    fn foresee(&self, _: usize) {}

    #[inline(always)]
    fn add<L: Lanes>(&self, _: L, _: usize, sums: [L::V; 2]) -> [L::V; 2] {
        sums
    }
}

struct And<'a, R, Rest> {
    reader: R,
    source: &'a [[Four; 2]],
    rest: Rest,
}

impl<'a, R: Reader<'a>, Rest: Terms<'a>> Terms<'a> for And<'a, R, Rest> {
    #[inline(always)]
    fn new(terms: &[Term<'a>], first: usize, count: usize) -> Self {
        let ((factors, source), rest) = (terms[0], Rest::new(&terms[1..], first, count));
        Self { reader: R::new(factors, first, count), source: in_units(source, first, count), rest }
    }

    #[inline(always)]
    fn foresee(&self, unit: usize) {
        prefetch(self.source.as_ptr().wrapping_add(unit));
        self.reader.foresee(unit);
        self.rest.foresee(unit);
    }

    #[inline(always)]
    fn add<L: Lanes>(&self, l: L, unit: usize, [low, high]: [L::V; 2]) -> [L::V; 2] {
        let (reader, x) = (&self.reader, &self.source[unit]);
        self.rest.add(
            l,
            unit,
            [reader.add(l, unit, 0, l.load(&x[0]), low), reader.add(l, unit, 1, l.load(&x[1]), high)],
        )
    }
}
