//! Arnoldi's method: an orthonormal basis V of a Krylov space, and the Hessenberg matrix H of the operator in it.

use faer::Mat;

use crate::numerics::{add_scaled, dot};
use crate::parallel::Communicator;

/// The Euclidean inner product of vectors whose first `spread_len` entries are this rank's part of a longer vector.
/// Every rank holds the entries after those.
#[derive(Clone, Copy)]
pub(crate) struct InnerProduct {
    pub communicator: Communicator,
    pub spread_len: usize,
}

impl InnerProduct {
    pub fn of(self, a: &[f64], b: &[f64]) -> f64 {
        let (a_spread, a_shared) = a.split_at(self.spread_len);
        let (b_spread, b_shared) = b.split_at(self.spread_len);
        self.communicator.sum(dot(a_spread, b_spread)) + dot(a_shared, b_shared)
    }

    pub fn norm(self, vector: &[f64]) -> f64 {
        self.of(vector, vector).sqrt()
    }

    /// The norm of the spread entries alone.
    pub fn spread_norm(self, vector: &[f64]) -> f64 {
        self.norm(&vector[..self.spread_len])
    }
}

pub(super) struct Arnoldi {
    inner: InnerProduct,
    /// The norm of the vector from which the space starts.
    pub start_norm: f64,
    /// This has one vector more than H has columns.
    basis: Vec<Vec<f64>>,
    /// The columns that are filled have one row more than their number.
    pub hessenberg: Mat<f64>,
}

impl Arnoldi {
    pub fn new(inner: InnerProduct, start: &[f64], max_dimension: usize) -> Self {
        let start_norm = inner.norm(start);
        let basis = vec![start.iter().map(|value| value / start_norm).collect()];
        Self { inner, start_norm, basis, hessenberg: Mat::zeros(max_dimension + 1, max_dimension) }
    }

    /// The number of columns of H that are filled.
    pub fn dimension(&self) -> usize {
        self.basis.len() - 1
    }

    /// The vector to which the operator must be applied next.
    pub fn newest(&self) -> &[f64] {
        &self.basis[self.dimension()]
    }

    /// Takes the `image` of [`Self::newest`], and orthogonalises it by the modified Gram-Schmidt method.
    /// Returns the norm of what is left. If that is zero, the space is invariant and cannot be extended again.
    pub fn extend(&mut self, mut image: Vec<f64>) -> f64 {
        let column = self.dimension();
        for (row, vector) in self.basis.iter().enumerate() {
            let projection = self.inner.of(vector, &image);
            self.hessenberg[(row, column)] = projection;
            add_scaled(&mut image, -projection, vector);
        }
        let norm = self.inner.norm(&image);
        self.hessenberg[(column + 1, column)] = norm;
        for value in &mut image {
            *value /= norm;
        }
        self.basis.push(image);
        norm
    }

    /// H without its last row.
    pub fn square_hessenberg(&self) -> Mat<f64> {
        self.hessenberg.submatrix(0, 0, self.dimension(), self.dimension()).to_owned()
    }

    /// V `coordinates`, times the norm of the start.
    pub fn combination(&self, coordinates: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; self.basis[0].len()];
        for (vector, coordinate) in self.basis.iter().zip(coordinates) {
            add_scaled(&mut sum, self.start_norm * coordinate, vector);
        }
        sum
    }
}
