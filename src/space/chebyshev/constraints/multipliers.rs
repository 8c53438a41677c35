//! The maps between constrained fields and the space of their multipliers.
//!
//! - The *lifting* takes data g to a v with C v + g = 0. Of all such v it is the one of least H¹ norm, which is smooth.
//! - The *recovery* takes forces G p to p, by least squares. It gives p two degrees fewer than the fields along each axis.
//!   At full degree a closed box would have seven spurious pressures .

use faer::Mat;
use faer::linalg::solvers::Solve;

use super::blockwise::{ClassSolution, Selection, product, solve_on_each_class};
use super::saddle_matrix::{BlockMatrices, Member, SaddleBlock, SaddleMatrix};
use super::subspaces::{null_space, pseudoinverse};
use crate::error::{Error, Result};
use crate::expr::OperatorFactor;
use crate::model::{Model, SystemKind};
use crate::space::chebyshev::collocation::multiply_along;
use crate::space::chebyshev::entries::{ComponentPair, EntryTable};
use crate::space::chebyshev::galerkin::project_operator;
use crate::space::chebyshev::legendre::LegendreTransform;
use crate::space::fourier::symbol::LineClasses;

const DROPPED_DEGREES: usize = 2;

/// One of the two maps, on coefficients of the fields and on values of the multipliers.
pub(in crate::space::chebyshev) struct MultiplierMap {
    matrix: SaddleMatrix,
    class_of_line: Vec<u32>,
    classes: Vec<ClassSolution<Mat<f64>>>,
    legendre: Vec<LegendreTransform>,
    width: usize,
    /// For each multiplier, whether its constraint gives a mean of zero on every field that meets the boundary conditions.
    fixes_mean: Vec<bool>,
}

impl MultiplierMap {
    /// The map of this `kind` for `model`, all of whose components are constrained together.
    pub fn new(model: &Model, table: &EntryTable, classes: LineClasses, kind: SystemKind) -> Result<Self> {
        let grid = table.grid;
        let matrix = SaddleMatrix::new(model, table, &Vec::from_iter(0..model.components.len()))?;
        let stiffnesses = stiffness_matrices(table)?;
        let solutions = solve_on_each_class(&matrix, &classes.factors, |block, matrices| {
            let map = match kind {
                SystemKind::Lifting { is_smoothest } => {
                    lifting(&matrices, is_smoothest.then(|| sobolev_matrix(&matrix, block, &stiffnesses)))
                }
                _ => recovery(&matrix, block, matrices.forces),
            };
            map.ok_or_else(|| Error::numerical("the singular values of a constraint did not converge"))
        })?;

        // Only the root holds the mean along the Fourier axes.
        let mut fixes_mean = vec![grid.slabs.start == 0; matrix.members.len() - matrix.bundle_count];
        let symbols = matrix.real_symbols(&classes.factors[0])?;
        for (fixes, member) in fixes_mean.iter_mut().zip(&matrix.members[matrix.bundle_count..]) {
            for block in &matrix.blocks {
                if let Some(row) = block.multipliers.iter().position(|&index| index == member.start) {
                    *fixes &= matrix.matrices(block, &symbols.values).constraints.row(row).norm_max() == 0.0;
                }
            }
        }
        let legendre = grid.chebyshev_axes.iter().map(|&axis| LegendreTransform::new(grid.axes[axis].points)).collect();
        Ok(Self {
            matrix,
            class_of_line: classes.class_of_line,
            classes: solutions,
            legendre,
            width: grid.entry_len(),
            fixes_mean,
        })
    }

    pub fn multiplier_count(&self) -> usize {
        self.fixes_mean.len()
    }

    fn multipliers(&self) -> &[Member] {
        &self.matrix.members[self.matrix.bundle_count..]
    }

    /// Writes the `coefficients` of the lifting function of `data`, on the line `line`.
    pub fn lift(&self, line: usize, data: &[f64], coefficients: &mut [f64]) {
        let mut all = self.coefficients_of(data);
        self.multiply(line, &mut all, |block| (&block.multipliers, &block.fields));
        coefficients.copy_from_slice(&all[..coefficients.len()]);
    }

    /// Writes the values of the part of `data` that no field can balance, on the line `line`.
    pub fn defect(&self, line: usize, data: &[f64], out: &mut [f64]) {
        let all = self.coefficients_of(data);
        let mut means = vec![0.0; all.len()];
        for (member, _) in self.multipliers().iter().zip(&self.fixes_mean).filter(|&(_, &fixes)| fixes && line == 0) {
            means[self.width * member.start] = all[self.width * member.start];
        }
        self.write_values(&means, out);
    }

    /// Writes the values of the multipliers whose forces have these `products` with the test functions, on the line `line`.
    pub fn recover(&self, line: usize, products: &[f64], out: &mut [f64]) {
        let mut all = products.to_vec();
        all.resize(self.width * self.matrix.len, 0.0);
        self.multiply(line, &mut all, |block| (&block.fields, &block.multipliers));
        self.write_values(&all, out);
    }

    /// Applies the map of each block to the coefficients `all`, between the indices that `sources_and_targets` gives.
    fn multiply(
        &self,
        line: usize,
        all: &mut [f64],
        sources_and_targets: impl Fn(&SaddleBlock) -> (&Vec<usize>, &Vec<usize>),
    ) {
        let ClassSolution { phases, blocks } = &self.classes[self.class_of_line[line] as usize];
        for (block, map) in self.matrix.blocks.iter().zip(blocks.iter()) {
            let (sources, targets) = sources_and_targets(block);
            let mut image = vec![0.0; self.width * targets.len()];
            Selection { indices: sources, phases, width: self.width }.multiply_from(map.as_ref(), all, &mut image);
            Selection { indices: targets, phases, width: self.width }.scatter(&image, all);
        }
    }

