//! The current state u of Newton's method, with the residual, the Jacobian and the norms that the method needs there.
//!
//! Residuals and steps are given by their coordinates in the [`StateBasis`]. Their norms are the maximum norms, on the
//! grid, of the fields that they stand for. Everything is evaluated at the problem's start time.

use faer::Mat;

use super::basis::StateBasis;
use crate::error::Result;
use crate::integrate::{System, apply_jacobian};
use crate::linear::LinearOperator;
use crate::monitor::Monitor;
use crate::numerics::{add_scaled, dot, is_finite, max_norm};
use crate::simulation::equations::Equations;
use crate::simulation::norms::norm_index;

/// A field that starts at zero has no size to compare a step with. It is given this fraction of the largest field's.
const ZERO_FIELD_FRACTION: f64 = 1e-3;
/// No field counts as smaller than this, which avoids a division by zero when the whole state vanishes.
const MIN_FIELD_SIZE: f64 = 1e-150;
/// The slow rate is probed on two coordinates for each component and one more, but on no more than this number.
const MAX_PROBED_COORDINATES: usize = 16;
/// A diagonal entry of J below this share of its column is zero to rounding.
const MAX_VANISHING_DIAGONAL: f64 = 1e-13;

pub(super) struct NewtonIterate<'a> {
    equations: &'a mut Equations,
    basis: StateBasis,
    time: f64,
    state: &'a mut [f64],
    /// The norm of each field of the initial data.
    initial_norms: Vec<f64>,
    /// The coordinates on which the diagonal of L is smallest, which are the smoothest modes.
    slow_coordinates: Vec<usize>,
    /// The orthonormal columns of E, and the rate γ, if -γ E Eᵀ u is added to F.
    pinned: Vec<Vec<f64>>,
    pinning_rate: f64,
    /// The products with the Jacobian so far, apart from those that formed a dense one.
    pub products: usize,
    pub monitor: &'a Monitor,
}

impl<'a> NewtonIterate<'a> {
    /// Starts from the projection of `state` onto the basis.
    pub fn new(equations: &'a mut Equations, state: &'a mut [f64], monitor: &'a Monitor) -> Result<Self> {
        let basis = StateBasis::new(equations);
        let time = equations.model.settings.start;
        equations.space.project_differential_entries(state);
        let mut initial_norms = vec![0.0; equations.field_count()];
        equations.state_norms(time, state, &mut initial_norms);
        equations.prepare_jacobian()?;
        let slow_coordinates = slow_coordinates(equations, &basis);
        let pinned = Vec::new();
        Ok(Self {
            equations,
            basis,
            time,
            state,
            initial_norms,
            slow_coordinates,
            pinned,
            pinning_rate: 0.0,
            products: 0,
            monitor,
        })
    }

