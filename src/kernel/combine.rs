//! Sums of diagonal operators times vectors: the inner loop of every stage and every spectral operator.

use arrayvec::ArrayVec;
use num_complex::Complex64;

use super::factors::{FactorsRef, Form, OVERLAP};
use super::{Kernel, Lanes, with_lanes};

/// Terms summed in one pass, with the sum held in registers.
const BATCH: usize = 12;
/// The registers that hold it.
const BLOCK: usize = OVERLAP / 2;

type Term<'a> = (FactorsRef<'a>, &'a [f64]);

/// out = Σ factors · source, or out += that. A source may be longer than `out`.
pub(crate) struct Combination<'a, 'b> {
    out: &'b mut [f64],
    add: bool,
    batch: ArrayVec<Term<'a>, BATCH>,
}

impl<'a, 'b> Combination<'a, 'b> {
    #[inline(always)]
    pub fn new(out: &'b mut [f64], add: bool) -> Self {
        Self { out, add, batch: ArrayVec::new() }
    }

    #[inline(always)]
    pub fn push(&mut self, factors: FactorsRef<'a>, source: &'a [f64]) {
        if self.batch.is_full() {
            self.write();
        }
        if !matches!(factors.form, Form::Zero) {
            self.batch.push((factors, source));
        }
    }

    /// Must follow the last term.
    pub fn write(&mut self) {
        let (out, add, terms) = (&mut *self.out, self.add, &self.batch[..]);
        let done = if out.len() < 4 { 0 } else { with_lanes(Combine { out, add, terms }) };
        for at in done..out.len() {
            let mut sum = if add { out[at] } else { 0.0 };
            for (factors, source) in terms {
                sum += match factors.form {
                    Form::Uniform(factor) => factor * source[at],
                    Form::Plain => factors.numbers[at] * source[at],
                    _ => {
                        let Complex64 { re, im } = factors.at(at / 2);
                        re * source[at] + if at % 2 == 0 { -im } else { im } * source[at ^ 1]
                    }
                };
            }
            out[at] = sum;
        }
        self.add = true;
        self.batch.clear();
    }
}

/// A [`Combination`] of `terms`.
#[inline]
pub(crate) fn combine<'a>(out: &mut [f64], add: bool, terms: impl IntoIterator<Item = Term<'a>>) {
    let mut combination = Combination::new(out, add);
    for (factors, source) in terms {
        combination.push(factors, source);
    }
    combination.write();
}

struct Combine<'a> {
    out: &'a mut [f64],
    add: bool,
    terms: &'a [Term<'a>],
}

impl Kernel for Combine<'_> {
    /// How many numbers are done.
    type Output = usize;

    #[inline(always)]
    fn run<L: Lanes>(mut self, lanes: L) -> usize {
        let done = self.blocks::<L, BLOCK>(lanes, 0);
        4 * self.blocks::<L, 1>(lanes, done)
    }
}

impl Combine<'_> {
    /// Does as many blocks of N times four numbers as fit from the four at `at` on, and returns where they end.
    #[inline(always)]
    fn blocks<L: Lanes, const N: usize>(&mut self, l: L, mut at: usize) -> usize {
        for out in self.out.as_chunks_mut::<4>().0[at..].as_chunks_mut::<N>().0 {
            let mut sums = [l.splat(0.0); N];
            macro_rules! each {
                (|$j:ident, $sum:ident| $value:expr) => {
                    for ($j, $sum) in sums.iter_mut().enumerate() {
                        *$sum = $value;
                    }
                };
            }
            if self.add {
                each!(|j, sum| l.load(&out[j]));
            }
            for (factors, source) in self.terms {
                let (x, numbers) = (&source.as_chunks::<4>().0[at..][..N], factors.numbers);
                match factors.form {
                    Form::Zero => {}
                    Form::Uniform(factor) => each!(|j, sum| l.mul_add(l.splat(factor), l.load(&x[j]), *sum)),
                    Form::Plain => {
                        let factors = &numbers.as_chunks::<4>().0[at..][..N];
                        each!(|j, sum| l.mul_add(l.load(&factors[j]), l.load(&x[j]), *sum));
                    }
                    Form::Even(count) if 4 * at > count => {
                        let factors = &numbers[count + 2 - 2 * (at + N)..].as_chunks::<2>().0[..N];
                        each!(|j, sum| l.mul_add(l.doubled_backwards(&factors[N - 1 - j]), l.load(&x[j]), *sum));
                    }
                    Form::Real | Form::Even(_) => {
                        let factors = &numbers[2 * at..][..2 * N + 2];
                        each!(|j, sum| l.mul_add(doubled(l, factors, j), l.load(&x[j]), *sum));
                    }
                    Form::Imaginary => {
                        let factors = &numbers[2 * at..][..2 * N + 2];
                        each!(|j, sum| l.mul_add(doubled(l, factors, j), l.turn(l.load(&x[j])), *sum));
                    }
                    Form::UniformComplex(z) => {
                        each!(|j, sum| add_product(l, [l.splat(z.re), l.splat(z.im)], l.load(&x[j]), *sum));
                    }
                    Form::Complex => {
                        let factors = &numbers.as_chunks::<4>().0[at..][..N];
                        each!(|j, sum| add_product(l, l.parts(l.load(&factors[j])), l.load(&x[j]), *sum));
                    }
                }
            }
            for (out, sum) in out.iter_mut().zip(sums) {
                *out = l.numbers(sum);
            }
            at += N;
        }
        at
    }
}

/// Each factor of this `pair` twice. Loaded with their neighbours, they need not move between halves of a register.
#[inline(always)]
fn doubled<L: Lanes>(l: L, factors: &[f64], pair: usize) -> L::V {
    l.middle_doubled(l.load(&factors[2 * pair..].as_chunks().0[0]))
}

/// sum + (re + i im) x
#[inline(always)]
fn add_product<L: Lanes>(l: L, [re, im]: [L::V; 2], x: L::V, sum: L::V) -> L::V {
    l.mul_add(im, l.turn(x), l.mul_add(re, x, sum))
}
