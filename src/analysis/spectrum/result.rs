//! The result of a stability analysis.

use num_complex::Complex64;

/// A steady state with its rightmost eigenvalues.
pub(crate) struct SteadySpectrum {
    /// The eigenvalues in order of falling real part.
    pub eigenvalues: Vec<Eigenvalue>,
    /// A real part of at most this modulus cannot be told from zero.
    pub(super) zero_tolerance: f64,
    pub steady_state: Vec<SteadyField>,
    /// The number of grid points along each axis.
    pub points: Vec<usize>,
    /// The dimension of the Jacobian.
    pub unknowns: usize,
    /// The nodes of the pseudospectral reduction, if the problem has delays.
    pub delay_nodes: Option<usize>,
    pub warnings: Vec<String>,
}

/// A computed eigenvalue or characteristic root.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Eigenvalue {
    pub value: Complex64,
    /// An estimate of the absolute error.
    pub error: f64,
}

/// One field of a steady state.
pub(crate) struct SteadyField {
    pub name: String,
    /// The number of points along each axis on which the field varies. It is empty for a number.
    pub shape: Vec<usize>,
    /// The values at those points, with the last axis running fastest.
    pub values: Vec<Complex64>,
    pub is_complex: bool,
}

impl SteadySpectrum {
    /// The verdict of the rightmost eigenvalue: `stable`, `unstable` or `marginal`.
    pub fn stability(&self) -> &'static str {
        match self.eigenvalues.first() {
            Some(rightmost) if rightmost.value.re > self.zero_tolerance => "unstable",
            Some(rightmost) if rightmost.value.re < -self.zero_tolerance => "stable",
            _ => "marginal",
        }
    }
}

impl Eigenvalue {
    /// A quantity is surely not zero if it exceeds this bound. The factor allows for the error being only an estimate.
    pub(super) fn significance_bound(&self) -> f64 {
        const SAFETY_FACTOR: f64 = 10.0;
        SAFETY_FACTOR * self.error
    }
}
