//! Sums of diagonal operators times vectors: the inner loop of every stage and every spectral operator.

use num_complex::Complex64;

use super::{Kernel, Lanes, with_lanes};

/// A diagonal operator, in the cheapest form that holds it. Complex data are pairs of numbers.
#[derive(Clone, Debug)]
pub(crate) enum Factors {
    Zero,
    Uniform(f64),
    /// On complex data, as are the next four.
    UniformComplex(Complex64),
    Real(Box<[f64]>),
    /// Real, and equal at j and `count` - j. It holds the first half, and a block more.
    Even {
        half: Box<[f64]>,
        count: usize,
    },
    Imaginary(Box<[f64]>),
    Complex(Box<[Complex64]>),
    /// On real data.
    Plain(Box<[f64]>),
}

impl Factors {
    pub fn new(values: &[Complex64], on_complex_data: bool) -> Self {
        // Subnormal factors are slow on many processors.
        let flush = |value: f64| if value.abs() < 1e-300 { 0.0 } else { value };
        let first = values.first().copied().unwrap_or_default();
        if values.iter().all(|&value| value == first) {
            match (flush(first.re), if on_complex_data { flush(first.im) } else { 0.0 }) {
                (0.0, 0.0) => Self::Zero,
                (re, 0.0) => Self::Uniform(re),
                (re, im) => Self::UniformComplex(Complex64::new(re, im)),
            }
        } else if !on_complex_data {
            Self::Plain(values.iter().map(|value| flush(value.re)).collect())
        } else if values.iter().all(|value| value.im == 0.0) {
            let (count, real) = (values.len(), values.iter().map(|value| flush(value.re)));
            if count > 4 * BLOCK && values[1..].iter().eq(values[1..].iter().rev()) {
                Self::Even { half: real.take(count / 2 + 1 + 2 * BLOCK).collect(), count }
            } else {
                Self::Real(real.collect())
            }
        } else if values.iter().all(|value| value.re == 0.0) {
            Self::Imaginary(values.iter().map(|value| flush(value.im)).collect())
        } else {
            Self::Complex(values.iter().map(|value| Complex64::new(flush(value.re), flush(value.im))).collect())
        }
    }

    pub fn at(&self, index: usize) -> Complex64 {
        match self {
            Self::Zero => Complex64::ZERO,
            Self::Uniform(value) => value.into(),
            Self::UniformComplex(value) => *value,
            Self::Real(values) | Self::Plain(values) => values[index].into(),
            Self::Even { half, count } => half[index.min(count - index)].into(),
            Self::Imaginary(values) => Complex64::new(0.0, values[index]),
            Self::Complex(values) => values[index],
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Real(values)
                | Self::Even { half: values, .. }
                | Self::Imaginary(values)
                | Self::Plain(values) => 8 * values.len(),
                Self::Complex(values) => 16 * values.len(),
                _ => 0,
            }
    }
}

/// Terms summed in one pass, with the sum held in registers.
const BATCH: usize = 8;
/// The registers that hold it.
const BLOCK: usize = 8;

/// out = Σ factors · source, or out += that if `add`. A source may be longer than `out`.
#[inline]
pub(crate) fn combine<'a>(out: &mut [f64], mut add: bool, terms: impl IntoIterator<Item = (&'a Factors, &'a [f64])>) {
    let mut batch: [(&Factors, &[f64]); BATCH] = [(&Factors::Zero, &[]); BATCH];
    let mut count = 0;
    terms.into_iter().filter(|term| !matches!(term.0, Factors::Zero)).for_each(|term| {
        if count == BATCH {
            combine_batch(out, add, &batch);
            (add, count) = (true, 0);
        }
        batch[count] = term;
        count += 1;
    });
    combine_batch(out, add, &batch[..count]);
}

fn combine_batch(out: &mut [f64], add: bool, terms: &[(&Factors, &[f64])]) {
    let done = if out.len() < 4 { 0 } else { with_lanes(Combine { out, add, terms }) };
    for at in done..out.len() {
        let term = |&(factors, source): &(&Factors, &[f64])| match factors {
            Factors::Uniform(factor) => factor * source[at],
            Factors::Plain(factors) => factors[at] * source[at],
            _ => {
                let product = factors.at(at / 2) * Complex64::new(source[at & !1], source[at | 1]);
                [product.re, product.im][at % 2]
            }
        };
        out[at] = terms.iter().map(term).fold(if add { out[at] } else { 0.0 }, |sum, term| sum + term);
    }
}

struct Combine<'a> {
    out: &'a mut [f64],
    add: bool,
    terms: &'a [(&'a Factors, &'a [f64])],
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
            for &(factors, source) in self.terms {
                let x = &source.as_chunks::<4>().0[at..][..N];
                match factors {
                    Factors::Zero => {}
                    Factors::Uniform(factor) => each!(|j, sum| l.mul_add(l.splat(*factor), l.load(&x[j]), *sum)),
                    Factors::Plain(factors) => {
                        let factors = &factors.as_chunks::<4>().0[at..][..N];
                        each!(|j, sum| l.mul_add(l.load(&factors[j]), l.load(&x[j]), *sum));
                    }
                    Factors::Even { half, count } if 4 * at > *count => {
                        let factors = &half[count + 1 - 2 * (at + N)..].as_chunks::<2>().0[..N];
                        each!(|j, sum| l.mul_add(l.doubled_backwards(&factors[N - 1 - j]), l.load(&x[j]), *sum));
                    }
                    Factors::Real(factors) | Factors::Even { half: factors, .. } => {
                        let factors = &factors.as_chunks::<2>().0[at..][..N];
                        each!(|j, sum| l.mul_add(l.doubled(&factors[j]), l.load(&x[j]), *sum));
                    }
                    Factors::Imaginary(factors) => {
                        let factors = &factors.as_chunks::<2>().0[at..][..N];
                        each!(|j, sum| l.mul_add(l.doubled(&factors[j]), l.turn(l.load(&x[j])), *sum));
                    }
                    Factors::UniformComplex(z) => {
                        each!(|j, sum| add_product(l, [l.splat(z.re), l.splat(z.im)], l.load(&x[j]), *sum));
                    }
                    Factors::Complex(factors) => {
                        let factors = &bytemuck::cast_slice::<Complex64, f64>(factors).as_chunks::<4>().0[at..][..N];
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

/// sum + (re + i im) x
#[inline(always)]
fn add_product<L: Lanes>(l: L, [re, im]: [L::V; 2], x: L::V, sum: L::V) -> L::V {
    l.mul_add(im, l.turn(x), l.mul_add(re, x, sum))
}
