//! Sums of diagonal operators times vectors: the inner loop of every stage and every spectral operator.

use num_complex::Complex64;

use super::vectorized;

/// A diagonal operator, in the cheapest form that holds it. Complex data are pairs of numbers.
#[derive(Clone, Debug)]
pub(crate) enum Factors {
    Zero,
    Uniform(f64),
    /// On complex data, as are the next three.
    UniformComplex(Complex64),
    Real(Box<[f64]>),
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
            Self::Real(values.iter().map(|value| flush(value.re)).collect())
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
            Self::Imaginary(values) => Complex64::new(0.0, values[index]),
            Self::Complex(values) => values[index],
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Self>()
            + match self {
                Self::Real(values) | Self::Imaginary(values) | Self::Plain(values) => 8 * values.len(),
                Self::Complex(values) => 16 * values.len(),
                _ => 0,
            }
    }
}

/// Terms summed in one pass, with the sum held in registers.
const BATCH: usize = 8;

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
    vectorized(
        #[inline(always)]
        || {
            let done = combine_blocks::<16>(out, 0, add, terms);
            let done = combine_blocks::<2>(out, done, add, terms);
            combine_blocks::<1>(out, done, add, terms);
        },
    );
}

/// Does as many blocks of N numbers as fit from `at` on, and returns where they end.
#[inline(always)]
fn combine_blocks<const N: usize>(out: &mut [f64], mut at: usize, add: bool, terms: &[(&Factors, &[f64])]) -> usize {
    for out in out[at..].as_chunks_mut::<N>().0 {
        let mut sum = if add { *out } else { [0.0; N] };
        for &(factors, source) in terms {
            let x = &source[at..at + N];
            match factors {
                Factors::Zero => {}
                Factors::Uniform(factor) => (0..N).for_each(|j| sum[j] += factor * x[j]),
                Factors::Plain(factors) => {
                    let factors = &factors[at..at + N];
                    (0..N).for_each(|j| sum[j] += factors[j] * x[j]);
                }
                _ if N == 1 => {}
                Factors::Real(factors) => {
                    let factors = &factors[at / 2..at / 2 + N / 2];
                    (0..N).for_each(|j| sum[j] += factors[j / 2] * x[j]);
                }
                Factors::Imaginary(factors) => {
                    let factors = &factors[at / 2..at / 2 + N / 2];
                    (0..N).for_each(|j| sum[j] += factors[j / 2] * turned(x, j));
                }
                Factors::UniformComplex(z) => (0..N).for_each(|j| sum[j] += z.re * x[j] + z.im * turned(x, j)),
                Factors::Complex(factors) => {
                    let z = &factors[at / 2..at / 2 + N / 2];
                    (0..N).for_each(|j| sum[j] += z[j / 2].re * x[j] + z[j / 2].im * turned(x, j));
                }
            }
        }
        *out = sum;
        at += N;
    }
    at
}

/// Entry `j` of i times the complex numbers in `x`.
#[inline(always)]
fn turned(x: &[f64], j: usize) -> f64 {
    if j.is_multiple_of(2) { -x[j + 1] } else { x[j - 1] }
}
