//! The linear stability of the schemes.
//!
//! A scheme is applied to the scalar test equation u' = L u + ν u, with L as the linear part and N = ν u (Cox and
//! Matthews 2002). One step multiplies u by an amplification factor R(z, w), where z = hL and w = hν. For a fixed z,
//! the stability region is the set of w with |R| ≤ 1. A scheme that does not split the equation has the usual stability
//! function R(w), where w stands for h(L + ν).

use std::f64::consts::TAU;
use std::ops::Mul;

use faer::Mat;
use faer::linalg::solvers::Solve;
use num_complex::Complex64;

use crate::phi::Weight;
use crate::scheme::{
    CorrectedTableau, GaussTableau, RADAU_STAGES_AT_FIXED_STEP, RadauTableau, RosenbrockTableau, Scheme, SchemeMethod,
    Tableau, integrated_lagrange,
};

/// The search for the edge of a region starts at this multiple of |z|. A region that reaches so far is unbounded.
const SEARCH_RADIUS_FACTOR: f64 = 16.0;
/// The search treats a smaller |z| as this one, since the regions do not shrink to nothing as z → 0.
const MIN_SEARCH_SCALE: f64 = 2.0;
/// The search looks at so many circles, each smaller than the last by this ratio, and at so many points on each. A
/// finer search would find thinner parts of a region, and take longer.
const SEARCH_CIRCLES: i32 = 200;
const SEARCH_RADIUS_RATIO: f64 = 0.95;
const POINTS_PER_CIRCLE: u32 = 96;
/// The view of a bounded region is wider than the region by this factor.
const VIEW_MARGIN: f64 = 1.25;
/// The view of an unbounded or empty region has at least this half-width.
const MIN_UNBOUNDED_HALF_WIDTH: f64 = 6.0;

/// |R(z, w)| as a function of w, for a fixed z.
pub(crate) type Amplification = Box<dyn Fn(Complex64) -> f64 + Sync>;

/// Whether the scheme treats L apart from N. For the other schemes, [`amplification`] ignores z.
pub(crate) fn splits_equation(scheme: &Scheme) -> bool {
    !matches!(
        (scheme.method)(),
        SchemeMethod::Classical(_)
            | SchemeMethod::Rosenbrock(_)
            | SchemeMethod::ExponentialRosenbrock(_)
            | SchemeMethod::RadauIIA
    )
}

pub(crate) fn amplification(scheme: &Scheme, z: Complex64) -> Amplification {
    match (scheme.method)() {
        SchemeMethod::Exponential(tableau) | SchemeMethod::Lawson(tableau) => runge_kutta(&tableau, z),
        SchemeMethod::Classical(tableau) => runge_kutta(&tableau, Complex64::ZERO),
        SchemeMethod::Collocation(nodes) => collocation(&nodes, z),
        SchemeMethod::Adams { steps, corrections } => adams(steps, corrections, z),
        // These schemes are exact on a linear equation, so R = e^w.
        SchemeMethod::ExponentialRosenbrock(_) => Box::new(|w| w.re.exp()),
        SchemeMethod::Rosenbrock(tableau) => Box::new(move |w| rosenbrock(&tableau, w)),
        // With z = 0, exponential collocation is the classical kind.
        SchemeMethod::RadauIIA => collocation(&RadauTableau::new(RADAU_STAGES_AT_FIXED_STEP).nodes, Complex64::ZERO),
        SchemeMethod::CorrectedFactor(tableau) => corrected_factor(tableau, z),
        SchemeMethod::Taylor => {
            let [phi_1, phi_2] = [1, 2].map(|k| Weight::phi(k, 1.0).at(z));
            Box::new(move |w| (z.exp() + w * (phi_1 + (z + w) * phi_2)).norm())
        }
        SchemeMethod::Multirate(groups) => multirate(groups, z),
        SchemeMethod::AuxiliaryVariable(tableau) => swept_gauss(tableau, z),
        // N holds no conjugate, so these are Lawson's schemes.
        SchemeMethod::LowRegularity if scheme.order == 1 => Box::new(move |w| (z.exp() * (1.0 + w)).norm()),
        SchemeMethod::LowRegularity => Box::new(move |w| (z.exp() * (1.0 + w + 0.5 * w * w)).norm()),
    }
}

