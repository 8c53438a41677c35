//! The unknowns and the equations of the implicit boundary conditions.
//!
//! The unknowns are the *algebraic entries* of the state: the coefficients of the wall modes. The equations are the
//! residuals of the conditions, tested with the basis of their field along the wall. Where two walls with implicit
//! conditions meet, the axis that comes first has the corner.

use std::ops::Range;

use faer::Mat;

use super::transform::ChebyshevTransform;
use super::wall_source::WallSource;
use crate::model::{ConditionKind, Model};
use crate::space::grid::Grid;

/// One implicit condition on the grid.
struct ImplicitWall {
    /// The index of its bundle, and the dimension across its wall.
    bundle: usize,
    dimension: usize,
    /// The row that picks one value across the wall, along which the residual is constant.
    first_value: Mat<f64>,
    /// The lines that its field has.
    lines: Vec<usize>,
    /// The positions of its equations among the tested residuals of a line, in `f64` values.
    equations: Vec<usize>,
    tested_len: usize,
    /// The value of its leading term on its wall mode.
    leading_term: f64,
}

pub(crate) struct ImplicitWalls {
    /// The positions of the algebraic entries in the state, one condition after another.
    pub entries: Vec<usize>,
    /// For each condition, its part of `entries`, and the component of its leading term.
    pub groups: Vec<(Range<usize>, usize)>,
    walls: Vec<ImplicitWall>,
    source: WallSource,
}

impl ImplicitWalls {
    /// Returns `None` if `model` has no implicit condition.
    pub(super) fn new(model: &Model, grid: &Grid, transform: &ChebyshevTransform, source: WallSource) -> Option<Self> {
        let mut modes = Vec::new();
        for (bundle_index, bundle) in transform.bundles.iter().enumerate() {
            for (dimension, basis) in bundle.bases.iter().enumerate() {
                let implicit = basis.wall_modes_of(ConditionKind::Implicit);
                modes.extend(implicit.map(|(mode, condition)| (condition, bundle_index, dimension, mode)));
            }
        }
        modes.sort_unstable();

        let width = transform.width;
        let mut implicit = Self { entries: Vec::new(), groups: Vec::new(), walls: Vec::new(), source };
        for (condition, bundle_index, dimension, mode) in modes {
            // A line of the bundle has the shape (outer, mode, inner), and its tested residuals the shape (outer, inner).
            let bundle = &transform.bundles[bundle_index];
            let basis = &bundle.bases[dimension];
            let sizes: Vec<usize> = bundle.bases.iter().map(|basis| basis.size()).collect();
            let inner_len = width * sizes[dimension + 1..].iter().product::<usize>();
            let outer_count: usize = sizes[..dimension].iter().product();
            let is_algebraic = bundle.algebraic_mask();
            let is_earlier_wall = |outer: usize| is_algebraic[outer * sizes[dimension] * inner_len / width];
            let own = (0..outer_count).filter(|&outer| !is_earlier_wall(outer));
            let equations: Vec<usize> = own.flat_map(|outer| outer * inner_len..(outer + 1) * inner_len).collect();

            let component = model.leading_component(condition);
            let extent = model.components[component].extent;
            let lines: Vec<usize> = (0..grid.line_count()).filter(|&line| grid.holds_on_line(extent, line)).collect();
            let first = implicit.entries.len();
            for line in &lines {
                let start = line * transform.state_line_len + bundle.start;
                let entry = |&equation: &usize| {
                    start + (equation / inner_len * sizes[dimension] + mode) * inner_len + equation % inner_len
                };
                implicit.entries.extend(equations.iter().map(entry));
            }
            implicit.groups.push((first..implicit.entries.len(), component));
            implicit.walls.push(ImplicitWall {
                bundle: bundle_index,
                dimension,
                first_value: Mat::identity(1, transform.node_counts[dimension]),
                lines,
                equations,
                tested_len: outer_count * inner_len,
                leading_term: basis.wall_modes[mode - basis.inner_size()].leading_term,
            });
        }
        (!implicit.walls.is_empty()).then_some(implicit)
    }

    /// Tests the `residuals` of the conditions, which have the shape (line, condition, point). Writes one value of
    /// `out` for each algebraic entry.
    pub fn test(&self, transform: &ChebyshevTransform, residuals: &[f64], out: &mut [f64]) {
        let line_len = residuals.len() / transform.line_count / self.walls.len();
        let mut out = out.iter_mut();
        let mut tested = Vec::new();
        for (index, wall) in self.walls.iter().enumerate() {
            let bundle = &transform.bundles[wall.bundle];
            tested.resize(wall.tested_len, 0.0);
            for line in &wall.lines {
                let values = &residuals[(line * self.walls.len() + index) * line_len..][..line_len];
                transform.multiply_along_each_dimension(
                    bundle,
                    |dimension, basis| if dimension == wall.dimension { &wall.first_value } else { &basis.analysis },
                    values,
                    &mut tested,
                );
                for (&equation, out) in wall.equations.iter().zip(&mut out) {
                    *out = tested[equation];
                }
            }
        }
    }

    /// Adds the leading term of each condition in `state`, with its weight, to its tested residuals in `out`.
    pub fn add_leading_terms(&self, weights: &[f64], state: &[f64], out: &mut [f64]) {
        for (((group, _), wall), weight) in self.groups.iter().zip(&self.walls).zip(weights) {
            for (out, &entry) in out[group.clone()].iter_mut().zip(&self.entries[group.clone()]) {
                *out += weight * wall.leading_term * state[entry];
            }
        }
    }

    /// Adds to `out` what L makes of the algebraic entries of `state`, and clears those entries of `out`.
    pub fn add_source(&self, state: &[f64], out: &mut [f64]) {
        self.source.add_product(state, out);
        self.clear(out);
    }

    /// Sets the algebraic entries of `state` to zero.
    pub fn clear(&self, state: &mut [f64]) {
        for &entry in &self.entries {
            state[entry] = 0.0;
        }
    }
}
