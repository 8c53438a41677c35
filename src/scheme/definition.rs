//! What defines a scheme: the facts that `spectral-solve schemes` prints, and the coefficients that a stepper needs.

use super::corrected_factor::CorrectedTableau;
use super::gauss::GaussTableau;
use super::tableau::Tableau;

/// One row of the registry.
pub(crate) struct Scheme {
    pub name: &'static str,
    /// The classical order, which holds as h tends to zero for a fixed L.
    pub order: u32,
    /// The order that holds however stiff a parabolic L is. It is zero if there is none.
    pub stiff_order: u32,
    /// The evaluations of N in a step, as text. "J" stands for the Jacobian.
    pub cost: &'static str,
    /// The publication, as "Author Year".
    pub source: &'static str,
    /// Builds the coefficients, so that only the schemes in use cost time at start-up.
    pub method: fn() -> SchemeMethod,
}

/// In a scheme that uses the Jacobian, L only preconditions. This share of the largest diffusivity suits that.
const PRECONDITIONING_SHARE: f64 = 0.5;

impl Scheme {
    pub fn is_exponential_rosenbrock(&self) -> bool {
        matches!((self.method)(), SchemeMethod::ExponentialRosenbrock(_))
    }

    /// The share of a varying diffusion that the scheme needs in L. It is `None` if no share is known to make it stable.
    pub fn stabilising_share(&self) -> Option<f64> {
        match (self.method)() {
            SchemeMethod::Exponential(tableau) | SchemeMethod::Lawson(tableau) => tableau.least_stable_share(),
            SchemeMethod::ExponentialRosenbrock(_) | SchemeMethod::Rosenbrock(_) | SchemeMethod::RadauIIA => {
                Some(PRECONDITIONING_SHARE)
            }
            _ => None,
        }
    }

    /// Whether the scheme needs more of a system than L, N and the Jacobian.
    pub fn needs_structure(&self) -> bool {
        matches!(
            (self.method)(),
            SchemeMethod::CorrectedFactor(_)
                | SchemeMethod::Multirate(_)
                | SchemeMethod::AuxiliaryVariable(_)
                | SchemeMethod::LowRegularity
        )
    }
}

/// The kind of a scheme, with its coefficients.
pub(crate) enum SchemeMethod {
    /// An explicit exponential Runge-Kutta scheme.
    Exponential(Tableau),
    /// A classical Runge-Kutta scheme. It is an exponential one run with L = 0, so that N is all of F.
    Classical(Tableau),
    /// An integrating factor scheme. Its weights give no dense output.
    Lawson(Tableau),
    /// Implicit exponential collocation at these nodes.
    Collocation(Vec<f64>),
    /// An exponential Adams-Bashforth predictor through the last `steps` values of N. It is followed by `corrections`
    /// applications of the Adams-Moulton corrector.
    Adams { steps: usize, corrections: usize },
    /// An exponential Rosenbrock scheme. Here z = h ∂F/∂u, and the weights after the first act on the
    /// remainder of the linearisation.
    ExponentialRosenbrock(Tableau),
    /// A linearly implicit Rosenbrock-Wanner scheme.
    Rosenbrock(RosenbrockTableau),
    /// The fully implicit Radau IIA schemes. The tolerance chooses the number of stages.
    RadauIIA,
    /// A scheme for gradient flows whose weights are rational functions of L.
    CorrectedFactor(CorrectedTableau),
    /// The exponential Taylor scheme of order two.
    Taylor,
    /// A multirate scheme with these groups of nodes.
    Multirate(&'static [&'static [f64]]),
    /// A scheme with a scalar auxiliary variable.
    AuxiliaryVariable(GaussTableau),
    /// A low-regularity scheme. Its formula depends on the equation.
    LowRegularity,
}

/// A Rosenbrock-Wanner scheme, in the form that needs no product with the Jacobian J (Hairer and Wanner 1996, IV.7):
///
/// ```text
/// (I/(γh) - J) K_i = F(t + c_i h, u + Σ_j α_ij K_j) + Σ_j (κ_ij / h) K_j + d_i h ∂F/∂t,    result = u + Σ_i β_i K_i
/// ```
///
/// The sums over j run over the earlier stages, so the first row of α and of κ is empty.
#[derive(Clone)]
pub(crate) struct RosenbrockTableau {
    pub gamma: f64,
    /// The c_i, one for each row of `alpha`.
    pub nodes: &'static [f64],
    /// A stage that has no row here reuses the F of the stage before it.
    pub alpha: &'static [&'static [f64]],
    pub kappa: &'static [&'static [f64]],
    pub d: &'static [f64],
    pub beta: &'static [f64],
    /// The weights of the embedded estimate Σ_i ε_i K_i, which is O(h⁴). This is empty if the scheme has none.
    pub epsilon: &'static [f64],
}
