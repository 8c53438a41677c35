//! Operations on values at the Chebyshev-Lobatto points: quadrature weights, matrices along an axis, and derivatives.
//!
//! An array is seen from one of its axes as having the shape (outer, points, stride). The `stride` is the distance
//! between successive points in `f64` values. Trefethen (2000) describes the methods.

use std::cell::RefCell;
use std::f64::consts::PI;

use faer::{Accum, Mat, MatMut, MatRef, Par};
use num_complex::Complex64;

use super::weak_derivative::DerivativeSense;
use crate::expr::{Contraction, OperatorFactor, differential_order};
use crate::fft::plans::FftPair;
use crate::numerics::matvec;
use crate::numerics::quadrature::{interpolation_row, lobatto_points};
use crate::space::grid::Grid;
use faer::Row;

/// From this many points on, the FFT differentiates along a lone Chebyshev axis more quickly than a matrix does.
const MIN_FFT_POINTS_ON_ONE_AXIS: usize = 150;
/// The same with several Chebyshev axes. The matrix then acts on many vectors at once, which is more efficient.
const MIN_FFT_POINTS_ON_SEVERAL_AXES: usize = 600;

/// The weights of Clenshaw and Curtis (1960), scaled to sum to one.
///
/// With n + 1 points, w_j = (2 c_j / n) Σ_{k even} c_k cos(π j k / n) / (1 - k²), where c is 1/2 at 0 and n, else 1.
pub(crate) fn clenshaw_curtis_weights(points: usize) -> Vec<f64> {
    let n = points - 1;
    let c = |index: usize| if index == 0 || index == n { 0.5 } else { 1.0 };
    let mut weights = Vec::with_capacity(points);
    for j in 0..points {
        let mut sum = 0.0;
        for k in (0..=n).step_by(2) {
            // The angle is reduced to one period in integers, which is exact.
            let angle = PI * (j * k % (2 * n)) as f64 / n as f64;
            sum += c(k) * angle.cos() / (1.0 - (k * k) as f64);
        }
        weights.push(c(j) * 2.0 / n as f64 * sum);
    }
    weights
}

/// Applies `matrix` along the middle axis of `source`, whose shape is (outer, columns of `matrix`, `stride`).
pub(crate) fn multiply_along(matrix: MatRef<f64>, stride: usize, source: &[f64], out: &mut [f64]) {
    let (rows, columns) = matrix.shape();
    let outer = source.len() / (columns * stride);
    if outer == 1 && stride <= 2 {
        // The source is a single real or complex vector.
        out.fill(0.0);
        matvec(matrix, 1.0, source, out);
    } else if stride == 1 {
        let source = MatRef::from_column_major_slice(source, columns, outer);
        multiply_matrices(matrix, source, MatMut::from_column_major_slice_mut(out, rows, outer));
    } else {
        for (source, out) in source.chunks(columns * stride).zip(out.chunks_mut(rows * stride)) {
            let source = MatRef::from_column_major_slice(source, stride, columns);
            multiply_matrices(source, matrix.transpose(), MatMut::from_column_major_slice_mut(out, stride, rows));
        }
    }
}

/// out = left right, on the calling thread.
#[inline]
fn multiply_matrices(left: MatRef<f64>, right: MatRef<f64>, out: MatMut<f64>) {
    faer::linalg::matmul::matmul(out, Accum::Replace, left, right, 1.0, Par::Seq);
}

/// A derivative along one axis that is taken on the Chebyshev coefficients, which an FFT of the even extension gives.
struct FftDerivative {
    /// The transform of length 2n, for n + 1 points.
    fft: FftPair,
    points: usize,
    order: u32,
    /// The factor 2 / length, from the map of the axis to [-1, 1].
    scale: f64,
}

thread_local! {
    /// Room for an even extension, followed by the scratch space of its FFT.
    static FFT_WORK: RefCell<Vec<Complex64>> = const { RefCell::new(Vec::new()) };
}

impl FftDerivative {
    fn new(points: usize, order: u32, length: f64) -> Self {
        Self { fft: FftPair::new(2 * (points - 1)), points, order, scale: 2.0 / length }
    }

