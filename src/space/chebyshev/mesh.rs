//! A partitioned axis as a mesh of spectral elements, by the discontinuous Galerkin method.
//!
//! A field is a polynomial on each element, and nothing ties the pieces together. Instead each derivative is taken in
//! the weak sense (see `weak_derivative`), which penalises the jumps of whatever an equation differentiates.
//!
//! L and N use the same quadrature nodes and the same derivative. The *nodes* of the axis are the quadrature nodes of
//! each element in turn, and then the stored points, which have no weight and only serve the output. The *modes* are
//! the orthonormal polynomials of all elements, from the smoothest to the roughest.

use std::ops::{Range, RangeInclusive};

use faer::{Col, ColRef, Mat, MatRef, RowRef};

use super::element::Element;
use super::legendre::{normalisation, vandermonde};
use super::weak_derivative::{DerivativeSense, WeakDerivative};
use crate::expr::Contraction;
use crate::expr::{Binary, Graph, Id};
use crate::model::{Axis, BoundaryCondition, Cut, Partition};

/// The highest so many degrees of each element are its tail: one even and one odd.
const TAIL_DEGREES: usize = 2;

/// An element, and its place among the nodes and the modes of the axis.
struct PlacedElement {
    element: Element,
    nodes: Range<usize>,
    /// The index among the modes of each of its polynomials.
    modes: Vec<usize>,
}

pub(crate) struct Mesh {
    axis: Axis,
    partition: Partition,
    elements: Vec<PlacedElement>,
}

impl Mesh {
    /// Returns `None` unless `axis` is partitioned.
    pub fn new(axis: &Axis) -> Option<Self> {
        let partition = axis.partition.clone()?;
        let [lower_end, upper_end] = partition.ends;
        let mut elements = Vec::new();
        let mut node_count = 0;
        for (index, interval) in partition.intervals(axis.interval).into_iter().enumerate() {
            let has_end = [index > 0 || !lower_end.is_open, index < partition.cuts.len() || !upper_end.is_open];
            let element = Element::new(axis, &partition, interval, has_end);
            let nodes = node_count..node_count + element.node_count();
            node_count = nodes.end;
            elements.push(PlacedElement { element, nodes, modes: Vec::new() });
        }
        number_modes(&mut elements);
        Some(Self { axis: axis.clone(), partition, elements })
    }

    /// The number of quadrature nodes, which is the index of the first stored point among the nodes.
    pub fn quadrature_node_count(&self) -> usize {
        self.wall_element(1.0).nodes.end
    }

    pub fn node_count(&self) -> usize {
        self.quadrature_node_count() + self.axis.points
    }

    pub fn mode_count(&self) -> usize {
        self.elements.iter().map(|placed| placed.modes.len()).sum()
    }

    /// The number of polynomials of the element that has the fewest.
    pub(super) fn least_degree_count(&self) -> usize {
        self.elements.iter().map(|placed| placed.modes.len()).min().expect("a mesh has an element")
    }

    /// The positions of all nodes.
    pub fn coordinates(&self) -> Vec<f64> {
        let of_elements = self.elements.iter().flat_map(|placed| placed.element.coordinates.iter().copied());
        of_elements.chain(self.axis.coordinates(self.axis.points)).collect()
    }

    /// The positions at which N is evaluated. N is not needed at the stored points, but must be finite there. So a
    /// stored point on an open end takes the position of the nearest quadrature node.
    pub fn coordinates_for_equations(&self) -> Vec<f64> {
        let mut coordinates = self.coordinates();
        let first_stored = self.quadrature_node_count();
        let [lower_end, upper_end] = self.partition.ends;
        if lower_end.is_open {
            coordinates[first_stored] = coordinates[0];
        }
        if upper_end.is_open {
            coordinates[self.node_count() - 1] = coordinates[first_stored - 1];
        }
        coordinates
    }

    /// The weight of each node in a mean over the axis.
    pub fn mean_weights(&self) -> Vec<f64> {
        let mut weights = Vec::with_capacity(self.node_count());
        for PlacedElement { element, .. } in &self.elements {
            let scale = 0.5 * element.width() / self.axis.length();
            weights.extend(element.rule.weights.iter().map(|weight| scale * weight));
        }
        weights.resize(self.node_count(), 0.0);
        weights
    }

    /// The weight of each node in a `contraction` along the axis.
    pub fn contraction_weights(&self, contraction: Contraction) -> Vec<f64> {
        let Contraction::At(position) = contraction else { return self.mean_weights() };
        let PlacedElement { element, nodes, .. } = self.element_at(position.coordinate());
        let mut weights = vec![0.0; self.node_count()];
        weights[nodes.clone()]
            .copy_from_slice(&element.rule.interpolation_row(element.map_to_reference(position.coordinate())));
        weights
    }