    /// The coefficients at all indices, where the fields are zero and the multipliers have these `values`.
    fn coefficients_of(&self, values: &[f64]) -> Vec<f64> {
        let mut all = vec![0.0; self.width * self.matrix.field_len];
        for (member, values) in self.multipliers().iter().zip(values.chunks(values.len() / self.multiplier_count())) {
            let matrices = self
                .legendre
                .iter()
                .zip(&member.shape)
                .map(|(legendre, &count)| legendre.to_coefficients.subrows(0, count));
            all.extend(along_each_dimension(matrices.collect(), values));
        }
        all
    }

    fn write_values(&self, all: &[f64], out: &mut [f64]) {
        let len = out.len() / self.multiplier_count();
        for (member, out) in self.multipliers().iter().zip(out.chunks_mut(len)) {
            let matrices =
                self.legendre.iter().zip(&member.shape).map(|(legendre, &count)| legendre.to_values.subcols(0, count));
            out.copy_from_slice(&along_each_dimension(
                matrices.collect(),
                &all[self.width * member.start..][..self.width * member.len()],
            ));
        }
    }
}

/// (M₁ ⊗ M₂ ⊗ ...) `source`, whose entries may be complex.
fn along_each_dimension(matrices: Vec<faer::MatRef<f64>>, source: &[f64]) -> Vec<f64> {
    let mut values = source.to_vec();
    let mut stride = source.len();
    for matrix in matrices {
        stride /= matrix.ncols();
        let mut out = vec![0.0; values.len() / matrix.ncols() * matrix.nrows()];
        multiply_along(matrix, stride, &values, &mut out);
        values = out;
    }
    values
}

/// The products of the derivatives of the trial functions, for each bundle and each dimension.
fn stiffness_matrices(table: &EntryTable) -> Result<Vec<Vec<Mat<f64>>>> {
    let mut of_bundles = Vec::new();
    for bundle in table.bundles {
        let mut along_axes = Vec::new();
        for (dimension, &axis) in table.grid.chebyshev_axes.iter().enumerate() {
            let axis = &table.grid.axes[axis];
            let mut sum = Mat::zeros(bundle.bases[dimension].size(), bundle.bases[dimension].size());
            for component in bundle.components.clone() {
                let [_, trial] = table.test_and_trial(ComponentPair { row: component, column: component }, dimension);
                let all = Mat::<f64>::identity(axis.points, axis.points);
                let slopes =
                    project_operator(table.graph, axis, &[OperatorFactor::Derivative(1)], all.as_ref(), trial)?;
                sum += slopes.transpose() * &slopes;
            }
            along_axes.push(sum);
        }
        of_bundles.push(along_axes);
    }
    Ok(of_bundles)
}

/// The H¹ products of the trial functions of `block`. The L² part is weighted like the least stiff derivative.
fn sobolev_matrix(matrix: &SaddleMatrix, block: &SaddleBlock, stiffnesses: &[Vec<Mat<f64>>]) -> Mat<f64> {
    let places: Vec<(usize, Vec<usize>)> = block.fields.iter().map(|&index| matrix.place_of(index)).collect();
    let diagonals = stiffnesses.iter().flatten().flat_map(|along| along.diagonal().column_vector().iter().copied());
    let least_stiffness = diagonals.filter(|&value| value > 0.0).fold(f64::MAX, f64::min);
    Mat::from_fn(places.len(), places.len(), |i, j| {
        let ((bundle, row), (other, column)) = (&places[i], &places[j]);
        let differs_only_along =
            |dimension: &usize| (0..row.len()).all(|other| other == *dimension || row[other] == column[other]);
        let terms = (0..row.len()).filter(|dimension| bundle == other && differs_only_along(dimension));
        let of_derivatives: f64 =
            terms.map(|dimension| stiffnesses[*bundle][dimension][(row[dimension], column[dimension])]).sum();
        of_derivatives / least_stiffness + f64::from(i == j)
    })
}

/// The matrix from g to the v with C v + g = 0 that is least in the norm of `products`, or else in the L² norm.
fn lifting(matrices: &BlockMatrices, products: Option<Mat<f64>>) -> Option<Mat<f64>> {
    let least = -pseudoinverse(matrices.constraints.as_ref())?;
    let free = null_space(matrices.constraints.as_ref());
    let Some(products) = products.filter(|_| free.ncols() > 0 && least.ncols() > 0) else { return Some(least) };
    let weighted = product(free.transpose(), products.as_ref());
    let coordinates =
        product(weighted.as_ref(), free.as_ref()).partial_piv_lu().solve(product(weighted.as_ref(), least.as_ref()));
    Some(least - product(free.as_ref(), coordinates.as_ref()))
}

/// The matrix from the `forces` times p to the p of lower degree that fits them best.
fn recovery(matrix: &SaddleMatrix, block: &SaddleBlock, mut forces: Mat<f64>) -> Option<Mat<f64>> {
    for (column, &index) in block.multipliers.iter().enumerate() {
        let (member, degrees) = matrix.place_of(index);
        if degrees
            .iter()
            .zip(&matrix.members[member].shape)
            .any(|(&degree, &count)| degree > 0 && degree + DROPPED_DEGREES >= count)
        {
            forces.col_mut(column).fill(0.0);
        }
    }
    Some(pseudoinverse(forces.transpose())?.transpose().to_owned())
}