    /// Differentiates an array of shape (outer, points, `stride`).
    ///
    /// Two real vectors are taken at a time, as the real and the imaginary part of a complex one.
    fn apply(&self, stride: usize, source: &[f64], out: &mut [f64]) {
        let n = self.points - 1;
        let vector_count = source.len() / self.points;
        let start_of = |vector: usize| vector / stride * stride * self.points + vector % stride;
        FFT_WORK.with_borrow_mut(|work| {
            work.resize(2 * n + self.fft.scratch_len() / 2, Complex64::ZERO);
            let (extension, scratch) = work.split_at_mut(2 * n);
            for vector in (0..vector_count).step_by(2) {
                // If the count is odd, the last vector is paired with itself.
                let first = start_of(vector);
                let second = start_of((vector + 1).min(vector_count - 1));
                for j in 0..=n {
                    extension[j] = Complex64::new(source[first + j * stride], source[second + j * stride]);
                }
                self.differentiate_unnormalised(extension, scratch);
                for (j, value) in extension[..=n].iter().enumerate() {
                    out[second + j * stride] = value.im / (2 * n) as f64;
                    out[first + j * stride] = value.re / (2 * n) as f64;
                }
            }
        });
    }

    /// Replaces the n + 1 values at the start of `extension` by 2n times their derivative.
    #[inline(always)]
    fn differentiate_unnormalised(&self, extension: &mut [Complex64], scratch: &mut [Complex64]) {
        let n = self.points - 1;
        // 1. Go to the Chebyshev coefficients. The cosine transform gives the last one twice its weight.
        self.cosine_transform(extension, scratch);
        extension[n] *= 0.5;

        // 2. Apply the recurrence d_{k-1} = d_{k+1} - 2k c_k once for each order. It has a minus sign because the
        //    points ascend: x_j = -cos(π j / n). After n + 1 derivatives the polynomial is zero.
        for _ in 0..self.order.min(self.points as u32) {
            let mut above = Complex64::ZERO;
            let mut current = Complex64::ZERO;
            for k in (0..=n).rev() {
                let below = above - 2.0 * k as f64 * self.scale * extension[k];
                extension[k] = current;
                above = current;
                current = below;
            }
        }

        // 3. Go back to the values.
        self.cosine_transform(extension, scratch);
    }

    /// The discrete cosine transform of type I of the first n + 1 entries, as an FFT of their even extension.
    #[inline(always)]
    fn cosine_transform(&self, extension: &mut [Complex64], scratch: &mut [Complex64]) {
        let n = self.points - 1;
        for j in 1..n {
            extension[2 * n - j] = extension[j];
        }
        self.fft.forward.process_with_scratch(extension, scratch);
    }

    /// The differentiation matrix, from the derivatives of the unit vectors.
    ///
    /// Each diagonal entry is minus the sum of the others in its row, so that a constant has the derivative zero to
    /// rounding (the negative sum trick; Baltensperger and Trummer 2003).
    fn to_matrix(&self) -> Mat<f64> {
        let size = self.points;
        let mut identity = vec![0.0; size * size];
        for i in 0..size {
            identity[i * size + i] = 1.0;
        }
        let mut columns = vec![0.0; size * size];
        self.apply(1, &identity, &mut columns);
        let mut matrix = Mat::from_fn(size, size, |i, j| columns[j * size + i]);
        for i in 0..size {
            let off_diagonal_sum: f64 = (0..size).filter(|&j| j != i).map(|j| matrix[(i, j)]).sum();
            matrix[(i, i)] = -off_diagonal_sum;
        }
        matrix
    }
}

enum DerivativeMethod {
    Matrix(Mat<f64>),
    Fft(FftDerivative),
    /// The weights of a contraction of the derivative. Its value is written to every point of the axis.
    Contraction(Row<f64>),
}

/// The weights with which the values along `axis` enter a `contraction`.
fn contraction_weights(grid: &Grid, axis: usize, contraction: Contraction) -> Row<f64> {
    let points = grid.axes[axis].points;
    let weights = match (&grid.meshes[axis], contraction) {
        (Some(mesh), _) => mesh.contraction_weights(contraction),
        (None, Contraction::Mean) => clenshaw_curtis_weights(points),
        (None, Contraction::At(position)) => {
            interpolation_row(&lobatto_points(points), grid.axes[axis].map_to_reference(position.coordinate()))
        }
    };
    Row::from_iter(weights)
}

