//! The equations together with their tangent equations, as one system that any one-step scheme can integrate:
//!
//! ```text
//! u'   = L u   + N(t, u)
//! v_j' = L v_j + (∂N/∂u)(t, u) v_j,    j = 1, ..., k
//! ```
//!
//! The *extended state* is u followed by v_1, ..., v_k, each with the layout of a state. Lengths and angles of the v_j
//! are Euclidean, and are taken in balanced units if the system has them.

use crate::error::Result;
use crate::expr::Id;
use crate::integrate::{Breakpoints, Stepping, System};
use crate::linear::LinearOperator;
use crate::model::{STATE, component_of};
use crate::numerics::{AlignedVec, add_scaled, dot, max_norm, pseudo_random};
use crate::simulation::{ConstrainedDirections, Equations};
use crate::space::{Evaluator, Goal, Operands};

/// The most expressions that are compiled into one program. This bounds its size and its compile time.
const MAX_COMBINED_EXPRESSIONS: usize = 512;
/// Error control sees a unit vector as so long that the relative tolerance allows this multiple of the absolute one.
/// The absolute tolerance, which is meant for the fields, then hardly affects the tangent vectors.
const RELATIVE_OVER_ABSOLUTE_TOLERANCE: f64 = 1e3;
/// The relative change of u in a central difference. Near ε^(1/3), truncation and rounding errors are in balance.
const DIFFERENCE_INCREMENT: f64 = 1e-6;
/// In a central difference, the run counts as so many units of time. This keeps the change of t small in a long run.
const TIME_UNITS_PER_RUN: f64 = 1e2;
/// Two passes of Gram-Schmidt leave a vector orthogonal to rounding ("twice is enough", Parlett 1980).
const GRAM_SCHMIDT_PASSES: usize = 2;

pub(super) struct TangentSystem {
    equations: Equations,
    /// The number k of tangent vectors.
    vector_count: usize,
    /// The length of u, and of each tangent vector.
    state_len: usize,
    /// L, repeated for u and each tangent vector.
    linear: LinearOperator,
    /// The whole nonlinear part of the extended system as one program, if it can be compiled so.
    combined_nonlinear: Option<Evaluator>,
    /// The changes that the constraints allow, if the state can hold others.
    constrained_directions: Option<ConstrainedDirections>,
    /// The norm that is reported to error control for a tangent vector of length one.
    unit_norm: f64,
    /// The balanced unit of each value of a tangent vector. `None` stands for the user's units.
    scales: Option<Vec<f64>>,
    /// Room for a copy of all tangent vectors, and for the diagonal of its R.
    vectors_copy: AlignedVec,
    r_diagonal: Vec<f64>,
    /// Room for the displaced state of a central difference, and for a Jacobian-vector product there.
    displaced_state: AlignedVec,
    displaced_product: AlignedVec,
}

impl TangentSystem {
    pub fn new(mut equations: Equations, vector_count: usize, scales: Option<Vec<f64>>) -> Result<Self> {
        let state_len = equations.linear().len();
        let linear = equations.linear().repeated(vector_count + 1);
        let unit_norm = match equations.model.settings.stepping {
            Stepping::Adaptive { tolerance, absolute, .. } => {
                (RELATIVE_OVER_ABSOLUTE_TOLERANCE * absolute / tolerance).max(1.0)
            }
            Stepping::Fixed(_) => 1.0,
        };
        let combined_nonlinear = compile_combined(&mut equations, vector_count);
        if combined_nonlinear.is_none() {
            // Every evaluation of the nonlinear part then takes Jacobian-vector products.
            equations.prepare_jacobian()?;
        }
        Ok(Self {
            constrained_directions: ConstrainedDirections::new(&mut equations)?,
            equations,
            vector_count,
            state_len,
            linear,
            combined_nonlinear,
            unit_norm,
            scales,
            vectors_copy: AlignedVec::zeros(vector_count * state_len),
            r_diagonal: vec![0.0; vector_count],
            displaced_state: AlignedVec::zeros(state_len),
            displaced_product: AlignedVec::zeros(state_len),
        })
    }

    pub fn vector_count(&self) -> usize {
        self.vector_count
    }

    /// The length of the whole run.
    pub fn span(&self) -> f64 {
        self.equations.model.settings.span()
    }

    /// Extends `state` by orthonormal vectors. They are pseudo-random, so that they lie in no invariant subspace.
    pub fn extended_state(&mut self, state: &[f64]) -> AlignedVec {
        let mut extended = AlignedVec::zeros(self.linear.len());
        let (u, vectors) = extended.split_at_mut(self.state_len);
        u.copy_from_slice(state);
        for (index, value) in vectors.iter_mut().enumerate() {
            *value = pseudo_random(index);
        }
        to_user_units(vectors, self.scales.as_deref());
        self.enforce_symmetry(&mut extended);
        self.constrain_vectors(&mut extended);
        self.factorise(&mut extended, &mut vec![0.0; self.vector_count]);
        extended
    }