/// Each row holds the weight of u, and then those of the earlier stages.
fn corrected_factor(tableau: CorrectedTableau, z: Complex64) -> Amplification {
    let rows = tableau.weights(-z, -z);
    Box::new(move |w| {
        let mut stages = vec![Complex64::ONE];
        for row in &rows {
            stages.push(row[0] + w * weighted_sum(&row[1..], &stages));
        }
        stages[rows.len()].norm()
    })
}

/// With exact substeps, each group integrates the polynomial through N at the start and at the group before.
fn multirate(groups: &[&[f64]], z: Complex64) -> Amplification {
    let mut known_nodes = vec![0.0];
    let mut rounds = Vec::new();
    for &nodes in groups.iter().chain([&&[1.0][..]]) {
        let stage = |&node: &f64| ((node * z).exp(), weights_at(&integrated_lagrange(&known_nodes, node), z));
        rounds.push(nodes.iter().map(stage).collect::<Vec<_>>());
        known_nodes = [&[0.0], nodes].concat();
    }
    Box::new(move |w| {
        let mut known = vec![Complex64::ONE];
        for round in &rounds {
            let stages = round.iter().map(|(exponential, weights)| exponential + w * weighted_sum(weights, &known));
            known = std::iter::once(Complex64::ONE).chain(stages).collect();
        }
        known[1].norm()
    })
}

/// The sweeps of a scheme whose auxiliary variable is exact, on the stages V_i = e^(-c_i z) U_i.
fn swept_gauss(GaussTableau { nodes, a, b, sweeps }: GaussTableau, z: Complex64) -> Amplification {
    let predictors: Vec<Complex64> = nodes.iter().map(|&node| node * Weight::phi(1, -node).at(z)).collect();
    Box::new(move |w| {
        let mut stages: Vec<Complex64> = predictors.iter().map(|weight| 1.0 + w * weight).collect();
        for _ in 1..sweeps {
            stages = a.iter().map(|row| 1.0 + w * weighted_sum(row, &stages)).collect();
        }
        (z.exp() * (1.0 + w * weighted_sum(b, &stages))).norm()
    })
}

/// The stages of an explicit scheme are U_i = e^(c_i z) + w Σ_j a_ij(z) U_j. The last row of the tableau gives R.
fn runge_kutta(tableau: &Tableau, z: Complex64) -> Amplification {
    let exponentials: Vec<Complex64> = tableau.nodes.iter().map(|node| (node * z).exp()).collect();
    let rows: Vec<Vec<Complex64>> = tableau.rows.iter().map(|row| weights_at(row, z)).collect();
    let is_difference_form = tableau.is_difference_form;
    Box::new(move |w| {
        // The weights act on the U_j, or after the first stage on the differences U_j - U_1, where U_1 = 1.
        let mut terms = Vec::with_capacity(rows.len());
        let mut stage = Complex64::ONE;
        for (exponential, row) in exponentials.iter().zip(&rows) {
            stage = exponential + w * weighted_sum(row, &terms);
            let is_difference = is_difference_form && !terms.is_empty();
            terms.push(if is_difference { stage - Complex64::ONE } else { stage });
        }
        stage.norm()
    })
}

/// The stages of a collocation scheme solve (I - w A(z)) U = e^(c z), and R = e^z + w b(z)ᵀ U.
fn collocation(nodes: &[f64], z: Complex64) -> Amplification {
    let stages = nodes.len();
    let a: Vec<Vec<Complex64>> = nodes.iter().map(|&node| weights_at(&integrated_lagrange(nodes, node), z)).collect();
    let b = weights_at(&integrated_lagrange(nodes, 1.0), z);
    let exponentials = Mat::from_fn(stages, 1, |i, _| (nodes[i] * z).exp());
    Box::new(move |w| {
        let matrix = Mat::from_fn(stages, stages, |i, j| kronecker_delta(i, j) - w * a[i][j]);
        let solution = matrix.partial_piv_lu().solve(&exponentials);
        (z.exp() + w * weighted_sum(&b, solution.col_as_slice(0))).norm()
    })
}

