//! The transform between the coefficients in the state and the grid values along the Chebyshev axes.
//!
//! A line of the state holds the coefficients of one bundle after another. A line of values has the shape (component,
//! points of each Chebyshev axis). The transform multiplies by one dense matrix along each of those axes.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::Arc;

use faer::Mat;

use super::bundle::{Bundle, BundleBasis, bundle_ranges, select_conditions};
use super::collocation::multiply_along;
use super::constraints::ReducedBases;
use super::legendre::LegendreTransform;
use super::mesh::Mesh;
use super::mode_basis::ModeBases;
use super::petrov_galerkin::{BundleConditions, TestMethod};
use super::wall_modes::WallMode;
use crate::error::Result;
use crate::model::ConditionKind;
use crate::model::Model;
use crate::parallel::{DivisibleSlice, run_on_threads, useful_thread_count};
use crate::space::grid::Grid;
use crate::space::stored_points::select_stored_points;

/// In choosing the number of threads, this many multiply-adds of a matrix product count as a pass over one `f64` value.
const MULTIPLY_ADDS_PER_VALUE: usize = 8;

/// The bases of all bundles, and the layout of a line.
pub(crate) struct ChebyshevTransform {
    pub(super) bundles: Vec<Bundle>,
    /// This is `None` unless there is a linear general condition.
    pub(super) mode_bases: Option<ModeBases>,
    /// The bases of the constrained groups.
    pub(super) reduced_bases: Vec<ReducedBases>,
    /// One transform on the stored points for each dimension.
    legendre: Vec<LegendreTransform>,
    /// For each dimension, its mesh if it has one.
    meshes: Vec<Option<Arc<Mesh>>>,
    /// The number of values along each dimension.
    pub(super) node_counts: Vec<usize>,
    /// The `f64` values in a line of the state.
    pub(super) state_line_len: usize,
    /// The `f64` values of one component in a line of grid values.
    component_line_len: usize,
    /// The `f64` values in one entry: 2 if the entries are complex, and otherwise 1.
    pub(super) width: usize,
    /// The number of lines on this rank.
    pub(super) line_count: usize,
}

/// Legendre coefficients along one dimension, of shape (any, degree, `stride`).
pub(crate) struct LegendreSpectrum {
    pub coefficients: Vec<f64>,
    /// The distance between successive degrees, in `f64` values.
    pub stride: usize,
}

/// The arrays that lie between the matrix products along successive dimensions.
struct IntermediateArrays {
    input: Vec<f64>,
    output: Vec<f64>,
}

thread_local! {
    static INTERMEDIATE: RefCell<IntermediateArrays> =
        const { RefCell::new(IntermediateArrays { input: Vec::new(), output: Vec::new() }) };
}

impl ChebyshevTransform {
    pub(super) fn new(model: &mut Model, grid: &Grid, method: TestMethod) -> Result<Self> {
        let all_conditions = model.boundary_conditions()?;
        let leading_terms = model.leading_terms();
        let legendre: Vec<LegendreTransform> =
            grid.chebyshev_axes.iter().map(|&axis| LegendreTransform::new(grid.axes[axis].points)).collect();
        let mut bundles = Vec::new();
        let mut state_line_len = 0;
        for components in bundle_ranges(model) {
            let mut bases = Vec::new();
            for (&axis, legendre) in grid.chebyshev_axes.iter().zip(&legendre) {
                let mut selected = select_conditions(&all_conditions, axis, &components);
                let mut wall_modes = Vec::new();
                for (condition, term) in leading_terms.iter().enumerate() {
                    if term.axis == axis && components.contains(&term.terms[0].component) {
                        selected.push(term);
                        wall_modes.push(WallMode {
                            condition,
                            kind: model.general_conditions[condition].kind,
                            leading_term: 1.0,
                        });
                    }
                }
                let mesh = grid.meshes[axis].as_deref();
                let conditions = BundleConditions { model, axis, mesh, conditions: &selected, components: &components };
                bases.push(BundleBasis::new(&conditions, wall_modes, legendre, method)?);
            }
            let bundle = Bundle { components, start: state_line_len, bases };
            state_line_len += grid.entry_len() * bundle.size();
            bundles.push(bundle);
        }
        Ok(Self {
            bundles,
            mode_bases: None,
            reduced_bases: Vec::new(),
            legendre,
            meshes: grid.chebyshev_axes.iter().map(|&axis| grid.meshes[axis].clone()).collect(),
            node_counts: grid.chebyshev_points(),
            state_line_len,
            component_line_len: grid.line_len(),
            width: grid.entry_len(),
            line_count: grid.line_count(),
        })
    }

