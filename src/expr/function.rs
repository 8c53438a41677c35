//! The built-in functions of numbers.

use num_complex::Complex64;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Unary {
    Sin,
    Cos,
    Tan,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Tanh,
    Sech,
    Asinh,
    Exp,
    Log,
    Log10,
    Sqrt,
    Abs,
    Sign,
    Erf,
    Floor,
    Conj,
    Real,
    Imag,
    Arg,
}

const UNARY_NAMES: [(&str, Unary); 23] = {
    use Unary::*;
    [
        ("sin", Sin),
        ("cos", Cos),
        ("tan", Tan),
        ("asin", Asin),
        ("acos", Acos),
        ("atan", Atan),
        ("sinh", Sinh),
        ("cosh", Cosh),
        ("tanh", Tanh),
        ("sech", Sech),
        ("asinh", Asinh),
        ("exp", Exp),
        ("log", Log),
        ("log10", Log10),
        ("sqrt", Sqrt),
        ("abs", Abs),
        ("sign", Sign),
        ("erf", Erf),
        ("floor", Floor),
        ("conj", Conj),
        ("real", Real),
        ("imag", Imag),
        ("arg", Arg),
    ]
};

impl Unary {
    pub fn named(name: &str) -> Option<Unary> {
        UNARY_NAMES.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
    }

    pub fn name(self) -> &'static str {
        UNARY_NAMES.iter().find(|entry| entry.1 == self).map_or("", |entry| entry.0)
    }

    /// f(-x) / f(x), where that is the same for all complex x.
    pub(super) fn parity(self) -> Option<f64> {
        use Unary::*;
        match self {
            Cos | Cosh | Sech | Abs => Some(1.0),
            Sin | Tan | Sinh | Tanh | Sign | Erf => Some(-1.0),
            _ => None,
        }
    }

    #[inline]
    pub fn of(self, x: f64) -> f64 {
        match self {
            Unary::Sin => x.sin(),
            Unary::Cos => x.cos(),
            Unary::Tan => x.tan(),
            Unary::Asin => x.asin(),
            Unary::Acos => x.acos(),
            Unary::Atan => x.atan(),
            Unary::Sinh => x.sinh(),
            Unary::Cosh => x.cosh(),
            Unary::Tanh => x.tanh(),
            Unary::Sech => 1.0 / x.cosh(),
            Unary::Asinh => libm::asinh(x),
            Unary::Exp => x.exp(),
            Unary::Log => x.ln(),
            Unary::Log10 => x.log10(),
            Unary::Sqrt => x.sqrt(),
            Unary::Abs => x.abs(),
            Unary::Sign if x == 0.0 => 0.0,
            Unary::Sign => x.signum(),
            Unary::Erf => libm::erf(x),
            Unary::Floor => x.floor(),
            Unary::Conj | Unary::Real => x,
            Unary::Imag => 0.0,
            Unary::Arg => 0f64.atan2(x + 0.0),
        }
    }

    /// The principal value, which is real wherever the real function is defined.
    pub(super) fn of_complex(self, z: Complex64) -> Option<Complex64> {
        if z.im == 0.0 && (z.re.is_nan() || !self.of(z.re).is_nan()) {
            return Some(self.of(z.re).into());
        }
        Some(match self {
            Unary::Sin => z.sin(),
            Unary::Cos => z.cos(),
            Unary::Tan => z.tan(),
            Unary::Asin => z.asin(),
            Unary::Acos => z.acos(),
            Unary::Atan => z.atan(),
            Unary::Sinh => z.sinh(),
            Unary::Cosh => z.cosh(),
            Unary::Tanh => z.tanh(),
            Unary::Sech => z.cosh().inv(),
            Unary::Asinh => z.asinh(),
            Unary::Exp => z.exp(),
            Unary::Log => z.ln(),
            Unary::Log10 => z.log10(),
            Unary::Sqrt => z.sqrt(),
            Unary::Abs => z.norm().into(),
            Unary::Sign => z / z.norm(),
            Unary::Conj => z.conj(),
            Unary::Real => z.re.into(),
            Unary::Imag => z.im.into(),
            Unary::Arg => z.arg().into(),
            Unary::Erf | Unary::Floor => return None,
        })
    }
}