    /// Solves for the algebraic entries of the state in `extended`. They are the first guess of the next step, which
    /// reports it if they have no solution. The tangent vectors are made to keep the constraints.
    pub fn meet_conditions(&mut self, time: f64, extended: &mut [f64]) {
        self.equations.meet_conditions(time, &mut extended[..self.state_len]);
        self.constrain_vectors(extended);
    }

    /// Without this, rounding errors that break a constraint would outgrow the vectors that decay faster than they do.
    fn constrain_vectors(&mut self, extended: &mut [f64]) {
        if let Some(directions) = &mut self.constrained_directions {
            for vector in extended[self.state_len..].chunks_mut(self.state_len) {
                directions.project(&self.equations.space, vector);
            }
        }
    }

    /// Factorises the tangent vectors of `extended` as QR, replaces them by Q, and writes the diagonal of R.
    ///
    /// Returns the loss, ln(max(1, max ‖v_j‖) / min(1, min R_jj)). The vectors had length one after the last
    /// factorisation, so this compares the largest length since then with the smallest. It is infinite after an
    /// overflow or an underflow.
    pub fn factorise(&self, extended: &mut [f64], r_diagonal: &mut [f64]) -> f64 {
        let vectors = &mut extended[self.state_len..];
        to_balanced_units(vectors, self.scales.as_deref());
        let squared_lengths = vectors.chunks(self.state_len).map(|vector| dot(vector, vector));
        let longest = squared_lengths.fold(1.0, f64::max).sqrt();
        orthonormalise(vectors, self.state_len, r_diagonal);
        to_user_units(vectors, self.scales.as_deref());

        if !longest.is_finite() || !r_diagonal.iter().all(|r_jj| r_jj.is_normal()) {
            return f64::INFINITY;
        }
        let shortest = r_diagonal.iter().copied().fold(1.0, f64::min);
        (longest / shortest).ln()
    }

    /// Fills `vectors_copy` with the true degrees of freedom of `vectors`, in balanced units.
    fn copy_in_balanced_units(&mut self, vectors: &[f64]) {
        self.vectors_copy.copy_from_slice(vectors);
        for vector in self.vectors_copy.chunks_mut(self.state_len) {
            self.equations.space.project_onto_degrees_of_freedom(vector);
        }
        to_balanced_units(&mut self.vectors_copy, self.scales.as_deref());
    }

    /// Adds to each block j of `out` the derivative of (∂N/∂u) v_j along (du, dt), by a central difference.
    fn add_second_derivatives(&mut self, t: f64, extended: &[f64], du: &[f64], dt: f64, out: &mut [f64]) {
        let len = self.state_len;
        let (u, vectors) = extended.split_at(len);
        let state_norm = max_norm(u);
        let state_scale = if state_norm > 0.0 { state_norm } else { 1.0 };
        let direction_size = (max_norm(du) / state_scale).max(TIME_UNITS_PER_RUN * dt.abs() / self.span());
        if direction_size == 0.0 {
            return;
        }
        let increment = DIFFERENCE_INCREMENT / direction_size;
        for offset in [increment, -increment] {
            let displaced_time = t + offset * dt;
            self.displaced_state.copy_from_slice(u);
            add_scaled(&mut self.displaced_state, offset, du);
            for (vector, block) in vectors.chunks(len).zip(out.chunks_mut(len)) {
                let product = &mut self.displaced_product;
                self.equations.jacobian_product(displaced_time, &self.displaced_state, vector, 0.0, product);
                add_scaled(block, 0.5 / offset, product);
            }
        }
    }
}

impl System for TangentSystem {
    fn linear(&self) -> &LinearOperator {
        &self.linear
    }

    fn nonlinear(&mut self, t: f64, extended: &[f64], out: &mut [f64]) {
        if let Some(combined) = &mut self.combined_nonlinear {
            let time = self.equations.within_step(t);
            combined.evaluate(Operands { state: extended, ..Operands::at(time) }, out);
            return;
        }
        let len = self.state_len;
        let (u, vectors) = extended.split_at(len);
        let (nonlinear, products) = out.split_at_mut(len);
        self.equations.nonlinear(t, u, nonlinear);
        for (vector, product) in vectors.chunks(len).zip(products.chunks_mut(len)) {
            self.equations.jacobian_product(t, u, vector, 0.0, product);
        }
    }

    fn prepare_jacobian(&mut self) -> Result<()> {
        self.equations.prepare_jacobian()
    }

    /// Only schemes that linearise ask for this. Block j of the product is (∂N/∂u) dv_j plus second derivatives of N.
    fn jacobian_product(&mut self, t: f64, extended: &[f64], direction: &[f64], dt: f64, out: &mut [f64]) {
        let len = self.state_len;
        let u = &extended[..len];
        let (du, vector_directions) = direction.split_at(len);
        let (state_product, vector_products) = out.split_at_mut(len);
        self.equations.jacobian_product(t, u, du, dt, state_product);
        for (dv, product) in vector_directions.chunks(len).zip(vector_products.chunks_mut(len)) {
            self.equations.jacobian_product(t, u, dv, 0.0, product);
        }
        self.add_second_derivatives(t, extended, du, dt, vector_products);
    }