    /// The matrix from the coefficients of the modes to the values at all nodes.
    pub fn synthesis(&self) -> Mat<f64> {
        let mut matrix = self.mode_derivatives(0);
        matrix.resize_with(self.node_count(), self.mode_count(), |_, _| 0.0);
        for (row, x) in (self.quadrature_node_count()..).zip(self.axis.coordinates(self.axis.points)) {
            let PlacedElement { element, modes, .. } = self.element_at(x);
            let values = element.values_at(&[element.map_to_reference(x)]);
            for (degree, &mode) in modes.iter().enumerate() {
                matrix[(row, mode)] = values[(0, degree)];
            }
        }
        matrix
    }

    /// The piecewise derivatives of this order of the modes, in the shape (quadrature node, mode).
    pub(super) fn mode_derivatives(&self, order: u32) -> Mat<f64> {
        let mut matrix = Mat::zeros(self.quadrature_node_count(), self.mode_count());
        for PlacedElement { element, nodes, modes } in &self.elements {
            let values = element.derivatives_at_nodes(&self.axis, order);
            for (&mode, column) in modes.iter().zip(values.col_iter()) {
                matrix.col_mut(mode).subrows_mut(nodes.start, nodes.len()).copy_from(column);
            }
        }
        matrix
    }

    /// The matrix from the values at all nodes to their inner products with the modes.
    pub fn analysis(&self) -> Mat<f64> {
        let mut matrix = Mat::zeros(self.mode_count(), self.node_count());
        for PlacedElement { element, nodes, modes } in &self.elements {
            for (&mode, row) in modes.iter().zip(element.analysis().row_iter()) {
                matrix.row_mut(mode).subcols_mut(nodes.start, nodes.len()).copy_from(row);
            }
        }
        matrix
    }

    /// The matrix of the derivative of this order, between the values at all nodes. It reads no stored point.
    pub fn derivative(&self, order: u32, sense: DerivativeSense) -> Mat<f64> {
        let mut power = Mat::identity(self.quadrature_node_count(), self.quadrature_node_count());
        let first = self.first_derivative();
        for _ in 0..order {
            power = first.apply(power.as_ref(), sense);
        }
        let mut matrix = Mat::zeros(self.node_count(), self.node_count());
        matrix.submatrix_mut(0, 0, power.nrows(), power.ncols()).copy_from(&power);
        for (row, x) in (self.quadrature_node_count()..).zip(self.axis.coordinates(self.axis.points)) {
            let PlacedElement { element, nodes, .. } = self.element_at(x);
            let interpolation = element.rule.interpolation_row(element.map_to_reference(x));
            let at_point = RowRef::from_slice(&interpolation) * power.subrows(nodes.start, nodes.len());
            matrix.row_mut(row).subcols_mut(0, power.ncols()).copy_from(&at_point);
        }
        matrix
    }

    /// The first derivative on the quadrature nodes.
    pub(super) fn first_derivative(&self) -> WeakDerivative {
        let elements: Vec<&Element> = self.elements.iter().map(|placed| &placed.element).collect();
        WeakDerivative::new(&elements, self.partition.order)
    }

    /// The matrix from coefficients of the shape (component, mode) to the left sides of `conditions`.
    pub(super) fn constraint_matrix(&self, conditions: &[&BoundaryCondition], components: &Range<usize>) -> Mat<f64> {
        let mut matrix = Mat::zeros(conditions.len(), components.len() * self.mode_count());
        for (row, condition) in conditions.iter().enumerate() {
            for term in &condition.terms {
                let side = if term.is_at_upper_wall { 1.0 } else { -1.0 };
                let PlacedElement { element, modes, .. } = self.wall_element(side);
                let first_column = (term.component - components.start) * self.mode_count();
                for (mode, value) in modes.iter().zip(element.derivatives_at_end(side, term.order as usize)) {
                    matrix[(row, first_column + mode)] += term.weight * value;
                }
            }
        }
        matrix
    }

    /// The matrix from coefficients of the shape (component, mode) to the jumps, in the shape (component, cut).
    pub(super) fn jump_matrix(&self, component_count: usize) -> Mat<f64> {
        let [before, after] = self.derivatives_at_cuts(0);
        Mat::<f64>::identity(component_count, component_count).kron(after - before)
    }

    pub(super) fn cuts(&self) -> &[Cut] {
        &self.partition.cuts
    }

    /// The derivatives of this order of the modes before and after the cuts, each in the shape (cut, mode).
    pub(super) fn derivatives_at_cuts(&self, order: usize) -> [Mat<f64>; 2] {
        let at_ends = |elements: &[PlacedElement], side: f64| {
            let mut matrix = Mat::zeros(elements.len(), self.mode_count());
            for (cut, placed) in elements.iter().enumerate() {
                for (&mode, value) in placed.modes.iter().zip(placed.element.derivatives_at_end(side, order)) {
                    matrix[(cut, mode)] = value;
                }
            }
            matrix
        };
        [at_ends(&self.elements[..self.cuts().len()], 1.0), at_ends(&self.elements[1..], -1.0)]
    }

    /// The finest scale h/q² of the two elements at a cut, for the width h and q nodes.
    pub(super) fn finest_scale(&self, cut: usize) -> f64 {
        let scale = |placed: &PlacedElement| placed.element.width() / (placed.nodes.len() as f64).powi(2);
        scale(&self.elements[cut]).min(scale(&self.elements[cut + 1]))
    }