/// Functions of two real numbers. A comparison gives 1 or 0, and like the others passes a NaN on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Atan2,
    Hypot,
    Mod,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    /// The standard normal number at an index of a stream.
    Random,
}

impl Binary {
    pub fn name(self) -> &'static str {
        match self {
            Binary::Atan2 => "atan2",
            Binary::Hypot => "hypot",
            Binary::Mod => "mod",
            Binary::Min => "min",
            Binary::Max => "max",
            Binary::Less => "<",
            Binary::LessOrEqual => "<=",
            Binary::Equal => "==",
            Binary::NotEqual => "!=",
            Binary::Random => "random",
        }
    }

    pub fn is_comparison(self) -> bool {
        matches!(self, Binary::Less | Binary::LessOrEqual | Binary::Equal | Binary::NotEqual)
    }

    #[inline(always)]
    pub fn of(self, a: f64, b: f64) -> f64 {
        let value = match self {
            Binary::Atan2 => (a + 0.0).atan2(b + 0.0),
            Binary::Hypot => a.hypot(b),
            Binary::Mod => {
                let remainder = a % b;
                if remainder != 0.0 && (remainder < 0.0) != (b < 0.0) { remainder + b } else { remainder }
            }
            Binary::Min => a.min(b),
            Binary::Max => a.max(b),
            Binary::Less => f64::from(a < b),
            Binary::LessOrEqual => f64::from(a <= b),
            Binary::Equal => f64::from(a == b),
            Binary::NotEqual => f64::from(a != b),
            Binary::Random => standard_normal(a as u64, b as u64),
        };
        if a.is_nan() || b.is_nan() { f64::NAN } else { value }
    }
}

/// Box-Muller on SplitMix64. It depends on the index alone, so on no order of work, thread or rank.
fn standard_normal(index: u64, stream: u64) -> f64 {
    let mix = |seed: u64, count: u64| {
        let mut bits = seed.wrapping_add(count.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        bits ^ (bits >> 31)
    };
    let uniform = |draw: u64| ((mix(mix(0, stream), 2 * index + draw) >> 12) as f64 + 0.5) * f64::EPSILON;
    (-2.0 * uniform(0).ln()).sqrt() * (std::f64::consts::TAU * uniform(1)).cos()
}

// Real numbers take the real operation, which rounds once and makes no NaN of an infinity.

pub(super) fn times(a: Complex64, b: Complex64) -> Complex64 {
    if a.im == 0.0 && b.im == 0.0 { (a.re * b.re).into() } else { a * b }
}

pub(super) fn over(a: Complex64, b: Complex64) -> Complex64 {
    if b.im == 0.0 { Complex64::new(a.re / b.re, if a.im == 0.0 { 0.0 } else { a.im / b.re }) } else { a.fdiv(b) }
}

pub(super) fn power(a: Complex64, b: Complex64) -> Complex64 {
    let whole = b.im == 0.0 && b.re.fract() == 0.0;
    if a.im == 0.0 && b.im == 0.0 && (a.re >= 0.0 || whole) {
        a.re.powf(b.re).into()
    } else if whole && b.re.abs() <= 1024.0 {
        a.powi(b.re as i32)
    } else if b == Complex64::from(0.5) {
        a.sqrt()
    } else {
        a.powc(b)
    }
}

/// Σ c_k P_k(x) by Clenshaw's recurrence.
pub(super) fn legendre(series: &[f64], x: f64) -> f64 {
    let (mut next, mut after) = (0.0, 0.0);
    for (k, coefficient) in series.iter().enumerate().rev() {
        let k = k as f64;
        (next, after) = (coefficient + (2.0 * k + 1.0) / (k + 1.0) * x * next - (k + 1.0) / (k + 2.0) * after, next);
    }
    next
}

/// The series of the derivative: d_k = (2k + 1)(c_{k+1} + c_{k+3} + ...).
pub(crate) fn legendre_derivative(series: &[f64]) -> Vec<f64> {
    let mut derivative = vec![0.0; series.len().saturating_sub(1)];
    let mut tails = [0.0; 2];
    for k in (0..derivative.len()).rev() {
        tails[k % 2] += series[k + 1];
        derivative[k] = (2 * k + 1) as f64 * tails[k % 2];
    }
    derivative
}