    /// Yields the part of a line of the state that belongs to each bundle, with the first of its components.
    pub fn segments(&self) -> impl Iterator<Item = (Range<usize>, usize)> {
        self.bundles.iter().map(|bundle| (self.state_range(bundle), bundle.components.start))
    }

    /// Yields the entries of the state that linear general conditions and constraints have eliminated.
    pub fn eliminated_entries(&self) -> impl Iterator<Item = Range<usize>> {
        let offsets = self.bundles.iter().flat_map(move |bundle| {
            let modes = bundle.bases[0].wall_modes_of(ConditionKind::Linear);
            modes.map(move |(mode, _)| bundle.start + self.width * mode)
        });
        let starts =
            offsets.flat_map(move |offset| (0..self.line_count).map(move |line| line * self.state_line_len + offset));
        let of_constraints = self.reduced_bases.iter().flat_map(move |bases| {
            (0..self.line_count).map(move |line| {
                let Range { start, end } = bases.vacant_range(line);
                line * self.state_line_len + start..line * self.state_line_len + end
            })
        });
        starts.map(|start| start..start + self.width).chain(of_constraints)
    }

    /// The part of a line of the state that belongs to the bundle of `component`.
    pub fn range_of_bundle(&self, component: usize) -> Range<usize> {
        self.state_range(&self.bundles[self.bundles.partition_point(|bundle| bundle.components.end <= component)])
    }

    /// The `f64` values in the grid values of a whole state.
    pub fn values_len(&self) -> usize {
        let component_count: usize = self.bundles.iter().map(|bundle| bundle.components.len()).sum();
        self.line_count * component_count * self.component_line_len
    }

    /// Evaluates `state` at the grid points.
    pub fn synthesise(&self, state: &[f64], values: &mut [f64]) {
        self.for_each_line(state, values, |line, state_line, values_line| {
            let mut synthesise_bundles = |coefficients: &[f64]| {
                for bundle in &self.bundles {
                    let out = &mut values_line[self.values_range(bundle)];
                    self.multiply_along_each_dimension(
                        bundle,
                        |_, basis| &basis.synthesis,
                        &coefficients[self.state_range(bundle)],
                        out,
                    );
                }
            };
            ReducedBases::with_expanded_line(&self.reduced_bases, line, state_line, |state_line| {
                match &self.mode_bases {
                    Some(bases) => bases.with_shared_coefficients(line, state_line, synthesise_bundles),
                    None => synthesise_bundles(state_line),
                }
            });
        });
    }

    /// Projects the interpolant of `values` onto the trial space.
    pub fn analyse(&self, values: &[f64], state: &mut [f64]) {
        self.for_each_line(values, state, |line, values_line, state_line| {
            for bundle in &self.bundles {
                let source = &values_line[self.values_range(bundle)];
                let out = &mut state_line[self.state_range(bundle)];
                self.multiply_along_each_dimension(bundle, |_, basis| &basis.analysis, source, out);
            }
            if let Some(bases) = &self.mode_bases {
                bases.project(line, state_line);
            }
            for bases in &self.reduced_bases {
                bases.project(line, state_line);
            }
        });
    }

    /// The Legendre coefficients along `dimension` of the grid values of some components in one line.
    ///
    /// On a mesh, the result is an envelope of the spectra of the elements, with as many degrees as stored points.
    pub fn legendre_spectrum(&self, dimension: usize, values: &[f64]) -> LegendreSpectrum {
        let Some(mesh) = &self.meshes[dimension] else { return self.interpolant_spectrum(dimension, values) };
        let stride = self.stride(dimension);
        LegendreSpectrum { coefficients: mesh.spectrum_envelope(stride, values), stride }
    }