    /// Adds a term to F that damps these orthogonal `states` at the slow rate. It replaces any earlier such term.
    pub fn pin<'s>(&mut self, states: impl IntoIterator<Item = &'s [f64]>) {
        self.pinned.clear();
        let mut columns = Vec::new();
        for state in states {
            let mut column = self.basis.coordinates(state);
            let length = dot(&column, &column).sqrt();
            column.iter_mut().for_each(|value| *value /= length);
            columns.push(column);
        }
        if !columns.is_empty() {
            self.pinning_rate = self.probed_slow_rate();
        }
        self.pinned = columns;
    }

    /// out -= γ E Eᵀ x
    fn add_pinning(&self, x: &[f64], out: &mut [f64]) {
        for column in &self.pinned {
            add_scaled(out, -self.pinning_rate * dot(column, x), column);
        }
    }

    pub fn dimension(&self) -> usize {
        self.basis.dimension()
    }

    pub fn component_count(&self) -> usize {
        self.equations.model.components.len()
    }

    pub fn is_constrained(&self) -> bool {
        !self.equations.model.eliminated.constraints.is_empty()
    }

    pub fn is_on_grid(&self) -> bool {
        !self.equations.is_ode()
    }

    pub fn linear(&self) -> &LinearOperator {
        self.equations.linear()
    }

    /// The coordinates of u.
    pub fn coordinates(&self) -> Vec<f64> {
        self.basis.coordinates(self.state)
    }

    /// A copy of u, for [`Self::return_to`].
    pub fn saved_state(&self) -> Vec<f64> {
        self.state.to_vec()
    }

    pub fn return_to(&mut self, saved: &[f64]) {
        self.state.copy_from_slice(saved);
    }

    /// Whether some field has fallen below this `share` of its initial size, against which its steps are measured.
    pub fn has_shrunk_below(&mut self, share: f64) -> bool {
        self.state_norms().iter().zip(&self.initial_norms).any(|(&norm, initial)| norm > 0.0 && norm < share * initial)
    }

    /// Calls `work` while the current state counts as the initial data.
    pub fn as_fresh_start<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let norms = self.state_norms();
        let initial_norms = std::mem::replace(&mut self.initial_norms, norms);
        let result = work(self);
        self.initial_norms = initial_norms;
        result
    }

    /// The vector of the length of a state that has these `coordinates`.
    fn expand(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut vector = vec![0.0; self.state.len()];
        self.basis.add_combination(&mut vector, 1.0, coordinates);
        vector
    }

    /// u += factor · step
    pub fn advance(&mut self, factor: f64, step: &[f64]) {
        self.basis.add_combination(self.state, factor, step);
        // If this fails, so does the next residual.
        self.equations.meet_conditions(self.time, self.state);
    }

    /// F(u)
    pub fn residual(&mut self) -> Vec<f64> {
        let state = self.state.to_vec();
        self.residual_at(&state)
    }

    /// F(u + factor · step)
    pub fn residual_after(&mut self, factor: f64, step: &[f64]) -> Vec<f64> {
        let mut trial = self.state.to_vec();
        self.basis.add_combination(&mut trial, factor, step);
        self.residual_at(&trial)
    }

    fn residual_at(&mut self, state: &[f64]) -> Vec<f64> {
        let mut right_side = vec![0.0; state.len()];
        self.equations.right_side(self.time, state, &mut right_side);
        let mut residual = self.basis.coordinates(&right_side);
        self.add_pinning(&self.basis.coordinates(state), &mut residual);
        residual
    }

    /// ∂F/∂u
    pub fn jacobian(&mut self) -> Mat<f64> {
        let mut jacobian = self.basis.project_jacobian(self.equations, self.time, self.state);
        for column in &self.pinned {
            for (j, entry) in column.iter().enumerate() {
                add_scaled(jacobian.col_as_slice_mut(j), -self.pinning_rate * entry, column);
            }
        }
        jacobian
    }

    /// (∂F/∂u) · direction
    pub fn jacobian_product(&mut self, direction: &[f64]) -> Vec<f64> {
        self.products += 1;
        let expanded = self.expand(direction);
        let mut product = vec![0.0; self.state.len()];
        apply_jacobian(self.equations, self.time, self.state, &expanded, &mut product);
        let mut product = self.basis.coordinates(&product);
        self.add_pinning(direction, &mut product);
        product
    }

    /// operator · vector
    pub fn apply(&self, operator: &LinearOperator, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.state.len()];
        operator.add_product(&self.expand(vector), &mut product);
        self.basis.coordinates(&product)
    }

    /// A positive rate that is typical of the slow modes, from a few columns of J. On a grid it is the largest of their
    /// rates, since that of a constant may vanish. Without one it is the smallest.
    pub fn probed_slow_rate(&mut self) -> f64 {
        let mut rates = Vec::new();
        for coordinate in self.slow_coordinates.clone() {
            let mut direction = vec![0.0; self.dimension()];
            direction[coordinate] = 1.0;
            let column = self.jacobian_product(&direction);
            let diagonal = column[coordinate].abs();
            let largest = max_norm(&column);
            rates.push(if diagonal > MAX_VANISHING_DIAGONAL * largest { diagonal } else { largest });
        }
        let choose = if self.is_on_grid() { f64::max } else { f64::min };
        rates.into_iter().filter(|rate| rate.is_normal()).reduce(choose).unwrap_or(1.0)
    }

    /// An estimate of what the Nyquist modes of F, which the basis leaves out, would add to the state. It is relative to
    /// the largest field.
    pub fn nyquist_share(&mut self) -> f64 {
        let mut nyquist = vec![0.0; self.state.len()];
        self.equations.right_side(self.time, self.state, &mut nyquist);
        self.equations.enforce_symmetry(&mut nyquist);
        let mut others = nyquist.clone();
        self.equations.space.project_differential_entries(&mut others);
        add_scaled(&mut nyquist, -1.0, &others);
        if max_norm(&nyquist) == 0.0 {
            return 0.0;
        }
        let mut image = others;
        apply_jacobian(self.equations, self.time, self.state, &nyquist, &mut image);
        let rate = (max_norm(&image) / max_norm(&nyquist)).max(self.probed_slow_rate());
        let mut norms = vec![0.0; self.equations.field_count()];
        self.equations.difference_norms(&nyquist, &mut norms);
        max_norm(&norms) / (rate * self.scale().max(MIN_FIELD_SIZE))
    }

    /// For each field, the size that N would have if none of its terms cancelled.
    pub fn term_sizes(&mut self) -> Vec<f64> {
        let mut sizes = vec![0.0; self.state.len()];
        self.equations.sizes_of_terms(self.time, self.state, &mut sizes);
        let norms = self.field_norms(&self.basis.coordinates(&sizes));
        norms.into_iter().map(|norm| if norm.is_finite() { norm } else { 0.0 }).collect()
    }

    /// `vector`, with each of its fields scaled to the size of that field in the current state or the initial data.
    pub fn scaled_to_fields(&mut self, vector: &[f64]) -> Vec<f64> {
        let norms = self.field_norms(vector);
        let state_norms = self.state_norms();
        let Equations { model, space, .. } = &*self.equations;
        let mut values = space.to_values(&self.expand(vector));
        for (line, component) in values.chunks_mut(space.component_line_len()).zip(model.components.iter().cycle()) {
            let field = norm_index(model, component);
            let factor = state_norms[field].max(self.initial_norms[field]) / norms[field].max(MIN_FIELD_SIZE);
            line.iter_mut().for_each(|value| *value *= factor);
        }
        self.basis.coordinates(&space.to_state(&values))
    }

    /// The norm of the largest field, in the current state or in the initial data.
    pub fn scale(&mut self) -> f64 {
        max_norm(&self.state_norms()).max(max_norm(&self.initial_norms))
    }

    /// The norm of a step or a residual, over all fields.
    pub fn norm(&mut self, vector: &[f64]) -> f64 {
        max_norm(&self.field_norms(vector))
    }

    /// The norm of a step or a residual, relative to the largest field.
    pub fn relative_norm(&mut self, vector: &[f64]) -> f64 {
        self.norm(vector) / self.scale()
    }

    /// The largest change that `step` makes in a field, relative to the size of that field. It does not depend on the
    /// units of the fields.
    pub fn fieldwise_relative_norm(&mut self, step: &[f64]) -> f64 {
        let changes = self.field_norms(step);
        let state_norms = self.state_norms();
        let scale = self.scale();
        let mut largest: f64 = 0.0;
        for (field, &initial_norm) in self.initial_norms.iter().enumerate() {
            let floor = if initial_norm > 0.0 { initial_norm } else { ZERO_FIELD_FRACTION * scale };
            let size = state_norms[field].max(floor).max(MIN_FIELD_SIZE);
            largest = largest.max(changes[field] / size);
        }
        largest
    }

    /// The norm of each field of the current state.
    fn state_norms(&mut self) -> Vec<f64> {
        let mut norms = vec![0.0; self.equations.field_count()];
        self.equations.state_norms(self.time, self.state, &mut norms);
        norms
    }

    /// The norm of each field of a step or a residual. All are infinite if any coordinate is not finite.
    pub fn field_norms(&mut self, coordinates: &[f64]) -> Vec<f64> {
        let difference = self.expand(coordinates);
        let mut norms = vec![0.0; self.equations.field_count()];
        self.equations.difference_norms(&difference, &mut norms);
        if !is_finite(coordinates) {
            norms.fill(f64::INFINITY);
        }
        norms
    }
}

/// The coordinates on which the diagonal of L is smallest. Among equals, the first are the smoothest.
fn slow_coordinates(equations: &Equations, basis: &StateBasis) -> Vec<usize> {
    let diagonal = equations.linear().diagonal_moduli();
    let moduli: Vec<f64> = basis.first_positions().map(|position| diagonal[position]).collect();
    let mut coordinates: Vec<usize> = (0..moduli.len()).collect();
    coordinates.sort_by(|&a, &b| moduli[a].total_cmp(&moduli[b]));
    coordinates.truncate((2 * equations.model.components.len() + 1).min(MAX_PROBED_COORDINATES));
    coordinates
}