    /// Error control treats each tangent vector as one more field.
    fn field_count(&self) -> usize {
        self.equations.field_count() + self.vector_count
    }

    /// The norm of v_j is R_jj, the length of its part that is orthogonal to the vectors before it. That part gives the
    /// exponent, so it is what the error must be small against.
    fn state_norms(&mut self, t: f64, extended: &[f64], out: &mut [f64]) {
        let (u, vectors) = extended.split_at(self.state_len);
        let (field_norms, vector_norms) = out.split_at_mut(self.equations.field_count());
        self.equations.state_norms(t, u, field_norms);
        self.copy_in_balanced_units(vectors);
        orthonormalise(&mut self.vectors_copy, self.state_len, &mut self.r_diagonal);
        for (norm, r_jj) in vector_norms.iter_mut().zip(&self.r_diagonal) {
            *norm = self.unit_norm * r_jj;
        }
    }

    fn difference_norms(&mut self, difference: &[f64], out: &mut [f64]) {
        let (u, vectors) = difference.split_at(self.state_len);
        let (field_norms, vector_norms) = out.split_at_mut(self.equations.field_count());
        self.equations.difference_norms(u, field_norms);
        self.copy_in_balanced_units(vectors);
        for (norm, vector) in vector_norms.iter_mut().zip(self.vectors_copy.chunks(self.state_len)) {
            *norm = self.unit_norm * dot(vector, vector).sqrt();
        }
    }

    /// The tangent vectors also lose their Nyquist modes, which would add exponents that the equation does not have.
    fn enforce_symmetry(&self, extended: &mut [f64]) {
        let (u, vectors) = extended.split_at_mut(self.state_len);
        self.equations.enforce_symmetry(u);
        for vector in vectors.chunks_mut(self.state_len) {
            self.equations.space.project_onto_degrees_of_freedom(vector);
        }
    }

    fn breakpoints(&mut self) -> Option<&mut dyn Breakpoints> {
        self.equations.breakpoints()
    }
}

/// Compiles N and its derivative along each tangent vector into one program, which transforms u and evaluates its
/// functions only once. Returns `None` where that is not possible, and the products must be taken one by one.
fn compile_combined(equations: &mut Equations, vector_count: usize) -> Option<Evaluator> {
    let Equations { model, space, .. } = equations;
    let nonlinear: Vec<Id> = model.components.iter().map(|component| component.nonlinear).collect();
    // Only if the state is one line of values are the tangent vectors laid out like further components.
    let has_component_layout = !space.has_walls() && model.axes.len() <= 1;
    // The program would miss how the unknowns of Newton's method respond to the state.
    let is_explicit = !model.has_implicit_conditions();
    if !(has_component_layout && is_explicit) || (vector_count + 1) * nonlinear.len() > MAX_COMBINED_EXPRESSIONS {
        return None;
    }
    let mut expressions = nonlinear.clone();
    for vector in 1..=vector_count {
        let first_component = vector * nonlinear.len();
        let derivatives = model.graph.differentiate(&nonlinear, |graph, leaf| match component_of(graph, leaf) {
            Some(component) => graph.variable_on(STATE, first_component + component, graph.extent(leaf)),
            None => Id::ZERO,
        });
        expressions.extend(derivatives);
    }
    // If the derivative itself cannot be compiled, `prepare_jacobian` reports that.
    space.compile(&mut model.graph, &expressions, Goal::Nonlinear).ok()
}

/// Divides each of the `vectors` by the scales. They are powers of two, so this causes no rounding.
fn to_balanced_units(vectors: &mut [f64], scales: Option<&[f64]>) {
    if let Some(scales) = scales {
        for (value, scale) in vectors.iter_mut().zip(scales.iter().cycle()) {
            *value /= scale;
        }
    }
}

/// The inverse of [`to_balanced_units`].
fn to_user_units(vectors: &mut [f64], scales: Option<&[f64]>) {
    if let Some(scales) = scales {
        for (value, scale) in vectors.iter_mut().zip(scales.iter().cycle()) {
            *value *= scale;
        }
    }
}

/// The QR factorisation by modified Gram-Schmidt with reorthogonalisation. It replaces the `vectors`, which have `len`
/// values each, by the columns of Q, and writes the diagonal of R.
fn orthonormalise(vectors: &mut [f64], len: usize, r_diagonal: &mut [f64]) {
    for (j, r_jj) in r_diagonal.iter_mut().enumerate() {
        let (finished, vector) = vectors[..(j + 1) * len].split_at_mut(j * len);
        for _ in 0..GRAM_SCHMIDT_PASSES {
            for q in finished.chunks(len) {
                add_scaled(vector, -dot(vector, q), q);
            }
        }
        *r_jj = dot(vector, vector).sqrt();
        let factor = r_jj.recip();
        for value in vector {
            *value *= factor;
        }
    }
}