    /// The Legendre coefficients of the one polynomial along `dimension` that takes `values` at the stored points.
    pub(super) fn interpolant_spectrum(&self, dimension: usize, values: &[f64]) -> LegendreSpectrum {
        let stride = self.stride(dimension);
        let legendre = &self.legendre[dimension];
        let selected;
        let mut stored = values;
        if self.meshes[dimension].is_some() {
            selected = select_stored_points(values, self.node_counts[dimension], legendre.points(), stride);
            stored = &selected;
        }
        let mut coefficients = vec![0.0; stored.len()];
        multiply_along(legendre.to_coefficients.as_ref(), stride, stored, &mut coefficients);
        LegendreSpectrum { coefficients, stride }
    }

    /// Multiplies each Legendre coefficient of `values` along `dimension` by the `factor` of its degree.
    /// Values on a mesh are no one polynomial, and stay as they are.
    pub fn filter(&self, dimension: usize, factor: impl Fn(usize) -> f64, values: &mut [f64]) {
        if self.meshes[dimension].is_some() {
            return;
        }
        let legendre = &self.legendre[dimension];
        let LegendreSpectrum { mut coefficients, stride } = self.interpolant_spectrum(dimension, values);
        for (of_degree, degree) in coefficients.chunks_mut(stride).zip((0..legendre.points()).cycle()) {
            let factor = factor(degree);
            of_degree.iter_mut().for_each(|coefficient| *coefficient *= factor);
        }
        multiply_along(legendre.to_values.as_ref(), stride, &coefficients, values);
    }

    /// The distance between successive values along `dimension`, in `f64` values.
    fn stride(&self, dimension: usize) -> usize {
        self.width * self.node_counts[dimension + 1..].iter().product::<usize>()
    }

    /// The part of a line of grid values that belongs to `bundle`.
    pub(super) fn values_range(&self, bundle: &Bundle) -> Range<usize> {
        bundle.components.start * self.component_line_len..bundle.components.end * self.component_line_len
    }

    /// The part of a line of the state that belongs to `bundle`.
    fn state_range(&self, bundle: &Bundle) -> Range<usize> {
        bundle.start..bundle.start + self.width * bundle.size()
    }

    /// Calls `work` with the index of each line, and that line of `source` and of `out`. The lines are shared among threads.
    pub(super) fn for_each_line(
        &self,
        source: &[f64],
        out: &mut [f64],
        work: impl Fn(usize, &[f64], &mut [f64]) + Sync,
    ) {
        let source_line_len = source.len() / self.line_count;
        let out_line_len = out.len() / self.line_count;
        let multiply_adds = out.len() * self.node_counts[0];
        let mut workers = vec![(); useful_thread_count(multiply_adds / MULTIPLY_ADDS_PER_VALUE)];
        let out = DivisibleSlice { values: out, len_per_item: out_line_len };
        run_on_threads(&mut workers, 0..self.line_count, out, &|(), lines, out| {
            for (line, out_line) in lines.zip(out.values.chunks_mut(out_line_len)) {
                work(line, &source[line * source_line_len..][..source_line_len], out_line);
            }
        });
    }

    /// out = (M₁ ⊗ M₂ ⊗ ...) source, where `matrix_of` gives M_d from d and the basis along that dimension.
    pub(super) fn multiply_along_each_dimension<'a>(
        &self,
        bundle: &'a Bundle,
        matrix_of: impl Fn(usize, &'a BundleBasis) -> &'a Mat<f64>,
        source: &[f64],
        out: &mut [f64],
    ) {
        INTERMEDIATE.with_borrow_mut(|IntermediateArrays { input, output }| {
            for (dimension, basis) in bundle.bases.iter().enumerate() {
                let matrix = matrix_of(dimension, basis);
                let source = if dimension == 0 { source } else { &input[..] };
                let inner_bases = &bundle.bases[dimension + 1..];
                let stride = self.width
                    * inner_bases
                        .iter()
                        .zip(dimension + 1..)
                        .map(|(inner, d)| matrix_of(d, inner).ncols())
                        .product::<usize>();
                if inner_bases.is_empty() {
                    multiply_along(matrix.as_ref(), stride, source, out);
                } else {
                    output.resize(source.len() / matrix.ncols() * matrix.nrows(), 0.0);
                    multiply_along(matrix.as_ref(), stride, source, output);
                    std::mem::swap(input, output);
                }
            }
        });
    }
}
