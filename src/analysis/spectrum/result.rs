//! The result of a stability analysis.

use num_complex::Complex64;

/// A steady state with its rightmost eigenvalues.
pub(crate) struct SteadySpectrum {
    /// The eigenvalues in order of falling real part.
    pub eigenvalues: Vec<Eigenvalue>,
    /// A mode that grows or decays more slowly than this counts as neutral.
    pub(super) neutral_rate: f64,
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
            Some(rightmost) if rightmost.value.re > self.tolerance_of(rightmost) => "unstable",
            Some(rightmost) if rightmost.value.re < -self.tolerance_of(rightmost) => "stable",
            _ => "marginal",
        }
    }

    /// A part of `eigenvalue` of at most this modulus cannot be told from zero.
    pub(super) fn tolerance_of(&self, eigenvalue: &Eigenvalue) -> f64 {
        eigenvalue.significance_bound().max(self.neutral_rate)
    }

    /// The number of eigenvalues that cannot be told from zero.
    pub(super) fn zero_count(&self) -> usize {
        self.eigenvalues.iter().filter(|eigenvalue| eigenvalue.value.norm() <= self.tolerance_of(eigenvalue)).count()
    }

    /// The rightmost eigenvalue, once the `count` that are nearest to zero are left out.
    pub(super) fn leading_without_zeros(&self, count: usize) -> Option<Eigenvalue> {
        let mut by_modulus = self.eigenvalues.clone();
        by_modulus.sort_by(|a, b| a.value.norm().total_cmp(&b.value.norm()));
        by_modulus.into_iter().skip(count).max_by(|a, b| a.value.re.total_cmp(&b.value.re))
    }
}

impl Eigenvalue {
    /// A quantity is surely not zero if it exceeds this bound. The factor allows for the error being only an estimate.
    pub(super) fn significance_bound(&self) -> f64 {
        const SAFETY_FACTOR: f64 = 10.0;
        SAFETY_FACTOR * self.error
    }
}