/// An Adams scheme with k steps is a recurrence u_k = Σ_j r_j u_j over j < k. The role of |R| is played by the spectral
/// radius of its companion matrix.
fn adams(steps: usize, corrections: usize, z: Complex64) -> Amplification {
    // The past values lie at 1 - k, ..., 0 and the new one at 1, in units of the step.
    let nodes: Vec<f64> = (0..=steps).map(|j| j as f64 + 1.0 - steps as f64).collect();
    let predictor = weights_at(&integrated_lagrange(&nodes[..steps], 1.0), z);
    let corrector = weights_at(&integrated_lagrange(&nodes, 1.0), z);
    let last = steps - 1;
    let recurrence_coefficient = move |j: usize, w: Complex64| {
        let linear_term = kronecker_delta(j, last) * z.exp();
        let mut coefficient = linear_term + w * predictor[j];
        for _ in 0..corrections {
            coefficient = linear_term + w * (corrector[j] + corrector[steps] * coefficient);
        }
        coefficient
    };
    Box::new(move |w| {
        let entry = |i, j| if i == last { recurrence_coefficient(j, w) } else { kronecker_delta(i + 1, j).into() };
        spectral_radius(&Mat::from_fn(steps, steps, entry))
    })
}

/// The increments of a Rosenbrock scheme solve (1/γ - w) K_i = w U_i + Σ_j κ_ij K_j, where U_i = 1 + Σ_j α_ij K_j. Then
/// R = 1 + Σ_i β_i K_i.
fn rosenbrock(tableau: &RosenbrockTableau, w: Complex64) -> f64 {
    let mut increments = Vec::new();
    let mut stage = Complex64::ONE;
    for (i, kappa) in tableau.kappa.iter().enumerate() {
        // A stage without a row of α repeats the stage before it.
        if let Some(alpha) = tableau.alpha.get(i) {
            stage = Complex64::ONE + weighted_sum(alpha, &increments);
        }
        increments.push((w * stage + weighted_sum(kappa, &increments)) / (1.0 / tableau.gamma - w));
    }
    (Complex64::ONE + weighted_sum(tableau.beta, &increments)).norm()
}

/// The half-width of a square about w = 0 that shows the stability region. It is found from the largest of a sequence
/// of circles that has a stable point.
pub(crate) fn view_half_width(amplification: &Amplification, z: Complex64) -> f64 {
    let largest_radius = SEARCH_RADIUS_FACTOR * z.norm().max(MIN_SEARCH_SCALE);
    let mut radii = (0..SEARCH_CIRCLES).map(|circle| largest_radius * SEARCH_RADIUS_RATIO.powi(circle));
    match radii.find(|&radius| has_stable_point(amplification, radius)) {
        Some(radius) if radius < largest_radius => VIEW_MARGIN * radius,
        // The view then holds w = -z, where N cancels L, with as much again beyond it.
        _ => MIN_UNBOUNDED_HALF_WIDTH.max(2.0 * z.norm()),
    }
}

/// Whether the circle |w| = `radius` meets the stability region.
fn has_stable_point(amplification: &Amplification, radius: f64) -> bool {
    (0..POINTS_PER_CIRCLE).any(|point| {
        let angle = f64::from(point) * TAU / f64::from(POINTS_PER_CIRCLE);
        amplification(Complex64::from_polar(radius, angle)) <= 1.0
    })
}

/// The largest modulus of an eigenvalue. It is infinite if the matrix has overflowed, or its eigenvalues are not found.
fn spectral_radius(matrix: &Mat<Complex64>) -> f64 {
    if !matrix.is_all_finite() {
        return f64::INFINITY;
    }
    match matrix.eigenvalues() {
        Ok(eigenvalues) => eigenvalues.iter().map(|eigenvalue| eigenvalue.norm()).fold(0.0, f64::max),
        Err(_) => f64::INFINITY,
    }
}

fn weights_at(weights: &[Weight], z: Complex64) -> Vec<Complex64> {
    weights.iter().map(|weight| weight.at(z)).collect()
}

/// The sum of `values` with real or complex `weights`.
fn weighted_sum<W: Copy>(weights: &[W], values: &[Complex64]) -> Complex64
where
    Complex64: Mul<W, Output = Complex64>,
{
    weights.iter().zip(values).map(|(&weight, &value)| value * weight).sum()
}

fn kronecker_delta(i: usize, j: usize) -> f64 {
    if i == j { 1.0 } else { 0.0 }
}