/// Contracts the middle axis of `source`, whose shape is (outer, `weights`, `stride`), and repeats the result along it.
fn contract_along(weights: &Row<f64>, stride: usize, source: &[f64], out: &mut [f64]) {
    let block_len = weights.ncols() * stride;
    for (source, out) in source.chunks(block_len).zip(out.chunks_mut(block_len)) {
        let (first, others) = out.split_at_mut(stride);
        for (offset, sum) in first.iter_mut().enumerate() {
            *sum =
                weights.iter().zip(source[offset..].iter().step_by(stride)).map(|(weight, value)| weight * value).sum();
        }
        for (value, &sum) in others.iter_mut().zip(first.iter().cycle()) {
            *value = sum;
        }
    }
}

/// The contraction among `factors` that acts first, and the factors that act after it.
fn innermost_contraction(factors: &[OperatorFactor]) -> Option<(Contraction, &[OperatorFactor])> {
    factors.iter().enumerate().rev().find_map(|(index, factor)| match *factor {
        OperatorFactor::Contraction(contraction) => Some((contraction, &factors[..index])),
        _ => None,
    })
}

/// A derivative along one Chebyshev axis of a line.
struct AxisDerivative {
    stride: usize,
    method: DerivativeMethod,
}

/// A mixed derivative of a line of grid values along its Chebyshev axes, or a contraction of one.
pub(crate) struct Differentiator {
    factors: Vec<AxisDerivative>,
}

impl Differentiator {
    /// `operators` holds the factors along each Chebyshev axis: derivatives, and perhaps a contraction after them.
    pub fn new(grid: &Grid, operators: &[Vec<OperatorFactor>], sense: DerivativeSense) -> Self {
        let points = grid.chebyshev_points();
        let min_fft_points =
            if points.len() == 1 { MIN_FFT_POINTS_ON_ONE_AXIS } else { MIN_FFT_POINTS_ON_SEVERAL_AXES };
        let mut factors = Vec::new();
        for (dimension, operator) in operators.iter().enumerate() {
            if operator.is_empty() {
                continue;
            }
            let order = differential_order(operator);
            let axis = grid.chebyshev_axes[dimension];
            let mesh = grid.meshes[axis].as_deref();
            let by_fft = || FftDerivative::new(points[dimension], order, grid.axes[axis].length());
            let method = if let Some((contraction, outer)) = innermost_contraction(operator) {
                let mut weights = contraction_weights(grid, axis, contraction);
                if differential_order(outer) > 0 {
                    // This is the derivative of a constant.
                    weights.fill(0.0);
                } else if order > 0 {
                    // The jumps between elements count in a mean, but not at a point.
                    let sense = if contraction == Contraction::Mean { sense } else { DerivativeSense::Piecewise };
                    weights = weights * mesh.map_or_else(|| by_fft().to_matrix(), |mesh| mesh.derivative(order, sense));
                }
                DerivativeMethod::Contraction(weights)
            } else if let Some(mesh) = mesh {
                DerivativeMethod::Matrix(mesh.derivative(order, sense))
            } else if points[dimension] >= min_fft_points {
                DerivativeMethod::Fft(by_fft())
            } else {
                DerivativeMethod::Matrix(by_fft().to_matrix())
            };
            let stride = grid.entry_len() * points[dimension + 1..].iter().product::<usize>();
            factors.push(AxisDerivative { stride, method });
        }
        Self { factors }
    }

    /// Writes the derivative of `source` to `out`. `scratch` has the same length.
    pub fn apply(&self, source: &[f64], out: &mut [f64], scratch: &mut [f64]) {
        for (index, factor) in self.factors.iter().enumerate() {
            let input = if index == 0 {
                source
            } else {
                scratch.copy_from_slice(out);
                &*scratch
            };
            match &factor.method {
                DerivativeMethod::Matrix(matrix) => multiply_along(matrix.as_ref(), factor.stride, input, out),
                DerivativeMethod::Fft(derivative) => derivative.apply(factor.stride, input, out),
                DerivativeMethod::Contraction(weights) => contract_along(weights, factor.stride, input, out),
            }
        }
    }
}