    /// The weight of the inner product at a cut, per unit of length.
    pub(super) fn product_weight(&self, cut: usize) -> f64 {
        2.0 / self.axis.length() * self.partition.weight_at(self.axis.interval, self.cuts()[cut].before)
    }

    /// The function of `coordinate` that has these `coefficients` of the modes, as an expression.
    pub(super) fn expression(&self, graph: &mut Graph, coordinate: Id, coefficients: &[f64]) -> Id {
        let mut expression = Id::ZERO;
        for (index, PlacedElement { element, modes, .. }) in self.elements.iter().enumerate() {
            let local = Col::from_fn(modes.len(), |degree| coefficients[modes[degree]]);
            let orthonormal = &element.polynomials * local;
            let mut series: Vec<f64> =
                (0..modes.len()).map(|degree| orthonormal[degree] * normalisation(degree)).collect();
            while series.last() == Some(&0.0) {
                series.pop();
            }
            let [from, to] = element.interval;
            let xi = graph.sum([(2.0 / (to - from), coordinate), (-(from + to) / (to - from), Id::ONE)]);
            let piece = graph.legendre(&series, xi);
            if index == 0 {
                expression = piece;
            } else {
                let end_of_previous = graph.constant(self.partition.cuts[index - 1].before);
                let is_beyond = graph.binary(Binary::Less, end_of_previous, coordinate);
                expression = graph.if_else(is_beyond, piece, expression);
            }
        }
        expression
    }

    /// One spectrum that bounds the Legendre spectra of all elements, with a degree for each stored point.
    ///
    /// `values` has the shape (any, node, `stride`), and the result (any, degree, `stride`). The spectrum of each
    /// element is stretched to that length. The differences of the elements' means go to degree 1.
    pub(super) fn spectrum_envelope(&self, stride: usize, values: &[f64]) -> Vec<f64> {
        let points = self.axis.points;
        let mut envelope = vec![0.0; values.len() / self.node_count() * points];
        let mut first_means = vec![0.0; values.len() / self.node_count()];
        for PlacedElement { element, nodes, .. } in &self.elements {
            let legendre = vandermonde(&element.rule.nodes, element.degree_count());
            let analysis = legendre.transpose() * ColRef::from_slice(&element.rule.weights).as_diagonal();
            for (block, block_values) in values.chunks(self.node_count() * stride).enumerate() {
                let local = &block_values[nodes.start * stride..nodes.end * stride];
                let series = &analysis * MatRef::from_row_major_slice(local, nodes.len(), stride);
                for offset in 0..stride {
                    let first_mean = &mut first_means[block * stride + offset];
                    if nodes.start == 0 {
                        *first_mean = series[(0, offset)];
                    }
                    let mut raise = |degree: usize, coefficient: f64| {
                        let bound = &mut envelope[(block * points + degree) * stride + offset];
                        *bound = coefficient.abs().max(*bound);
                    };
                    raise(0, series[(0, offset)]);
                    raise(1, series[(0, offset)] - *first_mean);
                    for degree in 1..element.degree_count() {
                        for slot in stretched_degrees(degree, element.degree_count(), points) {
                            raise(slot, series[(degree, offset)]);
                        }
                    }
                }
            }
        }
        envelope
    }

    /// The element at the lower wall if `side` is -1, and at the upper if it is 1.
    fn wall_element(&self, side: f64) -> &PlacedElement {
        &self.elements[if side > 0.0 { self.elements.len() - 1 } else { 0 }]
    }

    fn element_at(&self, x: f64) -> &PlacedElement {
        &self.elements[self.partition.cuts.partition_point(|cut| cut.before < x)]
    }
}

/// The degrees of a spectrum of `points` degrees that stand for `degree` ≥ 1 in one of `degree_count` degrees.
/// The tail of the one always reaches the tail of the other.
fn stretched_degrees(degree: usize, degree_count: usize, points: usize) -> RangeInclusive<usize> {
    let stretch = |degree: usize| degree * (points - 1) / (degree_count - 1);
    let last = if degree + TAIL_DEGREES >= degree_count { points - 1 } else { stretch(degree).max(1) };
    (stretch(degree - 1) + 1).min(last)..=last
}

/// Numbers the polynomials of all elements by their roughness (k + 1)² / h, for the degree k and the width h.
fn number_modes(elements: &mut [PlacedElement]) {
    struct Mode {
        roughness: f64,
        element: usize,
    }
    let mut modes = Vec::new();
    for (index, PlacedElement { element, .. }) in elements.iter().enumerate() {
        for degree in 0..element.degree_count() {
            modes.push(Mode { roughness: (degree as f64 + 1.0).powi(2) / element.width(), element: index });
        }
    }
    modes.sort_by(|a, b| a.roughness.total_cmp(&b.roughness));
    for (index, mode) in modes.into_iter().enumerate() {
        elements[mode.element].modes.push(index);
    }
}
